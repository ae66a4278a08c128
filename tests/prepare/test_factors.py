"""Hidden factors are part of the model, and data without one get none."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import tvmrf
from tvmrf.datasets import make_changing_network
from tvmrf.metrics import change_scores, edge_scores

PLAIN, TRUTH = make_changing_network(
    50, 6, 600, n_edges=75, n_swaps=5, graph="mixed", random_state=1000
)
LOADINGS = np.random.default_rng(1001).normal(0, 0.4, (50, 3))
UNITS = np.logspace(-1, 1, 50)
X, HELD_OUT = np.split(
    UNITS * (PLAIN + np.random.default_rng(1002).standard_normal((6, 600, 3)) @ LOADINGS.T),
    [500],
    axis=1,
)


@pytest.fixture(scope="module")
def model(fit):
    return fit(X)


def test_the_links_are_those_that_remain_given_the_factors(model, fit):
    assert edge_scores(TRUTH, model.network_).f1 > 0.94
    assert change_scores(TRUTH, model.network_).f1 > 0.65
    without = fit(X, factors=0, warns=...)
    assert without.loadings_.shape == (50, 0) and without.factor_strength_.shape == (6, 0)
    assert edge_scores(TRUTH, without.network_).f1 < 0.8
    assert model.score(HELD_OUT) > without.score(HELD_OUT)


def test_loadings_and_strengths_are_the_true_ones(model):
    assert model.loadings_.columns.tolist() == ["factor 1", "factor 2", "factor 3"]
    found, shared = model.loadings_.to_numpy() / UNITS[:, None], LOADINGS @ LOADINGS.T
    assert np.linalg.norm(found @ found.T - shared) < 0.15 * np.linalg.norm(shared)
    share = (np.diagonal(shared) * UNITS**2 / X.var(axis=1)).mean(axis=1)
    np.testing.assert_allclose(model.factor_strength_.sum(axis=1), share, atol=0.03)
    assert model.factor_strength_.index.equals(model.times_)


def test_the_covariance_is_the_network_plus_the_factors(model):
    loadings = model.loadings_.to_numpy()
    for t in (0, 5):
        expected = np.linalg.inv(model.precision_[t]) + loadings @ loadings.T
        np.testing.assert_allclose(model.covariance(t), expected, rtol=1e-5, atol=1e-8)


def test_rows_are_scored_under_that_covariance(model):
    rows = HELD_OUT.copy()
    rows[2, :, :7] = np.nan
    scores = model.score_samples(rows).reshape(6, 100)
    # The mean may drift within a period. A normal's score shows it: a step u from zero adds
    # u' P mean - u' P u / 2, for the precision P.
    points = np.vstack([np.zeros(50), np.diag(UNITS)])
    at = np.array([model.score_samples(np.broadcast_to(point, rows.shape)) for point in points])
    for t, seen in [(0, slice(None)), (2, slice(7, None))]:
        covariance = model.covariance(t)
        rises = (at[1:] - at[0]).reshape(50, 6, 100)[:, t].T
        means = (rises / UNITS + UNITS * np.linalg.inv(covariance).diagonal() / 2) @ covariance
        assert np.abs((means - X[t].mean(axis=0)) / X[t].std(axis=0)).max() < 4 / np.sqrt(500)
        normal = multivariate_normal(cov=covariance[seen, seen])
        np.testing.assert_allclose(scores[t], normal.logpdf((rows[t] - means)[:, seen]), atol=1e-4)
    assert model.score(rows) == pytest.approx(scores.mean())


def test_factors_are_summarised_and_saved(model, tmp_path):
    model.network_.save(tmp_path / "network.npz")
    opened = tvmrf.load(tmp_path / "network.npz")
    assert opened == model.network_ and "3 hidden factors" in opened.summary()


def test_a_given_count_is_used(fit):
    assert fit(PLAIN[:2], factors=2).loadings_.shape == (50, 2)


def test_factors_are_found_through_missing_cells(fit, rng):
    model = fit(np.where(rng.random(X.shape) < 0.1, np.nan, X), warns=["missing"])
    assert model.loadings_.shape[1] == 3
    assert edge_scores(TRUTH, model.network_).f1 > 0.85


def test_a_crisis_is_one_shift_and_not_many_changes(fit, chain, rng):
    market = rng.standard_normal((4000, 1)) * np.repeat([1, 3], 2000)[:, None]
    model = fit(chain(4000, 30, 0.3) + market * rng.uniform(0.4, 1.0, 30))
    [shift] = model.network_.shifts().query("abs(z_score) > 8").itertuples()
    assert (shift.variable, shift.kind) == ("factor 1", "factor")
    assert shift.time == pytest.approx(2000, abs=10)
    assert shift.after / shift.before == pytest.approx(3, rel=0.15)
    assert model.network_.changes().empty
    strength = model.factor_strength_["factor 1"]
    assert strength.iloc[-1] > 2 * strength.iloc[0]
    assert model.covariance(-1)[0, 29] / model.covariance(0)[0, 29] == pytest.approx(9, rel=0.25)


@pytest.mark.parametrize("graph", ["random", "hubs", "bands", "mixed"])
def test_sparse_networks_get_no_factor(graph, fit):
    data, _ = make_changing_network(50, 4, 500, graph=graph, random_state=1000)
    assert fit(data).loadings_.empty


@pytest.mark.parametrize(
    ("factors", "shape", "message"),
    [
        (-1, (200, 10), "factors must be 'auto' or a count"),
        (1.5, (200, 10), "factors must be"),
        ("many", (200, 10), "factors must be"),
        (7, (200, 10), "factors=7 is more than 10 variables and 200 rows .* at most 6"),
        (7, (20, 100), "factors=7 is more than 100 variables and 20 rows .* at most 5"),
    ],
)
def test_a_bad_count_is_named(factors, shape, message, rng):
    with pytest.raises(ValueError, match=message):
        tvmrf.PenalizedGMRF(factors=factors).fit(rng.standard_normal(shape))


@pytest.mark.parametrize("seed", [0, 3])
def test_the_many_links_of_a_small_changing_network_make_no_factor(fit, seed):
    X, truth = make_changing_network(12, 10, 1000, random_state=seed)
    model = fit(X, warns=...)
    assert model.loadings_.shape[1] == 0 and edge_scores(truth, model.network_).f1 > 0.95
