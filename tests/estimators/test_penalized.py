"""PenalizedGMRF finds what is there, and stays quiet when nothing is."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tvmrf import DataWarning, PenalizedGMRF, solve_penalized
from tvmrf.datasets import make_changing_network, make_smooth_network
from tvmrf.metrics import change_scores, edge_scores


@pytest.mark.parametrize(("n_samples", "edges", "changes"), [(250, 0.88, 0.50), (1000, 0.98, 0.90)])
def test_accuracy_with_defaults(n_samples, edges, changes):
    scores = []
    for seed in range(500, 503):
        X, truth = make_changing_network(50, 10, n_samples, random_state=seed)
        network = PenalizedGMRF().fit(X).network_
        scores.append([edge_scores(truth, network).f1, change_scores(truth, network).f1])
    assert (np.mean(scores, axis=0) >= [edges, changes]).all()


def test_accuracy_with_more_variables_than_rows():
    X, truth = make_changing_network(750, 6, 600, n_edges=1100, n_swaps=20, random_state=500)
    network = PenalizedGMRF().fit(X).network_
    assert edge_scores(truth, network).f1 > 0.98
    assert change_scores(truth, network).f1 > 0.75


def heavy_tailed(X):
    return X / np.sqrt(np.random.default_rng(0).chisquare(5, (*X.shape[:2], 1)) / 5)


def autocorrelated(X):
    return lfilter([0.8], [1, -0.6], X.reshape(-1, X.shape[2]), axis=0).reshape(X.shape)


@pytest.mark.parametrize("distort", [np.asarray, heavy_tailed, autocorrelated])
def test_quiet_when_nothing_changes(distort):
    X, truth = make_changing_network(60, 10, 400, n_edges=90, n_swaps=0, random_state=500)
    network = PenalizedGMRF().fit(distort(X)).network_
    assert len(network.changes()) <= 9
    assert edge_scores(truth, network).f1 > 0.95


@pytest.mark.parametrize("shape", [(1, 200, 2), (5, 200, 5), (8, 100, 100)])
def test_independent_variables_get_almost_no_edges(shape):
    X = np.random.default_rng(0).standard_normal(shape)
    assert len(PenalizedGMRF().fit(X).network_.edges()) <= shape[2] // 30


def test_a_market_factor_does_not_hide_the_graph():
    X, truth = make_changing_network(150, 5, 600, n_edges=200, n_swaps=10, random_state=500)
    rng = np.random.default_rng(0)
    X += rng.standard_normal((5, 600, 1)) * rng.uniform(0.3, 1.0, 150)
    assert edge_scores(truth, PenalizedGMRF().fit(X).network_).f1 > 0.93


def test_a_dominant_hub_is_not_taken_for_a_hidden_factor():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((4, 1200, 90))
    X[..., 1:] += X[..., :1]
    links = np.triu(PenalizedGMRF().fit(X).precision_[0], 1) != 0
    assert links[0, 1:].all()
    assert links[1:].sum() <= 3


def test_a_total_among_the_columns_is_named():
    X, _ = make_changing_network(12, 3, 300, random_state=500)
    with pytest.warns(DataWarning, match="linear combinations of others: 2, 5, 12"):
        PenalizedGMRF().fit(np.dstack([X, X[..., 2] + X[..., 5]]))


def test_evidence_is_unbiased_and_its_errors_are_honest():
    X, truth = make_changing_network(40, 8, 300, graph="mixed", random_state=500)
    units = np.logspace(-2, 2, 40)
    model, precision = PenalizedGMRF().fit(X * units), truth.to_dense() / np.outer(units, units)
    z = []
    for i, j in zip(*np.nonzero(np.triu(precision.any(axis=0))), strict=True):
        table = model.evidence(i, j)
        z += [1.96 * (table.observed - precision[:, i, j]) / (table.upper - table.observed)]
    assert abs(np.mean(z)) < 0.1
    assert 0.9 < np.std(z) < 1.1


def test_given_penalties_solve_the_stated_problem():
    X, _ = make_changing_network(12, 6, 300, random_state=500)
    model = PenalizedGMRF(edge_penalty=7, change_penalty=[3, 9, 5, 2, 6]).fit(X)
    for i, j in zip(*np.triu_indices(12, 1), strict=True):
        table = model.evidence(i, j)
        errors = (table.upper - table.observed) / 1.96
        expected = solve_penalized(table.observed, errors, 7, [3, 9, 5, 2, 6])
        np.testing.assert_allclose(model.precision_[:, i, j], expected)


def test_z_scores_rank_true_changes_first():
    X, truth = make_changing_network(50, 10, 300, random_state=500)
    changes = PenalizedGMRF().fit(X).network_.changes()
    keys = ["time", "source", "target"]
    is_true = changes.set_index(keys).index.isin(truth.changes().set_index(keys).index)
    strong = changes["z_score"].abs() > changes["z_score"].abs().median()
    assert is_true[strong].mean() > is_true[~strong].mean() + 0.1
    assert (np.sign(changes["z_score"]) == np.sign(changes["after"] - changes["before"])).all()


def test_a_break_lowers_the_penalty_at_its_own_time():
    X, _ = make_changing_network(40, 2, 1200, n_edges=60, n_swaps=30, random_state=500)
    model = PenalizedGMRF(period=300).fit(X.reshape(-1, 40))
    totals = model.network_.change_counts()["total"]
    assert totals[1200] > 5 * totals.drop(1200).max()
    assert np.argmin(model.change_penalty_) == 3


def test_ranks_ignore_monotone_distortion_and_volatility():
    X, truth = make_changing_network(20, 5, 800, random_state=500)
    plain = PenalizedGMRF(marginals="rank").fit(X)
    distorted = np.exp(X * np.arange(1, 6)[:, None, None])
    np.testing.assert_array_equal(
        PenalizedGMRF(marginals="rank").fit(distorted).precision_, plain.precision_
    )
    assert edge_scores(truth, plain.network_).f1 > 0.93


def test_one_row_per_time_with_a_kernel():
    X, truth = make_smooth_network(12, 4000, 1, n_edges=12, random_state=500)
    model = PenalizedGMRF(kernel="gaussian").fit(X[:, 0])
    assert edge_scores(truth.to_dense()[model.times_], model.precision_).f1 > 0.85


@pytest.mark.parametrize(
    "options", [{"marginals": "normal"}, {"edge_penalty": -1}, {"change_penalty": [1, 2, 3]}]
)
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        PenalizedGMRF(**options).fit(np.random.default_rng(0).random((3, 30, 4)))
