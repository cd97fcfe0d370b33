"""Run outbreaks to their end, within a budget, and sum up how long they lasted."""

from __future__ import annotations

import numpy as np

from .._checks import Floats, Indices
from .._kernels.arrays import Tables
from .._lattice import Lattice
from .._mixture import Mixture
from ._evolve import (
    sample_blocks,
)
from ._runs import ATTEMPTS, Job, advance, finish, new_watch, new_work, streams

GRACE = 10**7  # events before the pace of the runs is judged
CHUNK = 2**16  # lifetimes held at once


class TooLongError(Exception):
    """The runs would take ``excess`` times the events allowed. The last had reached ``time``."""

    def __init__(self, time: float, excess: float) -> None:
        super().__init__(time, excess)
        self.time, self.excess = time, excess


class Stream:
    """Draws lifetimes, and gives up once its pace shows that ``allowed`` events will not do."""

    def __init__(
        self,
        seeds: Indices | None,
        runs: float,
        allowed: float,
        generator: np.random.Generator,
        horizon: float = 1e300,
        grace: float = GRACE,
    ) -> None:
        self.watch, self.generator = new_watch(np.array([horizon]), seeds), generator
        self.runs, self.allowed, self.grace, self.events, self.done = runs, allowed, grace, 0.0, 0

    def lifetimes(self, tables: Tables, runs: Indices) -> Job[Floats]:
        """Return the lifetimes of ``runs[k]`` outbreaks on each sample ``k``, in that order.

        Those that outlive the horizon are infinite.
        """
        work = new_work(tables, 2, runs, self.generator)
        work, place = work._replace(lifetimes=np.full(runs.sum(), np.inf)), work.place[0]
        for calls, done in enumerate(advance(tables, self.watch, work)):
            # Attempts that change nothing are cheap, but on a full network there is little else.
            events = self.events + max(place["events"] * tables.effort, calls * ATTEMPTS / 4)
            share = (self.done + place["done"] + 1) / self.runs
            if events > min(self.allowed, self.grace + 2 * share * self.allowed):
                raise TooLongError(float(place["time"]), events / share / self.allowed)
            yield done if done > 1e-9 else 0.0  # a share of an endless horizon is no progress
        self.events, self.done = events, self.done + place["done"]
        return work.lifetimes


def new_sources(
    seeds: Indices | None,
    runs: int,
    count: int,
    max_events: float,
    generator: np.random.Generator,
    horizon: float = 1e300,
    grace: float = GRACE,
) -> list[Stream]:
    each = runs / count, max_events / count
    return [Stream(seeds, *each, stream, horizon, grace) for stream in streams(generator, count)]


def longest_run(tables: Tables) -> tuple[float, bool]:
    """Return the longest of a few runs from a full network, and whether they all ended.

    No state outlasts the full one. So an outbreak too rare to have occurred, in one run of all of
    them or so, can add at most about this time over the number of runs to the mean.
    The seed is fixed, so that the choice of method does not depend on the caller's.
    """
    runs, generator = min(max(10**5 // tables.sites, 1), 8), np.random.default_rng(0)
    stream = Stream(np.arange(tables.sites), 1, GRACE + 200 * tables.sites, generator)
    try:
        return float(
            finish([stream.lifetimes(tables, np.array([runs]))], "runs", runs)[0].max()
        ), True
    except TooLongError as error:
        return error.time, False


def sums_by_run(tables: Tables, runs: int, stream: Stream) -> Job[Floats]:
    sums = np.zeros(3)
    for start in range(0, runs, CHUNK):
        x = yield from stream.lifetimes(tables, np.array([min(CHUNK, runs - start)]))
        sums += x.sum(), (x * x).sum(), x.sum()
    return sums


def sums_by_sample(
    lattice: Lattice | Mixture, runs: int, samples: int, mine: range, stream: Stream
) -> Job[Floats]:
    sums = np.zeros(4)  # three as for ``averages``, and the largest total of one sample
    for tables, each in sample_blocks(lattice, runs, samples, mine, 1, stream.generator):
        x, chunk = np.zeros(len(each)), max(1, CHUNK // len(each))
        for start in range(0, each.max(), chunk):
            now = np.clip(each - start, 0, chunk)
            lifetimes = yield from stream.lifetimes(tables, now)
            x += np.bincount(np.arange(len(each)).repeat(now), lifetimes, len(each))
        sums += x.sum(), (x * x).sum(), (x * each).sum(), max(x.max() - sums[3], 0.0)
    return sums
