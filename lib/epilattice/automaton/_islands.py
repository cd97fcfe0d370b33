"""Two ways to people the islands on which the quasi-stationary state is measured.

A team of walkers sees what is rare, and cannot die out. But for the same events, one walker lives
some thirty times as long, and only time empties a rare region that the full start has infected.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._kernels.arrays import Tally
from .._network import Network
from .._results import Endemic, Estimate
from ._chart import BY_CELL, Chart
from ._guide import LARGE
from ._population import Crowd, Engine, Start, jackknife, leave_one_out, pooled, summed
from ._reading import FROZEN, Reading
from ._settling import FEW, Schedule, drift
from ._stranded import Stranded, anchors, stranded


class TeamsNeededError(Exception):
    """Outbreaks end too soon for plain runs, or lie in spots that only rare events would join."""


class Loners:
    """One plain run on each island, from a full network.

    A tolerance may call for more time than a run lasts. If runs have been seen to forget their
    start well before they end, each island then makes several, in *heats*. Copies of survivors
    would save the time of forgetting, but tie the islands together and so shrink the error.
    """

    def __init__(self, engine: Engine, network: Network, islands: int) -> None:
        self._engine, self._network = engine, network
        self._crowds = self._full = [engine.single(np.arange(network.size))] * islands
        self._forgetting = 0  # the steps of the last round that has shown them to forget
        self.infected, self.lasted = Estimate(0.0), 0.0  # in the last round, on average
        self.suspicion = ""  # what these runs found too slow, and leave to teams

    def _starts(self, crowds: Sequence[Crowd]) -> list[Start]:
        return [Start(crowd, np.zeros(self._engine.count)) for crowd in crowds]

    def run(self, schedule: Schedule) -> tuple[list[Tally], list[Crowd]]:
        if not schedule.heats:
            tallies, crowds = schedule.run(self._starts(self._crowds), 0.0, by_site=True)
            if not (self._forgetting and self._are_few(crowds)):
                return tallies, crowds
            schedule.divide(self._forgetting)
        return schedule.run_heats(self._starts(self._full))

    def refine(self, now: Reading, schedule: Schedule) -> None:
        """A few islands can agree by chance, far better than the quarters of their runs do."""
        now.least_error = schedule.quarters_error()

    def stranded(self, now: Reading, before: Reading, schedule: Schedule, late: bool) -> Stranded:
        """Return the spots in doubt; give up if teams are likelier to see them change.

        Teams are if their bins follow each spot, and may be on a small network. But they get only
        the trial for a slow spot. If it is too ``late`` for that, the doubt stays in the error.
        """
        bins, error = self._engine.bins, now.infected.error
        spots = stranded(self._network, now.by_site(bins.cell)[0], schedule.time, bins, None)
        if (held := spots.by_site.sum()) > now.results()[0].error / 2:
            fall = max(before.infected - now.infected, error, 1e-300)
            is_slow = max(spots.wait, schedule.time * held / fall) > schedule.horizon()
            is_followed = bins.group.any() or (is_slow and self._network.size <= BY_CELL)
            if is_followed and not (is_slow and late):
                self.suspicion = spots.reason(schedule.max_events) if is_slow else ""
                raise TeamsNeededError
        if schedule.past() <= FROZEN and held <= error / 2 and self._network.size > FEW:
            self._forgetting = schedule.steps
        return spots

    def is_unfilled(self, schedule: Schedule, state: Endemic) -> bool:
        """Whether runs that start on the surest cores alone stay below this state."""
        network, full = self._network, state.infected
        # A spot that is already in doubt counts half, and so is no core.
        chances = state.probabilities - state.probabilities_error
        if network.size > LARGE or (sure := anchors(network, chances, full.error)) is None:
            return False
        starts = self._starts([self._engine.single(sure)] * len(self._full))
        tallies, crowds, _ = schedule.heat(starts, schedule.steps // 2)
        if sum(map(_is_alive, crowds)) < 3:  # even the best core does not last
            return False
        return drift(min(Reading(tallies).infected, full), full) > 0

    def _are_few(self, crowds: Sequence[Crowd]) -> bool:
        return 2 * sum(map(_is_alive, crowds)) < len(self._full)

    def judge(self, now: Reading, crowds: Sequence[Crowd], schedule: Schedule) -> float:
        """Note what a round has shown, and give up if too few of its runs are left."""
        self.infected, self.lasted = now.infected, summed(now.tallies, "time").sum() / len(crowds)
        if self._are_few(crowds):
            raise TeamsNeededError
        return 0.0

    def learn(self, now: Reading, crowds: Sequence[Crowd], schedule: Schedule) -> None:
        """Let each run that has ended go on from a survivor, unless heats start afresh."""
        if schedule.heats:
            return
        spare = filter(_is_alive, crowds)
        crowds = [crowd if _is_alive(crowd) else next(spare) for crowd in crowds]
        weights = [crowd.weights(self._engine.count) for crowd in crowds]
        self._crowds = [c.reweighted(w / w.sum()) for c, w in zip(crowds, weights, strict=True)]


def _is_alive(crowd: Crowd) -> bool:
    """A run that has ended may leave a trace of weight, from a fork at a weak link."""
    return bool(crowd.walkers["weight"].sum() > 0.5)


class Teams:
    """Many weighted walkers on each island, which a chart of its own directs."""

    def __init__(
        self, engine: Engine, network: Network, charts: list[Chart], loners: Loners
    ) -> None:
        self._engine, self._network, self._charts, self._loners = engine, network, charts, loners
        self._contested = np.zeros(engine.count)

    def run(self, schedule: Schedule) -> tuple[list[Tally], list[Crowd]]:
        starts = [chart.start(schedule.walkers) for chart in self._charts]
        return schedule.run(starts, self._charts[0].guess, by_site=True)

    def refine(self, now: Reading, schedule: Schedule) -> None:
        now.balance(self._engine.guide.step, self._charts[0].guess)

    def stranded(self, now: Reading, before: Reading, schedule: Schedule, late: bool) -> Stranded:
        bins = self._engine.bins
        return stranded(self._network, now.by_site(bins.cell)[0], schedule.time, bins, now.tallies)

    def is_unfilled(self, schedule: Schedule, state: Endemic) -> bool:
        """Teams are not started again from the surest cores."""
        return False

    def judge(self, now: Reading, crowds: Sequence[Crowd], schedule: Schedule) -> float:
        """Return by what factor a round is too short, if the plain runs have emptied further."""
        infected, loners = now.infected, self._loners
        is_fuller = infected > loners.infected and drift(infected, loners.infected) > 0
        return is_fuller * 2 * loners.lasted / schedule.time

    def learn(self, now: Reading, crowds: Sequence[Crowd], schedule: Schedule) -> None:
        """Each island learns from its own runs alone, so that its mistakes show in the scatter.

        Only between close rivals must they learn together.
        """
        charts, floor, time = self._charts, -self._network.recovery.min(), schedule.time
        tallies = now.tallies
        sums = np.array([chart.rates([t])[0] for chart, t in zip(charts, tallies, strict=True)])
        rate = jackknife(charts[0].growth(leave_one_out(sums)))
        guess = min(max(rate + rate.error, floor), 0.0)  # a lower one would inflate weights
        blur = max(rate.error / 2, 1e-3 / time)
        for chart, tally, crowd in zip(charts, tallies, crowds, strict=True):
            chart.learn([tally], [chart.restored(crowd)], guess, blur, is_wary=False)
        common = np.mean([chart.shares for chart in charts], axis=0)
        for chart in charts:  # where walkers go biases nothing, so all look where any has found
            chart.shares = (chart.shares + common) / 2
        self._contested = np.maximum(now.contested, self._contested / 2)  # or they starve again
        if self._contested.any():
            spare = pooled(crowds)
            for chart in charts:
                chart.heed(now.weights, self._contested, spare)
