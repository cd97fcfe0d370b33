"""The top eigenvalue, the density of states, the pair level and the CPA."""

from __future__ import annotations

import functools
import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

import epilattice as el

from . import peers
from .models import BOX, weighted_graph
from .report import Row, timed

SIDE, MOMENTS, VECTORS = 2000, 512, 16
MODELS: dict[str, tuple[str, Callable[[bool], el.Network]]] = {  # each by whether it is periodic
    "square": ("2000², Δ = 1", lambda ring: el.Lattice((SIDE, SIDE), BOX, 30, ring).sample(0)),
    "cubic": ("100³, Δ = 1", lambda ring: el.Lattice((100,) * 3, BOX, 30, ring).sample(0)),
    "recovery": (
        "1000², random recovery too",
        lambda ring: el.Lattice((1000, 1000), BOX, el.Box(30, 1), ring).sample(0),
    ),
    "mixture": (
        "1000², two species",
        lambda ring: el.Mixture(
            (1000, 1000), [0.6, 0.4], [[1.5, 1], [1, 0.25]], [30, 31], ring
        ).sample(0),
    ),
    "network": ("weighted scale-free graph of 10⁶ edges", lambda _: weighted_graph(10**6)),
}


def _eigenvalue(network: el.Network) -> tuple[float, float, float]:
    """Return our time, the peer's, and the gap between the answers."""
    el.dilute.growth_rate(network)
    is_brief = network.size <= 10**5  # a time of some milliseconds needs more repeats
    ours, rate = timed(lambda: el.dilute.growth_rate(network), 21 if is_brief else 5)
    peer, theirs = peers.arpack(network, 21 if is_brief else 1)
    return ours, peer, abs(rate - theirs)


def top_eigenvalue(model: str, target: float) -> Row:
    name, make = MODELS[model]
    ours, peer, gap = _eigenvalue(make(True))
    return Row(f"top eigenvalue, {name}", "scipy eigsh", ours, peer, target, f"differ by {gap:.0e}")


def top_eigenvalue_of_five() -> Row:
    found = [_eigenvalue(el.Lattice((SIDE, SIDE), BOX).sample(seed)) for seed in range(5)]
    ratios = [peer / ours for ours, peer, _ in found]
    ours, peer, _ = found[ratios.index(statistics.median(ratios))]
    agreement = f"differ by {max(gap for *_, gap in found):.0e} at most"
    note = f"the median of five samples' ratios: {', '.join(f'{x:.0f}' for x in sorted(ratios))}"
    return Row("top eigenvalue, 2000², Δ = 1", "scipy eigsh", ours, peer, 70, agreement, note)


def density_of_states(model: str, target: float) -> Row:
    name, make = MODELS[model]
    network: Any = make(False)
    el.dilute.spectral_moments(network, 4, VECTORS)
    ours, series = timed(lambda: el.dilute.spectral_moments(network, MOMENTS, VECTORS), 3)
    energies = series.centre + series.half_width * np.linspace(0.1, 0.8, 200)
    solve, peer_name = (
        (peers.recursion, "scipy recursion")
        if model == "network"
        else (peers.pybinding, "pybinding")
    )
    peer, density = solve(network, series, energies)
    gap = np.sqrt(np.mean((density - series.density(energies)) ** 2))
    noise = math.sqrt(2 * np.mean(series.density_error(energies) ** 2))
    agreement = f"rms difference {gap:.0e}; noise {noise:.0e}"
    return Row(f"density of states, {name}", peer_name, ours, peer, target, agreement)


def pair_lattice() -> Row:
    network = el.Lattice((SIDE, SIDE), BOX).sample(0)
    el.pair.growth_rate(el.Lattice((200, 200), BOX).sample(0))
    dilute, _ = timed(lambda: el.dilute.growth_rate(network), 5)
    seconds, rate = timed(lambda: el.pair.growth_rate(network), 3)
    note = f"{seconds / dilute:.1f} times the dilute call; the limit is 10 times"
    work = "pair growth rate, 2000², Δ = 1"
    return Row(work, "", seconds, None, None, f"error {rate.error:.0e}", note, limit=10 * dilute)


def pair_network(directed: bool) -> Row:
    network = weighted_graph(10**6, directed=directed, uneven=True)
    el.pair.growth_rate(weighted_graph(10**4, directed=directed, uneven=True))
    seconds, rate = timed(lambda: el.pair.growth_rate(network), 3)
    work = f"pair growth rate, scale-free, 10⁶ {'directed' if directed else 'undirected'} edges"
    return Row(work, "", seconds, None, None, f"error {rate.error:.0e}", limit=5.0)


def _fresh_lattices() -> Callable[[], el.Lattice]:
    """A slightly different Δ at each call, as from a slider, so that no cache can help."""
    deltas = iter(np.linspace(0.9, 1.0, 6))
    return lambda: el.Lattice((SIDE, SIDE), el.Box(1.0, next(deltas)))


def cpa_edge() -> Row:
    lattice = _fresh_lattices()
    el.cpa.growth_rate(lattice())
    seconds, edge = timed(lambda: el.cpa.growth_rate(lattice()), 5)
    return Row("CPA band edge", "", seconds, None, None, f"error {edge.error:.0e}", limit=0.05)


def cpa_density() -> Row:
    lattice, energies = _fresh_lattices(), np.linspace(-35, -25, 1000)
    el.cpa.density_of_states(lattice(), energies)
    seconds, density = timed(lambda: el.cpa.density_of_states(lattice(), energies), 5)
    agreement = f"integrates to {np.trapezoid(density, energies):.4f}"
    return Row("CPA density, 1,000 energies", "", seconds, None, None, agreement, limit=0.5)


ROWS: dict[str, Callable[[], Row]] = {
    "eigenvalue": top_eigenvalue_of_five,
    **{
        f"eigenvalue-{model}": functools.partial(top_eigenvalue, model, target)
        for model, target in [("cubic", 8), ("recovery", 8), ("network", 1.5)]
    },
    "density": functools.partial(density_of_states, "square", 2),
    **{
        f"density-{model}": functools.partial(density_of_states, model, target)
        for model, target in [("cubic", 3), ("recovery", 2), ("mixture", 2), ("network", 10)]
    },
    "pair-lattice": pair_lattice,
    "pair-network": functools.partial(pair_network, directed=False),
    "pair-directed": functools.partial(pair_network, directed=True),
    "cpa-edge": cpa_edge,
    "cpa-density": cpa_density,
}
