"""Sort the states of an outbreak into bins, so that whatever changes slowly changes the bin.

A bin says how large an outbreak is: its *level*. Where hot spots hardly infect one another, each is
a *group* with a level of its own. A small outbreak's bin also says where it is: the *cell* of its
infected site of highest rank. No choice of bins biases a sum of weights. But a bin that two hot
spots share makes their slow exchange look fast, so that the flows cannot say which of them leads.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from .. import _view
from .._checks import Floats, Indices
from .._kernels.arrays import Bins
from .._kernels.population import TICKS
from .._network import Network
from ._guide import CELLS, Modes

MAX_GROUPS = 4
_LEVELS = {1: 256, 2: 28, 3: 9, 4: 5}  # to split by, for each number of groups
_RUNG = 2.0  # the least height of such a level: odds of up to e² from one to the next
_SPOT = 64  # sites in the cell of a hot spot, on average
_WEAK = 0.5  # infections in a lifetime, from one whole group to another
_NEAR, _FAR = 1.0, 0.02  # the same from core to core, by the likeliest paths, which underrate it
_CORE = 1.5  # the height of a site on a chain that is well above its threshold


def by_place(network: Network, modes: Modes) -> Bins:
    """For steered walkers, which stay small: cells alone."""
    cell = _places(network, modes, 1 if _view.is_homogeneous(network) else CELLS)
    ones = np.ones(network.size, np.intp)
    return _bins(cell, modes.value, ones - 1, ones, np.zeros(1, np.intp), 1)


def by_size(network: Network, modes: Modes | None = None) -> tuple[Bins, Floats]:
    """For outbreaks of any size: each level holds up to twice as many infected as the last.

    Also return each site's merit as a seed. With ``modes``, half of the cells are small ones round
    the best hot spots, whose few walkers would be lost in a large cell. The pair level overrates
    clusters and mean field couples, so both have a vote. The pair level also takes a spot beside a
    better one for its tail, so the small cells are cut where the large ones are.
    """
    spread = _Spread(network)
    group = spread.groups()
    if group.max() >= MAX_GROUPS:
        group[:] = 0
    most = min(_LEVELS[group.max() + 1] // 2 + 1, int(np.bincount(group).max()).bit_length() + 1)
    edges, count = np.append(0, 2 ** np.arange(most - 1)), 32 if group.max() == 0 else 8
    cell, merit = spread.cells(count if modes is None else count // 2), np.ones(network.size)
    if modes is not None:
        votes = np.argsort(np.argsort([-modes.importance, -spread.height], kind="stable"))
        merit = np.sum((1.0 + votes) ** -2, axis=0)
        spot = _places(network, modes._replace(importance=merit), max(count, network.size // _SPOT))
        piece = np.unique(spot * count + cell, return_inverse=True)[1]
        place = _by_merit(piece, merit * (spot < count // 2))
        cell = np.where(place < count // 2, place, count // 2 + cell)
    return _bins(cell, spread.hold(), group, np.ones(network.size, np.intp), edges, 7), merit


def by_progress(network: Network) -> Bins:
    """For the way to extinction: each level makes it a few times as likely as the one above.

    If sites were independent, an outbreak would fail to take off with the chance Π (1 − p_i) over
    its infected sites, where p_i is the chance that i alone succeeds. So i has the height
    −ln(1 − p_i), in mean field, and a hub counts for many leaves.

    Cores end one after the other. A sum of their heights would hide the rare states in which one
    has ended, so each is a group. Of too many, those that soon reinfect each other share one.
    """
    spread = _Spread(network)
    if (group := spread.groups(_NEAR)).max() >= MAX_GROUPS:
        group = spread.groups(_FAR)
    if group.max() >= MAX_GROUPS:
        raise RuntimeError(
            f"the network has more than {MAX_GROUPS} lasting hot spots that hardly infect one "
            "another, too many to follow to extinction together: pass them one by one"
        )
    levels = _LEVELS[group.max() + 1]
    height = np.maximum(spread.height, max(0.1 * spread.height.mean(), 0.5 - spread.height.max()))
    rung = np.maximum(_RUNG, 1.2 * np.bincount(group, spread.mass) / levels)[group]
    ticks = np.ceil(TICKS * height / rung).astype(np.intp)
    edges = np.arange(0, min(levels * TICKS, int(np.bincount(group, ticks).max())), TICKS)
    is_even = np.ptp(spread.linger) < spread.linger.min()  # then no place is a trap
    cell = spread.cells(1 if is_even else 16 if group.max() == 0 else 8)
    return _bins(cell, spread.linger, group, ticks, edges, 2)._replace(splits=True)


def _places(network: Network, modes: Modes, most: int) -> Indices:
    """Return cells that late infection is slow to leave, numbered from the most important."""
    flows = sparse.csr_array(
        sparse.diags_array(modes.profile) @ _view.matrix(network) * modes.value
    )
    slow = 0.01 * network.recovery.min()
    return _cells(flows, modes.profile * modes.value, modes.importance, most, slow)


def _bins(
    cell: Indices, rank: Floats, group: Indices, height: Indices, edges: Indices, small: int
) -> Bins:
    """Number the bins. Cells count where only one group is infected, up to the level ``small``."""
    levels = np.array(list(itertools.product(range(len(edges) + 1), repeat=group.max() + 1)))
    by_cell = (np.count_nonzero(levels, axis=1) == 1) & (levels.max(axis=1) <= small)
    counts = np.where(by_cell, cell.max() + 1, 1)
    number = (counts.cumsum() - counts)[:, None] + np.outer(by_cell, np.arange(cell.max() + 1))
    rank = (rank / rank.max()).astype(np.float32).astype(float)  # rounding must not break ties
    return Bins(number, cell.astype(np.intp), rank, group, height, edges)


class _Spread:
    """What mean field says of each site's part in keeping an outbreak going."""

    def __init__(self, network: Network) -> None:
        self._is_homogeneous, recovery = _view.is_homogeneous(network), network.recovery
        lifetimes = 1 / np.maximum(recovery, 1e-6 * recovery[recovery > 0].min())
        self._offspring = sparse.csr_array(
            sparse.diags_array(lifetimes) @ network.infection_matrix()
        )
        chance, linger = np.ones(network.size), lifetimes
        for _ in range(32):
            pressure = self._offspring @ chance
            chance = pressure / (1 + pressure)
            linger = lifetimes + (1 - chance / 2) * (self._offspring @ linger) / (1 + pressure)
        self._lifetimes, self.linger = lifetimes, linger  # a seed's time to fail or to take off
        self.height = np.log1p(pressure)
        self.mass = self.height * chance  # its sum is about twice the logarithm of the lifetime

    def hold(self) -> Floats:
        """Return roughly the logarithm of the time that each site and its neighbours last.

        That is highest in a hot spot's core. A seed lingers longest on the fringe, but a
        neighbouring spot may reach there too, so that would not tell the two apart.
        """
        passes, lifetimes = _passes(self._offspring), self._lifetimes / self._lifetimes.min()
        logs = np.log(lifetimes + passes @ lifetimes) + (self.mass + passes @ self.mass) / 2
        return np.asarray(1 + logs)

    def cells(self, most: int) -> Indices:
        most = 1 if self._is_homogeneous else most
        return _cells(self._offspring, np.ones(len(self.linger)), self.linger, most)

    def groups(self, far: float = 0.0) -> Indices:
        """Cut lasting parts apart where they hardly touch, until there are too many.

        Also cut where fewer than ``far`` infections in a lifetime get from core to core.
        """
        links = sparse.csr_array(self._offspring + self._offspring.T) / 2
        views = [_View(links, links, self.mass, _WEAK)]
        if far and not self._is_homogeneous:
            reach = _reach(links, self.height > _CORE)
            faded = sparse.csr_array(sparse.diags_array(reach) @ links * reach)
            views.append(_View(faded, _passes(faded), self.mass * reach, far))
        group, least = np.zeros(len(self.mass), np.intp), max(1.5, 0.1 * self.mass.sum())
        waiting = [] if self._is_homogeneous else [np.arange(len(group))]
        while waiting and group.max() < MAX_GROUPS:
            sites = waiting.pop()
            for view in views:
                if (side := _weak_cut(view, sites, least)) is not None:
                    group[sites[side]] = group.max() + 1
                    waiting += [sites[side], sites[~side]]
                    break
        return group


