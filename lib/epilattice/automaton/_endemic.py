"""The quasi-stationary state, from independent runs or populations."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from .. import _checks, _view
from .._checks import Seed
from .._lattice import Lattice, as_network
from .._network import Network
from .._numerics import lasting
from .._results import Endemic, Estimate
from ._pilot import PILOTED, Sight, pilot
from ._population import MAX_EVENTS, UnsettledError
from ._ranking import ranking
from ._rounds import Goal, island_count, settle
from ._settling import CAUTION, events_to_last


def endemic(
    network: Network | Lattice,
    tolerance: float = 0.01,
    rng: Seed = None,
    *,
    max_events: int = 5 * MAX_EVENTS,
) -> Endemic:
    """Estimate the quasi-stationary state: a late outbreak, given that it has not ended.

    Above the threshold this is the endemic state, and below it the shape of the last survivors. As
    in ``master.endemic``, it lives on the component that dies most slowly and on all that this
    feeds. The errors come from independent plain runs or, where those end too soon, independent
    populations. They include doubt about which of the hot spots found holds the survivors.

    Parameters
    ----------
    network : Network, or a Lattice without disorder
    tolerance : float
        The largest standard error to accept in the mean number infected, relative to it.
    rng : int or numpy.random.Generator, optional
    max_events : int
        The most events to simulate. The default takes some minutes.

    Raises
    ------
    RuntimeError
        If the first seconds show that it may take more than ``max_events``, that hot spots
        outlast any run and are slow to be reinfected, or that two of different sizes die at too
        nearly the same rate. The message says what is known.

    Examples
    --------
    >>> import epilattice as el
    >>> state = endemic(el.Lattice((3, 3), infection=1.0, recovery=1.0), rng=0)
    >>> round(state.infected, 1), round(state.susceptibility, 1)
    (6.5, 0.4)
    """
    network, tolerance = as_network(network), _checks.positive(tolerance, "tolerance")
    max_events, generator = _checks.count(max_events, "max_events"), _checks.generator(rng)

    def shortfall(infected: Estimate, _: Estimate) -> float:
        return infected.error / (tolerance * infected)

    foresee = functools.partial(_foresee, tolerance=tolerance, max_events=max_events)
    goal = Goal(shortfall, 5 * tolerance, thaws=True, foresee=foresee)
    state, _ = lasting_state(network, goal, max_events, generator)
    assert state.susceptibility is not None
    return dataclasses.replace(state, susceptibility=_unskewed(state.susceptibility))


def _unskewed(variance: Estimate) -> Estimate:
    """A variance that is low by chance also scatters too little: take its error two errors up."""
    return Estimate(
        variance, variance.error * (1 + 2 * variance.error / max(variance, variance.error, 1e-300))
    )


def _foresee(network: Network, tolerance: float, max_events: int) -> None:
    """Refuse if a pilot run is slow to settle, or its mean is too far from the tolerance."""
    sight = pilot(network, max_events / 128, Sight.has_settled)
    noise = sight.infected.error / tolerance / (sight.infected or 1.0)
    if CAUTION * max(settling_events(network, sight), 3 * sight.events * noise**2) > max_events:
        mend = "max_events or tolerance" if noise > 1 and sight.is_steady() else "max_events"
        raise UnsettledError(
            f"the population may need more than max_events={max_events:.2g} to settle to this "
            f"tolerance: {sight}. Raise {mend}, or take meanfield.endemic, a ceiling"
        )


def settling_events(network: Network, sight: Sight) -> float:
    """Foresee the events of a state to a loose tolerance."""
    return events_to_last(sight, island_count(network), sight.settling_time())


def lasting_state(
    network: Network, goal: Goal, max_events: int, generator: np.random.Generator
) -> tuple[Endemic, int]:
    """Return the state and the events spent on it."""
    within = lasting.support(network, ranking(network, generator, max_events), is_sampled=True)
    probabilities, errors = np.zeros((2, network.size))
    if len(within) == 1 or network.recovery[within].max() == 0:
        probabilities[within] = 1.0
        size = Estimate(len(within))
        return Endemic(size, probabilities, errors, Estimate(0.0), network.nodes), 0
    (part,) = [network] if len(within) == network.size else _view.parts(network, [within])
    if part.size > PILOTED and part.recovery.min() > 0:
        goal.foresee(part)
    found, spent = settle(part, goal, max_events, generator)
    probabilities[within], errors[within] = found.probabilities, found.probabilities_error
    state = Endemic(found.infected, probabilities, errors, found.susceptibility, network.nodes)
    return state, spent
