from itertools import product

import numpy as np
import pytest
from scipy import stats

from tvmrf.datasets import make_ising_network, make_potts_network


def assert_follows(rows, states, energy):
    """A chi-square test of the rows against the enumerated distribution, rare states pooled."""
    expected = len(rows) * np.exp(energy) / np.exp(energy).sum()
    seen, counts = np.unique(rows, axis=0, return_counts=True)
    count_of = dict(zip(map(tuple, seen), counts, strict=True))
    observed = np.array([count_of.get(tuple(state), 0) for state in states])
    bins = np.maximum(np.argsort(np.argsort(expected)) - (expected < 10).sum(), 0)
    assert stats.chisquare(np.bincount(bins, observed), np.bincount(bins, expected)).pvalue > 1e-4


@pytest.mark.parametrize("graph", ["chain", "grid", "bands"])
def test_ising_samples_follow_the_enumerated_distribution(graph):
    X, truth = make_ising_network(7, 2, 20_000, graph=graph, field=0.2, mixed=True, random_state=0)
    states = np.array(list(product([-1, 1], repeat=7)))
    for rows, couplings in zip(X, truth.to_dense(), strict=True):
        energy = np.einsum("si,ij,sj->s", states, couplings, states) / 2
        assert_follows(rows, states, energy + 0.2 * states.sum(axis=1))


@pytest.mark.parametrize("graph", ["chain", "grid", "bands"])
def test_potts_samples_follow_the_enumerated_distribution(graph):
    X, truth = make_potts_network(5, 2, 20_000, graph=graph, field=0.3, random_state=1)
    states = np.array(list(product(range(3), repeat=5)))
    agree = states[:, :, None] == states[:, None, :]
    for rows, strengths in zip(X, truth.to_dense(), strict=True):
        energy = 0.8 * (agree * np.triu(strengths != 0)).sum(axis=(1, 2))
        assert_follows(rows, states, energy - 0.3 * states.sum(axis=1))
    np.testing.assert_allclose(truth.runs["value"], 0.8 * np.sqrt(2) / 3)


def test_grid_links_join_neighbours_and_swap_as_asked():
    _, truth = make_ising_network(25, 6, 1, n_swaps=3, random_state=2)
    (row_i, column_i), (row_j, column_j) = (np.divmod(truth.runs[end], 5) for end in "ij")
    assert (abs(row_i - row_j) + abs(column_i - column_j) == 1).all()
    assert [len(truth.edges(t)) for t in range(6)] == [32] * 6
    assert truth.change_counts()[["added", "removed"]].iloc[1:].eq(3).all(axis=None)


def test_the_network_depends_on_the_seed_alone():
    first, longer, other = (
        make_potts_network(9, 4, n, random_state=seed)[1] for n, seed in [(1, 3), (50, 3), (1, 4)]
    )
    assert first == longer != other


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_states": 1}, "n_states"),
        ({"n_states": 17}, "at most 16"),
        ({"graph": "tree"}, "graph must be"),
        ({"coupling": np.nan}, "coupling"),
        ({"n_variables": 2}, "n_variables"),
        ({"n_swaps": 20}, "do not fit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        make_potts_network(n_samples=1, **options)