class _View(NamedTuple):
    """One way to look for a cut."""

    links: sparse.csr_array
    walk: sparse.csr_array  # orders the sites; a very strong link would hold it up
    mass: Floats
    weak: float  # the most that may cross


def _passes(offspring: sparse.csr_array) -> sparse.csr_array:
    """Return the chance that each link fires before its source recovers."""
    passes = offspring.copy()
    passes.eliminate_zeros()
    passes.data /= 1 + passes.data
    return passes


def _reach(links: sparse.csr_array, is_high: NDArray[np.bool_]) -> Floats:
    """Return the chance of the likeliest path to each site from a core.

    A core's sites are high, or else infect more than one besides the neighbour that infected them.
    """
    passes = _passes(links)
    is_core = is_high | (passes.sum(axis=1) - passes.max(axis=1).toarray().ravel() > 1)
    if not is_core.any():
        return np.zeros(len(is_core))
    passes.data = -np.log(passes.data)
    return np.asarray(np.exp(-dijkstra(passes, indices=np.flatnonzero(is_core), min_only=True)))


def _weak_cut(view: _View, sites: Indices, least: float) -> NDArray[np.bool_] | None:
    """Order the sites by how soon a random walk from the heaviest comes, and try each cut there."""
    if (mass := view.mass[sites]).sum() < 2 * least:
        return None
    links, walk = view.links[sites][:, sites], view.walk[sites][:, sites]
    strength, density = walk.sum(axis=1) + 1e-300, np.zeros(len(mass))
    density[mass.argmax()] = 1.0
    for _ in range(32):
        density += walk @ density / strength
    order = np.argsort(-density, kind="stable")
    place, entries = np.argsort(order), links.tocoo()
    change = np.bincount(
        place[entries.row],
        entries.data * np.sign(place[entries.col] - place[entries.row]),
        len(mass),
    )
    inside = mass[order].cumsum()
    crossing = np.where(np.minimum(inside, inside[-1] - inside) >= least, change.cumsum(), np.inf)
    return place <= crossing.argmin() if crossing.min() < view.weak else None


