"""The threshold, as the highest peak of the susceptibility."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander
from scipy.special import chdtrc

from .. import _checks, _view, dilute
from .._checks import Seed
from .._lattice import Lattice, as_network
from .._network import Network
from .._numerics import lasting
from .._numerics.threads import progress
from .._results import Endemic, Estimate
from ._endemic import lasting_state
from ._population import MAX_EVENTS, UnsettledError
from ._rounds import Goal
from ._survey import FAIR, LOOK, MARGIN, STRIDE, check_size, first_place, fit_noise

_SHOULDER = 0.75  # of the peak's height: the fit reaches down to here
_GLANCE = 0.3  # the relative error of a first look at a susceptibility
_ROUGH = 0.05  # and of one that may be the peak
_MEMORY = 0.68  # of a last round: the susceptibility forgets the start sooner than the size does


def threshold(
    network: Network | Lattice,
    tolerance: float = 0.01,
    rng: Seed = None,
    *,
    max_events: int = 100 * MAX_EVENTS,
) -> Estimate:
    """Estimate the factor on all infection rates at which the susceptibility peaks.

    Above 1, the network is below its threshold. The susceptibility is the variance of the number
    infected over its mean, in the quasi-stationary state. The search reaches from the dilute
    threshold to where a third of the nodes are infected and the susceptibility is falling.
    Where a hub and the bulk give two peaks, the higher is returned, as in ``master.threshold``.

    The error is that of the peak's place on this network. On a larger one of the same kind, the
    peak is sharper and moves towards the critical point. A peak narrower than the tolerance is
    only bracketed, and two errors then reach to both ends of the bracket.

    Parameters
    ----------
    network : Network, or a Lattice without disorder
    tolerance : float
        The largest standard error to accept, relative to the factor.
    rng : int or numpy.random.Generator, optional
    max_events : int
        The most events to simulate. A search begins only if it is foreseen to take under a
        fortieth of them, which by default is a minute or two.

    Raises
    ------
    ValueError
        If there is no threshold, because a node never recovers or the links form no cycle.
    RuntimeError
        If trial runs near the peak show that it may take more than ``max_events``. Should the
        search use them up all the same, the message says where the peak is known to lie.

    Examples
    --------
    >>> import epilattice as el
    >>> round(threshold(el.Lattice((3, 3), infection=1.0, recovery=1.0), rng=0), 1)
    0.4
    """
    network, tolerance = as_network(network), _checks.positive(tolerance, "tolerance")
    max_events, generator = _checks.count(max_events, "max_events"), _checks.generator(rng)
    lasting.check_threshold(network)
    check_size(network, max_events)
    lowest = math.log(dilute.threshold(network))
    with progress("points of the susceptibility") as bar:
        curve = _Curve(network, max_events, generator, bar.update)
        _scan(curve, lowest, first_place(network, lowest, tolerance, max_events))
        return _peak(curve, tolerance)


def _peak(curve: _Curve, tolerance: float) -> Estimate:
    """Bracket the peak that a scan has found, and fit its top if that is too wide."""
    low, high = _shoulders(curve, tolerance)
    if high - low <= 4 * tolerance:  # too sharp to resolve, and no need to
        middle = math.exp((low + high) / 2)
        return Estimate(middle, middle * (high - low) / 4)
    noise = fit_noise(tolerance, high - low)
    while True:
        curve.foresee(low, high, noise)
        for done, x in enumerate(np.linspace(low, high, 7).tolist()):
            curve.refine(x, noise, 2 / (7 - done))
        peak, fits = _summit(curve, low, high, 5)
        if peak.error > tolerance:  # so noisy that the higher terms are lost in it
            peak, fits = _summit(curve, low, high, 3)
        if not fits and high - low > 4 * tolerance:  # the peak is no polynomial so far from its top
            reach, middle = (high - low) / 3, curve.best()
            low, high = middle - reach, middle + reach
        elif peak.error <= tolerance:
            return Estimate(math.exp(peak), math.exp(peak) * peak.error)
        else:
            noise *= min(max(tolerance / peak.error, 0.4), 0.8)


class _Curve:
    """The susceptibilities measured so far, against the logarithm x of the factor.

    At the peak a large network is slowest to settle, and that point may never be needed. So a
    measurement gets only so many events, its ``ration``, and stays open if they will not do.
    """

    def __init__(
        self,
        network: Network,
        budget: int,
        generator: np.random.Generator,
        tick: Callable[[], object],
    ) -> None:
        self._network, self._generator, self._budget, self.left = network, generator, budget, budget
        self._tick = tick
        self.points: list[tuple[float, Estimate]] = []
        self.ration = max(budget // (16 * MARGIN), 2 * LOOK * network.size)
        self.failed: dict[float, int] = {}  # the ration that did not do, by place
        self.prices: dict[float, float] = {}  # the events that an error of 1 would take, by place

    def measure(
        self, x: float, noise: float, ration: int, least: float = _SHOULDER
    ) -> Endemic | None:
        """Add a point known to ``noise``, or to lie below ``least``, both shares of the peak."""
        peak, left = self.height(), self.left

        def shortfall(infected: Estimate, height: Estimate) -> float:
            scale = max(height, peak) + 1e-300
            enough = max(noise * scale, (least * peak - height) / 3)
            wander = 1 + math.sqrt(infected * scale) / 2  # a larger drift passes for scatter
            return max(height.error / enough, infected.error / wander)

        network = _view.scaled(self._network, math.exp(x))
        goal = Goal(shortfall, misplaced=math.inf, memory=_MEMORY, caution=1.0)
        try:
            state, spent = lasting_state(network, goal, min(ration, left), self._generator)
        except UnsettledError as error:
            self.left, self.failed[x] = left - error.spent, ration
            if ration >= left:
                raise self.refusal() from error
            return None
        assert state.susceptibility is not None
        self.left, self.prices[x] = self.left - spent, spent * state.susceptibility.error**2
        self.points.append((x, state.susceptibility))
        self._tick()
        return state

    def refine(self, x: float, noise: float, share: float) -> None:
        """See to a point known to ``noise``: on a share of the events left, or else on all."""
        if (known := self.latest().get(x)) and known.error <= noise * self.height():
            return
        if not self.measure(x, noise, 1 + int(share * max(self.left, 0)), least=0.0):
            self.measure(x, noise, max(self.left, 1), least=0.0)

    def foresee(self, low: float, high: float, noise: float) -> None:
        """Refuse if seven points between these places would cost too much at this noise."""
        prices = [price for x, price in self.prices.items() if low < x < high]
        if 7 * min(prices, default=0.0) / (noise * self.height()) ** 2 > self.left:
            raise self.refusal()

    def refusal(self) -> RuntimeError:
        known = "pair.threshold is a lower bound"
        if self.points:
            known = "it lies between the factors {:.3g} and {:.3g}".format(*np.exp(self.bracket()))
        return RuntimeError(
            f"the peak of the susceptibility takes more than max_events={self._budget:.2g} to "
            f"place; {known}. Raise max_events or tolerance"
        )

    def best(self) -> float:
        return max(self.points, key=lambda point: _least(point[1]))[0]

    def height(self) -> float:
        """The height that the peak is known to reach."""
        return max((_least(height) for _, height in self.points), default=0.0)

    def latest(self) -> dict[float, Estimate]:
        """The last result at each place that has been tried, in order."""
        unknown = dict.fromkeys(self.failed, Estimate(0.0, math.inf))
        return dict(sorted((unknown | dict(self.points)).items()))

    def bracket(self) -> tuple[float, float]:
        """The nearest places, on each side of all that may be the peak, where it has fallen."""
        known = self.latest()
        tops = [self.best(), *(x for x in known if self.is_rival(known[x]))]
        fallen = [-math.inf, *(x for x in known if self.has_fallen(known[x])), math.inf]
        return max(x for x in fallen if x < min(tops)), min(x for x in fallen if x > max(tops))

    def is_rough(self, height: Estimate) -> bool:
        return height.error > 1.001 * _ROUGH * max(height, self.height())

    def is_rival(self, height: Estimate) -> bool:
        return self.is_rough(height) and not self.has_fallen(height)

    def has_fallen(self, height: Estimate, share: float = _SHOULDER) -> bool:
        return height + 2 * height.error * self.is_rough(height) < share * self.height()


def _least(height: Estimate) -> float:
    return height - 2 * max(height.error - _ROUGH * height, 0.0)


def _scan(curve: _Curve, lowest: float, start: float) -> None:
    """Step down from ``start`` until no peak can be as high, then up until the peaks are behind."""
    for x in np.arange(start, lowest - STRIDE / 2, -STRIDE).tolist():
        if state := curve.measure(x, _GLANCE, curve.ration):
            # Their sum is the outbreak that an infected node finds itself in. It can only shrink.
            parts = state.infected, curve.latest()[x]
            if sum(part + 2 * part.error for part in parts) < curve.height():
                break
    x, stride, share, has_settled = start, STRIDE / 2, 0.0, True
    while x < start + 40:
        is_low = curve.has_fallen(curve.latest()[x], 0.5)
        # The fuller a network, the dearer it is to look at, so the last stride must not overshoot.
        stride = min(2 * stride, (4 if share < 1 / 6 else 1.5) * STRIDE) if is_low else STRIDE
        state = curve.measure(x := x + stride, _GLANCE, curve.ration)
        if not (state or has_settled):  # one peak cannot slow them both
            curve.ration *= 2
        if state and (share := _share(state)) > 1 / 3 and curve.has_fallen(curve.latest()[x]):
            break
        has_settled = state is not None


def _share(state: Endemic) -> float:
    """Return the share infected, of the nodes that can be."""
    return float(state.infected / np.count_nonzero(state.probabilities_error + state.probabilities))


def _shoulders(curve: _Curve, tolerance: float) -> tuple[float, float]:
    """Close in on the peak until it is resolved; return where it has fallen on each side."""
    while True:
        known, (low, high) = curve.latest(), curve.bracket()
        if high - low <= 4 * tolerance:
            return low, high
        inside = [x for x in known if low < x < high]
        # Near an open point the curve is high, which makes all others cheap to rule out.
        places = [
            (a + b) / 2
            for a, b in itertools.pairwise(known)
            if low <= a < b <= high
            and b - a > (tolerance if bool(known[a]) != bool(known[b]) else 0.26 * (high - low))
        ]
        for end, x, side in [(low, inside[0], -1), (high, inside[-1], 1)]:
            places += [x + side * 2 * STRIDE] * math.isinf(end)
        runs = itertools.groupby(curve.has_fallen(known[x]) for x in inside if known[x])
        is_single = sum(not has_fallen for has_fallen, _ in runs) == 1
        enough = FAIR * max(known[x] for x in inside) * is_single
        rough = [x for x in inside if curve.is_rival(known[x]) and known[x].error > enough]
        tasks = [(x, _GLANCE) for x in places]
        shoulder = _SHOULDER * curve.height()  # what seems to lie below is cheapest to make sure of
        for x in sorted(rough, key=lambda x: (not 0 < known[x] < shoulder, -known[x])):
            now = known[x].error / max(known[x], curve.height(), 1e-300)
            tasks.append((x, min(max(now / 2, _ROUGH), _GLANCE)))
        if not tasks:
            return low, high
        if untried := [task for task in tasks if curve.failed.get(task[0], 0) < curve.ration]:
            curve.measure(*untried[0], curve.ration)
        else:
            curve.ration *= 4


def _summit(curve: _Curve, low: float, high: float, degree: int) -> tuple[Estimate, bool]:
    """Return the top of a polynomial through ln χ, and whether it fits.

    Two errors reach as far as its slope is within two errors of zero (Fieller's interval). Noise
    that happens to sharpen the peak then does not shrink the error.
    """
    near = [(x, math.log(y), y.error / y) for x, y in curve.points if low <= x <= high and y > 0]
    x, y, errors = np.array(near).T
    middle, reach, grid = (low + high) / 2, (high - low) / 2, np.linspace(-1, 1, 2001)
    terms = polyvander((x - middle) / reach, degree) / errors[:, None]
    solution = np.linalg.pinv(terms)
    fit = solution @ (y / errors)
    top, slopes = polyval(grid, fit).argmax(), polyval(grid, polyder(solution))
    is_steep = np.abs(y / errors @ slopes) > 2 * np.linalg.norm(slopes, axis=0)
    ends = np.concatenate([[0], np.flatnonzero(is_steep), [len(grid) - 1]])
    width = max(top - ends[ends <= top].max(), ends[ends >= top].min() - top)
    error = width * (grid[1] - grid[0]) / 2 if 0 < top < len(grid) - 1 else 1.0
    misfit = np.sum((terms @ fit - y / errors) ** 2)
    peak = Estimate(middle + reach * grid[top], reach * max(error, grid[1] - grid[0]))
    return peak, chdtrc(len(x) - degree - 1, misfit) > 0.01
