"""What a round of islands says of the quasi-stationary state, and how sure that is."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Floats, Indices
from .._kernels.arrays import Tally
from .._results import Estimate
from ._chart import balance
from ._population import jackknife, jackknife_error, leave_one_out
from ._settling import drift

FROZEN = 0.68  # the memory about the islands' shared mean, in a round of ten relaxation times


class Reading:
    """The number infected and the susceptibility in one round: pairs hold them in that order."""

    def __init__(self, tallies: list[Tally]) -> None:
        self.tallies, rows = tallies, np.concatenate([tally.rows for tally in tallies])
        self._raw = _averages(tallies, np.ones((len(tallies) + 1, len(tallies[0].rows))))
        self._steady = self._raw
        self._unseen = 1.5 * rows["square"].sum() / rows["weight"].sum() ** 2  # for a rare state
        self.infected, self.susceptibility = self.measured = [*map(jackknife, self._raw[:2])]
        self.drifts, self.is_drifting = [math.inf] * 2, False
        self.least_error = 0.0  # of the number infected

    def compare(self, before: Reading, past: float) -> None:
        """Learn what may still shift the pair, from the last round and the islands' memory."""
        drifts = list(map(drift, self.measured, before.measured))
        self.is_drifting = max(drifts) > 0
        if before.is_drifting:  # then a change is no mere chance, however noisy the last round was
            drifts = [abs(a - b) for a, b in zip(self.measured, before.measured, strict=True)]
        if past > FROZEN:  # runs that differ by their past may share as much of the start
            scatter = self.infected.error * math.sqrt(len(self.tallies))
            drifts[0] = math.hypot(drifts[0], scatter / 2)
        missed = _unsure_variance(self.infected, self.susceptibility, drifts[0])
        self.drifts = [drifts[0], math.hypot(drifts[1], missed / self.infected)]

    def balance(self, step: float) -> None:
        """Weigh the bins as the flows of all islands together say."""
        self._steady = _averages(self.tallies, balance(self.tallies, step))

    def balanced(self) -> list[Estimate]:
        """Return the pair with the scatter of the islands alone."""
        return [*map(jackknife, self._steady[:2])]

    def results(self) -> list[Estimate]:
        """Return the pair with all of its errors."""
        parts = zip(self._steady, self._raw, (self.least_error, 0.0), self.drifts, strict=False)
        return [
            Estimate(
                steady[0], math.hypot(max(float(_error(steady, raw)), least), shift, self._unseen)
            )
            for steady, raw, least, shift in parts
        ]

    def doubt(self, misplaced: float) -> float:
        """Return by what factor too few islands count, or too much may lie in the wrong cell."""
        looks = np.array([tally.moments[:, 0].sum() for tally in self.tallies])
        lopsided = len(looks) / 2 * float(np.sum((looks / looks.sum()) ** 2))
        moved = _error(self._steady[2], self._raw[2]).sum() / (2 * self._steady[0][0] * misplaced)
        return max(float(moved), lopsided * (lopsided > 1))

    def by_site(self, cell: Indices) -> tuple[Floats, Floats]:
        """Share out each cell's number infected as its sites were seen; also return the errors."""
        seen = leave_one_out([tally.by_site for tally in self.tallies])
        totals = leave_one_out([tally.by_cell.sum(axis=0) for tally in self.tallies]) + 1e-300
        seen /= totals[:, cell]
        balanced = seen * self._steady[2][:, cell]
        shares = np.minimum(balanced[0], 1.0)
        shift = shares * self.drifts[0] / self._steady[0][0] + self._unseen
        return shares, np.hypot(_error(balanced, seen[:1] * self._raw[2][0, cell]), shift)


def _unsure_variance(infected: Estimate, susceptibility: float, shift: float) -> float:
    """Return what the scatter between islands may miss of the variance σ² of the number infected.

    Whatever still shifts the mean by δ can change σ² by about δσ. And a rare dip, to nothing or by
    4σ, may not have occurred. It would last a relaxation time, which the mean's error implies.
    """
    variance = max(infected * susceptibility, 1e-300)
    dip = min(infected**2 / variance, 16) * infected.error**2 / 2
    return math.hypot(shift * math.sqrt(variance), dip)


def _error(steady: Floats, raw: Floats) -> Floats:
    """Where the islands started far from the balance, it is not to be trusted fully."""
    return np.asarray(np.hypot(jackknife_error(steady), (steady[0] - raw[0]) / 2))


def _averages(tallies: list[Tally], factors: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the number infected, the susceptibility, and the number infected in each cell.

    Each has rows as ``leave_one_out``, like the ``factors`` on the sums of each bin.
    """
    sums = leave_one_out([np.hstack([tally.moments, tally.by_cell]) for tally in tallies])
    totals = np.einsum("kb,kbc->kc", factors, sums)
    looks, first, second = totals[:, :3].T + 1e-300
    return first / looks, second / first - first / looks, totals[:, 3:] / looks[:, None]
