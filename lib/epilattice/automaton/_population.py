"""The population engine: outbreaks with weights, the *walkers*, that are copied and dropped.

The states are sorted into bins. Before each short step, every bin that holds any weight gets a set
number of walkers, drawn from those in it, and they share its weight. So a bin of weight 1e-30 is
explored as well as one of weight 1, and every weighted sum keeps its true mean. This is a weighted
ensemble.

Weight passes between some bins very slowly: between distant hot spots, or from the endemic state to
the brink. Nobody waits for that. The flow from bin to bin is measured, the small matrix of flows is
solved, and the next *round* starts with the weights that it predicts. A round runs on independent
*islands*, and their scatter is the error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

from .._checks import Floats, Indices
from .._kernels.arrays import Bins, Guide, Tables, Tally
from .._kernels.draws import BLOCK
from .._kernels.population import ROW, WALKER, WORDS, classify, live
from .._results import Estimate
from ._runs import ATTEMPTS, Job, finish, new_work, shares, streams

MAX_EVENTS = 2 * 10**9  # about a minute


class OverBudgetError(Exception):
    """The next round would take more events than are left."""


class UnsettledError(RuntimeError):
    """The events allowed will not do. So many were spent to find that out."""

    def __init__(self, message: str = "", spent: int = 0) -> None:
        super().__init__(message)
        self.spent = spent


class Crowd(NamedTuple):
    """Some walkers, and the infected sites to which they point."""

    sites: NDArray[np.int32]
    walkers: NDArray[Any]

    def weights(self, bins: int) -> Floats:
        """The weight in each bin."""
        return np.bincount(self.walkers["bin"], self.walkers["weight"], bins).astype(float)

    def reweighted(self, weights: Floats) -> Crowd:
        """Return the same walkers with these weights in the bins that they occupy."""
        walkers = self.walkers[self.walkers["weight"] > 0]
        walkers["weight"] /= self.weights(len(weights))[walkers["bin"]]
        walkers["weight"] *= weights[walkers["bin"]]
        return Crowd(self.sites, walkers)


class Start(NamedTuple):
    """What an island draws its walkers from, and how many it keeps."""

    crowd: Crowd
    fixed: Floats  # in each bin
    roving: float = 0.0  # shared among the bins by their weight at each step


class Round(NamedTuple):
    """What each island has measured, and its last walkers."""

    tallies: list[Tally]
    crowds: list[Crowd]
    moments: Floats  # by island, part of the round and cell: the looks, and the infected in them

    def sizes(self) -> Floats:
        """Return the mean numbers infected, by island and part."""
        looks, infected = self.moments.sum(axis=2).transpose(2, 0, 1)
        return np.asarray(infected / (looks + 1e-300))

    def sizes_in_place(self) -> Floats:
        """Return them as if no weight had passed between cells that differ in size."""
        looks, infected = self.moments.transpose(3, 0, 1, 2)
        usual = infected.sum(axis=(0, 1)) / (looks.sum(axis=(0, 1)) + 1e-300)
        mean = infected.sum() / (looks.sum() + 1e-300)
        return np.asarray(mean * infected.sum(axis=2) / (looks @ usual + 1e-300))


class Engine:
    """One network, guide and set of bins, on which rounds are run."""

    def __init__(
        self, tables: Tables, guide: Guide, bins: Bins, generator: np.random.Generator
    ) -> None:
        self.tables, self.guide, self.bins, self._generator = tables, guide, bins, generator
        self.count = int(bins.number.max()) + 1  # of bins
        # The bins that name a cell, with a column for each.
        self.by_cell = bins.number[bins.number[:, 0] != bins.number[:, -1]]
        cells = self.by_cell.shape[1]
        self._cells = np.full(self.count, cells)  # by bin; all that name no cell count as one more
        self._cells[self.by_cell] = np.arange(cells)
        self.spent = 0  # attempts, in all rounds so far
        # What it counts for to load one site of a walker. It sets its strong links anew, and in
        # splitting, whose steps are short, its clock and the heights of the groups matter too.
        self._loading = tables.effort - 1
        if bins.splits:
            self._loading += 0.5 * bins.group.max() + 0.3 * (not tables.is_plain)

    def lone(self, weights: Floats) -> Crowd:
        """Return one walker on each site, with the given weights."""
        bins, sites = self.bins, np.arange(self.tables.sites, dtype=np.int32)
        levels = np.searchsorted(bins.edges, bins.height)
        keys = levels * (len(bins.edges) + 1) ** (bins.group.max() - bins.group)
        walkers = np.empty(len(sites), WALKER)
        walkers["first"], walkers["last"], walkers["weight"] = sites, sites + 1, weights
        walkers["bin"], walkers["left"] = bins.number[keys, bins.cell], self.guide.step
        return Crowd(sites, walkers)

    def single(self, sites: Indices) -> Crowd:
        """Return one walker of weight 1 with these sites infected."""
        infected = sites.astype(np.int32)
        number = classify(self.bins, infected, self._slack())
        return Crowd(infected, np.array([(0, len(sites), number, 1.0, self.guide.step)], WALKER))

    def run(
        self,
        starts: Sequence[Start],
        steps: int,
        limit: float,
        guess: float = 0.0,
        by_site: bool = False,
        parts: int = 1,
    ) -> Round:
        """Run one island for each start.

        Weights are divided by exp(``guess`` × time), which keeps all times on a par. If the
        round would take ``spent`` past ``limit``, the first island to show it raises.
        """
        allowed, lengths = (limit - self.spent) / len(starts), shares(steps, parts).tolist()
        jobs = (
            self._island(start, lengths, allowed, float(guess), by_site, stream)
            for start, stream in zip(starts, streams(self._generator, len(starts)), strict=True)
        )
        results = finish(jobs, "steps", len(starts) * steps)
        tallies, crowds, spent, sums = zip(*results, strict=True)
        self.spent += sum(spent)
        return Round(list(tallies), list(crowds), np.diff(sums, axis=1, prepend=0.0))

    def _slack(self) -> Indices:
        return np.zeros(self.bins.group.max() + 1, np.intp)

    def _island(
        self,
        start: Start,
        lengths: list[int],
        allowed: float,
        guess: float,
        by_site: bool,
        generator: np.random.Generator,
    ) -> Job[tuple[Tally, Crowd, int, list[Floats]]]:
        work = new_work(self.tables, 0, [], generator)
        work = work._replace(words=np.empty(WORDS * BLOCK, np.uint64))
        flows, moments, by_cell = (
            np.zeros((self.count, width)) for width in (self.count, 3, self.bins.cell.max() + 1)
        )
        rows, seen = np.zeros(self.count, ROW), np.zeros(self.tables.sites * by_site)
        tally = Tally(flows, rows, moments, seen, by_cell, self._slack())
        model = self.tables, self.guide, self.bins, work, tally, guess
        (crowd, *counts), spent, sums = start, 0, []
        budget, effort = math.ceil(ATTEMPTS / self.tables.effort**1.5), self.tables.effort
        for steps in lengths:
            while steps:
                sites, walkers, left, attempts = live(*model, *crowd, *counts, steps, budget)
                if not tally.rows["weight"].sum() < 1e100:
                    raise RuntimeError("the population's weights have overflowed: try another rng")
                yield steps - left
                loaded = (steps - left) * walkers["last"].max(initial=0)
                crowd, steps = Crowd(sites, walkers), left
                spent += round(attempts * effort + loaded * self._loading)
                if spent > 1.5 * allowed:
                    raise OverBudgetError
            sums.append(np.array([np.bincount(self._cells, x) for x in moments.T[:2]], float).T)
        end = crowd.walkers["last"].max(initial=0)
        return tally, Crowd(crowd.sites[:end].copy(), crowd.walkers.copy()), spent, sums


def pooled(crowds: Sequence[Crowd]) -> Crowd:
    """Return all the walkers as one crowd."""
    walkers = np.concatenate([crowd.walkers for crowd in crowds])
    starts = np.cumsum([0] + [len(crowd.sites) for crowd in crowds[:-1]])
    for end in ("first", "last"):
        walkers[end] += np.repeat(starts, [len(crowd.walkers) for crowd in crowds])
    return Crowd(np.concatenate([crowd.sites for crowd in crowds]), walkers)


def added(first: Tally, second: Tally) -> Tally:
    """Return the tally of two stretches of time together."""
    rows = (first.rows.view(float) + second.rows.view(float)).view(ROW)
    sums = ("flows", "moments", "by_site", "by_cell")
    return first._replace(rows=rows, **{x: getattr(first, x) + getattr(second, x) for x in sums})


def summed(tallies: Sequence[Tally], name: str) -> Floats:
    """Return one of the sums by bin, over all islands."""
    return np.sum([tally.rows[name] for tally in tallies], axis=0)


def leave_one_out(sums: Any) -> Floats:
    """Return the sum over all islands (the first axis), and then the sums that omit each."""
    count = len(sums)
    return np.tensordot(1 - np.eye(count + 1, count, -1), sums, 1)


def jackknife_error(values: Floats) -> Floats:
    """Return the error of ``values[0]``, given the same estimate with each island left out.

    The scatter of a few islands is itself uncertain, the more so if some outweigh the rest. So the
    error follows Student's distribution, with Satterthwaite's count of the degrees of freedom: two
    of it cover the truth as often as two true standard errors would.
    """
    count, offsets = len(values) - 1, values[1:] - values[1:].mean(axis=0)
    scale = np.abs(offsets).max(axis=0) + 1e-300
    second, fourth = (((offsets / scale) ** power).sum(axis=0) for power in (2, 4))
    freedom = np.clip(np.nan_to_num(3 * second**2 / (fourth + 1e-300)), 1, count - 1).astype(int)
    student = stdtrit(np.arange(1, count), ndtr(2.0)) / 2
    return np.asarray(student[freedom - 1] * scale * np.sqrt(second * (count - 1) / count))


def jackknife(values: Floats) -> Estimate:
    """Return ``values[0]`` with that error."""
    return Estimate(values[0], float(jackknife_error(values)))
