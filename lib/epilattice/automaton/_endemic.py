"""The quasi-stationary state, from independent populations."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

from .. import _checks, _view, pair
from .._checks import Floats, Indices, Seed
from .._kernels.arrays import Tally
from .._lattice import Lattice, as_network
from .._network import Network
from .._numerics import lasting
from .._results import Endemic, Estimate
from ._chart import Chart, balance
from ._growth import settled_rate
from ._population import (
    MAX_EVENTS,
    Crowd,
    OverBudgetError,
    jackknife,
    jackknife_error,
    leave_one_out,
)
from ._settling import LEAST_STEPS, Schedule, drift, duration, prepare

_LARGE = 2000  # nodes, above which there are fewer islands
_PLACING = 2 * 10**8  # the most events to spend on where the infection is, once its size is known


class UnsettledError(RuntimeError):
    """The events allowed will not do. So many were spent to find that out."""

    spent = 0


def endemic(
    network: Network | Lattice,
    tolerance: float = 0.01,
    rng: Seed = None,
    *,
    max_events: int = MAX_EVENTS,
) -> Endemic:
    """Estimate the quasi-stationary state: a late outbreak, given that it has not ended.

    Above the threshold this is the endemic state, and below it the shape of the last survivors. As
    in ``master.endemic``, it lives on the component that dies most slowly and on all that this
    feeds. The errors come from independent populations, and include doubt about which of the hot
    spots that these have found holds the survivors.

    Parameters
    ----------
    network : Network, or a Lattice without disorder
    tolerance : float
        The largest standard error to accept in the mean number infected, relative to it.
    rng : int or numpy.random.Generator, optional
    max_events : int
        The most events to simulate. The default takes about a minute.

    Raises
    ------
    RuntimeError
        As soon as it is clear that ``max_events`` will not do. The message says what is known.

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

    return lasting_state(network, shortfall, 5 * tolerance, max_events, generator)[0]


def lasting_state(
    network: Network,
    shortfall: Callable[[Estimate, Estimate], float],
    misplaced: float,
    max_events: int,
    generator: np.random.Generator,
) -> tuple[Endemic, int]:
    """Return the state and the events spent on it.

    ``shortfall`` takes the number infected and the susceptibility, and says by what factor their
    errors are still too large. ``misplaced`` is the share of the infection that may be in doubt
    between cells.
    """
    within = lasting.support(network, _ranking(network, generator))
    probabilities, errors = np.zeros((2, network.size))
    if len(within) == 1 or network.recovery[within].max() == 0:
        probabilities[within] = 1.0
        return Endemic(
            Estimate(len(within)), probabilities, errors, Estimate(0.0), network.nodes
        ), 0
    (part,) = [network] if len(within) == network.size else _view.parts(network, [within])
    engine, new_chart, _ = prepare(part, generator, everywhere=True)
    charts = [new_chart() for _ in range(8 if part.size > _LARGE else 16)]
    schedule, known = Schedule(engine, max_events), ""
    with contextlib.suppress(OverBudgetError):
        before: list[Estimate] = []
        while True:
            tallies, crowds = schedule.run(charts, by_site=True)
            rows = np.concatenate([tally.rows for tally in tallies])
            unseen = 1.5 * rows["square"].sum() / rows["weight"].sum() ** 2  # for a rare state
            raw = _averages(tallies, np.ones((len(tallies) + 1, engine.count)))
            measured, time = [*map(jackknife, raw[:2])], duration(tallies, schedule.steps)
            # The size of an outbreak takes at least χ lifetimes to wander across its range.
            is_young = time < max(LEAST_STEPS, 4 * measured[1]) * engine.guide.step
            drifts = list(map(drift, measured, before)) if schedule.round > 2 else [math.inf] * 2
            steady = raw
            if schedule.round > 2 and not is_young:
                steady = _averages(tallies, balance(tallies, engine.guide.step))
            # Where the islands started far from the balance, it is not to be trusted fully.
            noise = [
                np.hypot(jackknife_error(x), (x[0] - y[0]) / 2)
                for x, y in zip(steady, raw, strict=True)
            ]
            infected, susceptibility = (
                Estimate(steady[k][0], math.hypot(noise[k], drifts[k], unseen)) for k in (0, 1)
            )
            looks = np.array([tally.moments[:, 0].sum() for tally in tallies])
            lopsided = len(looks) / 2 * np.sum((looks / looks.sum()) ** 2)  # if few islands count
            doubt = max(noise[2].sum() / (2 * infected * misplaced), lopsided * (lopsided > 1))
            doubt *= engine.spent < min(_PLACING, max_events / 8)
            if max(shortfall(infected, susceptibility), doubt) <= 1 and not is_young:
                shares, error = _by_site(tallies, engine.bins.cell, raw[2], steady[2])
                probabilities[within] = np.minimum(shares, 1.0)
                errors[within] = np.hypot(error, shares * drifts[0] / infected + unseen)
                state = Endemic(infected, probabilities, errors, susceptibility, network.nodes)
                return state, engine.spent
            before, known = measured, f"; so far {measured[0]} nodes are infected on average"
            chance = min(shortfall(*measured), shortfall(*map(jackknife, steady[:2])))
            schedule.grow(chance, doubt, any(drifts) or is_young)
            _learn(charts, tallies, crowds, time, -part.recovery.min())
    failure = UnsettledError(
        f"the population needs more than max_events={max_events:.2g} to settle to this "
        f"tolerance{known}. Raise either"
    )
    failure.spent = engine.spent
    raise failure


