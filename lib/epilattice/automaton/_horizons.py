"""A quantile of the time to extinction from plain runs, which are cut off if some last too long."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from .._checks import Indices
from .._kernels.arrays import Tables
from .._network import Network
from .._results import Estimate
from ._lifetimes import CHUNK, GRACE, Stream, TooLongError, new_sources
from ._runs import STREAMS, Job, finish, shares
from ._tables import network_tables

_BINS_PER_OCTAVE, _OCTAVES = 256, 64  # of the histogram of lifetimes, on each side of 1 / ε


class Plateau(NamedTuple):
    """The shares of runs that are alive at a horizon, and that ended in the half before it."""

    horizon: float
    alive: Estimate
    ended: float


class Horizons:
    """Batches of runs, each twice as long as the last. ``plateau`` is what the last has shown."""

    def __init__(
        self,
        network: Network,
        seeds: Indices | None,
        probability: float,
        runs: int,
        max_events: int,
        generator: np.random.Generator,
    ) -> None:
        self._tables, self._unit = network_tables(network), 1 / network.recovery.max()
        self._seeds, self._probability, self._runs = seeds, probability, runs
        self._most, self._generator = max_events, generator
        self._few = min(runs, max(4 * least_runs(probability), 1000))  # in a batch
        self._is_over = False
        self.plateau: Plateau | None = None

    def uncut(self) -> Estimate | None:
        """Return the quantile of all runs, unless they are too long to finish."""
        with contextlib.suppress(TooLongError):
            return self._quantile(self._run(self._runs, self._most, 1e300, GRACE / 4)[0])
        return None

    def extend(self, is_hasty: bool = False) -> Estimate | None:
        """Return the quantile if enough runs end early, whatever the others do.

        If it ``is_hasty``, it pauses once they end too slowly for the events that are left.
        """
        horizon, last = self.plateau.horizon if self.plateau else 2 * self._unit, math.inf
        allowed, few = self._most / 32, self._few
        with contextlib.suppress(TooLongError):
            while not self._is_over:
                counts, events = self._run(few, allowed, horizon := 2 * horizon)
                early, seen = self._quantile(counts), _plateau(counts, self._unit, horizon)
                self.plateau = seen
                if early + 4 * early.error < horizon:
                    runs = min(self._runs, max(few, int(self._most / 8 / (events / few + 1))))
                    time = self._quantile(self._run(runs, self._most, horizon)[0])
                    if time.error < math.inf:
                        return time
                self._is_over = not seen.ended and events > max(GRACE, self._most / 200)
                to_end = (seen.alive - 1 + self._probability) / (seen.ended + 2 / few)
                is_spreading = events > max(1.5 * last, allowed / 32)  # else more may end soon
                if is_hasty and is_spreading and (events - last) * to_end > allowed:
                    return None
                last = events
        self._is_over = True
        return None

    def _run(
        self, runs: int, allowed: float, horizon: float, grace: float = GRACE
    ) -> tuple[Indices, float]:
        """Return the histogram of the lifetimes, and the events spent."""
        sources = new_sources(self._seeds, runs, STREAMS, allowed, self._generator, horizon, grace)
        parts = zip(shares(runs, STREAMS).tolist(), sources, strict=True)
        jobs = [_histogram(self._tables, self._unit, *part) for part in parts]
        return np.sum(finish(jobs, "runs", runs), axis=0), sum(s.events for s in sources)

    def _quantile(self, counts: Indices) -> Estimate:
        """The share of runs that end by the true quantile is binomial. Go two errors each way."""
        runs, ends, probability = counts.sum(), counts.cumsum(), self._probability
        doubt = 2 * math.sqrt(probability * (1 - probability) / runs)
        ranks = runs * (probability + np.array([-doubt, 0, doubt]))
        bins = np.searchsorted(ends, ranks)
        place = bins + 1 - (ends[bins] - ranks) / counts[bins]
        early, time, late = self._unit * 2 ** (place / _BINS_PER_OCTAVE - _OCTAVES)
        return Estimate(time, (late - early) / 4 if bins[-1] < len(counts) - 1 else math.inf)


def least_runs(probability: float) -> int:
    """Return how many runs put ten on each side of the quantile."""
    return round(10 / min(probability, 1 - probability))


def _histogram(tables: Tables, unit: float, runs: int, stream: Stream) -> Job[Indices]:
    counts = np.zeros(2 * _OCTAVES * _BINS_PER_OCTAVE, np.intp)
    for start in range(0, runs, CHUNK):
        x = yield from stream.lifetimes(tables, np.array([min(CHUNK, runs - start)]))
        bins = ((np.log2(x / unit) + _OCTAVES) * _BINS_PER_OCTAVE).clip(0, len(counts) - 1)
        counts += np.bincount(bins.astype(np.intp), minlength=len(counts))
    return counts


def _plateau(counts: Indices, unit: float, horizon: float) -> Plateau:
    runs, half = counts.sum(), round((math.log2(horizon / unit) - 1 + _OCTAVES) * _BINS_PER_OCTAVE)
    alive = counts[-1] / runs
    error = math.sqrt((alive * (1 - alive) + 1 / runs) / runs)
    return Plateau(horizon, Estimate(alive, error), counts[half:-1].sum() / runs)
