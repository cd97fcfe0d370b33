"""What the flows between bins teach: where weight ends up, and where walkers are needed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from .._checks import Floats
from .._kernels.arrays import Tally
from ._flows import SUMS, Flows, Spot, near_top, normalised, observed, top_rate
from ._guide import CELLS
from ._population import Crowd, Engine, Start, pooled, summed

BY_CELL = 64  # infected nodes, up to which a bin also says where they are
_TEAM = 5  # walkers in a bin of seeds, or of a rival hot spot; fewer would soon die out
_TRACE = 1e-5  # of the weight, for contested bins
_LEAST_WEIGHT = 1e-12  # of a bin, beside the heaviest: too little to count, enough to come back


class Chart:
    """What the rounds so far have taught about the bins, and the start of the next round.

    The flows from bin to bin form a small matrix. Its top eigenvectors are the steady ``weights``
    of the bins and their ``worth``, the late outbreak that a unit of weight in each leads to. Hot
    spots that the data cannot yet tell apart all keep a share of both.
    """

    def __init__(
        self,
        engine: Engine,
        crowd: Crowd,
        guess: float,
        seeds: Crowd | None = None,
        *,
        is_directed: bool,
    ) -> None:
        self.guess, self._step, bins = guess, engine.guide.step, engine.bins
        self.weights, self.worth = normalised(crowd.weights(engine.count)), np.ones(engine.count)
        self.crowd, self.shares = crowd.reweighted(self.weights), normalised(np.sqrt(self.weights))
        self._flows = np.zeros((engine.count, engine.count))  # each row times its number of samples
        self._samples, self._times, self._least = np.zeros((3, engine.count))
        self._seeds, self._sowings, self._is_raw = seeds, 0, not len(engine.guide.value)
        self._is_directed = is_directed
        self._team = _TEAM if seeds and bins.cell.any() else 0
        by_cell = engine.by_cell
        self._small = by_cell if bins.group.any() else by_cell[:3]
        if not self._is_raw and engine.tables.sites > CELLS:
            self._least[by_cell[:, :16]] = 2 * _TEAM  # a lone weight grows less than its mean does

    def start(self, walkers: float) -> Start:
        """Return what an island with about so many walkers starts from."""
        fixed = np.maximum(0.6 * walkers * self.shares, self._least)
        return Start(self.crowd, fixed, 0.4 * walkers)

    def rates(self, tallies: Sequence[Tally]) -> Floats:
        """Return, for each island, the three sums from which ``growth`` follows.

        The worth was fixed before the round, so the best of many noisy hot spots gains nothing by
        its luck. An error in the weights or in the worth alone leaves the result unbiased.
        """
        sums = []
        for tally in tallies:
            arrived = tally.flows @ self.worth
            durations = tally.rows["time"] / np.maximum(tally.flows.sum(axis=1), 1e-300)
            sums.append([tally.rows["weight"] @ self.worth, arrived.sum(), arrived @ durations])
        return np.array(sums)

    def growth(self, sums: Floats) -> Floats:
        """Return λ from rows of such sums."""
        before, after, timed = np.maximum(sums, 1e-300).T
        return np.asarray(self.guess + np.log(after / before) * after / timed)

    def least_error(self, tallies: Sequence[Tally]) -> float:
        """Return the error of λ that the round's steps imply, if links lead one way.

        There the islands' worth grows very unevenly. When none is lucky, λ comes out low, and they
        also agree too well. The noise of the steps is no smaller then.
        """
        if not self._is_directed:
            return 0.0
        total = np.sum([tally.flows for tally in tallies], axis=0)
        seen, held, flows = observed(self._step, total, *(summed(tallies, name) for name in SUMS))
        return flows.noise(held, self.worth[seen])

    def learn(
        self,
        tallies: Sequence[Tally],
        crowds: Sequence[Crowd],
        guess: float,
        blur: float,
        is_wary: bool = True,
    ) -> float:
        """Take in a round, and set the next one up. Rates closer than ``blur`` count as equal.

        Return how much higher λ may be than the last weights and worth would find it: what the
        matrix now shows, and if ``is_wary``, what a rival hot spot could still turn out to have.
        """
        crowd, was_raw, self._is_raw = pooled(crowds), self._is_raw, False
        held, self._least = crowd.weights(len(self.shares)), self._least / 2
        if was_raw and held.any():  # a network that is still emptying teaches nothing
            self.weights, self.shares = normalised(held), normalised(np.sqrt(held))
            self.crowd, self.guess = crowd.reweighted(self.weights), float(guess)
            self._admit_seeds()
            return 0.0
        rows = {name: summed(tallies, name) for name in SUMS}
        seen = np.flatnonzero(rows["square"] > 0)
        scale = rows["weight"][seen] / rows["square"][seen]  # to the effective number of samples
        for known, new in (
            (self._flows, np.sum([tally.flows[seen] for tally in tallies], axis=0)),
            (self._samples, rows["weight"][seen]),
            (self._times, rows["time"][seen]),
        ):
            known /= 2  # earlier rounds were further from the steady state
            known[seen] += (new.T * scale).T
        arrived = self._flows.sum(axis=1)
        durations = np.divide(
            self._times, arrived, np.full_like(arrived, self._step), where=arrived > 0
        )
        factors = np.exp((self.guess - guess) * durations)
        self._flows *= factors[:, None]
        self._times *= factors
        self.guess = float(guess)

        # A bin seen once could pass for a perfect hot spot, so each is charged one bad step.
        bad = min(1.0, 4 * rows["moved"].sum() / rows["weight"].sum())
        samples, durations = self._samples[seen], durations[seen]
        moves = self._flows[np.ix_(seen, seen)] / (samples + bad)[:, None]
        flows = Flows(moves, samples, durations, rows["moved"][seen] / rows["weight"][seen])
        top = top_rate(matrix := flows.matrix())
        weights, worth = self.weights[seen] * durations, self.worth[seen]
        used, rate = (
            normalised(weights * worth),
            weights @ matrix @ worth / (weights @ worth + 1e-300),
        )
        doubt = abs(top - rate)

        now = rows["weight"][seen] * durations
        weights, worth = near_top(matrix, top + blur, now, 4)
        rivals = near_top(matrix, top + 10 * blur, np.ones(len(seen)), 1)
        self.weights, self.worth, self.shares = np.zeros((3, len(self.shares)))
        self.weights[seen] = np.maximum(normalised(weights / durations), _LEAST_WEIGHT)
        self.worth[seen] = worth / worth.max()
        self.shares[seen] = 0.4 * normalised(weights * worth) + 0.4 * normalised(
            rivals[0] * rivals[1]
        )
        self.shares[seen] += 0.2 / len(seen)
        if is_wary:
            threat, places, homes = _threat(flows.spots(rate), used, rate)
            doubt, self._least[seen[homes > 0.1]] = max(doubt, threat), self._team
            self.shares[seen] = normalised(self.shares[seen] + 2 * places)
        fresh = np.flatnonzero((self.weights == 0) & (held > 0))
        self.weights[fresh], self.worth[fresh] = normalised(held)[fresh], weights @ self.worth[seen]
        if held[seen].any():  # or else the islands have died out, and begin again
            self.crowd = crowd
        self.crowd = self.crowd.reweighted(self.weights + _LEAST_WEIGHT * (not held[seen].any()))
        self._admit_seeds()
        return float(doubt)

    def restored(self, crowd: Crowd) -> Crowd:
        """Return a round's last walkers, with its first in the small bins where all have died.

        Nothing may lead back to such a bin, and yet it may belong to the best hot spot.
        """
        held, lost = crowd.weights(len(self.shares)), np.zeros(len(self.shares))
        lost[self._small] = _LEAST_WEIGHT * held.sum() * (held[self._small] == 0)
        return pooled([crowd, self.crowd.reweighted(lost)])

    def heed(self, steady: Floats, contested: Floats, spare: Crowd) -> None:
        """Take the weights of all islands together, and give walkers to the rivals left open.

        An island that takes a rival for beaten would starve it, and a starved one looks worse than
        it is. With the same weight on each, no one island outweighs the rest there.
        """
        held, least = self.crowd.weights(len(steady)), _TRACE * contested + _LEAST_WEIGHT
        weights = np.where(steady > 0, np.maximum(steady, least), held)
        lost = spare.reweighted(weights * (held == 0))
        self.crowd = pooled([self.crowd, lost]).reweighted(weights)
        self.shares = normalised(self.shares + contested)

    def _admit_seeds(self) -> None:
        """Sow twice, lest the end of a large outbreak bury the seeds; then where walkers died."""
        walkers = self.crowd.walkers
        if (
            not self._seeds
            or walkers["weight"] @ (walkers["last"] - walkers["first"] - BY_CELL) >= 0
        ):
            return
        held, self._sowings = self.crowd.weights(len(self.shares)), self._sowings + 1
        weights = np.where(held > 0, held, np.maximum(self.weights, 1e-6))
        is_due = (held == 0) & ((self._least >= _TEAM) | (self.weights > 0.01))
        if self._sowings <= 2:
            is_due[:], self._least[self._small] = True, self._team
        if is_due.any():
            seeds = self._seeds.reweighted(weights * is_due)
            self.crowd = pooled([self.crowd, seeds]).reweighted(weights)


def _threat(spots: Iterable[Spot], used: Floats, rate: float) -> tuple[float, Floats, Floats]:
    """Return a third of what a rival could gain on ``rate``, and the bins where such rivals live.

    Those come as shares that favour the worst threats, and as the most of any one rival in each.
    A rival lies outside the ``used`` bins. Few walkers go there, so its rate is noisy.
    """
    threat, (places, homes) = 0.0, np.zeros((2, len(used)))
    for spot in spots:
        gain = spot.noise * np.maximum(spot.home - used, 0.0).sum() + (spot.rate - rate) / 3
        if gain > 0:
            threat, places = max(threat, gain), places + gain**2 * spot.home
            homes = np.maximum(homes, spot.home)
    return threat, normalised(places), homes