def _averages(tallies: list[Tally], factors: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the number infected, the susceptibility, and the number infected in each cell.

    Each has rows as ``leave_one_out``, like the ``factors`` on the sums of each bin.
    """
    sums = leave_one_out([np.hstack([tally.moments, tally.by_cell]) for tally in tallies])
    totals = np.einsum("kb,kbc->kc", factors, sums)
    looks, first, second = totals[:, :3].T + 1e-300
    return first / looks, second / first - first / looks, totals[:, 3:] / looks[:, None]


def _by_site(
    tallies: list[Tally], cell: Indices, raw: Floats, steady: Floats
) -> tuple[Floats, Floats]:
    """Share out each cell's ``steady`` number as its sites were seen; also return the errors."""
    seen = leave_one_out([tally.by_site for tally in tallies])
    totals = leave_one_out([tally.by_cell.sum(axis=0) for tally in tallies]) + 1e-300
    seen /= totals[:, cell]
    change = seen[0] * (steady[0] - raw[0])[cell]
    seen *= steady[:, cell]
    return seen[0], np.hypot(jackknife_error(seen), change / 2)


def _learn(
    charts: list[Chart], tallies: list[Tally], crowds: list[Crowd], time: float, floor: float
) -> None:
    """Each island learns from its own runs alone, so that its mistakes show in the scatter."""
    sums = np.array([chart.rates([t])[0] for chart, t in zip(charts, tallies, strict=True)])
    rate = jackknife(charts[0].growth(leave_one_out(sums)))
    guess = min(max(rate + rate.error, floor), 0.0)  # too low a guess would inflate the weights
    for chart, tally, crowd in zip(charts, tallies, crowds, strict=True):
        chart.learn([tally], [crowd], guess, max(rate.error / 2, 1e-3 / time), is_wary=False)
    common = np.mean([chart.shares for chart in charts], axis=0)
    for chart in charts:  # where walkers are sent biases nothing, so all look where any has found
        chart.shares = (chart.shares + common) / 2


def _ranking(network: Network, generator: np.random.Generator) -> Callable[[Network], Estimate]:
    """Return a function that gives a component's growth rate, or a ceiling if it cannot lead."""
    tolerance = 3e-3 * network.recovery.min()

    @functools.cache
    def contest() -> tuple[Estimate, float, int]:
        best = settled_rate(network, tolerance, generator, splits=False)
        floor = best - 4 * best.error - tolerance
        parts = [group for group in _view.components(network) if len(group) > 1]
        return (
            best,
            floor,
            sum(x >= floor for x in lasting.each_part(network, parts, pair.growth_rate)),
        )

    def rate_of(part: Network) -> Estimate:
        (best, floor, rivals), ceiling = contest(), pair.growth_rate(part)
        if ceiling < floor or part.size == 2:  # for a couple the pair level is exact
            return ceiling
        if rivals == 1 and floor > -network.recovery.min():
            return best
        return settled_rate(part, tolerance, generator, splits=True)

    return rate_of
