"""Foresee what a question will cost, from one plain run.

On a large network a population is slow to show that it cannot settle, since it spreads its events
over many islands and rounds. One run with a small part of the budget gets about as far in time as
any island ever will. It starts with every node infected, as they do.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.arrays import Tables, Watch, Work
from .._network import Network
from .._numerics.threads import progress
from .._results import Estimate
from ._runs import ATTEMPTS, Job, advance, new_watch, new_work, turn
from ._tables import network_tables

PILOTED = 64  # nodes; on fewer, a population soon shows its own pace
STILL = 0.003  # a relative change in the number infected, too small to hide a slow decay
_LEAST_COUNTS = 32  # of the number infected, before a run is judged
_DAYS = 1e13  # events on one thread
_IN_CACHE = 2**18  # nodes; on more, an event takes about twice as long


class Sight(NamedTuple):
    """What a run has shown so far."""

    events: float
    time: float  # in lifetimes of the slowest node, which are a population's steps
    infected: Estimate  # the mean over the second half of the events; zero if the run has ended
    scatter: float = 0.0  # in that half
    fall: float = 0.0  # to that mean, from the one over the second eighth
    power: float = 0.0  # of the time, as which the events grow: 1 when steady, less while it falls

    @classmethod
    def of(cls, counts: Sequence[tuple[float, int]], events: float) -> Sight:
        """Sum up the times and the numbers infected, noted at equal steps of the events."""
        (times, numbers), eighth = np.transpose(counts), len(counts) // 8
        late = numbers[-8 * (eighth // 2) :]
        mean = Estimate(late.mean(), late.reshape(8, -1).mean(axis=1).std() / math.sqrt(7))
        power = 1 / max(math.log2(times[-1] / times[(len(times) - 1) // 2]), 1.0)
        fall = numbers[eighth : 2 * eighth].mean() - mean
        return cls(events, float(times[-1]), mean, float(late.std()), float(fall), power)

    def __str__(self) -> str:
        state = "had all recovered"
        if self.infected:
            trend = "wandering" if self.is_steady() else "still falling"
            state = f"were down to {self.infected:,.0f} and {trend}"
        return f"in a trial with all nodes infected, they {state} after {self.time:,.0f} lifetimes"

    def is_steady(self, share: float = 0.02) -> bool:
        """Whether any fall is within the scatter, or within this share of the number infected."""
        return self.fall <= max(self.scatter, share * self.infected)

    def has_settled(self) -> bool:
        """Whether it is steady, and has either crossed its range many times or hardly moved."""
        return self.is_steady() and self.infected.error <= max(
            self.scatter / 5, STILL * self.infected
        )

    def settling_time(self) -> float:
        """How long a population takes to forget that it started full."""
        if not self.infected:
            return 2 * self.time
        if not self.is_steady():  # nothing says when the fall will end
            return 100 * self.time
        return 8 * self.time * (self.infected.error / (self.scatter or 1.0)) ** 2

    def events_until(self, time: float) -> float:
        """The events up to another time, if the trend holds. They are no fewer than so far."""
        return float(self.events * max(time / self.time, 1.0) ** self.power)


def pilot(network: Network, most: float, is_enough: Callable[[Sight], bool]) -> Sight:
    """Run from a full network until that ends, has shown enough, or has taken ``most`` events.

    The seed is fixed, so what a pilot foresees does not depend on the caller's ``rng``.
    """
    tables, watch = network_tables(network), new_watch(np.array([1e300]), np.arange(network.size))
    work = new_work(tables, 2, [1], np.random.default_rng(0))
    most /= tables.effort * (1 + (network.size > _IN_CACHE))
    stride = min(network.size // 4 + 1024, ATTEMPTS, math.ceil(most / _LEAST_COUNTS))
    place, unit = work.place[0], network.recovery[network.recovery > 0].min()
    counts: list[tuple[float, int]] = []
    with progress("events", most) as bar:
        while True:
            turn(tables, watch, work, stride)
            bar.update(stride)
            counts.append((place["time"] * unit, place["infected"]))
            attempts = len(counts) * stride
            if place["finished"]:
                return Sight(attempts * tables.effort, counts[-1][0], Estimate(0.0))
            if len(counts) >= _LEAST_COUNTS and (len(counts) % 8 == 0 or attempts >= most):
                sight = Sight.of(counts, attempts * tables.effort)
                if attempts >= most or is_enough(sight):
                    return sight
            if len(counts) == 4 * _LEAST_COUNTS and stride < ATTEMPTS:
                counts, stride = counts[1::2], 2 * stride


def unless_endless(tables: Tables, watch: Watch, work: Work) -> Job[None]:
    """Do as ``advance`` does, but refuse at the start what would take days on any machine.

    That is foreseen only from an outbreak that is too large and too steady to end by chance.
    """
    place, runs, done, job = work.place[0], work.runs.sum(), 0.0, advance(tables, watch, work)
    slowest = (
        min(filter(None, tables.floor / 2**62 * tables.weight), default=math.inf) * tables.unit
    )
    counts: list[tuple[float, int]] = []
    for turns, step in zip(range(1, 8 * _LEAST_COUNTS), job, strict=False):
        if place["done"] > done:
            counts.clear()
        counts.append((place["time"], place["infected"]))
        done += step
        yield step
        if len(counts) >= _LEAST_COUNTS and turns * ATTEMPTS * float(runs) > _DAYS * done:
            sight = Sight.of(counts, turns * ATTEMPTS)
            is_large = sight.infected > np.clip(10 * sight.scatter, 50, 10**4)
            if is_large and sight.is_steady(0.0) and sight.time * slowest > 10:
                raise ValueError(
                    f"times reaches {watch.times[-1]:g}, which would take days or far longer: the "
                    f"network is endemic, with {sight.infected:,.0f} nodes infected at the time "
                    f"{sight.time:.2g}. Ask for earlier times or fewer runs, or use "
                    "automaton.endemic"
                )
    yield from job
