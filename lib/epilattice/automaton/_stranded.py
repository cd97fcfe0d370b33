"""Hot spots that are infected in a result only because the start was full.

A spot that outlasts the rounds, and that nothing reinfects within them, looks steady. Yet in the
true state it may be empty nearly always. Bins follow a few large spots, but not many or small ones.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra
from scipy.special import expit

from .. import _view
from .._checks import Floats, Indices
from .._kernels.arrays import Bins, Tally
from .._network import Network
from .._results import Estimate
from ._guide import distances, joined

_SAFE = 0.75  # the power of a mean-field lifetime that a spot is trusted to reach
_LASTING = 2.0  # the logarithm of a lifetime, below which a spot is a mere fringe
_FOLLOWED = 1000  # rounds; flows that are slower drown in the others' errors


class Stranded(NamedTuple):
    """How much of the infection is in doubt, and how long such a spot takes to change."""

    by_site: Floats
    variance: float = 0.0  # the most that spots which come and go would add to that of the size
    wait: float = 0.0

    def reason(self, max_events: int) -> str:
        held = self.by_site.sum()
        return (
            f"{held:,.{int(held < 2)}f} infected nodes lie in hot spots that last, or wait to be "
            f"reinfected, for a time of about {self.wait:.0e}: too long to tell within "
            f"max_events={max_events:.2g} how often they are infected. Pass the spots one by one"
        )

    def widen(self, infected: Estimate, chi: Estimate) -> tuple[Estimate, Estimate]:
        """Return the size halfway to that without these spots, and χ; their errors reach both."""
        half = self.by_site.sum() / 2
        return (
            Estimate(infected - half, math.hypot(infected.error, half)),
            Estimate(chi, math.hypot(chi.error, (self.variance + chi * half) / infected)),
        )

    def widen_sites(self, chances: Floats, errors: Floats) -> tuple[Floats, Floats]:
        return chances - self.by_site / 2, np.hypot(errors, self.by_site / 2)


def stranded(
    network: Network, chances: Floats, time: float, bins: Bins, tallies: list[Tally] | None
) -> Stranded:
    """Judge the probabilities from a round of this length, with the tallies of its teams, if any.

    One spot must be infected. So may one in each group that most teams saw empty alone. Plain runs
    are too few to show a spot fading, so with those it is in doubt if even one of them holds it.
    """
    links, recovery = _view.matrix(network).tocoo(), network.recovery
    flux = chances[links.row] * links.data
    spot, none = joined(links, flux * time > 1), Stranded(np.zeros(network.size))
    if not spot.any() or recovery.min() == 0:
        return none
    is_crossing = spot[links.row] != spot[links.col]
    inflow = np.bincount(spot[links.col], flux * is_crossing, spot.max() + 1)
    logs, unit = _lifetimes(network, chances, spot)
    is_held = (np.bincount(spot, chances > (0.5 if tallies else 0.03)) > 0) & (inflow * time < 1)
    is_held[leader := np.argmax(logs + np.log(unit))] = False
    if not is_held.any():
        return none
    fresh = np.minimum(inflow, _reinfection(network, chances, spot, logs > _LASTING))
    waits = 1 / (fresh + np.exp(-logs) / unit)
    is_held &= 8 * waits > time
    is_full = np.bincount(spot, chances > 0.9) > 0  # two at once need reinfection, seen or not
    for group in _emptied(bins, tallies) if tallies else ():
        mine = np.unique(spot[bins.group == group])
        best = mine[logs[mine].argmax()]
        is_held[best] &= waits[best] > _FOLLOWED * time or (is_full[best] and is_full[leader])
    sizes, doubt = np.bincount(spot, chances), is_held / (1 + fresh * unit * np.exp(_SAFE * logs))
    wait = math.exp(np.average(np.log(waits), weights=doubt * sizes + 1e-300))
    return Stranded(chances * doubt[spot], float(sizes**2 @ np.minimum(doubt, 0.25)), wait)


def anchors(network: Network, chances: Floats, error: float) -> Indices | None:
    """Return the sites sure to stay infected, unless all other cores hold less than ``error``.

    A core is a connected set of sites that are infected most of the time. Two may touch at their
    fringes, and yet hardly ever reinfect each other. The best is sure, and so is any that far
    outlasts the wait for infection along the likeliest path from a sure one.
    """
    if network.recovery.min() == 0:  # no lifetime ranks the cores
        return None
    links, is_core = _view.matrix(network).tocoo(), chances > 0.5
    core = joined(links, is_core[links.row] & is_core[links.col])
    (logs, unit), sizes = (
        _lifetimes(network, chances * is_core, core),
        np.bincount(core, chances * is_core),
    )
    merit = np.where(sizes > 0, logs + np.log(unit), -np.inf)
    paths, is_sure = distances(network), merit == merit.max()
    while sizes[~is_sure].max(initial=0.0) > error:
        sure, waits = np.flatnonzero(is_sure[core]), np.full(len(logs), np.inf)
        lengths, _, source = dijkstra(paths, indices=sure, min_only=True, return_predecessors=True)
        np.minimum.at(waits, core, lengths - np.log(network.recovery[np.maximum(source, 0)]))
        empty = expit(waits - _SAFE * logs - np.log(unit))  # the share of the time
        if not (found := ~is_sure & (empty < 0.1) & (sizes * empty <= error)).any():
            return sure
        is_sure |= found
    return None


def _reinfection(
    network: Network, chances: Floats, spot: Indices, is_lasting: NDArray[np.bool_]
) -> Floats:
    """Return the rate at which the heart of each lasting spot is infected from that of another.

    Most of what enters a spot has only just left it, or dies out in its fringe.
    """
    rates, tops = np.where(is_lasting, 0.0, np.inf), np.zeros(len(is_lasting))
    np.maximum.at(tops, spot, chances)
    if (hearts := np.flatnonzero(is_lasting[spot] & (2 * chances > tops[spot]))).size:
        links, paths = _view.matrix(network).tocoo(), distances(network)
        (behind, _, source), (ahead, _, target) = (
            dijkstra(graph, indices=hearts, min_only=True, return_predecessors=True)
            for graph in (paths, paths.T)
        )
        flux = links.data * np.exp(-behind[links.row] - ahead[links.col])
        start, end = (spot[np.maximum(x, 0)] for x in (source[links.row], target[links.col]))
        rates += np.bincount(end, flux * (start != end), len(rates))
    return rates


def _lifetimes(network: Network, chances: Floats, part: Indices) -> tuple[Floats, Floats]:
    """Return the logarithm of each part's lifetime in mean field, which overrates it, and its unit.

    That is the mean time which the part's nodes take to recover.
    """
    heights = np.log1p(chances @ _view.matrix(network) / network.recovery)
    unit = np.bincount(part, 1 / network.recovery) / np.bincount(part)
    return np.minimum(np.bincount(part, chances * heights) / 2, 600.0), unit


def _emptied(bins: Bins, tallies: list[Tally]) -> Indices:
    flows = np.mean([tally.flows > 0 for tally in tallies], axis=0) > 0.5
    keys = np.empty(len(flows), np.intp)
    keys[bins.number] = np.arange(len(bins.number))[:, None]
    levels = np.array(np.unravel_index(keys, (len(bins.edges) + 1,) * (bins.group.max() + 1)))
    before, after = (levels[:, ends] for ends in np.nonzero(flows))
    return np.flatnonzero(((before > 0) & (after == 0) & after.any(axis=0)).any(axis=1))
