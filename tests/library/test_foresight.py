"""What the automaton refuses at the start, and what it must not."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

import epilattice as el
from epilattice import automaton
from epilattice.automaton import (
    _growth,
    _guide,
    _islands,
    _pilot,
    _ranking,
    _reading,
    _rounds,
    _settling,
    _splitting,
    _stranded,
    _survey,
    _threshold,
)
from epilattice.automaton._population import UnsettledError
from tools.calibration.exact import Blocks
from tools.calibration.plain import log_normal_ring


def row_of_cliques(count, size, link):
    rates = sparse.block_diag([1 - np.eye(size)] * count, "csr")
    row = sparse.diags_array(np.full(count * size - 1, link), offsets=1)
    return el.Network.from_matrix(rates + row + row.T, 1.0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: automaton.endemic(el.Lattice((600, 600), 0.413, 1.0)), "still falling.*meanfield"),
        (lambda: automaton.endemic(el.Lattice((50, 50), 0.6, 1.0), 1e-6), "or tolerance"),
        (lambda: automaton.growth_rate(el.Lattice((600, 600), 0.413, 1.0), 1e-4), "still falling"),
        (lambda: automaton.threshold(el.Lattice((50, 50), 1.0, 1.0), 1e-4), r"factor 0\.4"),
        (lambda: automaton.threshold(log_normal_ring(400, 0.4), 0.05), "go on shrinking"),
        (lambda: automaton.threshold(log_normal_ring(60, 1.0, 2.0, 1)), "go on shrinking"),
        (lambda: automaton.threshold(log_normal_ring(30, 1.0, 3.0, 1), 0.02), "go on shrinking"),
    ],
    ids=[
        *("critical state", "exact state", "critical rate", "exact peak"),
        *("long ring", "short ring", "one slow place"),
    ],
)
def test_a_pilot_refuses_before_any_population_is_made(call, words, monkeypatch):
    monkeypatch.delattr(_rounds, "prepare")
    monkeypatch.delattr(_threshold, "lasting_state")
    monkeypatch.delattr(_growth, "prepare")
    with pytest.raises(RuntimeError, match=f"max_events.*{words}"):
        call()


def test_only_the_nodes_that_the_state_needs_are_tried():
    chain = el.Network.from_matrix(20 * sparse.eye_array(20_000, k=1), 1.0)
    assert automaton.endemic(chain, rng=0).infected == 1


def test_components_that_are_too_slow_to_rank_get_advice_that_helps(monkeypatch):
    monkeypatch.setattr(_ranking, "RATE_EVENTS", 0)
    rivals = row_of_cliques(2, 4, 0.0)
    with pytest.raises(RuntimeError, match=r"components lasts longest.*max_events above 1e\+04"):
        automaton.endemic(rivals, rng=0, max_events=10**4)


def test_another_failure_in_ranking_keeps_its_own_reason(monkeypatch):
    def overflows(*_):
        raise RuntimeError("the weights have overflowed")

    monkeypatch.setattr(_ranking, "settled_rate", overflows)
    with pytest.raises(RuntimeError, match="overflowed"):
        automaton.endemic(row_of_cliques(2, 4, 0.0), rng=0)


def test_a_slow_source_is_not_taken_for_a_stranded_spot():
    source = el.Network.from_matrix(5 * np.eye(4, k=1), [0.1, 1, 1, 1])
    state, exact = automaton.endemic(source, rng=0), el.master.endemic(source)
    error = state.probabilities_error[0]
    assert abs(state.probabilities[0] - exact.probabilities[0]) < 4 * error < 0.1


def test_a_pilot_sees_a_clique_settle_where_mean_field_says():
    sight = _pilot.pilot(row_of_cliques(1, 300, 0.0), 1e7, _pilot.Sight.has_settled)
    assert sight.has_settled() and sight.events < 1e7 and sight.power > 0.95
    assert sight.infected == pytest.approx(300 * (1 - 1 / 299), abs=1)


@pytest.mark.parametrize("rate", [100.0, 1000.0])
def test_pooled_runs_time_the_fading_of_couples(rate):
    """Beside a clique that stays, each couple lasts an exponential time of mean (3 + rate) / 2."""
    blocks = [rate * (1 - np.eye(2))] * 20 + [2 * (1 - np.eye(10))]
    lasting = el.Network.from_matrix(sparse.block_diag(blocks, "csr"), 1.0)
    # The 40 nodes fall to one above the level, whose own scatter is less, in ln 40 such times.
    expected = np.log(40) * (3 + rate) / 2
    assert _survey.relaxation(lasting, 10 * expected, 5e7) == pytest.approx(expected, rel=0.4)


def test_teams_that_would_have_to_outlast_long_plain_runs_are_refused_at_once():
    with pytest.raises(UnsettledError, match="forget its start") as caught:
        automaton.endemic(log_normal_ring(60, 1.686, 2.0, 1), 0.1, rng=0, max_events=2 * 10**9)
    assert caught.value.spent < 2e8


def test_runs_that_go_on_differing_by_their_past_are_refused_early():
    """Rounds would take 150 nodes for steady; after 100,000 lifetimes no more than 115 are left."""
    with pytest.raises(UnsettledError, match="rare regions") as caught:
        automaton.endemic(log_normal_ring(554, 1.521, 1.0, 290), 0.1, rng=0)
    assert caught.value.spent < 2.5e8


@pytest.mark.parametrize(
    ("graph", "median", "sigma", "tolerance", "seed", "words"),
    [
        (nx.random_labeled_tree(467, seed=481), 0.138, 3, 0.01, 481, "rare regions|hot spots"),
        (nx.random_labeled_tree(196, seed=651), 0.6, 2, 0.003, 651, "hot spots"),
        (nx.grid_2d_graph(22, 22), 0.03, 3, 0.003, 713, "this tolerance"),
    ],
    ids=["barely mixed", "left to teams", "steady but noisy"],
)
def test_the_trial_gives_the_verdict(graph, median, sigma, tolerance, seed, words):
    """Allowed to go on, these are refused after 5 to 50 times the events."""
    links = sparse.triu(nx.to_scipy_sparse_array(graph)).tocsr()
    links.data = median * np.random.default_rng(seed).lognormal(sigma=sigma, size=links.nnz)
    with pytest.raises(UnsettledError, match=words) as caught:
        automaton.endemic(el.Network.from_matrix(links + links.T, 1.0), tolerance, seed)
    assert caught.value.spent < 2.5e8


def cliques_and_a_path(link, weaker):
    path = np.diag([*[0] * 5, 0.2, *[link] * 5, 0.2, *[0] * 5], 1)
    cliques = sparse.block_diag([rate * (1 - np.eye(6)) for rate in (9, 0, weaker)])
    return el.Network.from_matrix(cliques + path + path.T, 1.0)


@pytest.mark.parametrize("link", [0.03, 0.07])
def test_infection_that_returns_from_its_own_fringe_does_not_reinfect_a_spot(link):
    """The master equation has 6.0 and 6.3 nodes infected, and runs from a full start have 12."""
    with pytest.raises(UnsettledError, match="6 infected nodes lie in hot spots") as caught:
        automaton.endemic(cliques_and_a_path(link, 8.5), 0.03, rng=0)
    assert caught.value.spent < 2.5e8


def test_a_core_lasts_in_the_unit_of_its_own_recovery():
    """Made a million times faster, the second clique ends long before the path reinfects it."""
    network, chances = cliques_and_a_path(5.0, 9.5), np.repeat([0.97, 0.1, 0.97], 6)
    assert _stranded.anchors(network, chances, 0.5) is None
    rates = network.infection_matrix().toarray()
    rates[12:, 12:] *= 1e6
    faster = el.Network.from_matrix(rates, np.repeat([1, 1, 1e6], 6))
    assert _stranded.anchors(faster, chances, 0.5).tolist() == list(range(6))


def test_a_clique_that_only_a_long_path_reinfects_is_not_taken_for_infected(monkeypatch):
    network = cliques_and_a_path(0.15, 7)
    for seed in range(2):
        with pytest.raises(RuntimeError, match="rare regions"):
            automaton.endemic(network, 0.03, seed)
    monkeypatch.setattr(_islands.Loners, "is_unfilled", lambda *_: False)
    size = automaton.endemic(network, 0.03, 1).infected  # if no run sees it empty, all seems well
    assert size - el.master.endemic(network).infected > 10 * size.error


@pytest.mark.slow
def test_a_tolerance_may_need_more_time_than_plain_runs_last(monkeypatch):
    monkeypatch.delattr(_rounds, "Teams")
    clique = Blocks([20], [[0.19]], 1.0)  # it lasts 45,000 lifetimes
    size = automaton.endemic(clique.network, 1.5e-4, rng=0).infected
    assert abs(size - clique.endemic[0]) < 4 * size.error


def test_short_runs_find_the_threshold_of_a_lattice_roughly():
    place, width = _survey.steepest_rise(
        el.Lattice((80, 80), 1.0, 1.0).sample(0), np.log(0.25), 0.01
    )
    assert np.exp(place) == pytest.approx(0.4122, rel=0.03) and width < 0.1


@pytest.mark.parametrize("ask", [automaton.evolve, automaton.trajectory])
def test_runs_that_would_never_end_are_refused(ask):
    with pytest.raises(ValueError, match=r"times reaches 1e\+12.*endemic"):
        ask(el.Lattice((30, 30), 1.0, 1.0), 1e12, range(30), rng=0)


def test_a_long_run_may_be_asked_to_go_on_until_it_ends():
    lattice = el.Lattice((600, 600), 0.405, 1.0)
    run = automaton.trajectory(lattice, 1e15, range(lattice.size), rng=0)
    assert run.events > 10**7 and run.extinction_time < 1e5


def test_splitting_refuses_a_huge_network_before_it_sorts_the_nodes(monkeypatch):
    monkeypatch.delattr(_splitting, "by_progress")
    with pytest.raises(RuntimeError, match="even by splitting; in a trial"):
        automaton.extinction_time(el.Lattice((600, 600), 1.0, 1.0), rng=0)


def test_hot_spots_that_no_run_outlasts_are_not_taken_for_infected():
    with pytest.raises(RuntimeError, match=r"rare regions.*depend on their start"):
        automaton.endemic(row_of_cliques(9, 10, 1e-9), 0.1, rng=0)


def test_hot_spots_that_outlast_the_wait_for_reinfection_are():
    state = automaton.endemic(row_of_cliques(6, 20, 1e-7), rng=0)
    alone = automaton.endemic(row_of_cliques(1, 20, 0.0), rng=0)
    assert state.infected == pytest.approx(6 * alone.infected, rel=0.01)


def test_a_large_network_forks_only_where_there_is_no_way_round():
    rates = sparse.lil_array(row_of_cliques(2, 3, 1e-9).infection_matrix())
    rates[0, 1] = 1e-9
    guide, _ = _guide.forking(el.Network.from_matrix(sparse.block_diag([rates] * 400), 1.0))
    assert set(guide.neighbours % 6) == {2, 3}


@pytest.mark.parametrize("link", [0.0, 1e-9])
def test_spots_of_two_sizes_that_die_at_one_rate_are_refused_within_the_trial(link):
    triangle = Blocks([3], [[0.6]], 1.0).growth_rate
    rate = brentq(lambda w: Blocks([2], [[w]], 1.0).growth_rate - triangle, 0.1, 10)
    network = Blocks([2, 3], [[rate, link], [link, 0.6]], 1.0).network
    with pytest.raises(UnsettledError, match="nearly the same rate") as caught:
        automaton.endemic(network, rng=0)
    assert caught.value.spent < 2.5e8


def row_of_cores(sizes, pressures, links):
    """Cliques whose nodes each attack at a total rate, joined in a row by one link each."""
    cores = zip(sizes, pressures, strict=True)
    rates = sparse.block_diag([(1 - np.eye(n)) * rate / (n - 1) for n, rate in cores]).toarray()
    for end, link in zip(np.cumsum(sizes), links, strict=False):
        rates[end - 1, end] = rates[end, end - 1] = link
    return el.Network.from_matrix(rates, 1.0)


def test_islands_that_share_their_weights_do_not_hide_the_cost():
    """Their sizes agree to 0.03%, while the flows leave the last core wholly in doubt."""
    network = row_of_cores([11, 8, 10, 11], [5.6, 5.0, 6.1, 8.6], [0.05, 0.05, 1e-6])
    with pytest.raises(UnsettledError) as caught:
        automaton.endemic(network, rng=0)
    assert caught.value.spent < 4e8


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_last_straggler_among_plain_runs_causes_no_late_refusal(seed):
    """The three large cores stay infected. The last is nearly always empty, but slow to get so."""
    sizes, pressures = [12, 13, 11, 4], [27.8, 7.2, 28.6, 20.5]
    network = row_of_cores(sizes, pressures, [8e-5, 3e-4, 3e-6])
    cores = zip(sizes[:3], pressures[:3], strict=True)
    alone = sum(Blocks([n], [[rate / (n - 1)]], 1.0).endemic[0] for n, rate in cores)
    try:
        found = automaton.endemic(network, rng=seed).infected
    except UnsettledError as refusal:
        is_right = refusal.spent < 4e8
    else:
        is_right = abs(found - alone) < 4 * found.error
    assert is_right


def test_a_tie_in_one_late_round_is_no_verdict(monkeypatch):
    upset, rounds = _reading.Reading.upset, []

    def tied_at_first(reading, by_ties=False):
        rounds.extend([reading] * (by_ties and reading not in rounds))
        is_tied = by_ties and reading in rounds[:ties]
        return [el.Estimate(5.0, 5.0)] * 2 if is_tied else upset(reading, by_ties)

    monkeypatch.setattr(_reading.Reading, "upset", tied_at_first)
    monkeypatch.setattr(_rounds._Rounds, "_is_early", lambda _: False)
    monkeypatch.setattr(_settling.Schedule, "room", lambda *_: 0.0)
    lattice, ties = el.Lattice((3, 3), 4.0, 1.0), 1
    found = automaton.endemic(lattice, rng=0).infected
    assert abs(found - el.master.endemic(lattice).infected) < 4 * found.error
    rounds, ties = [], 2
    with pytest.raises(UnsettledError, match="nearly the same rate"):
        automaton.endemic(lattice, rng=0)
