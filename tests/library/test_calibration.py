"""A quick, seeded part of the calibration, and the proof that it notices a missing safeguard."""

from functools import partial

import numpy as np
import pytest

import epilattice as el
from epilattice._numerics import lasting
from epilattice.automaton import (
    _bins,
    _chart,
    _endemic,
    _extinction,
    _flows,
    _growth,
    _guide,
    _islands,
    _population,
    _reading,
    _rounds,
    _settling,
    _splitting,
    _spread,
    _stranded,
)
from tools.calibration.checks import LARGE, SMALL, Check, _lattice, checks
from tools.calibration.exact import Blocks
from tools.calibration.plain import log_normal_ring
from tools.calibration.score import Score, score

RATE, STATE, TIME = "automaton.growth_rate", "automaton.endemic", "automaton.extinction_time"
STRIP, RING = "log-normal strip, susceptibility", "log-normal ring, infected"
FRINGE, BRIDGED = "spots that share a fringe", "bridged cliques"
FADING = "fading wild ring, infected"
SOURCE = "source that barely leads"
DISTANT, CORES, ROW = "distant triangles", "three cores", "row of couples"
SLOW = STRIP, RING, FRINGE, BRIDGED, SOURCE, DISTANT, CORES
# Without their safeguards these go wrong only now and then: the seeds are some on which they do.
UNLUCKY = {ROW: (218, 285, 384), CORES: (10, 15, 20)}
NOWHERE = np.empty((0, 0), np.intp)
LEARN = _chart.Chart.learn
# A poor start misses the leading hot spot most often where there are many, and little time.
LOOSE = Check(
    LARGE, "100 x 100, strong and loose", RATE, partial(_lattice, (100, 100), 1.0, 30.0, 0.01), 4
)


def waits(chart, tallies, crowds, guess, blur):
    """Wait for weight to move between hot spots, instead of solving for where it goes."""
    chart.crowd, chart.guess = _population.pooled(crowds), guess
    return 0.0


def trusts(*arguments):
    LEARN(*arguments)
    return 0.0


def flat(network, ceiling):
    return _guide.Modes(*np.ones((3, network.size)))


def unbalanced(*arguments):
    balance = _flows.balance(*arguments)
    return balance._replace(factors=np.ones_like(balance.factors))


def gives_up(*_):
    raise _islands.TeamsNeededError


def unstranded(network, *_):
    return _stranded.Stranded(np.zeros(network.size))


# What takes each safeguard out; and the case, function and seeds that then fail.
SAFEGUARDS = {
    "solving the flows": (_chart.Chart, "learn", waits, "couple that pairs underrate", RATE, 4),
    "doubt about the leader": (
        _chart.Chart,
        "learn",
        trusts,
        "couple that pairs underrate",
        RATE,
        4,
    ),
    "the pair level's start": (_settling, "pair_modes", flat, LOOSE.case, RATE, 4),
    "rival hot spots": (_guide, "_RIVALS", 0.0, "couple that pairs underrate", RATE, 4),
    "the memory": (_settling.Schedule, "memory", lambda *_, **__: 0.0, RING, STATE, 16),
    "longer plain runs": (_rounds, "_THAWED", 1.0, RING, STATE, 16),
    "stranded spots": (_islands, "stranded", unstranded, "clique and a lasting couple", STATE, 2),
    "the longest run": (_extinction, "longest_run", lambda *_: (0.0, True), "slow node", TIME, 3),
    "forking": (_guide, "_RARE", 0.0, "ring with a rare link", STATE, 3),
    "cells for hot spots": (
        _settling,
        "rough_modes",
        lambda *_: None,
        "couple among 10,000",
        RATE,
        3,
    ),
    "teams of walkers": (_chart, "_TEAM", 0, "couple among 10,000", RATE, 3),
    "the dilute equation's rivals": (
        _guide,
        "CELLS",
        np.inf,
        "slow couple among 1,000 cliques",
        RATE,
        1,
    ),
    "cores outrank fringes": (_spread.Spread, "hold", lambda self: self.linger, FRINGE, STATE, 4),
    "groups": (_spread, "_weak_cut", lambda *_: None, "two cliques", TIME, 2),
    "groups for cores that touch": (_bins, "_NEAR", 0.0, BRIDGED, TIME, 3),
    "upstream first": (_spread.Spread, "upstream_first", lambda _, x: x, "uneven ring", STATE, 9),
    "the noise of steps": (_chart.Chart, "least_error", lambda *_: 0.0, ROW, RATE, UNLUCKY[ROW]),
    "close rivals": (_flows, "_RIVALS", 0, SOURCE, STATE, 9),
    "components tied by chance": (lasting, "_EXACT", np.inf, SOURCE, STATE, 9),
    "lost walkers": (
        _chart.Chart,
        "restored",
        lambda _, x: x,
        "chain with a slow source",
        STATE,
        9,
    ),
    "forks at recoveries": (_splitting, "is_steep", lambda *_: False, "strong triangle", TIME, 2),
    "walkers between cores": (_bins, "_nearness", lambda *_: NOWHERE, DISTANT, TIME, 2),
    "the lag of splitting": (_splitting, "_lag", lambda *_: 0.0, CORES, TIME, UNLUCKY[CORES]),
}


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    """A population that has lost its hot spot would search for minutes before it refuses."""
    monkeypatch.setitem(_growth.growth_rate.__kwdefaults__, "max_events", 12 * 10**8)
    budgets = _extinction._budgets
    monkeypatch.setattr(_extinction, "_budgets", lambda events: budgets(events or 3 * 10**9))


