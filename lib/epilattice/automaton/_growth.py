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
from ._population import MAX_EVENTS, Engine, OverBudgetError, jackknife, leave_one_out, summed
from ._settling import LEAST_STEPS, Schedule, drift, duration, prepare

_ISLANDS = 32
_MAX_EVENTS = 5 * MAX_EVENTS
_COARSE = 256  # nodes, above which walkers that no linear level steers may miss a hot spot
_RARE = 1e-3  # deaths in one step, below which splitting takes over


def growth_rate(network: Network | Lattice, tolerance: float = 1e-3, rng: Seed = None) -> Estimate:
    """Estimate the exact rate λ in I(t) ~ exp(λt) from a population that is kept alive.

    Outbreaks run side by side with weights, and light ones are replaced by copies of heavy ones, so
    that no effort goes into the early times that a fit must discard. The error covers chance, any
    doubt about which hot spot leads, and any drift that is left.

    Like ``master.growth_rate``, λ is never positive. On an endemic network it is minus one over
    the lifetime of the endemic state, and is found by splitting to 10% or better. If that takes
    more than some seconds, the result is zero within its error.

    Parameters
    ----------
    network : Network, or a Lattice without disorder
    tolerance : float
        The largest standard error to accept, in the unit of the rates. The work grows as its
        inverse square.
    rng : int or numpy.random.Generator, optional

    Raises
    ------
    RuntimeError
        If the tolerance would take more than some minutes. The message says what is known.

    Examples
    --------
    >>> import epilattice as el
    >>> rate = growth_rate(el.Lattice((5, 5), infection=1.0, recovery=30.0), rng=0)
    >>> round(rate, 2), rate.error < 0.001
    (-26.23, True)
    """
    network, tolerance = as_network(network), _checks.positive(tolerance, "tolerance")
    return settled_rate(network, tolerance, _checks.generator(rng), splits=True)


def settled_rate(
    network: Network, tolerance: float, generator: np.random.Generator, splits: bool
) -> Estimate:
    """Return the growth rate; without ``splits``, that of an endemic network is merely zero."""
    floor = 0.0 - float(network.recovery.min())  # no outbreak dies faster than its slowest node
    cycles = None if floor == 0 else _cycles(network)
    if cycles is None:
        return Estimate(floor)
    engine, new_chart, ceiling = prepare(cycles, generator)
    if ceiling - floor < min(1e-9 * -floor, tolerance):
        return _between(floor, max(floor, ceiling))
    found = _between(floor, ceiling)
    with contextlib.suppress(OverBudgetError):
        for found in _rounds(engine, new_chart(), -cycles.recovery.min(), ceiling, tolerance):
            found = Estimate(max(found, floor), found.error)
            is_rare = (found.error - found) * engine.guide.step < _RARE
            if splits and is_rare and found.error > -0.1 * found:
                splits = False
                with contextlib.suppress(RuntimeError):  # then zero is all that can be said
                    return _lifetime_rate(cycles, tolerance, generator)
            if found.error <= tolerance:
                return found
            if ceiling - floor <= 2 * tolerance and engine.spent > 3 * 10**7:
                break
    if ceiling - floor <= 2 * tolerance:
        return _between(floor, ceiling)
    raise RuntimeError(
        f"tolerance={tolerance:g} would take more than {_MAX_EVENTS:.0e} events; so far the growth "
        f"rate is {found}. Raise tolerance, which is in the unit of the rates"
    )


def _rounds(
    engine: Engine, chart: Chart, floor: float, ceiling: float, tolerance: float
) -> Iterator[Estimate]:
    """Yield the estimate of each round from the third on, each from fresh runs alone."""
    schedule, before = Schedule(engine, _MAX_EVENTS), None
    is_coarse = (
        engine.tables.sites > _COARSE and engine.bins.cell.any() and not len(engine.guide.value)
    )
    while True:
        tallies, crowds = schedule.run([chart] * _ISLANDS)
        rate = jackknife(chart.growth(leave_one_out(chart.rates(tallies))))
        moments = np.maximum(
            leave_one_out([tally.moments.sum(axis=0) for tally in tallies]), 1e-300
        )
        size = jackknife(np.log(moments[:, 1] / moments[:, 0]))
        time = duration(tallies, schedule.steps)
        walkers = summed(tallies, "steps").sum() / schedule.steps
        error = max(rate.error, 1.5 / (walkers * time))  # a rare loss may not have been seen at all
        doubt = chart.learn(tallies, crowds, min(max(rate, floor), ceiling), error)
        change = math.inf
        if before and schedule.round > 2 and time >= LEAST_STEPS * engine.guide.step:
            # Outbreaks that still swell or shrink bend ln I(t) too.
            change = max(drift(rate, before[0]), 2 * drift(size, before[1]) / time)
            if is_coarse:  # in this time, hot spots that share a cell or go unseen look alike
                change = max(change, min(-chart.guess, 1 / time) / 2)
            # A leader that was missed can only have lowered the rate.
            yield Estimate(min(chart.guess + doubt / 2, ceiling), math.hypot(error, doubt, change))
        before = rate, size
        schedule.grow(error / tolerance, doubt / tolerance, change > 0)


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


def _lifetime_rate(cycles: Network, tolerance: float, generator: np.random.Generator) -> Estimate:
    """Split each component that could be endemic."""
    parts = _view.parts(cycles, (group for group in _view.components(cycles) if len(group) > 2))
    rates = [
        _splitting.decay_rate(part, tolerance, MAX_EVENTS, generator)
        for part in parts
        if pair.growth_rate(part) > -0.1 * cycles.recovery.min()
    ]
    if not rates:
        raise RuntimeError("no component is endemic")
    return max(rates)


def _between(low: float, high: float) -> Estimate:
    return Estimate((low + high) / 2, abs(high - low) / 2)
