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
from ._chart import Chart
from ._population import Crowd, Engine, Start, jackknife, leave_one_out, summed
from ._reading import Reading
from ._settling import Schedule, drift, duration
from ._stranded import anchors


class TeamsNeededError(Exception):
    """Outbreaks end too soon for plain runs, or lie in spots that only rare events would join."""


class Loners:
    """One plain run on each island, from a full network.

    A tolerance may call for more time than a run lasts. If runs have been seen to forget their
    start well before they end, each island then makes several, in *heats*. Copies of survivors
    would save the time of forgetting, but tie the islands together and so shrink the error.
    """

    def __init__(self, engine: Engine, islands: int) -> None:
        self._crowds = [engine.single(np.arange(engine.tables.sites))] * islands
        self._engine = engine
        self._full = self._starts()
        self.forgetting = 0  # the steps of the last round that has shown them to forget
        self.infected, self.lasted = Estimate(0.0), 0.0  # in the last round, on average

    def _starts(self) -> list[Start]:
        return [Start(crowd, np.zeros(self._engine.count)) for crowd in self._crowds]

    def run(self, schedule: Schedule) -> tuple[list[Tally], list[Crowd]]:
        if not schedule.heats:
            tallies, crowds = schedule.run(self._starts(), 0.0, by_site=True)
            if not (self.forgetting and self._are_few(crowds)):
                return tallies, crowds
            schedule.divide(self.forgetting)
        return schedule.run_heats(self._full)

    def is_unfilled(self, schedule: Schedule, network: Network, state: Endemic) -> bool:
        """Whether runs that start on the surest cores alone stay below this state."""
        engine, sizes, full = self._engine, self._engine.sizes, state.infected
        # A spot that is already in doubt counts half, and so is no core.
        chances = state.probabilities - state.probabilities_error
        if (sure := anchors(network, chances, full.error)) is None:
            return False
        starts = [Start(engine.single(sure), np.zeros(engine.count))] * len(self._full)
        tallies, crowds = schedule.heat(starts, schedule.steps // 2)
        engine.sizes = sizes  # the next round is planned from those of the last
        if sum(map(_is_alive, crowds)) < 3:  # even the best core does not last
            return False
        return drift(min(Reading(tallies).infected, full), full) > 0

    def _are_few(self, crowds: Sequence[Crowd]) -> bool:
        return 2 * sum(map(_is_alive, crowds)) < len(self._full)

    def judge(
        self, infected: Estimate, tallies: Sequence[Tally], crowds: Sequence[Crowd], steps: int
    ) -> float:
        """Note what a round has shown, and give up if too few of its runs are left."""
        self.infected, self.lasted = infected, summed(tallies, "time").sum() / len(crowds)
        if self._are_few(crowds):
            raise TeamsNeededError
        return 0.0

    def learn(self, tallies: Sequence[Tally], crowds: Sequence[Crowd], time: float) -> None:
        """Let each run that has ended go on from a survivor, unless heats start afresh."""
        if len(crowds) > len(tallies):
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

    def __init__(self, charts: list[Chart], network: Network, loners: Loners) -> None:
        self._charts, self._floor, self._loners = charts, -network.recovery.min(), loners

    def run(self, schedule: Schedule) -> tuple[list[Tally], list[Crowd]]:
        starts = [chart.start(schedule.walkers) for chart in self._charts]
        return schedule.run(starts, self._charts[0].guess, by_site=True)

    def judge(
        self, infected: Estimate, tallies: Sequence[Tally], crowds: Sequence[Crowd], steps: int
    ) -> float:
        """Return by what factor a round is too short, if the plain runs have emptied further."""
        loners = self._loners
        is_fuller = infected > loners.infected and drift(infected, loners.infected) > 0
        return is_fuller * 2 * loners.lasted / duration(tallies, steps)

    def learn(self, tallies: Sequence[Tally], crowds: Sequence[Crowd], time: float) -> None:
        """Each island learns from its own runs alone, so that its mistakes show in the scatter."""
        charts = self._charts
        sums = np.array([chart.rates([t])[0] for chart, t in zip(charts, tallies, strict=True)])
        rate = jackknife(charts[0].growth(leave_one_out(sums)))
        guess = min(max(rate + rate.error, self._floor), 0.0)  # a lower one would inflate weights
        for chart, tally, crowd in zip(charts, tallies, crowds, strict=True):
            chart.learn([tally], [crowd], guess, max(rate.error / 2, 1e-3 / time), is_wary=False)
        common = np.mean([chart.shares for chart in charts], axis=0)
        for chart in charts:  # where walkers go biases nothing, so all look where any has found
            chart.shares = (chart.shares + common) / 2