def scored(case, function, seeds):
    [check] = [check for check in (*checks(), LOOSE) if check[1:3] == (case, function)]
    return score(check, range(seeds) if isinstance(seeds, int) else seeds)


QUESTIONS = [
    pytest.param(
        question,
        marks=[pytest.mark.slow] * (question[0] in SLOW),
        id=str(question),
    )
    for question in sorted({(STRIP, STATE, 6), *(each[3:] for each in SAFEGUARDS.values())})
]


@pytest.mark.parametrize("question", QUESTIONS)
def test_sampled_errors_cover_the_truth(question):
    result = scored(*question)
    assert result.passes, result


@pytest.mark.slow
@pytest.mark.parametrize("name", SAFEGUARDS)
def test_without_a_safeguard_they_do_not(name, monkeypatch):
    monkeypatch.setattr(*SAFEGUARDS[name][:3])
    if SAFEGUARDS[name][3] == RING:
        without_guards_for_uneven_networks(monkeypatch)
    result = scored(*SAFEGUARDS[name][3:])
    assert not result.passes, result


def without_guards_for_uneven_networks(monkeypatch):
    """On the ring they would stand in for those that an even network relies on."""
    monkeypatch.setattr(_islands.Loners, "is_unfilled", lambda *_: False)
    monkeypatch.setattr(_rounds, "FROZEN", 1.0)


@pytest.mark.slow
def test_the_ring_fails_for_want_of_the_safeguard_named(monkeypatch):
    without_guards_for_uneven_networks(monkeypatch)
    result = scored(RING, STATE, 16)
    assert result.passes, result


@pytest.mark.slow
@pytest.mark.parametrize("allows_for_dips", [True, False])
def test_short_plain_runs_need_an_allowance_for_dips(allows_for_dips, monkeypatch):
    """A large network gets no longer runs than its size needs. Here a small one stands in."""
    monkeypatch.setattr(_rounds, "_CHEAP", 0)
    monkeypatch.setattr(_endemic, "_unskewed", lambda chi: chi)  # which would stand in
    if not allows_for_dips:
        monkeypatch.setattr(_reading, "_unsure_variance", lambda *_: 0.0)
    assert scored("50 x 50, susceptibility", STATE, 20).passes == allows_for_dips


@pytest.mark.slow
def test_islands_that_agree_by_chance_do_not_shrink_the_error(monkeypatch):
    """Of 400 seeds, this one's eight islands agree best."""
    question = "50 x 50, infected", STATE
    assert scored(*question, [367]).sampled[0] < 3
    monkeypatch.setattr(_settling.Schedule, "quarters_error", lambda _: 0.0)
    assert scored(*question, [367]).sampled[0] > 4


@pytest.mark.slow
def test_plain_runs_empty_rare_regions_that_teams_cannot_afford_to(monkeypatch):
    goal = _rounds.Goal(lambda size, _: size.error / (0.1 * size), misplaced=0.5)
    settle = partial(_rounds.settle, log_normal_ring(200, 1.716), goal, 2 * 10**9)
    assert settle(np.random.default_rng(0))[1] < 10**9
    monkeypatch.setattr(_islands.Loners, "judge", gives_up)
    with pytest.raises(_population.UnsettledError, match="forget its start"):
        settle(np.random.default_rng(0))


@pytest.mark.slow
@pytest.mark.parametrize("kept", ["their memory", "drift", None])
def test_young_teams_are_caught_by_either_of_two_guards(kept, monkeypatch):
    memory = _settling.Schedule.memory
    if kept != "their memory":
        monkeypatch.setattr(
            _settling.Schedule, "memory", lambda self, **how: memory(self, **how) * self.is_lone
        )
    if kept != "drift":
        monkeypatch.setattr(_reading, "drift", lambda *_: 0.0)
    assert scored(FADING, STATE, 5).passes == bool(kept)


