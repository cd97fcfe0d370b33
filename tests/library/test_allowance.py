"""When the timing of an extinction gives up, and when it must go on."""

import math

import numpy as np
import pytest
from scipy import sparse

import epilattice as el
from epilattice import automaton
from epilattice.automaton import _extinction, _horizons, _splitting
from epilattice.automaton._allowance import Allowance, Outcome
from epilattice.automaton._population import OverBudgetError
from tools.calibration.checks import SMALL

DEFAULT = 4 * 10**10
TAME = Outcome(10**8, 1e30, error=0.25, change=0.1, lag=0.0, tolerance=0.1, is_steady=False)


@pytest.fixture
def spent(monkeypatch):
    """A function for the events that the last splitting has taken."""
    engines, make = [], _splitting._engine

    def noted(*args, **more):
        engines.append(make(*args, **more))
        return engines[-1]

    monkeypatch.setattr(_splitting, "_engine", noted)
    return lambda: engines[-1].spent


def test_a_long_way_whose_error_stays_wild_is_refused_within_the_trial(spent):
    """A ring ends by a gap that widens, which levels of the number infected follow badly."""
    with pytest.raises(RuntimeError, match=r"even by splitting; they last about \de\+3\d"):
        automaton.extinction_time(el.Lattice((100,), 4.0, 1.0), rng=0)
    assert spent() < 3e8


def test_a_tolerance_out_of_reach_is_refused_within_the_trial(spent):
    with pytest.raises(RuntimeError, match=r"they last about \de\+06"):
        automaton.extinction_time(el.Lattice((3, 3), 4.0, 1.0), rng=0, tolerance=1e-4)
    assert spent() < 3e8


def test_the_rounds_that_a_lag_needs_are_foreseen(spent):
    network = SMALL["distant triangles"][1].network
    with pytest.raises(RuntimeError, match="even by splitting"):
        automaton.extinction_time(network, [0], 10**4, 0, max_events=3 * 10**8, tolerance=0.01)
    assert spent() < 1.5e8


@pytest.mark.parametrize(
    "outcome",
    [TAME, TAME._replace(error=3.0, change=5.0, lifetimes=1e5)],
    ids=["tame", "wild but short"],
)
def test_what_passes_the_trial_gets_all_the_events(outcome):
    allowance = Allowance(DEFAULT)
    assert allowance.limit < DEFAULT / 100
    assert allowance.widening(15 * 10**7, outcome) > 1 and allowance.limit == DEFAULT
    assert allowance.widening(10**9, TAME._replace(error=2.0)) > 1


@pytest.mark.parametrize(
    "fault",
    [{"error": 0.5}, {"error": math.inf}, {"change": 2.0}, {"change": None}, {"tolerance": 0.01}],
    ids=str,
)
def test_what_fails_the_trial_is_rescued_by_more_events(fault):
    with pytest.raises(OverBudgetError):
        Allowance(DEFAULT).widening(15 * 10**7, TAME._replace(**fault))
    assert Allowance(10 * DEFAULT).widening(15 * 10**7, TAME._replace(**fault)) > 1


def test_an_error_that_turns_wild_after_the_trial_does_not_use_up_the_events():
    allowance = Allowance(DEFAULT)
    allowance.widening(15 * 10**7, TAME)
    assert allowance.widening(DEFAULT // 10, TAME) > 1
    with pytest.raises(OverBudgetError):
        allowance.widening(DEFAULT // 10, TAME._replace(error=1.0))


def test_plain_runs_are_not_finished_if_their_mean_cannot_count(monkeypatch):
    """The seed's own clique would keep them busy for a minute, and the other outlasts any float."""
    rates = sparse.block_diag([0.55 * (1 - np.eye(10)), 1e5 * (1 - np.eye(60))], "lil")
    rates[9, 10] = 1e-12
    allowed, sources = [], _extinction.new_sources
    monkeypatch.setattr(
        _extinction, "new_sources", lambda *args: allowed.append(args[3]) or sources(*args)
    )
    with pytest.raises(RuntimeError, match="last"):
        automaton.extinction_time(el.Network.from_matrix(rates, 1.0), [0], rng=0)
    assert sum(allowed) <= 1e8


def test_a_quantile_turns_to_splitting_once_runs_have_stopped_ending(monkeypatch):
    horizons, plateau = [], _horizons._plateau
    monkeypatch.setattr(_horizons, "_plateau", lambda *a: horizons.append(a[2]) or plateau(*a))
    clique = SMALL["clique of 150"][1]
    found = automaton.extinction_quantile(clique.network, 0.99, [0], rng=0)
    assert abs(found - clique.quantile(0.99)) < 4 * found.error
    assert max(horizons) < 100  # the events would last beyond that


def test_plain_runs_get_more_events_where_splitting_cannot_help(monkeypatch):
    """Five cores are too many to split. Each is entered alike, so one of them gives the time."""
    core = 1.5 * (1 - np.eye(5))
    five = el.Network.from_matrix(sparse.block_diag([core] * 5), 1.0)
    monkeypatch.setattr(_extinction, "MAX_EVENTS", 2 * 10**7)
    with pytest.raises(RuntimeError, match="hot spots"):
        automaton.extinction_time(five, rng=0, max_events=2 * 10**7)
    found = automaton.extinction_time(five, rng=0)
    exact = el.master.extinction_time(el.Network.from_matrix(core, 1.0))
    assert abs(found - exact) < 4 * found.error < 0.05 * exact


def test_one_wild_round_on_a_short_way_is_not_taken_for_the_cost():
    allowance, short = Allowance(DEFAULT), TAME._replace(lifetimes=1e6)
    allowance.widening(15 * 10**7, short)
    assert allowance.widening(10**9, short._replace(cost=5 * 10**8, error=2.0, is_steady=True)) > 1


@pytest.fixture
def batches(monkeypatch):
    """The events of each batch of runs that a quantile has finished."""
    events, run = [], _horizons.Horizons._run

    def noted(*args):
        counts, spent = run(*args)
        events.append(spent)
        return counts, spent

    monkeypatch.setattr(_horizons.Horizons, "_run", noted)
    return events


def test_a_refused_quantile_has_not_waited_for_a_flat_plateau(batches):
    """Seeds on a ring go on dying out for long, but too few to matter."""
    with pytest.raises(RuntimeError, match="even by splitting"):
        automaton.extinction_quantile(el.Lattice((400,), 2.5, 1.0), 0.99, rng=0)
    assert sum(batches) < 2e7


def test_a_quantile_on_the_plateau_is_refused_without_splitting(monkeypatch):
    lattice = el.Lattice((3, 3), 4.0, 1.0)
    early = 1 - el.master.evolve(lattice, [100.0]).survival[0]
    monkeypatch.delattr(_splitting, "late_quantile")
    with pytest.raises(RuntimeError, match="too near the chance of an early end"):
        automaton.extinction_quantile(lattice, early, rng=0)
