"""How long it takes to learn that a question is out of reach."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

import epilattice as el
from epilattice.automaton import endemic, extinction_quantile, extinction_time, growth_rate
from epilattice.automaton import threshold as peak

from .report import Row, timed

QUANTILE = functools.partial(extinction_quantile, probability=0.99)
ROUGH_PEAK = functools.partial(peak, tolerance=0.05)


def log_normal(graph: nx.Graph, median: float, sigma: float) -> el.Network:
    links = sparse.triu(nx.to_scipy_sparse_array(graph)).tocsr()
    links.data = median * np.random.default_rng(0).lognormal(sigma=sigma, size=links.nnz)
    return el.Network.from_matrix(links + links.T, 1.0)


def _questions() -> dict[str, tuple[Callable[..., Any], el.Network | el.Lattice]]:
    lasting: dict[str, el.Network | el.Lattice] = {
        "a ring of 150": el.Lattice((150,), 4.0, 1.0),
        "100 × 100": el.Lattice((100, 100), 1.0, 1.0),
        "a log-normal 12 × 12": log_normal(nx.grid_2d_graph(12, 12), 1.5, 1.0),
        "a log-normal tree of 150": log_normal(nx.random_labeled_tree(150, seed=0), 3.0, 0.5),
    }
    critical, ring = el.Lattice((600, 600), 0.413, 1.0), log_normal(nx.cycle_graph(554), 1.5, 1.0)
    return {
        **{f"the mean time on {name}": (extinction_time, x) for name, x in lasting.items()},
        **{f"a quantile on {name}": (QUANTILE, x) for name, x in lasting.items()},
        "the state of a critical 600 × 600": (endemic, critical),
        "the growth rate of that lattice": (
            functools.partial(growth_rate, tolerance=1e-4),
            critical,
        ),
        "the state of a log-normal ring of 554": (endemic, ring),
        "the threshold of that ring": (ROUGH_PEAK, ring),
    }


def _refuse(ask: Callable[..., Any], network: el.Network | el.Lattice) -> None:
    try:
        answer = ask(network, rng=0)
    except RuntimeError:
        return
    raise AssertionError(f"a question that should be out of reach has the answer {answer}")


def refusals() -> Row:
    for small in el.Lattice((3, 3), 4.0, 1.0), log_normal(nx.grid_2d_graph(3, 3), 4.0, 2.0):
        for ask in extinction_time, QUANTILE, endemic, growth_rate:  # to warm up
            ask(small, rng=0)
    seconds = {
        name: timed(functools.partial(_refuse, *question))[0]
        for name, question in _questions().items()
    }
    slowest, median = max(seconds, key=seconds.__getitem__), np.median(list(seconds.values()))
    work = f"the slowest of {len(seconds)} refusals by the automaton"
    note = f"it is that of {slowest}; the median takes {median:.1f} s"
    return Row(work, "", seconds[slowest], None, None, "", note, limit=5.0)


ROWS = {"refusals": refusals}
