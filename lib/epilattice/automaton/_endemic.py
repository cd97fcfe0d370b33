"""The quasi-stationary state, from independent runs or populations."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _checks, _view, pair
from .._checks import Seed
from .._lattice import Lattice, as_network
from .._network import Network
from .._numerics import lasting
from .._results import Endemic, Estimate
from ._chart import BY_CELL
from ._growth import RATE_EVENTS, settled_rate
from ._guide import LARGE, rough_modes
from ._islands import Loners, Teams, TeamsNeededError
from ._pilot import PILOTED, Sight, pilot
from ._population import MAX_EVENTS, Engine, OverBudgetError
from ._reading import FROZEN, Reading
from ._settling import (
    CAUTION,
    FEW,
    FORGOTTEN,
    LEAST_STEPS,
    Schedule,
    duration,
    events_to_last,
    prepare,
)
from ._stranded import stranded

_CHEAP = 2 * 10**8  # the most events to spend on making sure, once the size seems known
_WIDER = 8  # weights solved from flows have a bias, which falls with the number of walkers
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
    wider: int = 1  # the factor on a tiny network's walkers
    foresee: Callable[[Network], None] = lambda _: None  # may refuse the nodes that the state needs


class UnsettledError(RuntimeError):
    """The events allowed will not do. So many were spent to find that out."""

    def __init__(self, message: str = "", spent: int = 0) -> None:
        super().__init__(message)
        self.spent = spent


def endemic(
    network: Network | Lattice,
    tolerance: float = 0.01,
    rng: Seed = None,
    *,
    max_events: int = 5 * MAX_EVENTS,
) -> Endemic:
    """Estimate the quasi-stationary state: a late outbreak, given that it has not ended.

    Above the threshold this is the endemic state, and below it the shape of the last survivors. As
    in ``master.endemic``, it lives on the component that dies most slowly and on all that this
    feeds. The errors come from independent plain runs or, where those end too soon, independent
    populations. They include doubt about which of the hot spots found holds the survivors.

    Parameters
    ----------
    network : Network, or a Lattice without disorder
    tolerance : float
        The largest standard error to accept in the mean number infected, relative to it.
    rng : int or numpy.random.Generator, optional
    max_events : int
        The most events to simulate. The default takes some minutes.

    Raises
    ------
    RuntimeError
        If the first seconds show that it may take more than ``max_events``, or that hot spots
        outlast any run and are slow to be reinfected. The message says what is known.

    Examples
    --------
    >>> import epilattice as el
    >>> state = endemic(el.Lattice((3, 3), infection=1.0, recovery=1.0), rng=0)
    >>> round(state.infected, 1), round(state.susceptibility, 1)
    (6.5, 0.4)
    """
    network, tolerance = as_network(network), _checks.positive(tolerance, "tolerance")
    max_events, generator = _checks.count(max_events, "max_events"), _checks.generator(rng)

    def shortfall(infected: Estimate, _: Estimate) -> float:
        return infected.error / (tolerance * infected)

    foresee = functools.partial(_foresee, tolerance=tolerance, max_events=max_events)
    goal = Goal(shortfall, 5 * tolerance, thaws=True, wider=_WIDER, foresee=foresee)
    return lasting_state(network, goal, max_events, generator)[0]


def _foresee(network: Network, tolerance: float, max_events: int) -> None:
    """Refuse if a pilot run is slow to settle, or its mean is too far from the tolerance."""
    sight = pilot(network, max_events / 128, Sight.has_settled)
    noise = sight.infected.error / tolerance / (sight.infected or 1.0)
    if CAUTION * max(settling_events(network, sight), 3 * sight.events * noise**2) > max_events:
        mend = "max_events or tolerance" if noise > 1 and sight.is_steady() else "max_events"
        raise UnsettledError(
            f"the population may need more than max_events={max_events:.2g} to settle to this "
            f"tolerance: {sight}. Raise {mend}, or take meanfield.endemic, a ceiling"
        )


def settling_events(network: Network, sight: Sight) -> float:
    """Foresee the events of a state to a loose tolerance."""
    return events_to_last(sight, _islands(network), sight.settling_time())


def lasting_state(
    network: Network, goal: Goal, max_events: int, generator: np.random.Generator
) -> tuple[Endemic, int]:
    """Return the state and the events spent on it."""
    within = lasting.support(network, _ranking(network, generator, max_events))
    probabilities, errors = np.zeros((2, network.size))
    if len(within) == 1 or network.recovery[within].max() == 0:
        probabilities[within] = 1.0
        size = Estimate(len(within))
        return Endemic(size, probabilities, errors, Estimate(0.0), network.nodes), 0
    (part,) = [network] if len(within) == network.size else _view.parts(network, [within])
    if part.size > PILOTED and part.recovery.min() > 0:
        goal.foresee(part)
    found, spent = _settle(part, goal, max_events, generator)
    probabilities[within], errors[within] = found.probabilities, found.probabilities_error
    state = Endemic(found.infected, probabilities, errors, found.susceptibility, network.nodes)
    return state, spent


def _settle(
    part: Network, goal: Goal, max_events: int, generator: np.random.Generator
) -> tuple[Endemic, int]:
    """Find the state of a network that is all within its reach: by plain runs, if those will do."""
    engine, new_chart, _ = prepare(part, generator, everywhere=True)
    loners = Loners(engine, _islands(part))
    if not len(engine.guide.value):
        with contextlib.suppress(TeamsNeededError):
            return _rounds(part, engine, loners, goal, max_events), engine.spent
    teams = Teams([new_chart() for _ in range(_islands(part))], part, loners)
    return _rounds(part, engine, teams, goal, max_events), engine.spent


def _rounds(
    part: Network, engine: Engine, islands: Loners | Teams, goal: Goal, max_events: int
) -> Endemic:
    """Run rounds until one meets the goal."""
    before: Reading | None = None
    is_lone = isinstance(islands, Loners)
    schedule = Schedule(engine, max_events, goal.caution, is_lone)
    if part.size <= FEW and not is_lone:
        schedule.walkers *= goal.wider
    # On equal sites, what runs share of their start is no more than they differ by. Rare regions
    # empty one after another for far longer, and nothing in a round says how many are still to go.
    must_thaw = goal.thaws and not _view.is_homogeneous(part)
    with contextlib.suppress(OverBudgetError):
        while True:
            tallies, crowds = islands.run(schedule)
            now, time = Reading(tallies), duration(tallies, schedule.steps)
            brevity = islands.judge(now.infected, tallies, crowds, schedule.steps)
            past, is_cheap = schedule.past(), engine.spent < min(_CHEAP, max_events / 8)
            # The size of an outbreak takes at least χ lifetimes to wander across its range.
            is_young = time < max(LEAST_STEPS, 4 * now.susceptibility) * engine.guide.step
            is_young |= schedule.memory() > (goal.memory if is_lone else FORGOTTEN)
            is_frozen = must_thaw and past > FROZEN
            is_young |= is_frozen or brevity > 1 or past * is_cheap > _THAWED
            if before and schedule.round > 2:
                now.compare(before, past)
                if not (is_young or is_lone):
                    now.balance(engine.guide.step)
            (infected, chi), doubt = now.results(), now.doubt(goal.misplaced) * is_cheap
            is_met = max(goal.shortfall(infected, chi), doubt) <= 1 and not is_young
            if before and (is_met or (is_lone and schedule.round > 2)):
                shares, errors = now.by_site(engine.bins.cell)
                spots = stranded(part, shares, time, engine.bins, None if is_lone else tallies)
                affordable = max_events / (8 * engine.spent * goal.caution)  # such rounds
                if is_lone and spots.by_site.sum() > infected.error / 2:
                    fall = max(before.infected - now.infected, now.infected.error, 1e-300)
                    rounds = max(spots.wait / time, spots.by_site.sum() / fall)
                    if rounds > affordable or engine.bins.group.any():
                        raise TeamsNeededError  # whose bins may see such a spot empty
                has_mixed = past <= FROZEN and spots.by_site.sum() <= now.infected.error / 2
                if isinstance(islands, Loners) and has_mixed and part.size > FEW:
                    islands.forgetting = schedule.steps
            if is_met:
                state = spots.widen(Endemic(infected, shares, errors, chi, part.nodes))
                assert state.susceptibility is not None
                is_young = goal.shortfall(state.infected, state.susceptibility) > 1
                if is_young and spots.wait / time > affordable:
                    raise UnsettledError(spots.reason(max_events), engine.spent)
                if must_thaw and isinstance(islands, Loners) and part.size <= LARGE:
                    is_young = is_young or islands.is_unfilled(schedule, part, state)
                    is_frozen = time > 4 * part.size * engine.guide.step  # enough to cross any way
                if not is_young:
                    return state
            if is_frozen and time > _AGED * engine.guide.step and engine.spent > max_events / 64:
                raise UnsettledError(_frozen(now.infected, time, max_events), engine.spent)
            before = now
            chance = min(goal.shortfall(*now.measured), goal.shortfall(*now.balanced()))
            schedule.grow(chance, doubt, now.drifts[0] > 0 or now.is_drifting or is_young, brevity)
            islands.learn(tallies, crowds, time)
    known = f"; so far {before.infected} nodes are infected on average" if before else ""
    raise UnsettledError(
        f"the population may need more than max_events={max_events:.2g} to settle to this "
        f"tolerance{known}. Raise either",
        engine.spent,
    )


def _frozen(infected: Estimate, time: float, max_events: int) -> str:
    return (
        f"rare regions may take more than max_events={max_events:.2g} to empty: over a time of "
        f"{time:,.0f}, runs still depend on their start, with {infected} nodes infected on "
        "average. Raise max_events, or take meanfield.endemic, a ceiling"
    )


def _islands(network: Network) -> int:
    return 8 if network.size > LARGE else 16


def _ranking(
    network: Network, generator: np.random.Generator, max_events: int
) -> Callable[[Network], Estimate]:
    """Return a function that gives a component's growth rate, or a ceiling if it cannot lead."""
    tolerance, budget = 3e-3 * network.recovery.min(), max(max_events, RATE_EVENTS)

    def rate(part: Network, tolerance: float, splits: bool) -> Estimate:
        try:
            return settled_rate(part, tolerance, generator, splits, budget)
        except RuntimeError as error:  # its advice is about a tolerance that the caller cannot set
            raise RuntimeError(
                "it is too slow to tell which of the network's components lasts longest. Pass "
                f"them one by one, or raise max_events above {budget:.2g}"
            ) from error

    def race(runner: Network, ceilings: list[Estimate]) -> tuple[Estimate, float, int]:
        best = rate(runner, tolerance * (1 if runner is network else 5), splits=False)
        floor = best - 4 * best.error - tolerance
        return best, floor, sum(ceiling >= floor for ceiling in ceilings)

    @functools.cache
    def contest() -> tuple[Estimate, float, int]:
        parts = [group for group in _view.components(network) if len(group) > 1]
        ceilings = lasting.each_part(network, parts, pair.growth_rate)
        if network.size > LARGE:  # no patch outlasts the whole, and the best often beats all rivals
            importance = rough_modes(network, min(max(ceilings), 0.0)).importance
            (patch,) = _view.parts(network, [np.argsort(importance)[-BY_CELL:]])
            _, floor, rivals = result = race(patch, ceilings)
            if rivals == 1 and floor > -network.recovery.min():
                return result
        return race(network, ceilings)

    def rate_of(part: Network) -> Estimate:
        (best, floor, rivals), ceiling = contest(), pair.growth_rate(part)
        if ceiling < floor or part.size == 2:  # for a couple the pair level is exact
            return ceiling
        if rivals == 1 and floor > -network.recovery.min():
            return best
        return rate(part, tolerance, splits=True)

    return rate_of
