"""Before a search for the threshold: where the peak lies, and whether it can be afforded."""

from __future__ import annotations

import functools
import math

import numpy as np

from .. import _view
from .._checks import Floats
from .._network import Network
from .._numerics.threads import map_threads
from ._endemic import settling_events
from ._pilot import PILOTED, Sight, pilot
from ._runs import ATTEMPTS, new_watch, new_work, turn
from ._settling import FEW
from ._tables import network_tables

FAIR = 0.15  # the relative error of a point within a single peak, whose place a fit will give
STRIDE = math.log(1.3)
LOOK = 2000  # events for each node: three rounds on eight islands, with half of them infected
_LOOKS = 10  # in a search, at that price or at the price near the peak
_PACE = 1.25e7  # events of a search, for each lifetime that outbreaks near the peak take to relax
MARGIN = 40  # how many times dearer than foreseen a search may turn out, with a jagged peak
_JAGGED = 256  # nodes; on no more, each rare region may give a peak of its own
_UNEVEN = 10**4  # nodes; on more, one run meets enough rare regions to show how slow they are
_OCTAVES, _RUNS = 11, 200  # for a relaxation


def check_size(network: Network, max_events: int) -> None:
    """Refuse a network on which even the cheapest looks would be too dear."""
    if max_events < MARGIN * _LOOKS * LOOK * network.size:
        raise _too_dear(max_events, f"the network has {network.size:,} nodes. Raise max_events")


def fit_noise(tolerance: float, width: float) -> float:
    """Return the relative error of seven points that will place a peak of this width."""
    return min(FAIR, 1.5 * tolerance / width)


def first_place(network: Network, lowest: float, tolerance: float, max_events: int) -> float:
    """Return where to begin the search, having refused if the peak is too slow to settle."""
    size, step = max(map(len, _view.components(network))), min(max(tolerance, 0.01), 0.1)
    is_uneven = size > FEW and network.size <= _UNEVEN and not _view.is_homogeneous(network)
    if size <= PILOTED and not is_uneven:
        return lowest
    peak, width = steepest_rise(network, lowest, step)  # short runs cannot place it better
    start = lowest
    if size > PILOTED:
        start = peak + 3 * step
        # A broad peak calls for less noise than a tenth, and a sharp one for points nearer to it.
        dearer = max(1, (0.1 / fit_noise(tolerance, width)) ** 2, (step / tolerance) ** 1.5)
        _try_settling(network, math.exp(start), dearer, max_events)
    if is_uneven:
        places = peak + max(width / 2, 1.5 * step, 0.03) * np.arange(-2, 4)
        times = _try_emptying(network, places, {}, max_events)
        if size <= _JAGGED:
            top = _half_full(network, peak, STRIDE)
            _try_emptying(network, np.linspace(places[0], top, 8)[1:-1], times, max_events)
    return start


def _try_settling(network: Network, factor: float, dearer: float, max_events: int) -> None:
    """A third of the events that the size needs gives the susceptibility to about a tenth."""
    allowed = max_events / MARGIN
    sight = pilot(_view.scaled(network, factor), allowed / 100, Sight.has_settled)
    if allowed < _LOOKS * settling_events(network, sight) / 3 * dearer:
        why = f"near it, at the factor {factor:.3g} and {sight}"
        raise _too_dear(max_events, f"{why}. Raise tolerance or max_events")


def _try_emptying(
    network: Network, places: Floats, times: dict[float, float], max_events: int
) -> dict[float, float]:
    """Add the relaxation times at these places to those known; refuse if they are too long.

    With strong disorder, a run can seem settled long before its rare regions have emptied.
    """
    allowed = max_events / MARGIN
    longest, factors = allowed / _PACE, np.exp(places).tolist()
    found = map_threads(
        lambda x: relaxation(_view.scaled(network, x), 40 * longest, allowed / 375), factors
    )
    times = times | dict(zip(factors, found, strict=True))
    *_, slow, slowest = sorted(times, key=times.__getitem__)
    # A sharp peak is bracketed without its slowest place. That of a small network is broad.
    if network.size <= _JAGGED and times[slowest] > 1.5 * longest:
        slow = slowest
    if times[slow] > longest:
        why = f"outbreaks go on shrinking for {times[slow]:,.0f} lifetimes. Raise max_events"
        raise _too_dear(max_events, f"at the factor {slow:.3g}, {why}")
    return times


def _too_dear(max_events: int, why: str) -> RuntimeError:
    return RuntimeError(
        f"the peak of the susceptibility may take more than max_events={max_events:.2g} to place: "
        f"{why}, or take pair.threshold, a lower bound"
    )


def relaxation(network: Network, horizon: float, most: float) -> float:
    """Return the lifetimes for which outbreaks from a full start stay a scatter above their level.

    Runs follow one another up to the ``horizon``, until ``most`` events are spent. Their survivors
    are pooled in octaves of the time, and the level is that of the last two octaves with any.
    """
    tables, lifetimes = (
        network_tables(network),
        horizon * 2 ** np.linspace(-_OCTAVES, 0, 8 * _OCTAVES),
    )
    watch = new_watch(lifetimes / network.recovery.min(), np.arange(network.size))
    work = new_work(tables, len(lifetimes) + 1, [_RUNS], np.random.default_rng(0))
    for _ in range(math.ceil(most / tables.effort / ATTEMPTS)):
        turn(tables, watch, work)
    sums = work.sums[0].cumsum(axis=0)[:-1].reshape(_OCTAVES, 8, -1).sum(axis=1)
    first, _, second, _, looks = sums[sums[:, 4] >= 8].T
    if len(looks) < 3:
        return 0.0
    level = first[-2:].sum() / looks[-2:].sum()
    scatter = math.sqrt(max(second[-2:].sum() / looks[-2:].sum() - level**2, 1.0))
    excess = np.minimum.accumulate((first / looks - level) / scatter)
    return float(np.exp(np.interp(-1, -excess, np.log(lifetimes[4::8][: len(looks)]))))


def steepest_rise(network: Network, start: float, step: float) -> tuple[float, float]:
    """Return where a lasting outbreak swells most steeply, and over what width it grows e-fold.

    Both are in the logarithm of a factor on the infection rates. The place is sought from ``start``
    up, to within ``step`` or an eighth of the width, with runs too short to settle near it.
    """
    few = network.size / 200 + math.sqrt(network.size)

    @functools.cache
    def level(x: float) -> float:
        return math.log(_glance(network, x) + few)

    enough = math.log(few + max(map(len, _view.components(network))) / 4)
    places = [start, start + math.log(2)]
    while level(places[-1]) < enough and len(places) < 60:
        places.append(places[-1] + math.log(2))
    width = 0.0
    while True:
        rises = np.diff([level(x) for x in places])
        low, high = places[rises.argmax() :][:2]
        if not width and (rises.max() < 1.2 or high - low <= step):  # then noise rules
            width = (high - low) / max(rises.max(), 0.5)
        if high - low <= max(step, width / 8):
            return (low + high) / 2, width
        places = [low, (low + high) / 2, high]


def _half_full(network: Network, start: float, stride: float) -> float:
    """Stride up the logarithm of the factor until half of the largest component stays infected."""
    half = max(map(len, _view.components(network))) / 2
    places = (start + stride * np.arange(1, 40)).tolist()
    return float(next((x for x in places if _glance(network, x) > half), places[-1]))


def _glance(network: Network, x: float) -> float:
    """Return the number infected after a short run, with all infection rates times exp(x)."""
    most = 2e6 + 30 * network.size
    return pilot(_view.scaled(network, math.exp(x)), most, lambda s: s.is_steady(0.1)).infected
