"""Bring a population to the quasi-stationary state, for the growth rate and the endemic state."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import _view, dilute, pair
from .._kernels.arrays import Tally
from .._network import Network
from .._numerics.threads import progress
from .._results import Estimate
from ..dilute._threshold import generations
from ..pair._dressing import dressed
from ._bins import by_place, by_size
from ._chart import BY_CELL, Chart
from ._guide import Modes, forking, pair_modes, rough_modes, steering
from ._pilot import STILL, Sight
from ._population import Crowd, Engine, OverBudgetError, Round, Start, added, pooled, summed
from ._tables import network_tables

LEAST_STEPS = 32  # full steps in a round that counts; forks and fast events cut steps short
_TRIAL = 5 * 10**7  # events before the pace is trusted: while a leader is sought, errors fall fast
_SOON = 25 * 10**7  # events; a few seconds
CAUTION = 4.0  # how many times dearer than foreseen a question may turn out
_PARTS = 16  # of a round, for its memory
FORGOTTEN = 0.55  # the memory of a round of some six relaxation times; a far shorter one has 0.75
_STEP_EVENTS = 2e4  # for one island, unless its outbreaks are so large that it has but one
FEW = 16  # nodes; on no more, the bins can follow every hot spot
_SMALL = 32  # nodes, each of which can be a cell


def prepare(
    network: Network, generator: np.random.Generator, everywhere: bool = False
) -> tuple[Engine, Callable[[], Chart], float]:
    """Return an engine that suits the network, a maker of first charts, and a ceiling on λ.

    With ``everywhere``, walkers also visit the sites that matter little to the growth rate.
    Steering leads away from those, so it is then made milder, and kept for large symmetric
    networks, which need it to find their hot spots.
    """
    chart = functools.partial(Chart, is_directed=not network.is_symmetric)
    may_steer = not everywhere or (network.size > _SMALL and network.is_symmetric)
    if may_steer and network.recovery.min() > 0 and dilute.growth_rate(network) < 0:
        bound = pair.growth_rate(network)
        modes = pair_modes(network, ceiling := bound + bound.error)
        if everywhere:
            modes = modes._replace(
                value=modes.value + modes.value @ modes.profile / modes.profile.sum()
            )
        guide = steering(network, modes.value, ceiling)
        if everywhere:  # the weights now scatter, and must not do so much within a step
            excess = (guide.gain / guide.value).max() - ceiling
            guide = guide._replace(step=1 / max(1 / guide.step, float(excess)))
        engine = Engine(network_tables(network), guide, by_place(network, modes), generator)
        crowd = engine.lone(modes.value * modes.profile)
        return engine, lambda: chart(engine, crowd, ceiling), ceiling
    guide, forked = forking(network)
    bins, merit = by_size(network, _hot_spots(network))
    engine = Engine(network_tables(forked), guide, bins, generator)
    # A full network forgets its start soonest, and tries every place. Lone seeds see to it that no
    # cell is missed, nor the one best spot among thousands. They join only once the outbreak is
    # small: beside a large one they would be slow to catch up.
    full = engine.single(np.arange(network.size))
    seeds = engine.lone(1e-6 * merit / network.size)
    if network.size <= BY_CELL:
        return engine, lambda: chart(engine, pooled([full, seeds]), 0.0), 0.0
    return engine, lambda: chart(engine, full, 0.0, seeds), 0.0


def _hot_spots(network: Network) -> Modes | None:
    """Where the pair level expects the infection to last, if there are many places to try."""
    if network.size <= BY_CELL or network.recovery.min() == 0 or _view.is_homogeneous(network):
        return None
    rate = 0.0
    with contextlib.suppress(RuntimeError):  # a one-way network may defy the eigen-solver
        if dilute.growth_rate(generations(dressed(network, 0.0))) < 1:
            rate = min(pair.growth_rate(network), 0.0)
    return rough_modes(network, rate)


class Schedule:
    """The length and the width of each round. Both grow, so that no bias outlasts the noise.

    It gives up early if the work foreseen, times ``caution``, is more than ``max_events``. Later,
    with seconds already spent, only the work itself must be.
    """

    def __init__(
        self, engine: Engine, max_events: int, caution: float = CAUTION, is_lone: bool = False
    ) -> None:
        self._engine, self.max_events, self._caution = engine, max_events, caution
        self.is_lone = is_lone  # one walker an island only lengthens
        self.round, self.steps, self.walkers = 1, 16, 64.0
        self.heats = 0  # of plain runs, once a round can no longer be one long heat
        self.time, self._sizes = 0.0, np.empty((0, 0))  # of the last round, or of one of its heats
        self._cost, self._spent = 0, 0  # the events of the last round, and of all up to its end

    def run(
        self, starts: Sequence[Start], guess: float, by_site: bool = False
    ) -> tuple[list[Tally], list[Crowd]]:
        """Run a round, with one island for each start.

        Its memory is that of what the bins cannot follow. For what they can, such as weight that
        passes from cell to cell, the flows are solved: that calls for wide rounds, not long ones.
        """
        engine, before = self._engine, self._engine.spent
        followed = FEW if by_site and not engine.bins.group.any() else BY_CELL
        is_timed = self.is_lone or engine.tables.sites > followed
        parts = _PARTS if is_timed and not len(engine.guide.value) else 1
        done = engine.run(starts, self.steps, self.max_events, guess, by_site, parts)
        self._sizes = done.sizes() if self.is_lone else done.sizes_in_place()
        self._note(done.tallies, before)
        return done.tallies, done.crowds

    def _note(self, tallies: Sequence[Tally], before: int) -> None:
        moved = sum(tally.flows.sum() for tally in tallies)
        self.time = float(self.steps * summed(tallies, "time").sum() / moved)
        self._cost, self._spent = self._engine.spent - before, self._engine.spent

    def divide(self, steps: int) -> None:
        """From now on, make up a round's length from heats of so many steps."""
        self.heats, self.steps = max(math.ceil(self.steps / steps), 4), steps

    def heat(self, starts: Sequence[Start], steps: int) -> Round:
        """Let plain runs forget their starts for so many steps, and measure for as many."""
        crowds = self._engine.run(starts, steps, self.max_events).crowds
        aged = [start._replace(crowd=crowd) for start, crowd in zip(starts, crowds, strict=True)]
        return self._engine.run(aged, steps, self.max_events, by_site=True, parts=_PARTS)

    def run_heats(self, starts: Sequence[Start]) -> tuple[list[Tally], list[Crowd]]:
        """Run a round as heats from these starts, and add up their tallies."""
        totals, ends, sizes, before = list[Tally](), [], [], self._engine.spent
        with progress("heats", self.heats) as bar:
            for _ in range(self.heats):
                heat = self.heat(starts, self.steps)
                totals = list(map(added, totals, heat.tallies)) or heat.tallies
                ends += heat.crowds
                sizes.append(heat.sizes())
                bar.update()
        self._sizes = np.concatenate(sizes)
        self._note(totals, before)
        return totals, ends

    def memory(self, is_shared: bool = False) -> float:
        """Return the correlation of the number infected in one part of the last round and the next.

        Near a threshold a large outbreak shrinks as a power of the time. From round to round that
        is soon lost in the noise, but within a round it still shows as a slow wandering. About a
        mean that ``is_shared`` by the islands, any lasting difference between them shows too.
        """
        sizes = self._sizes
        offsets = np.log(np.maximum(sizes[sizes[:, -1] > 0] if self.is_lone else sizes, 1.0))
        offsets -= offsets.mean(axis=None if is_shared else 1, keepdims=True)
        if np.mean(offsets**2) < STILL**2:
            return 0.0
        products = np.sum(offsets[:, 1:] * offsets[:, :-1])
        return float(products / np.sum(offsets**2))

    def past(self) -> float:
        """Return the memory of plain runs about their shared mean."""
        return self.memory(is_shared=True) if self.is_lone else 0.0

    def quarters_error(self) -> float:
        """Return the error of the mean size, were each quarter of each run independent."""
        quarters = np.ma.masked_equal(self._sizes, 0.0).reshape(-1, _PARTS // 4).mean(axis=1)
        return float(quarters.std() / math.sqrt(quarters.count()))

    def horizon(self) -> float:
        """Return the longest wait that later rounds could see many times over."""
        return self.time * self.max_events / (8 * self._engine.spent * self._caution)

    def room(self, limit: float) -> float:
        """Return how many rounds like the last would fit before so many events are spent."""
        return (limit - self._engine.spent) / self._cost

    def foresee(self, noise: float, brevity: float) -> float:
        """Return the events that a last round may need, or give up if they are too many."""
        is_short = self.memory() > FORGOTTEN  # then its noise says little of later rounds
        # Until runs stop differing by their past, nothing says when their noise will fall.
        margin = (self._caution - 1) / (1 - np.clip(self.past(), 0.0, 0.95))
        caution = 1 + margin if self._spent < _SOON else 1.0 - is_short
        if self._spent <= min(_TRIAL, self.max_events / 16):
            caution /= 1000
        foreseen = float(caution * self._cost * max(noise**2, brevity))
        if self.round > 2 and foreseen > self.max_events - self._engine.spent:
            raise OverBudgetError
        return foreseen

    def grow(
        self,
        noise: float,
        doubt: float,
        is_drifting: bool,
        brevity: float = 0.0,
        room: float = math.inf,
        widens: bool = False,
    ) -> None:
        """Plan the next round, given by what factors two parts of the error are too large.

        ``brevity`` is the factor by which the rounds are known to be too short. With ``room``,
        the rounds to come must together fit into so many times the last. If it ``widens``, the
        round gains walkers alone: the rate of a rival that falls behind is learnt early in a round.
        """
        foreseen, left = self.foresee(noise, brevity), self.max_events - self._engine.spent
        spent, is_short = self._cost, self.memory() > FORGOTTEN
        # Doubt falls mostly because the walkers are placed better, so it calls for fewer of them.
        most = 2 if is_short else 4 if self.round < 3 else 6
        more = min(max((noise**2 + min(doubt, 1.2) ** 2) / 0.64, 4 if widens else 2), most)
        if CAUTION * foreseen > left and self._spent + 2 * spent < _SOON:
            left = min(left, _SOON * 9 // 10 - self._spent)  # a close call gets another early look
        more = min(room if room < 3 * more else more, max(left / spent, 2))
        longer = more if self.is_lone or is_short else max(math.sqrt(more), 2 if is_drifting else 1)
        if widens:
            longer = 1.0
        if self.is_lone and self.round == 1:  # as many events as a team would take
            longer *= max(self.walkers / (1 + self._sizes[:, -1].mean() / 64), 1)
        if self.heats:
            self.heats, longer = math.ceil(self.heats * more), 2.0 if is_short else 1.0
        self.round, self.steps = self.round + 1, math.ceil(self.steps * longer)
        self.walkers *= max(more / longer, 1)


def events_to_last(sight: Sight, islands: int, time: float) -> float:
    """Foresee the events of all rounds up to such a time, or up to the first round that counts."""
    time = max(time, 3.5 * LEAST_STEPS)
    return islands * max(sight.events_until(time), _STEP_EVENTS * time)


def drift(now: Estimate, before: Estimate) -> float:
    """Return the change from one round to the next, unless it could be chance."""
    change = abs(now - before)
    return change if change > 3 * math.hypot(now.error, before.error) else 0.0
