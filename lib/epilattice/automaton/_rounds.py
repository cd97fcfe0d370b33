"""Run rounds on islands until one gives the quasi-stationary state, or shows that none will.

The first few seconds are a *trial*. Noise falls at a known pace, so a call may go on past the trial
to reduce it. Nothing says when rare regions will empty, so it may not go on to wait for those.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _view
from .._network import Network
from .._results import Endemic, Estimate
from ._guide import LARGE
from ._islands import Loners, Teams, TeamsNeededError
from ._population import Engine, OverBudgetError, UnsettledError
from ._reading import FROZEN, Reading
from ._settling import CAUTION, FORGOTTEN, LEAST_STEPS, Schedule, prepare
from ._stranded import Stranded

_CHEAP = 2 * 10**8  # the most events to spend on making sure, once the size seems known
_TRIAL = 1 / 50  # of the events allowed, unless more are cheap
_AGED = 1000  # lifetimes; a memory that lasts for so long is that of rare regions
_THAWED = 0.45  # the memory about the islands' shared mean, in a round of 30 relaxation times


class Goal(NamedTuple):
    """How well the state is wanted.

    ``shortfall`` takes the number infected and the susceptibility, and says by what factor their
    errors are still too large.
    """

    shortfall: Callable[[Estimate, Estimate], float]
    misplaced: float  # the share of the infection that may be in doubt between cells
    memory: float = FORGOTTEN  # the most for the last round of plain runs
    caution: float = CAUTION
    thaws: bool = False  # whether plain runs on an uneven network must forget their past
    foresee: Callable[[Network], None] = lambda _: None  # may refuse the nodes that the state needs


def island_count(network: Network) -> int:
    return 8 if network.size > LARGE else 16


def settle(
    part: Network, goal: Goal, max_events: int, generator: np.random.Generator
) -> tuple[Endemic, int]:
    """Find the state of a network that is all within its reach: by plain runs, if those will do.

    Also return the events spent.
    """
    engine, new_chart, _ = prepare(part, generator, everywhere=True)
    loners = Loners(engine, part, island_count(part))
    if not len(engine.guide.value):
        schedule = Schedule(engine, max_events, goal.caution, is_lone=True)
        with contextlib.suppress(TeamsNeededError):
            return _Rounds(part, engine, loners, schedule, goal).run(), engine.spent
    teams = Teams(engine, part, [new_chart() for _ in range(island_count(part))], loners)
    schedule = Schedule(engine, max_events, goal.caution)
    return _Rounds(part, engine, teams, schedule, goal).run(loners.suspicion), engine.spent


class _Rounds:
    """The rounds on one kind of island, and the verdict on each."""

    def __init__(
        self, part: Network, engine: Engine, islands: Loners | Teams, schedule: Schedule, goal: Goal
    ) -> None:
        self._part, self._engine, self._islands = part, engine, islands
        self._schedule, self._goal = schedule, goal
        self._cheap = min(_CHEAP, schedule.max_events / 8)
        self._trial = max(_TRIAL * schedule.max_events, self._cheap)
        # On equal sites, what runs share of their start is no more than they differ by. Rare
        # regions empty one after another for far longer, and no round says how many are to go.
        self._must_thaw = goal.thaws and not _view.is_homogeneous(part)
        self._is_vetted = not self._must_thaw
        self._hindrance = ""  # what the last round shows to be too slow, if anything
        self._was_free = True  # whether the round before showed nothing of the kind

    def run(self, suspicion: str = "") -> Endemic:
        """Return the state. A ``suspicion`` of stranded spots must be cleared within the trial."""
        islands, schedule, goal = self._islands, self._schedule, self._goal
        last: Reading | None = None
        is_young, is_contested = True, False
        with contextlib.suppress(OverBudgetError):
            while True:
                tallies, crowds = islands.run(schedule)
                now, is_cheap = Reading(tallies), self._engine.spent < self._cheap
                brevity = islands.judge(now, crowds, schedule)
                is_young = self._is_young(now, is_cheap) or brevity > 1
                before, last = last if schedule.round > 2 else None, now
                if before:
                    if not is_young:
                        islands.refine(now, schedule)
                    now.compare(before, schedule.past())
                doubt = now.doubt(goal.misplaced) * is_cheap
                noise = min(goal.shortfall(*now.measured), goal.shortfall(*now.balanced()))
                if before:
                    late = self._must_thaw and self._engine.spent > self._trial
                    spots = islands.stranded(now, before, schedule, late)
                    is_met = max(goal.shortfall(*now.results()), doubt) <= 1
                    if not is_young and (is_met or not self._is_vetted):
                        if not is_met:  # a forecast is cheaper than the vetting
                            schedule.foresee(noise, brevity)
                        state = self._vetted(now, spots, is_met)
                        if state and is_met:
                            return state
                        is_young = not state
                if not (self._hindrance or self._is_vetted):
                    self._hindrance = suspicion
                if goal.thaws and goal.shortfall(*now.upset(by_ties=True)) > 3:
                    self._hindrance = self._hindrance or self._tied(now)
                if is_contested and self._is_early():
                    # The islands began with the same weights, so only their flows show the noise.
                    schedule.foresee(goal.shortfall(*now.balanced()), brevity)
                is_contested = goal.shortfall(*now.upset()) > 1 and not is_young
                is_drifting = now.drifts[0] > 0 or now.is_drifting or is_young
                schedule.grow(noise, doubt, is_drifting, brevity, self._room(), is_contested)
                islands.learn(now, crowds, schedule)
        raise UnsettledError(self._too_dear(last, is_young), self._engine.spent)

    def _is_early(self) -> bool:
        """Whether the last round is one of the trial, or the one that ends it."""
        return self._engine.spent < 2 * self._trial

    def _is_young(self, now: Reading, is_cheap: bool) -> bool:
        """Whether the round is too short to have forgotten the start."""
        schedule, step = self._schedule, self._engine.guide.step
        past = schedule.past()
        is_frozen = self._must_thaw and past > FROZEN
        # Runs that have barely mixed, and must grow longer, often meet a slower region yet.
        is_risky = self._must_thaw and past > _THAWED and self._goal.shortfall(*now.measured) > 1
        is_slow = is_frozen or (is_risky and self._is_early())
        self._hindrance = self._frozen(now) if is_slow else ""
        # The size of an outbreak takes at least χ lifetimes to wander across its range.
        is_brief = schedule.time < max(LEAST_STEPS, 4 * now.susceptibility) * step
        remembers = schedule.memory() > (self._goal.memory if schedule.is_lone else FORGOTTEN)
        return is_brief or remembers or is_frozen or past * is_cheap > _THAWED

    def _vetted(self, now: Reading, spots: Stranded, is_met: bool) -> Endemic | None:
        """Return the state, unless it hangs on hot spots that only the full start has infected.

        The first steady round is asked too, so that a tight tolerance does not delay the verdict.
        """
        part, schedule, shortfall = self._part, self._schedule, self._goal.shortfall
        results = now.results()
        infected, chi = spots.widen(*results)
        # Less noise will not help once the spots alone take half of the variance allowed.
        is_held = shortfall(*spots.widen(*(Estimate(float(x)) for x in results))) ** 2 > 0.5
        if shortfall(infected, chi) > 1 and (is_held or is_met):
            if is_held and spots.wait > schedule.horizon():
                self._hindrance = spots.reason(schedule.max_events)
                if is_met:
                    raise UnsettledError(self._hindrance, self._engine.spent)
            return None
        by_site = spots.widen_sites(*now.by_site(self._engine.bins.cell))
        state = Endemic(infected, *by_site, chi, part.nodes)
        if self._must_thaw and self._islands.is_unfilled(schedule, state):
            if schedule.time > 4 * part.size * self._engine.guide.step:  # enough to cross any way
                self._hindrance = self._frozen(now)
            return None
        self._is_vetted = True
        return state

    def _room(self) -> float:
        """Keep hindered rounds within the trial; refuse when no longer one fits.

        After the trial, one such round may be mere chance, or a last straggler.
        """
        is_excused = self._was_free and not self._is_early()
        self._was_free = not self._hindrance
        if self._was_free or is_excused:
            return np.inf
        if (room := self._schedule.room(self._trial)) < 2:
            raise UnsettledError(self._hindrance, self._engine.spent)
        return room

    def _too_dear(self, last: Reading | None, is_young: bool) -> str:
        need = f"the population may need more than max_events={self._schedule.max_events:.2g}"
        so_far = last and max(last.infected, last.balanced()[0], key=lambda size: size.error)
        known = f"; so far {so_far} nodes are infected on average" if last else ""
        if not is_young:
            return f"{need} to settle to this tolerance{known}. Raise either"
        is_noisy = last and self._goal.shortfall(*last.measured) > 1
        mend = "max_events and perhaps tolerance" if is_noisy else "max_events"
        return f"{need} to forget its start{known}. Raise {mend}"

    def _tied(self, now: Reading) -> str:
        return (
            "hot spots of different sizes die at so nearly the same rate that it may take more "
            f"than max_events={self._schedule.max_events:.2g} to tell which lasts longest; so far "
            f"{now.upset()[0]} nodes are infected on average. Raise max_events or tolerance"
        )

    def _frozen(self, now: Reading) -> str:
        time, max_events = self._schedule.time, self._schedule.max_events
        if time <= _AGED * self._engine.guide.step:
            return ""  # an ordinary relaxation can last so long
        return (
            f"rare regions may take more than max_events={max_events:.2g} to empty: over a time of "
            f"{time:,.0f}, runs still depend on their start, with {now.infected} nodes infected on "
            "average. Raise max_events, or take meanfield.endemic, a ceiling"
        )
