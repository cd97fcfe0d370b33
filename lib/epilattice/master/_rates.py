"""How fast the exact process dies out: its growth rate and its mean time to extinction."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable, Iterable

import numpy as np
from scipy.sparse.linalg import ArpackError

from .. import _view, dilute, pair
from .._checks import Indices
from .._lattice import Lattice, as_network
from .._network import Network
from .._numerics import lasting
from .._results import Estimate
from . import _solvers
from ._cut import spilled
from ._reach import Region, regions
from ._space import Space, build, check_search, checked_cut


def growth_rate(network: Network | Lattice, max_infected: int | None = None) -> Estimate:
    """Return the exact rate λ in I(t) ~ exp(λt): the top eigenvalue of the non-empty states.

    It is never positive, since a finite network dies out in the end however endemic it is.

    Parameters
    ----------
    network : Network, or a Lattice without disorder
        Each strongly connected component is solved by itself; whole, it may have 22 sites.
    max_infected : int, optional
        Block infection while this many sites of a component are infected, which can only lower λ.
        The error is then a bound: the distance to the lowest of three ceilings. These are zero,
        the pair level, and a process in which each blocked infection starts an outbreak of its own.

    Examples
    --------
    >>> import epilattice as el
    >>> round(growth_rate(el.Lattice((3, 3), infection=1.0, recovery=30.0)), 5)
    -26.23836
    """
    network = as_network(network)
    check_search(network, max_infected)
    if network.recovery.min() == 0:
        return Estimate(0.0)
    groups = [group for group in _view.components(network) if len(group) > 1]
    for part in _view.parts(
        network, sorted(groups, key=len)[-1:]
    ):  # a refusal comes before any work
        checked_cut(part.size, _view.links(part), max_infected)
    rates = lasting.each_part(network, groups, lambda part: component_rate(part, max_infected))
    # No component dies faster than its slowest node recovers, so that rate serves for lone nodes.
    best = max([Estimate(-network.recovery.min()), *rates])
    return Estimate(best, max([0.0, *(rate.error - (best - rate) for rate in rates)]))


def component_rate(network: Network, max_infected: int | None, *, spills: bool = True) -> Estimate:
    """The rate of a strongly connected network. The ceiling from ``spills`` doubles the work."""
    cut = checked_cut(network.size, _view.links(network), max_infected)
    bound = (dilute if cut == network.size else pair).growth_rate(network)
    ceiling, space = min(0.0, bound + bound.error), build(network, cut)
    rate = _solvers.decay(space, ceiling)
    if cut == network.size:
        return rate
    if spills and cut > 1:
        with contextlib.suppress(ArpackError):
            bound = _solvers.root(spilled(network, space), rate, ceiling)
            ceiling = min(ceiling, bound + bound.error)
    return Estimate(rate, rate.error + max(ceiling - rate, 0.0))


def extinction_time(
    network: Network | Lattice,
    initial: Iterable[Hashable] | None = None,
    max_infected: int | None = None,
) -> Estimate:
    """Return the mean time until no site is infected.

    It is infinite if the outbreak can reach a node that never recovers.

    Parameters
    ----------
    network : Network, or a Lattice without disorder
        Only what one outbreak can reach is solved; whole, that may be 22 sites.
    initial : list of nodes, optional
        The nodes infected at time zero. The default is one seed, averaged over all sites.
    max_infected : int, optional
        Block infection while this many sites are infected, which can only shorten the time. The
        error is then a bound, from the same ceilings as in :func:`growth_rate`. It is infinite if
        none of them dies out.

    Raises
    ------
    RuntimeError
        If the time is too long for a float, or if it has no ceiling and rises ever faster with
        ``max_infected``.

    Examples
    --------
    >>> import epilattice as el
    >>> round(extinction_time(el.Lattice((3, 3), infection=1.0, recovery=3.0)), 5)
    0.92361
    """
    network = as_network(network)
    seeds = _view.seeds(network, initial)
    check_search(network, max_infected)
    if network.recovery.min() == 0 and (
        seeds is None or network.recovery[_view.reachable(_view.matrix(network), seeds)].min() == 0
    ):
        return Estimate(math.inf)
    total = np.zeros(2)
    for region in regions(network, seeds, max_infected):
        time = _region_time(region, seeds is None)
        share = len(region.seeds) / network.size if seeds is None else 1.0
        total += share * time, share * time.error
    return Estimate(*total)


def _region_time(region: Region, one_by_one: bool) -> Estimate:
    network, cut = region.network, region.cut

    def starts(space: Space) -> Indices:
        return region.seeds if one_by_one else np.array([space.index(region.seeds)])

    time = _solvers.lifetime(space := build(network, cut), starts(space))
    if math.isinf(time):
        raise RuntimeError(
            "the extinction time is out of reach: the network is so endemic that the time is "
            "beyond the range of a float, or rounding keeps it from settling. Ask evolve for the "
            "survival up to a given time"
        )
    if cut == network.size:
        return time
    bound = _solvers.lifetime(spilled(network, space), starts(space))
    ceiling = bound + bound.error if math.isfinite(bound) else _pair_time(network)
    if math.isinf(ceiling) and cut - 2 >= (1 if one_by_one else len(region.seeds)):
        lower = (build(network, cut - step) for step in (2, 1))
        first, second = (_solvers.lifetime(each, starts(each)) for each in lower)
        if abs(time - second) >= max(abs(second - first), time.error):
            raise RuntimeError(
                f"the extinction time still grows with max_infected ({second:.3g}, then "
                f"{time:.3g} at {cut}), so the network may be endemic: raise max_infected, or "
                "use automaton.extinction_time"
            )
    return Estimate(time, time.error + max(ceiling - time, 0.0))


def _pair_time(network: Network) -> float:
    """A ceiling on the mean time from any state.

    If the pair level, started with all sites infected, has I(t) < 1, then any outbreak survives
    each further time t with a chance of at most I(t). Its mean life is at most t / (1 - I(t)).
    """
    rate = pair.growth_rate(network)
    if rate + rate.error >= 0:
        return math.inf
    times = (math.log(network.size) + 2.0 ** np.arange(5)) / -rate
    try:
        left = pair.evolve(network, times, network.nodes).infected
    except (ValueError, OverflowError):  # too long a time to follow
        return math.inf
    return float(np.min(times[left < 1] / (1 - left[left < 1]), initial=math.inf))
