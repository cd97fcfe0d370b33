"""The small matrix of flows between bins: where weight ends up, and what else it might lead to."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eig, eigvals, lu_factor, lu_solve

from .._checks import Floats, Indices
from .._kernels.arrays import Tally
from ._population import leave_one_out

REACH = 3.0  # errors by which a rival's rate may have come out too low
LASTING = 1e-3  # deaths in one step, below which a population does not see a spot end
SUMS = ("weight", "square", "moved", "time")  # the fields of a tally's rows that flows need
_RIVALS = 8  # the most to try


class Spot(NamedTuple):
    """A slow mode whose two vectors agree in sign, as those of a separate hot spot do."""

    rate: float
    noise: float  # of that rate
    home: Floats  # the share of each bin in it


class Flows(NamedTuple):
    """What a step from each bin has led to."""

    moves: Floats  # the weight that arrives in each bin, for a unit that sets out
    samples: Floats  # the effective number of steps
    durations: Floats
    scatter: Floats  # the mean change of a walker's weight

    def matrix(self) -> Floats:
        return np.asarray((self.moves - np.eye(len(self.moves))) / self.durations[:, None])

    def noise(self, weights: Floats, worth: Floats) -> float:
        """Return the error of the rate at which the worth of these weights grows."""
        moves, samples, durations, scatter = self
        variance = np.abs(moves @ worth**2 - (moves @ worth) ** 2) + (1.25 * scatter * worth) ** 2
        noise = math.sqrt((weights / durations) ** 2 @ (variance / samples))
        return noise / (abs(float(weights @ worth)) or math.inf)

    def spots(self, top: float) -> Iterator[Spot]:
        """Yield those whose rates are not far below ``top``."""
        _, samples, durations, _ = self
        rates, lefts, rights = eig(self.matrix(), left=True, check_finite=False)
        for k in np.flatnonzero((rates.imag == 0) & ((top - rates.real) * durations.max() < 0.3)):
            left, right = lefts[:, k].real, rights[:, k].real
            overlap, home = abs(left @ right), normalised(np.abs(left * right))
            if np.abs(left * right).sum() >= 1.5 * overlap or home**2 @ (100 / samples) > 1:
                continue  # no hot spot, or one that the odd heavy visitor makes up
            yield Spot(rates[k].real, self.noise(left, right), home)


class Balance(NamedTuple):
    """The factors on each bin's sums that make a round steady."""

    factors: Floats  # rows as ``leave_one_out``
    upsets: Floats  # a row for each close rival, were its rate higher by ``REACH`` errors
    is_tied: NDArray[np.bool_]  # by rival: whether it trails by less than half of that
    contested: Floats  # the share of each bin in those rivals, the closest counting most


def balance(tallies: Sequence[Tally], step: float, guess: float) -> Balance:
    """Solve the flows of all islands together.

    A round starts from weights that one island has estimated. Their errors do not cancel between
    islands, since they are no linear function of the flows. Nor does leaving an island out show
    what a close rival could change: while it trails it holds nothing, and once it leads, all.
    Spots that hardly ever end are left to ``_stranded``.
    """
    sums = [leave_one_out([t.rows[name] for t in tallies]) for name in SUMS]
    every = leave_one_out([tally.flows for tally in tallies])
    whole, *rest = (_Pool(step, *each) for each in zip(every, *sums, strict=True))
    factors = np.array([pool.factors() for pool in (whole, *rest)])
    return Balance(factors, *whole.contest(guess))


def observed(
    step: float, flows: Floats, weight: Floats, square: Floats, moved: Floats, time: Floats
) -> tuple[Indices, Floats, Flows]:
    """Return the bins seen, the weight held in each, and their flows, from the sums of tallies."""
    seen = np.flatnonzero(square > 0)
    weight, square, moved, time = (x[seen] for x in (weight, square, moved, time))
    arrived, samples = flows[seen].sum(axis=1), weight / square * weight
    durations = np.divide(time, arrived, np.full(len(weight), step), where=arrived > 0)
    moves = flows[np.ix_(seen, seen)] / weight[:, None]
    return seen, weight * durations, Flows(moves, samples, durations, moved / weight)


class _Pool:
    """The sums of some islands, on the bins that they have seen."""

    def __init__(self, step: float, flows: Floats, *sums: Floats) -> None:
        self._step, self._count = step, len(flows)
        self._seen, self._held, plain = observed(step, flows, *sums)
        # A bin only just found would be a dead end, so each takes one more step: back where from.
        flows, samples = flows[np.ix_(self._seen, self._seen)], plain.samples[:, None]
        back = (flows / (flows.sum(axis=0) + 1e-300)).T
        self._flows = plain._replace(moves=(plain.moves * samples + back) / (samples + 1))

    def factors(self, lifts: Floats | float = 0.0) -> Floats:
        """Return the factors, were the weight in each bin to grow faster by its lift."""
        matrix = self._flows.matrix() + lifts * np.eye(len(self._seen))
        steady, _ = near_top(matrix, top_rate(matrix) + 1e-10 / self._step, self._held, 4)
        return self._by_bin(steady / self._held)

    def contest(self, guess: float) -> tuple[Floats, NDArray[np.bool_], Floats]:
        """Return the last three fields of a ``Balance``."""
        top = top_rate(self._flows.matrix())
        spots = sorted(self._flows.spots(top), key=lambda spot: -spot.rate)
        has_leader = spots and spots[0].rate > top - 1e-9 / self._step
        leader = spots.pop(0) if has_leader else Spot(top, 0.0, np.zeros(len(self._seen)))
        spots = [spot for spot in spots if (guess + spot.rate) * self._step < -LASTING]
        lifts = REACH * np.hypot([self._noise(spot) for spot in spots], self._noise(leader))
        closeness = lifts / (top - np.array([spot.rate for spot in spots]) + 1e-3 * lifts + 1e-300)
        upsets, contested = [], np.zeros(len(self._seen))
        close = np.argsort(-closeness)[: min(_RIVALS, np.count_nonzero(closeness > 0.25))]
        for k in close:
            is_home = spots[k].home > np.maximum(leader.home, 1e-3 * spots[k].home.max())
            upsets.append(self.factors(lifts[k] * is_home))
            contested += min(closeness[k], 1.0) ** 2 * spots[k].home
        contested += min(contested.sum(), 1.0) * leader.home
        contested /= max(contested.sum(), 1.0)
        return np.reshape(upsets, (-1, self._count)), closeness[close] > 2, self._by_bin(contested)

    def _noise(self, spot: Spot) -> float:
        """Limit a step's scatter to twice its worth. More comes only from the made-up step back."""
        _, samples, durations, _ = self._flows
        return min(spot.noise, 2 * math.sqrt((spot.home / durations) ** 2 @ (1 / samples)))

    def _by_bin(self, values: Floats) -> Floats:
        return np.bincount(self._seen, values, self._count).astype(float)


def top_rate(matrix: Floats) -> float:
    return float(eigvals(matrix, check_finite=False).real.max())


def near_top(matrix: Floats, shift: float, start: Floats, times: int) -> tuple[Floats, Floats]:
    """Return the left and the right vector after so many steps of inverse iteration."""
    factors = lu_factor(shift * np.eye(len(matrix)) - matrix, check_finite=False)
    left, right = start, np.ones(len(matrix))
    for _ in range(times):
        left = normalised(np.abs(lu_solve(factors, left, trans=1, check_finite=False)))
        right = normalised(np.abs(lu_solve(factors, right, check_finite=False)))
    return left, right


def normalised(values: Floats) -> Floats:
    return np.asarray(values / (values.sum() or 1.0))
