"""Foresee what a question will cost, from one plain run.

On a large network a population is slow to show that it cannot settle, since it spreads its events
over many islands and rounds. One run with a small part of the budget gets about as far in time as
any island ever will. It starts with every node infected, as they do.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _view
from .._kernels.arrays import Tables, Watch, Work
from .._network import Network
from .._numerics.threads import progress
from .._results import Estimate
from ._runs import ATTEMPTS, Job, advance, new_watch, new_work, turn
from ._tables import network_tables

PILOTED = 64  # nodes; on fewer, a population soon shows its own pace
STILL = 0.003  # a relative change in the number infected, too small to hide a slow decay
_LEAST_COUNTS = 32  # of the number infected, before a run is judged
_OCTAVES, _RUNS = 11, 200  # for a relaxation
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


def half_full(network: Network, start: float, stride: float) -> float:
    """Stride up the logarithm of the factor until half of the largest component stays infected."""
    half = max(map(len, _view.components(network))) / 2
    places = (start + stride * np.arange(1, 40)).tolist()
    return float(next((x for x in places if _glance(network, x) > half), places[-1]))


def _glance(network: Network, x: float) -> float:
    """Return the number infected after a short run, with all infection rates times exp(x)."""
    most = 2e6 + 30 * network.size
    return pilot(_view.scaled(network, math.exp(x)), most, lambda s: s.is_steady(0.1)).infected
