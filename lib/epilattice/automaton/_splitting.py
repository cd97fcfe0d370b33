"""Extinctions too rare to wait for, by splitting.

Walkers that fall towards extinction are copied, level by level, so the flow of weight into the
empty state is measured however small it is. If each outbreak that ends begins again from its seeds,
the mean time to extinction is one over that flow, and includes the outbreaks that never take off.
The flows form a Markov chain on the bins, which is solved without subtracting.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg import lu_solve
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._checks import Floats, Indices
from .._kernels.arrays import Tally
from .._kernels.population import EMPTY
from .._network import Network
from .._numerics.basins import eliminated
from .._numerics.threads import map_threads
from .._results import Estimate
from ._allowance import LONGER, WILD, Allowance, Outcome
from ._bins import by_progress, is_steep
from ._guide import forking
from ._horizons import Plateau
from ._pilot import pilot
from ._population import Crowd, Engine, OverBudgetError, Start, jackknife_error, pooled, summed
from ._settling import drift
from ._tables import network_tables

_ISLANDS = 16
_SCOUTS = 8  # walkers in each bin, until the way to extinction has been found
_FEW_STEPS = 50  # bins that lead nowhere after so few steps have only just been found
_LONGEST = 1e290


class Chain:
    """A Markov chain on the bins: the chances of each move and of extinction, and the mean time."""

    def __init__(self, moves: Floats, deaths: Floats, times: Floats) -> None:
        self.moves, self.deaths, self.times = moves, deaths, times
        self._factors = eliminated(moves, deaths)

    def total(self, values: Floats) -> Floats:
        """The mean sum of ``values`` over the steps up to extinction, from each bin."""
        return lu_solve(self._factors, values, check_finite=False)

    def visits(self, start: Floats) -> Floats:
        """The mean number of steps in each bin up to extinction."""
        return lu_solve(self._factors, start, trans=1, check_finite=False)

    def slowest(self) -> tuple[float, Floats]:
        """Return the lifetime of the quasi-stationary state, and its steps in each bin."""
        steps, lifetime = np.ones(len(self.times)), 0.0
        for _ in range(200):
            before, steps = lifetime, self.visits(steps * self.times / (steps @ self.times))
            if not abs((lifetime := float(steps @ self.times)) - before) > 1e-6 * lifetime:
                break
        return lifetime, steps

    def mean(self) -> tuple[float, Floats]:
        """Return the mean time to extinction from the seeds, and the steps in each bin."""
        steps = self.visits(np.eye(1, len(self.times))[0])
        return float(steps @ self.times), steps

    def survival(self, earliest: float) -> Callable[[float], float]:
        """Return the chance of survival as a function of time, from about ``earliest`` on.

        The mean time to extinction, and its images under ``total``, span the slow modes.
        """
        basis, small = [first := self.total(self.times)], np.zeros((9, 8))
        unit = first.max()
        basis[0] = first / unit / (norm := np.linalg.norm(first / unit))
        for k in range(8):
            image = self.total(self.times * basis[k] / unit)
            for j in 2 * list(range(k + 1)):
                small[j, k] += (overlap := basis[j] @ image)
                image -= overlap * basis[j]
            small[k + 1, k] = np.linalg.norm(image)
            if small[k + 1, k] < 1e-7:
                break
            basis.append(image / small[k + 1, k])
        lives, modes = np.linalg.eig(small[: k + 1, : k + 1])
        sizes = norm * (np.array(basis)[: k + 1, 0] @ modes) * np.linalg.inv(modes)[:, 0] / lives
        is_slow = lives.real > max(earliest / unit / 4, 1e-7)
        return lambda time: float((sizes[is_slow] @ np.exp(-time / unit / lives[is_slow])).real)

    def quantile(self, probability: float, horizon: float, alive: float) -> float:
        """Return when the chance of extinction reaches this; NaN if before ``horizon``.

        A low bin mixes outbreaks on their way up with those on their way down. That leaves the mean
        exact, but not its two factors: the chance to take off, and the life after. So the first is
        set by the share of plain runs ``alive`` at the horizon, and the second makes up the mean.
        """
        survival, ratio = self.survival(horizon), 1.0
        for _ in range(3):
            ratio = alive / (survival(ratio * horizon) or math.nan)

        def excess(log: float) -> float:
            return ratio * survival(ratio * math.exp(log)) - 1 + probability

        ends = (
            math.log(horizon),
            math.log(horizon + 1e3 * self.total(self.times).max() / abs(ratio)),
        )
        return (
            math.exp(brentq(excess, *ends)) if excess(ends[0]) > 0 > excess(ends[1]) else math.nan
        )


class _Round:
    """The chains of one round: that of all islands, and those that leave one out."""

    def __init__(self, tallies: Sequence[Tally], restarts: bool) -> None:
        steps, deaths = summed(tallies, "steps"), summed(tallies, "lost")
        flows = np.any([tally.flows > 0 for tally in tallies], axis=0)
        flows[:, EMPTY] = False
        keep = steps > 0
        while True:  # drop the dead ends that are merely new, and mark the others
            self.bins = np.flatnonzero(keep)
            links = csr_array(flows[np.ix_(self.bins, self.bins)])
            count, labels = connected_components(links, connection="strong")
            sources, targets = links.nonzero()
            is_open = np.bincount(labels, deaths[self.bins], count) > 0
            is_open[labels[sources[labels[sources] != labels[targets]]]] = True
            is_new = ~is_open & (np.bincount(labels, steps[self.bins]) < _FEW_STEPS)
            if not is_new.any() or is_new[labels].all():
                break
            keep[self.bins[is_new[labels]]] = False
        # Were the next step from its lowest bin fatal, a dead end would give a lower bound.
        lowest = np.unique(labels, return_index=True)[1][~is_open]
        self.is_complete = len(lowest) == 0 and (keep[EMPTY] or not restarts)
        self._fatal = np.zeros(len(self.bins))
        self._fatal[lowest] = 1 / steps[self.bins[lowest]]
        self._flows = np.array([t.flows[np.ix_(self.bins, self.bins)] for t in tallies])
        if keep[EMPTY]:
            self._flows[:, :, 0] = 0.0
        self._all_flows = self._flows.sum(axis=0)
        names = ("weight", "lost", "time")
        self._rows = np.array([[t.rows[name][self.bins] for name in names] for t in tallies])

    def chain(self, omitted: int | None = None) -> Chain:
        """An island that is left out keeps a trace, lest it take the only way out of a bin."""
        shares = np.where(np.arange(len(self._rows)) == omitted, 0.01, 1.0)
        weight, lost, time = np.tensordot(shares, self._rows, 1)
        flows = self._all_flows
        if omitted is not None:
            flows = flows - (1 - shares[omitted]) * self._flows[omitted]
        return Chain(flows / weight[:, None], lost / weight + self._fatal, time / weight)

    def left_out(self, answer: Callable[[Chain], float]) -> list[float]:
        """Return the answer with each island left out."""

        def without(island: int) -> float:
            with np.errstate(all="ignore"):  # each thread has its own
                return answer(self.chain(island))

        return map_threads(without, range(len(self._rows)))


def _shares(chain: Chain, steps: Floats) -> Floats:
    """Share the walkers among the bins by what one step in each adds to the variance."""
    home = int(np.argmax(steps * chain.times))
    moves, deaths = chain.moves.copy(), chain.deaths.copy()
    moves[home], deaths[home] = 0.0, 1.0
    others = np.arange(len(steps)) != home
    risk = Chain(moves, deaths, chain.times).total(chain.deaths * others)  # of not getting home
    flux = steps / (steps @ chain.deaths)
    variance = (chain.moves * (flux[:, None] * (risk - risk[:, None])) ** 2).sum(axis=1)
    noise = np.sqrt(variance + (np.sqrt(chain.deaths) * flux * (1 - risk)) ** 2)
    noise = np.nan_to_num(noise, posinf=0.0)
    return np.asarray(0.8 * noise / (noise.sum() or 1.0) + 0.2 / len(steps))


def _measure(
    engine: Engine,
    answer: Callable[[Chain], float],
    tolerance: Callable[[float], float],
    max_events: int,
) -> tuple[Estimate, Chain]:
    """Return a time that ``answer`` reads off the chain, and the last chain."""
    bins, notes = engine.bins, ["none was followed far enough to say more"]
    allowance = Allowance(max_events)
    try:
        crowd, data, scouts = _descend(engine, allowance.descent, notes)
        levels = min(len(bins.edges) * (bins.group.max() + 1), len(data.bins))
        steps, walkers = max(64, levels), max(512, 1.5 * scouts * len(data.bins))
        before: Estimate | None = None
        chain, has_drifted, lag = data.chain(), False, 0.0
        while True:
            weights, wanted = np.zeros(engine.count), np.full(engine.count, 2.0)
            visits = (chain.mean() if bins.restarts and data.is_complete else chain.slowest())[1]
            weights[data.bins] = visits / visits.sum()
            wanted[data.bins] = walkers * _shares(chain, visits)
            start, starts = engine.spent, [Start(crowd.reweighted(weights), wanted)] * _ISLANDS
            tallies, crowds, _ = engine.run(starts, steps, allowance.limit)
            data, crowd = _Round(tallies, bins.restarts), pooled(crowds)
            del tallies
            chain, lifetime = _checked(data)
            notes.append(f"they last about {lifetime:.0e}")
            logs = np.log([answer(chain), *data.left_out(answer)])
            if np.isnan(logs).any() and before is not None:
                return Estimate(math.nan), chain
            is_sound = data.is_complete and np.isfinite(logs).all()
            found = Estimate(logs[0], float(jackknife_error(logs)) if is_sound else math.inf)
            # The lowest bins forget how they were first reached only after a whole descent.
            is_drifting = before is not None and drift(found, before) > 0
            is_steady = before is not None and before.error < WILD and not is_drifting
            is_steady &= steps >= 1.5 * levels
            lag = _lag(found, before, lag, has_drifted, bool(bins.group.any()))
            error = math.hypot(found.error, lag)
            if is_steady and error <= tolerance(lifetime):
                time = math.exp(found)
                return Estimate(time, time * error), chain
            outcome = Outcome(
                cost=engine.spent - start,
                lifetimes=lifetime / engine.guide.step,
                error=found.error,
                change=None if before is None else abs(found - before),
                lag=lag * bins.group.any(),
                tolerance=tolerance(lifetime),
                is_steady=is_steady,
            )
            walkers *= allowance.widening(engine.spent, outcome)
            before, has_drifted, steps = found, is_drifting, math.ceil(LONGER * steps)
    except OverBudgetError:
        raise _too_long(max_events, notes[-1]) from None


def _lag(
    found: Estimate, before: Estimate | None, last: float, has_drifted: bool, has_groups: bool
) -> float:
    """Return how far later rounds may still move a result, given the ``last`` such allowance.

    Ways from several cores meet in one bin, in shares that each round only improves, by about half
    of what is left. So two rounds that agree by chance do not show that it is over.
    """
    if before is None or math.isinf(found.error + before.error):
        return last
    change = abs(found - before)
    if has_groups:
        return max(change if has_drifted else change / 2, last / 2)
    return change * has_drifted


def _too_long(max_events: int, known: str) -> RuntimeError:
    return RuntimeError(
        f"outbreaks here last too long to time within max_events={max_events:.2g}, even by "
        f"splitting; {known}. The network may be endemic, and automaton.endemic then describes it. "
        "For a closer time, raise max_events or tolerance; near the threshold, lower runs"
    )


def _descend(engine: Engine, limit: float, notes: list[str]) -> tuple[Crowd, _Round, float]:
    """Split from a full network down to extinction, with more walkers wherever that stalls."""
    crowd, found = engine.single(np.arange(engine.tables.sites)), 0
    steps, scouts = 32, max(2.0, _SCOUTS / 3 ** engine.bins.group.max())
    while True:
        starts = [Start(crowd, np.full(engine.count, scouts))] * _ISLANDS
        tallies, crowds, _ = engine.run(starts, steps, limit)
        data, crowd = _Round(tallies, engine.bins.restarts), pooled(crowds)
        if data.is_complete:
            return crowd, data, scouts
        notes.append(f"those that take off last more than {_checked(data)[1]:.0e}")
        if len(data.bins) < found + steps / 16:
            scouts *= 2
        steps, found = math.ceil(1.2 * steps), len(data.bins)


def _checked(data: _Round) -> tuple[Chain, float]:
    chain = data.chain()
    if not (lifetime := chain.slowest()[0]) < _LONGEST:
        raise RuntimeError(
            f"outbreaks that take off here last more than {_LONGEST:.0e}, which is too long for a "
            "float: automaton.endemic describes them"
        )
    return chain, lifetime


def _engine(
    network: Network, max_events: int, generator: np.random.Generator, **restart: Any
) -> Engine:
    limit = Allowance(max_events).descent
    if network.size > (most := math.sqrt(limit) / 10):  # n infected take many times n² events
        sight = pilot(network, 2 * limit / _ISLANDS / _SCOUTS, lambda seen: seen.infected < most)
        if sight.infected > most:
            raise _too_long(max_events, str(sight))
    bins, (guide, forked) = by_progress(network)._replace(**restart), forking(network)
    if is_steep(network, bins):
        guide = guide._replace(recovery=np.array(network.recovery))
    return Engine(network_tables(forked), guide, bins, generator)


@np.errstate(all="ignore")
def decay_rate(
    network: Network, tolerance: float, max_events: int, generator: np.random.Generator
) -> Estimate:
    """Return the growth rate of an endemic network, to 10% and to ``tolerance``."""
    time, _ = _measure(
        _engine(network, max_events, generator),
        lambda chain: chain.slowest()[0],
        lambda lifetime: min(0.1, tolerance * lifetime),
        max_events,
    )
    return Estimate(-1 / time, time.error / time / time)


@np.errstate(all="ignore")
def mean_time(
    network: Network,
    seeds: Indices | None,
    tolerance: float,
    max_events: int,
    generator: np.random.Generator,
) -> tuple[Estimate, float]:
    """Return the mean time to extinction, and the longest mean time from any bin."""
    engine = _restarting(network, seeds, max_events, generator)
    time, chain = _measure(engine, lambda chain: chain.mean()[0], lambda _: tolerance, max_events)
    return time, float(chain.total(chain.times).max())


@np.errstate(all="ignore")
def late_quantile(
    network: Network,
    seeds: Indices | None,
    probability: float,
    rough: Plateau,
    tolerance: float,
    max_events: int,
    generator: np.random.Generator,
) -> Callable[[Plateau], Estimate | None]:
    """Return a quantile of the time to extinction, given a plateau; None if it comes too early.

    A ``rough`` plateau serves for the splitting, so that a refusal need not wait for a better one.
    """
    first, chain = _measure(
        _restarting(network, seeds, max_events, generator),
        lambda chain: chain.quantile(probability, rough.horizon, rough.alive),
        lambda _: tolerance,
        max_events,
    )

    @np.errstate(all="ignore")
    def given(plateau: Plateau) -> Estimate | None:
        horizon, alive, ended = plateau
        survival = chain.survival(horizon)
        unsettled = max(ended - survival(horizon / 2) + survival(horizon), 0.0)
        doubt = 2 * math.hypot(alive.error, unsettled)
        time, *near = (chain.quantile(probability, horizon, alive + x) for x in (0, -doubt, doubt))
        # With several slow modes, one ratio is right for them all only as far as it is near 1.
        single = chain.mean()[0] / alive * np.log(alive / (1 - probability))
        shape = (time - single) * (np.divide(alive, survival(horizon)) - 1)
        sampling = time * first.error / first
        error = math.hypot(sampling, np.abs(np.subtract(near, time)).max() / 2, shape)
        return Estimate(time, error) if math.isfinite(error) else None

    return given


def _restarting(
    network: Network, seeds: Indices | None, max_events: int, generator: np.random.Generator
) -> Engine:
    sites = np.array([] if seeds is None else seeds, np.int32)
    return _engine(network, max_events, generator, restarts=True, seeds=sites)