@pytest.mark.slow
@pytest.mark.parametrize("balances", [True, False])
def test_a_weaker_spot_needs_the_balance(balances, monkeypatch):
    if not balances:
        monkeypatch.setattr(_reading, "balance", unbalanced)
    assert scored("the weaker of two cliques", STATE, 20).passes == balances


@pytest.mark.slow
def test_a_close_rival_is_ruled_out_sooner_if_it_gets_walkers(monkeypatch):
    goal = _rounds.Goal(lambda size, _: size.error / (0.01 * size), misplaced=0.05)
    settle = partial(_rounds.settle, SMALL["close rivals"][1].network, goal, 10**10)
    heeded = sum(settle(np.random.default_rng(seed))[1] for seed in range(6))
    monkeypatch.setattr(_chart.Chart, "heed", lambda *_: None)
    assert sum(settle(np.random.default_rng(seed))[1] for seed in range(6)) > 2 * heeded


@pytest.mark.slow
def test_heats_are_independent_and_forget_their_start():
    """Two cliques last some 490 lifetimes, and the weaker is infected only now and then."""
    model, misses = Blocks([10, 8], [[0.45, 1e-4], [1e-4, 0.5]], 1.0), []
    for seed in range(40):
        engine, _, _ = _settling.prepare(model.network, np.random.default_rng(seed), True)
        schedule = _settling.Schedule(engine, 10**10, is_lone=True)
        schedule.steps, schedule.heats = 350, 8
        size = _reading.Reading(
            _islands.Loners(engine, model.network, 16).run(schedule)[0]
        ).infected
        misses.append((size - model.endemic[0]) / size.error)
    assert abs(np.mean(misses)) < 3 / np.sqrt(40) and np.std(misses) < 1 + 3 / np.sqrt(80)


@pytest.mark.slow
def test_a_rare_link_in_an_even_ring_leaves_no_bias():
    model = SMALL["ring with a rare link"][1]
    sizes = [el.automaton.endemic(model.network, rng=seed).infected for seed in range(80)]
    bias = np.mean([(size - model.endemic[0]) / size.error for size in sizes])
    assert abs(bias) < 3 / np.sqrt(len(sizes))


@pytest.mark.parametrize("case", ["triangle and clique", "strong bonds", "ring with a rare link"])
def test_bounds_hold(case):
    result = sum((score(c, [0]) for c in checks() if c.case == case and not c.seeds), Score())
    assert len(result.bounds) > 15 and result.broken == result.refused == 0


@pytest.mark.parametrize(("islands", "unevenness"), [(8, 0.0), (32, 1.5)])
def test_two_errors_from_a_few_islands_cover_the_truth(islands, unevenness):
    rng = np.random.default_rng(0)
    weights = np.exp(unevenness * rng.standard_normal((islands, 20_000)))
    sums = _population.leave_one_out(weights * rng.standard_normal(weights.shape))
    means = sums / _population.leave_one_out(weights)
    assert 0.94 < np.mean(np.abs(means[0]) < 2 * _population.jackknife_error(means)) < 0.98


def test_a_variance_needs_its_error_taken_where_the_truth_may_lie():
    """Eight islands, each with two independent looks at a variance of 1."""
    squares = np.random.default_rng(0).chisquare(2, (8, 20_000)) / 2
    means = _population.leave_one_out(squares) / _population.leave_one_out(np.ones((8, 1)))
    plain = list(map(el.Estimate, means[0], _population.jackknife_error(means)))
    narrow, wide = (
        np.mean([abs(x - 1) < 2 * x.error for x in results])
        for results in (plain, map(_endemic._unskewed, plain))
    )
    assert narrow < 0.92 and 0.94 < wide < 0.99


def test_the_exact_answers_are_the_master_equations():
    model = SMALL["couple and clique"][1]
    assert model.growth_rate == pytest.approx(el.master.growth_rate(model.network), rel=1e-9)
    assert model.threshold == pytest.approx(el.master.threshold(model.network), rel=1e-4)


@pytest.mark.parametrize(
    "result",
    [
        Score([0.0] * 80 + [2.5] * 20),
        Score([0.0] * 99 + [5.1]),
        Score([0.0] * 99 + [np.nan]),
        Score([0.0] * 20, [1.01]),
        Score([0.0] * 20, refused=3),
    ],
    ids=["too few within two", "one beyond five", "no number", "a broken bound", "refusals"],
)
def test_a_poor_score_fails(result):
    assert not result.passes and Score([0.0] * 95 + [2.5] * 5, [1.0]).passes


@pytest.mark.slow
@pytest.mark.parametrize("case", ["critical clique", "fading star", "clique of 150"])
def test_a_search_that_a_pilot_starts_finds_the_exact_peak(case):
    model = SMALL[case][1]
    found = el.automaton.threshold(model.network, 0.02, rng=0)
    assert abs(found - model.threshold) < 4 * found.error <= 0.08 * found
