"""How long outbreaks last."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Iterable

import numpy as np

from .. import _checks, _view
from .._checks import Indices, Seed
from .._distributions import Discrete, support
from .._lattice import Lattice, as_network
from .._mixture import Mixture
from .._network import Network
from .._results import Estimate
from . import _splitting
from ._evolve import (
    averages,
    geometry_of,
    independent_units,
    is_disordered,
    unit_ranges,
)
from ._horizons import Horizons, least_runs
from ._lifetimes import TooLongError, longest_run, new_sources, sums_by_run, sums_by_sample
from ._population import MAX_EVENTS
from ._runs import STREAMS, finish
from ._settling import CAUTION
from ._tables import network_tables

_GLANCE = 10**8  # events for plain runs whose mean cannot be trusted


def extinction_time(
    network: Network | Lattice | Mixture,
    initial: Iterable[Hashable] | None = None,
    runs: int = 10**5,
    rng: Seed = None,
    *,
    max_events: int | None = None,
    tolerance: float = 0.1,
) -> Estimate:
    """Estimate the mean time until no site is infected.

    Outbreaks are run to their end if they can be. If they last too long, as on an endemic network,
    or if the mean hangs on outbreaks too rare to occur, the way to extinction is followed by
    splitting instead. Either way the mean includes the outbreaks that never take off, and the error
    allows for long ones that were not seen. The time is infinite if the outbreak can reach a node
    that never recovers.

    Parameters
    ----------
    network : Network, Lattice or Mixture
        A lattice with random rates is averaged over fresh disorder, as in :func:`evolve`. That
        is never split, and its error cannot allow for samples far worse than any that was drawn.
    initial : list of nodes, optional
        Who is infected at time zero. By default each run starts from one site, drawn at random.
    runs : int
    rng : int or numpy.random.Generator, optional
    max_events : int, optional
        The most infections and recoveries to simulate, in plain runs and again in splitting. By
        default either is begun if it is foreseen to take about a minute, and may then take twenty.
    tolerance : float
        The largest relative error to accept from splitting.

    Raises
    ------
    RuntimeError
        If the first seconds show that ``max_events`` may not do even with splitting, or that the
        time is more than a float holds. The message says what is known.

    Examples
    --------
    >>> import epilattice as el
    >>> mean = extinction_time(el.Lattice((3, 3), infection=1.0, recovery=3.0), rng=0)
    >>> round(mean, 1), round(mean.error, 3)
    (0.9, 0.004)

    With faster infection the same nine sites stay infected for a million lifetimes:

    >>> mean = extinction_time(el.Lattice((3, 3), infection=4.0, recovery=1.0), rng=0)
    >>> 1.2e6 < mean < 1.8e6
    True
    """
    runs, (usual, most) = _checks.count(runs, "runs", 2), _budgets(max_events)
    tolerance, generator = _checks.positive(tolerance, "tolerance"), _checks.generator(rng)
    seeds = _view.seeds(geometry_of(network), initial)
    if is_disordered(network):
        return _over_disorder(network, seeds, runs, usual, generator)
    network, seeds = _within_reach(as_network(network), seeds)
    if network.recovery.min() == 0:
        return Estimate(math.inf)
    tables, parts = network_tables(network), unit_ranges(runs)
    # If a full network outlasts a trial, plain runs can only show what splitting has missed.
    longest, is_brief = longest_run(tables)

    def by_runs(allowed: int) -> Estimate:
        sources = new_sources(seeds, runs, len(parts), allowed, generator)
        jobs = [sums_by_run(tables, len(part), s) for part, s in zip(parts, sources, strict=True)]
        mean, error = map(float, averages(np.array(finish(jobs, "runs", runs)), runs, runs))
        return Estimate(mean, math.hypot(error, longest / runs))

    try:
        plain = by_runs(usual if is_brief else min(usual, _GLANCE))
    except TooLongError as slow:
        try:
            return _splitting.mean_time(network, seeds, tolerance, most, generator)[0]
        except RuntimeError:
            if is_brief and CAUTION * slow.excess * usual < most:
                with contextlib.suppress(TooLongError):
                    return by_runs(most)
            raise
    if is_brief and (plain.error <= tolerance * plain or longest < 30 * plain):
        return plain
    try:
        time, found = _splitting.mean_time(network, seeds, tolerance, most, generator)
        if found > longest / 30:
            return time
    except RuntimeError:
        pass
    if is_brief:
        return plain
    raise RuntimeError(
        f"the mean is ruled by outbreaks too rare to sample: {runs} runs took {float(plain):.3g} "
        f"on average, but some states last more than {longest:.0e}. Use extinction_quantile, or "
        "pass the nodes that stay infected as initial"
    )


def extinction_quantile(
    network: Network | Lattice,
    probability: float,
    initial: Iterable[Hashable] | None = None,
    runs: int = 10**5,
    rng: Seed = None,
    *,
    max_events: int | None = None,
    tolerance: float = 0.1,
) -> Estimate:
    """Estimate the time by which the outbreak is gone with the given probability.

    ``network`` is a Network or a Lattice without disorder. The other arguments, and the turn to
    splitting when outbreaks last too long, are as for :func:`extinction_time`.

    Examples
    --------
    One site is healthy with probability 0.99 after a time ln(100) / ε:

    >>> import epilattice as el
    >>> time = extinction_quantile(el.Lattice((1,), recovery=1.0), 0.99, runs=10**6, rng=0)
    >>> round(time, 1), round(time.error, 2)
    (4.6, 0.01)
    """
    network, probability = as_network(network), _checks.positive(probability, "probability")
    if probability >= 1:
        raise ValueError(f"probability must lie below 1, such as 0.99; got {probability:g}")
    runs, (usual, most) = _checks.count(runs, "runs"), _budgets(max_events)
    if runs < (needed := least_runs(probability)):
        raise ValueError(f"runs must be at least {needed} to place probability={probability:g}")
    tolerance, generator = _checks.positive(tolerance, "tolerance"), _checks.generator(rng)
    network, seeds = _within_reach(network, _view.seeds(network, initial))
    if network.recovery.min() == 0:
        raise ValueError(
            "network has a node with recovery rate zero that the outbreak can reach, so some runs "
            "never end: read the survival probability from automaton.evolve"
        )
    plain = Horizons(network, seeds, probability, runs, usual, generator)
    if time := plain.uncut() or plain.extend(is_hasty=True):
        return time
    if (seen := plain.plateau) and seen.alive - 2 * seen.alive.error > 1 - probability:
        late = _splitting.late_quantile(
            network, seeds, probability, seen, tolerance, most, generator
        )
        time = plain.extend() or late(plain.plateau or seen)
    else:
        time = plain.extend()
    if time:
        return time
    raise RuntimeError(
        f"outbreaks here last too long for {runs} runs within max_events={usual:.2g}, and "
        f"probability={probability:g} is too near the chance of an early end for splitting: lower "
        "runs, raise max_events, or read the survival from automaton.evolve"
    )


def _budgets(max_events: int | None) -> tuple[int, int]:
    """Return the events up to which plain runs are preferred, and the most for any method."""
    if max_events is None:
        return MAX_EVENTS, 20 * MAX_EVENTS
    return (count := _checks.count(max_events, "max_events")), count


def _within_reach(network: Network, seeds: Indices | None) -> tuple[Network, Indices | None]:
    if (
        seeds is None
        or len(within := _view.reachable(_view.matrix(network), seeds)) == network.size
    ):
        return network, seeds
    (part,) = _view.parts(network, [within])
    return part, np.searchsorted(within, seeds)


def _over_disorder(
    lattice: Lattice | Mixture,
    seeds: Indices | None,
    runs: int,
    max_events: int,
    rng: np.random.Generator,
) -> Estimate:
    rate = (
        Discrete(lattice.recovery, lattice.shares)
        if isinstance(lattice, Mixture)
        else lattice.recovery
    )
    slowest, samples = support(rate)[0], independent_units(lattice, runs, None)
    mend = "draw one network with lattice.sample(rng=0)"
    if slowest == 0:
        raise ValueError(
            "network draws recovery rates down to zero, so the mean over its disorder is ruled by "
            f"sites that hardly ever recover: {mend}"
        )
    parts = unit_ranges(samples)
    sources = new_sources(seeds, runs, len(parts), max_events, rng)
    jobs = [
        sums_by_sample(lattice, runs, samples, *job) for job in zip(parts, sources, strict=True)
    ]
    try:
        sums = np.array(finish(jobs, "runs", runs))
    except TooLongError:
        raise RuntimeError(
            f"outbreaks here last too long to time within max_events={max_events:.2g}. The lattice "
            f"may be endemic, and only a single sample can be split: {mend}"
        ) from None
    mean, error = map(float, averages(sums[:, :3], runs, samples))
    worst = sums[:, 3].max() / runs - mean / samples  # what the slowest sample adds to the mean
    if samples >= STREAMS and worst > 0.2 * mean and runs >= 1000:
        raise RuntimeError(
            f"the mean over this disorder is ruled by rare samples: one of {samples} makes up "
            f"{worst / mean:.0%} of it. For a typical time, {mend}"
        )
    unseen = 1.5 / slowest / min(runs, samples * lattice.size)  # a slow site that was never drawn
    return Estimate(mean, math.hypot(error, 1.5 * worst, unseen))