def _cells(
    flows: sparse.csr_array, stock: Floats, merit: Floats, most: int, slow: float = 0.0
) -> Indices:
    """Merge sites into at most so many cells, keeping apart those that walkers leave most slowly.

    In each round, the cells whose outflow is largest for their stock join the one that takes most
    of it. If too many have none, or only a ``slow`` one, those of least merit share a cell.
    """
    cell = np.arange(len(stock)) * (most > 1)
    while (count := cell.max() + 1) > most and flows.nnz:
        leaving = flows.sum(axis=1) / np.bincount(cell, stock)
        chosen = np.argsort(-leaving, kind="stable")[: min(count - most, count * 2 // 3)]
        if not (chosen := chosen[leaving[chosen] > slow]).size:
            break
        rows = flows[chosen].tocoo()
        largest, into = np.zeros(len(chosen)), np.empty(len(chosen), np.intp)
        np.maximum.at(largest, rows.row, rows.data)
        is_largest = rows.data == largest[rows.row]
        into[rows.row[is_largest]] = rows.col[is_largest]
        joins = sparse.csr_array((np.ones(len(chosen)), (chosen, into)), (count, count))
        count, labels = connected_components(joins, directed=False)
        entries = flows.tocoo()
        sources, targets = labels[entries.row], labels[entries.col]
        keep = (sources != targets) & (entries.data > 0)
        flows = sparse.csr_array((entries.data[keep], (sources[keep], targets[keep])), (count,) * 2)
        cell = labels[cell]
    return np.minimum(_by_merit(cell, merit), most - 1)


def _by_merit(cell: Indices, merit: Floats) -> Indices:
    """Number the cells anew, from the one whose sites have most merit."""
    return np.argsort(np.argsort(-np.bincount(cell, merit), kind="stable"))[cell]
