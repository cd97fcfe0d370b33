"""What is read off a round of islands where chance has made them agree."""

import numpy as np
import pytest

import epilattice as el
from epilattice.automaton import _flows, _islands, _population, _reading, _settling


@pytest.fixture(scope="module")
def twins():
    """Eight islands that have all seen the same, and the cell of each site."""
    network = el.Lattice((3, 3), 0.5, 1.0).sample(0)
    engine, _, _ = _settling.prepare(network, np.random.default_rng(0), True)
    schedule = _settling.Schedule(engine, 10**8, is_lone=True)
    schedule.steps = 16
    tallies, _ = _islands.Loners(engine, network, 8).run(schedule)
    return 8 * [max(tallies, key=lambda tally: tally.rows["weight"].sum())], engine.bins.cell


def test_a_probability_has_at_least_the_error_of_a_count(twins):
    tallies, cell = twins
    reading = _reading.Reading(tallies)
    reading.compare(reading, past=0.0)
    shares, errors = reading.by_site(cell)
    looks = 8 * tallies[0].rows["weight"].sum()
    assert reading.infected.error < 1e-9 and (shares * (1 - shares)).max() > 0.1
    assert (errors > np.sqrt(shares * (1 - shares) / looks)).all()


def test_the_error_of_a_count_makes_large_misses_rare():
    """Eight islands see a node 40 times in all, on average."""
    counts = np.random.default_rng(0).poisson(5, (8, 100_000)).astype(float)
    shares = _population.leave_one_out(counts) / _population.leave_one_out(np.full((8, 1), 1e3))
    scatter = _population.jackknife_error(shares)
    plain, counted = (
        np.mean(np.abs(shares[0] - 5e-3) > 4 * errors)
        for errors in (scatter, _reading._counted(shares[0], scatter, 1 / 8e3))
    )
    assert counted < 3e-4 and plain > 5 * counted


def test_a_drift_is_sought_in_what_is_reported(twins, monkeypatch):
    """Two rounds count the same, but their flows weigh the bins differently."""
    before, now = (_reading.Reading(twins[0]) for _ in range(2))
    count = len(now.weights)
    tilted = np.tile(10.0 ** np.arange(count), (9, 1))
    result = _flows.Balance(tilted, np.empty((0, count)), np.empty(0, bool), np.zeros(count))
    monkeypatch.setattr(_reading, "balance", lambda *_: result)
    now.balance(1.0, 0.0)
    now.compare(before, past=0.0)
    change = abs(now.results()[0] - before.infected)
    assert now.measured == before.measured and change > 0.1
    assert now.is_drifting and now.results()[0].error >= change
