"""Tell which of a network's components lasts longest, with as little simulation as will do."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from .. import _view, pair
from .._network import Network
from .._numerics import lasting
from .._results import Estimate
from ._chart import BY_CELL
from ._growth import RATE_EVENTS, settled_rate
from ._guide import LARGE, rough_modes
from ._population import UnsettledError


def ranking(
    network: Network, generator: np.random.Generator, max_events: int
) -> Callable[[Network], Estimate]:
    """Return a function that gives a component's growth rate, or a ceiling if it cannot lead."""
    tolerance, budget = 3e-3 * network.recovery.min(), max(max_events, RATE_EVENTS)

    def rate(part: Network, tolerance: float, splits: bool) -> Estimate:
        try:
            return settled_rate(part, tolerance, generator, splits, budget)
        except UnsettledError as error:  # its advice is about a tolerance that the caller lacks
            raise RuntimeError(
                "it is too slow to tell which of the network's components lasts longest. Pass "
                f"them one by one, or raise max_events above {budget:.2g}"
            ) from error

    def race(runner: Network, ceilings: list[Estimate]) -> tuple[Estimate, float, int]:
        best = rate(runner, tolerance * (1 if runner is network else 5), splits=False)
        floor = best - 4 * best.error - tolerance
        return best, floor, sum(ceiling >= floor for ceiling in ceilings)

    @functools.cache
    def contest() -> tuple[Estimate, float, int]:
        parts = [group for group in _view.components(network) if len(group) > 1]
        ceilings = lasting.each_part(network, parts, pair.growth_rate)
        if network.size > LARGE:  # no patch outlasts the whole, and the best often beats all rivals
            importance = rough_modes(network, min(max(ceilings), 0.0)).importance
            (patch,) = _view.parts(network, [np.argsort(importance)[-BY_CELL:]])
            _, floor, rivals = result = race(patch, ceilings)
            if rivals == 1 and floor > -network.recovery.min():
                return result
        return race(network, ceilings)

    def rate_of(part: Network) -> Estimate:
        (best, floor, rivals), ceiling = contest(), pair.growth_rate(part)
        if ceiling < floor or part.size == 2:  # for a couple the pair level is exact
            return ceiling
        if rivals == 1 and floor > -network.recovery.min():
            return best
        return rate(part, tolerance, splits=True)

    return rate_of
