"""The automaton's bins keep hot spots apart, and its memory leaves out what they follow."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import epilattice as el
from epilattice import automaton
from epilattice.automaton import _bins, _settling, _spread
from epilattice.automaton._population import Round


def chain(rates):
    links = sparse.diags_array(np.array(rates, float), offsets=1)
    return el.Network.from_matrix(links + links.T, 1.0)


def row(cores):
    return [rate for k in range(cores) for rate in (30 - 2 * k, 30 - 2 * k, 0.8)][:-1]


def test_both_cores_outrank_the_long_path_between_them():
    rank = _bins.by_size(chain([4] * 4 + [0.55] * 16 + [3] * 5))[0].rank
    assert min(rank[:5].min(), rank[20:].min()) > rank[5:20].max()


@pytest.mark.parametrize("seed", range(6))
def test_a_spot_beside_a_better_one_has_a_cell_of_its_own(seed):
    warm = np.random.default_rng(seed).uniform(0.6, 1.6, 200)
    network = chain([*[5] * 10, 0.3, *[3] * 10, *warm])
    cell = _bins.by_size(network, _settling._hot_spots(network))[0].cell
    assert not set(cell[:11]) & set(cell[11:22])


@pytest.mark.parametrize(
    ("rates", "groups"),
    [
        ([20] * 3 + [0.8] * 3 + [20] * 3, 2),
        ([20] * 3 + [3] * 3 + [20] * 3, 1),
        (row(6), 1),
        (row(3) + [0.6] * 8 + row(3), 2),
    ],
    ids=["two cores", "one core", "too many that touch", "two rows far apart"],
)
def test_splitting_follows_each_core_that_it_can(rates, groups):
    assert _bins.by_progress(chain(rates)).group.max() + 1 == groups


def test_splitting_refuses_too_many_cores_that_are_far_apart():
    with pytest.raises(RuntimeError, match="more than 4 lasting hot spots"):
        _bins.by_progress(chain(([20] * 3 + [0.6] * 8) * 6))


@pytest.mark.parametrize("rate", [0.25, 0.5])
def test_a_graph_without_a_bottleneck_is_one_group(rate):
    links = rate * nx.to_scipy_sparse_array(nx.barabasi_albert_graph(300, 2, seed=0))
    assert not _bins.by_progress(el.Network.from_matrix(links, 1.0)).group.any()


def test_only_a_change_within_cells_is_left_in_place():
    looks = np.array([[[0.9, 0.1], [0.5, 0.5], [0.1, 0.9]]])  # one island, three parts, two cells
    passing = Round([], [], np.stack([looks, looks * [2, 10]], axis=-1))
    assert passing.sizes()[0] == pytest.approx([2.8, 6, 9.2])
    assert passing.sizes_in_place()[0] == pytest.approx([6, 6, 6])
    sizes = np.multiply.outer([3, 2, 1], [2, 10])[None]
    shrinking = Round([], [], np.stack([np.ones((1, 3, 2)), sizes], axis=-1))
    assert shrinking.sizes_in_place()[0] == pytest.approx([18, 12, 6])


@pytest.mark.slow
def test_rounds_need_not_outlast_the_exchange_between_two_cores():
    """Their growth rates differ by 0.0005. Alone, the better holds 9.7 nodes and the other 5."""
    rates = 1.144 * np.random.default_rng(285).lognormal(size=328)
    size = automaton.endemic(chain(np.roll(rates, 100)[:-1]), 0.03, rng=0).infected
    alone = automaton.endemic(chain(rates[285:321]), rng=0).infected
    assert abs(size - alone) < 4 * np.hypot(size.error, alone.error)


def test_a_site_outranks_those_that_it_feeds_one_way():
    rates = np.roll(np.diag([0.5, 3, 1, 8, 2, 1e-6]), 1, axis=1)
    order = np.random.default_rng(0).permutation(6)
    rank = _bins.by_size(el.Network.from_matrix(rates[np.ix_(order, order)], 1.0))[0].rank
    assert (np.diff(rank[np.argsort(order)]) < 0).all()


def test_links_that_are_merely_unequal_leave_the_ranks_alone():
    rates = sparse.diags_array([[3.0, 0.5, 2], [1.0, 2, 0.4]], offsets=[1, -1])
    spread = _spread.Spread(el.Network.from_matrix(rates, 1.0))
    assert (spread.upstream_first(spread.hold()) == spread.hold()).all()


def test_each_stride_between_two_cores_is_a_stratum_in_both_directions():
    nearness = _bins.by_progress(chain([1e4, 0.05, 0.05, 0.05, 1e5])).nearness
    assert sorted(np.sign(np.diff(nearness[:, 1:-1])).tolist()) == [[-1] * 3, [1] * 3]


@pytest.mark.parametrize(
    ("rates", "is_steep"),
    [([30] * 3, True), ([2] * 40, False), ([30, *[3] * 40], False), ([1e5, *[3] * 40], True)],
)
def test_splitting_forks_at_recoveries_only_where_they_are_rare(rates, is_steep):
    assert _bins.is_steep(chain(rates), _bins.by_progress(chain(rates))) == is_steep
