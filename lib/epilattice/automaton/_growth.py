"""The growth rate, from a population in the quasi-stationary state."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from .. import _checks, _view, pair
from .._checks import Seed
from .._lattice import Lattice, as_network
from .._network import Network, assemble
from .._results import Estimate
from . import _splitting
from ._chart import Chart
from ._flows import LASTING
from ._pilot import PILOTED, Sight, pilot
from ._population import (
    MAX_EVENTS,
    Engine,
    OverBudgetError,
    UnsettledError,
    jackknife,
    leave_one_out,
    summed,
)
from ._settling import (
    CAUTION,
    FORGOTTEN,
    LEAST_STEPS,
    Schedule,
    drift,
    events_to_last,
    prepare,
)

_ISLANDS = 32
RATE_EVENTS = 20 * MAX_EVENTS
_COARSE = 256  # nodes, above which walkers that no linear level steers may miss a hot spot
_MANY = 1000  # infected nodes, too many for splitting or for several walkers on an island


def growth_rate(
    network: Network | Lattice,
    tolerance: float = 1e-3,
    rng: Seed = None,
    *,
    max_events: int = RATE_EVENTS,
) -> Estimate:
    """Estimate the exact rate λ in I(t) ~ exp(λt) from a population that is kept alive.

    Outbreaks run side by side with weights, and light ones are replaced by copies of heavy ones, so
    that no effort goes into the early times that a fit must discard. The error covers chance, any
    doubt about which hot spot leads, and any drift that is left.

    Like ``master.growth_rate``, λ is never positive. On an endemic network it is minus one over
    the lifetime of the endemic state, and is found by splitting to 10% or better. If a trial of
    some seconds shows that to be out of reach, the result is zero within its error.

    Parameters
    ----------
    network : Network, or a Lattice without disorder
    tolerance : float
        The largest standard error to accept, in the unit of the rates. The work grows as its
        inverse square.
    rng : int or numpy.random.Generator, optional
    max_events : int
        The most events to simulate. The default takes about ten minutes.

    Raises
    ------
    RuntimeError
        If the first seconds show that it may take more than ``max_events``. The message says what
        is known.

    Examples
    --------
    >>> import epilattice as el
    >>> rate = growth_rate(el.Lattice((5, 5), infection=1.0, recovery=30.0), rng=0)
    >>> round(rate, 2), rate.error < 0.001
    (-26.23, True)
    """
    network, tolerance = as_network(network), _checks.positive(tolerance, "tolerance")
    max_events, generator = _checks.count(max_events, "max_events"), _checks.generator(rng)
    return settled_rate(network, tolerance, generator, splits=True, max_events=max_events)


def settled_rate(
    network: Network,
    tolerance: float,
    generator: np.random.Generator,
    splits: bool,
    max_events: int = RATE_EVENTS,
) -> Estimate:
    """Return the growth rate; without ``splits``, that of an endemic network is merely zero."""
    floor = 0.0 - float(network.recovery.min())  # no outbreak dies faster than its slowest node
    cycles = None if floor == 0 else _cycles(network)
    if cycles is None:
        return Estimate(floor)
    if cycles.size > PILOTED and -floor > 2 * tolerance:
        _foresee(cycles, tolerance, max_events)
    engine, new_chart, ceiling = prepare(cycles, generator)
    if ceiling - floor < min(1e-9 * -floor, tolerance):
        return _between(floor, max(floor, ceiling))
    found = _between(floor, ceiling)
    with contextlib.suppress(OverBudgetError):
        bounds = -cycles.recovery.min(), ceiling
        for found in _rounds(engine, new_chart(), *bounds, tolerance, max_events):
            found = Estimate(max(found, floor), found.error)
            is_rare = (found.error - found) * engine.guide.step < LASTING
            if splits and is_rare and found.error > -0.1 * found:
                splits = False
                with contextlib.suppress(RuntimeError):  # then zero is all that can be said
                    return _lifetime_rate(cycles, tolerance, max_events, generator)
            if found.error <= tolerance:
                return found
            if ceiling - floor <= 2 * tolerance and engine.spent > 3 * 10**7:
                break
    if ceiling - floor <= 2 * tolerance:
        return _between(floor, ceiling)
    raise UnsettledError(
        f"tolerance={tolerance:g} may take more than max_events={max_events:.2g}; so far the "
        f"growth rate is {found}. Raise tolerance, which is in the unit of the rates, or max_events"
    )


def _foresee(cycles: Network, tolerance: float, max_events: int) -> None:
    """Refuse if a large outbreak would have to be followed for too long."""
    sight = pilot(cycles, max_events / 16 / _ISLANDS, Sight.is_steady)
    if sight.is_steady() and sight.infected < _MANY:
        return
    # The rounds double until the error, which falls as one over their length, is small enough.
    error = 1.5 / _ISLANDS if sight.is_steady() else 3 * (1 - sight.power) + 0.5
    time = 2 * error * cycles.recovery.min() / tolerance
    if CAUTION * events_to_last(sight, _ISLANDS, time) > max_events:
        raise UnsettledError(
            f"tolerance={tolerance:g} may take more than max_events={max_events:.2g}: {sight}. "
            "Raise either, or take pair.growth_rate, a ceiling"
        )


def _rounds(
    engine: Engine, chart: Chart, floor: float, ceiling: float, tolerance: float, max_events: int
) -> Iterator[Estimate]:
    """Yield the estimate of each round from the third on, each from fresh runs alone."""
    schedule, before = Schedule(engine, max_events), None
    is_coarse = (
        engine.tables.sites > _COARSE and engine.bins.cell.any() and not len(engine.guide.value)
    )
    while True:
        tallies, crowds = schedule.run([chart.start(schedule.walkers)] * _ISLANDS, chart.guess)
        rate = jackknife(chart.growth(leave_one_out(chart.rates(tallies))))
        moments = np.maximum(
            leave_one_out([tally.moments.sum(axis=0) for tally in tallies]), 1e-300
        )
        size = jackknife(np.log(moments[:, 1] / moments[:, 0]))
        time = schedule.time
        walkers = summed(tallies, "steps").sum() / schedule.steps
        error = max(rate.error, 1.5 / (walkers * time))  # a rare loss may not have been seen at all
        error = max(error, chart.least_error(tallies))
        doubt = chart.learn(tallies, crowds, min(max(rate, floor), ceiling), error)
        # In this time, hot spots that share a cell or go unseen look alike.
        change, blur = math.inf, min(-chart.guess, 1 / time) / 2 * is_coarse
        if before and schedule.round > 2 and time >= LEAST_STEPS * engine.guide.step:
            # Outbreaks that still swell or shrink bend ln I(t) too.
            is_short = schedule.memory() > FORGOTTEN  # then a change is no mere chance
            swell = abs(size - before[1]) if is_short else drift(size, before[1])
            change = max(drift(rate, before[0]), 2 * swell / time, blur)
            # A leader that was missed can only have lowered the rate.
            yield Estimate(min(chart.guess + doubt / 2, ceiling), math.hypot(error, doubt, change))
        before = rate, size
        schedule.grow(error / tolerance, doubt / tolerance, change > 0, blur / tolerance)


def _cycles(network: Network) -> Network | None:
    """Keep only the links that lie on a cycle, which alone set the rate, and their nodes."""
    matrix = network.infection_matrix().tocoo()
    count, labels = connected_components(matrix, connection="strong")
    if count in (1, network.size):
        return None if count == network.size else network
    inner = matrix.data * (labels[matrix.row] == labels[matrix.col])
    whole = _view.built(
        assemble(matrix.row, matrix.col, inner, network.size), network.recovery, network.nodes
    )
    (kept,) = _view.parts(whole, [np.flatnonzero(np.bincount(labels)[labels] > 1)])
    return kept


def _lifetime_rate(
    cycles: Network, tolerance: float, max_events: int, generator: np.random.Generator
) -> Estimate:
    """Split each component that could be endemic."""
    parts = _view.parts(cycles, (group for group in _view.components(cycles) if len(group) > 2))
    rates = [
        _splitting.decay_rate(part, tolerance, max_events, generator)
        for part in parts
        if pair.growth_rate(part) > -0.1 * cycles.recovery.min()
    ]
    if not rates:
        raise RuntimeError("no component is endemic")
    return max(rates)


def _between(low: float, high: float) -> Estimate:
    return Estimate((low + high) / 2, abs(high - low) / 2)
