"""What a round of islands says of the quasi-stationary state, and how sure that is."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Floats, Indices
from .._kernels.arrays import Tally
from .._results import Estimate
from ._doubt import UNSEEN, score
from ._flows import REACH, balance, normalised
from ._population import jackknife, jackknife_error, leave_one_out, summed
from ._settling import drift

FROZEN = 0.68  # the memory about the islands' shared mean, in a round of ten relaxation times


class Reading:
    """The number infected and the susceptibility in one round: pairs hold them in that order."""

    def __init__(self, tallies: list[Tally]) -> None:
        self.tallies, rows = tallies, np.concatenate([tally.rows for tally in tallies])
        self._sums = leave_one_out([np.hstack([t.moments, t.by_cell]) for t in tallies])
        self._raw = self._steady = _averages(self._sums, np.ones(self._sums.shape[:2]))
        # What close rivals add to the errors; and of that, what the tied ones add to the pair's.
        self._upset, self._tie = [np.zeros_like(x[0]) for x in self._raw], [0.0, 0.0]
        self.weights = normalised(summed(tallies, "weight"))  # by bin
        self.contested = np.zeros(len(tallies[0].rows))
        self._look = rows["square"].sum() / rows["weight"].sum() ** 2  # the share of one look
        self.infected, self.susceptibility = self.measured = [*map(jackknife, self._raw[:2])]
        self.drifts, self.is_drifting = [math.inf] * 2, False
        self.least_error = 0.0  # of the number infected

    def compare(self, before: Reading, past: float) -> None:
        """Learn what may still shift the pair, from the last round and the islands' memory."""
        now, then = self._best(), before._best()
        drifts = list(map(drift, now, then))
        self.is_drifting = max(drifts) > 0
        if before.is_drifting:  # then a change is no mere chance, however noisy the last round was
            drifts = [abs(a - b) for a, b in zip(now, then, strict=True)]
        if past > FROZEN:  # runs that differ by their past may share as much of the start
            scatter = self.infected.error * math.sqrt(len(self.tallies))
            drifts[0] = math.hypot(drifts[0], scatter / 2)
        missed = _unsure_variance(self.infected, self.susceptibility, drifts[0])
        self.drifts = [drifts[0], math.hypot(drifts[1], missed / self.infected)]

    def balance(self, step: float, guess: float) -> None:
        """Weigh the bins as the flows of all islands together say."""
        factors, upsets, is_tied, self.contested = balance(self.tallies, step, guess)
        self._steady = _averages(self._sums, factors)
        self.weights = normalised(factors[0] * self.weights)
        others = zip(_averages(self._sums[:1], upsets), self._steady, strict=True)
        errors = [np.abs(other - steady[0]) / REACH for other, steady in others]
        self._upset = [error.max(axis=0, initial=0.0) for error in errors]
        self._tie = [error[is_tied].max(initial=0.0) for error in errors[:2]]

    def upset(self, by_ties: bool = False) -> list[Estimate]:
        """Return the pair with no error but the doubt about close rivals, or about tied ones."""
        errors = self._tie if by_ties else self._upset
        return [Estimate(self._steady[k][0], float(errors[k])) for k in range(2)]

    def balanced(self) -> list[Estimate]:
        """Return the pair with the scatter of the islands alone."""
        return [*map(jackknife, self._steady[:2])]

    def _best(self) -> list[Estimate]:
        pairs = zip(self.balanced(), self.upset(), strict=True)
        return [max(pair, key=lambda each: each.error) for pair in pairs]

    def results(self) -> list[Estimate]:
        """Return the pair with all of its errors."""
        least = np.maximum(self._upset[:2], (self.least_error, 0.0))
        errors = np.maximum([*map(_error, self._steady[:2], self._raw)], least)
        errors = np.hypot(errors, np.hypot(self.drifts, UNSEEN * self._look))
        return [Estimate(self._steady[k][0], errors[k]) for k in range(2)]

    def doubt(self, misplaced: float) -> float:
        """Return by what factor too few islands count, or too much may lie in the wrong cell."""
        looks = np.array([tally.moments[:, 0].sum() for tally in self.tallies])
        lopsided = len(looks) / 2 * float(np.sum((looks / looks.sum()) ** 2))
        errors = np.maximum(_error(self._steady[2], self._raw[2]), self._upset[2])
        moved = errors.sum() / (2 * self._steady[0][0] * misplaced)
        return max(float(moved), lopsided * (lopsided > 1))

    def by_site(self, cell: Indices) -> tuple[Floats, Floats]:
        """Share out each cell's number infected as its sites were seen; also return the errors."""
        seen = leave_one_out([tally.by_site for tally in self.tallies])
        totals = leave_one_out([tally.by_cell.sum(axis=0) for tally in self.tallies]) + 1e-300
        seen /= totals[:, cell]
        balanced = seen * self._steady[2][:, cell]
        shares = np.minimum(balanced[0], 1.0)
        errors = _error(balanced, seen[:1] * self._raw[2][0, cell])
        errors = _counted(shares, np.maximum(errors, seen[0] * self._upset[2][cell]), self._look)
        shift = shares * self.drifts[0] / self._steady[0][0]
        return shares, np.hypot(errors, shift)


def _counted(shares: Floats, errors: Floats, look: float) -> Floats:
    """A few sightings can agree by chance: give a probability at least the error of a count."""
    return score(np.maximum(errors, np.sqrt(shares * (1 - shares) * look)), look)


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


def _averages(sums: Floats, factors: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the number infected, the susceptibility, and the number infected in each cell.

    Each has a row for each row of the ``factors`` on the sums of the bins.
    """
    totals = (factors[:, None] @ sums)[:, 0]
    looks, first, second = totals[:, :3].T + 1e-300
    return first / looks, second / first - first / looks, totals[:, 3:] / looks[:, None]
