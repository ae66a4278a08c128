"""The paper's estimator against its formula, and its fast route against the dense one."""

import warnings

import numpy as np
import pytest

from tvmrf import ConstrainedGMRF, DataWarning, ElementaryL1GMRF, solve_bounds, solve_l1
from tvmrf._evidence.thresholded import mapping, proxy
from tvmrf.datasets import make_changing_network
from tvmrf.metrics import change_scores, edge_scores

TO_THE_LETTER = {"standardize": False, "assume_centered": True}


def inverse_thresholded(covariance, threshold):
    soft = np.sign(covariance) * np.maximum(np.abs(covariance) - threshold, 0)
    np.fill_diagonal(soft, np.diagonal(covariance))
    return np.linalg.inv(soft)


def evidence_error(model, proxies):
    kept = model._evidence
    return np.abs(kept.observed - proxies[:, kept.i, kept.j]).max()


@pytest.mark.parametrize("d", [12, 150])
@pytest.mark.parametrize(
    ("estimator", "solve"), [(ConstrainedGMRF, solve_bounds), (ElementaryL1GMRF, solve_l1)]
)
def test_equals_the_papers_formula(estimator, solve, d):
    X, _ = make_changing_network(d, 4, 900, random_state=0)
    blocks = [rows[:size] + 0.05 for rows, size in zip(X, [900, 500, 700, 800], strict=True)]
    threshold, radius = np.array([0.02, 0.04, 0.03, 0.02]), np.array([0.2, 0.3, 0.25, 0.2])
    proxies = np.array(
        [inverse_thresholded(b.T @ b / len(b), nu) for b, nu in zip(blocks, threshold, strict=True)]
    )
    expected = solve(proxies - radius[:, None, None], proxies + radius[:, None, None], 0.6)
    model = estimator(alpha=0.6, radius=radius, threshold=threshold, **TO_THE_LETTER).fit(blocks)
    assert np.triu(expected, 1).any()
    np.testing.assert_allclose(model.precision_, expected, atol=1e-9)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(
    ("kernel", "weight"),
    [
        ("gaussian", lambda u: np.exp(-(u**2) / 2)),
        ("epanechnikov", lambda u: np.clip(1 - u**2, 0, None)),
        ("uniform", lambda u: np.abs(u) <= 1),
        (lambda u: 1 / (1 + u**4), lambda u: 1 / (1 + u**4)),
    ],
)
def test_kernel_equals_weighted_covariances(kernel, weight, causal):
    rows = make_changing_network(6, 3, 200, random_state=1)[0].reshape(-1, 6)
    options = {"kernel": kernel, "bandwidth": 70, "causal": causal, "period": 50}
    model = ConstrainedGMRF(radius=0.2, threshold=0.03, **options, **TO_THE_LETTER).fit(rows)
    proxies = []
    for t in model.times_:
        offsets = np.arange(600) - t
        w = weight(offsets / 70) * ((offsets <= 0) | (not causal))
        proxies.append(inverse_thresholded((rows.T * w) @ rows / w.sum(), 0.03))
    proxies = np.array(proxies)
    expected = solve_bounds(proxies - 0.2, proxies + 0.2, 0.7)
    np.testing.assert_allclose(model.precision_, expected, atol=1e-8)


def test_settings_apply_to_standardised_variables():
    X, _ = make_changing_network(10, 4, 400, random_state=2)
    X = X * np.arange(1, 11) + np.arange(4)[:, None, None]
    centred = X - X.mean(axis=1, keepdims=True)
    scale = centred.std(axis=(0, 1))
    settings = {"radius": 0.15, "threshold": 0.05}
    by_hand = ConstrainedGMRF(**settings, **TO_THE_LETTER).fit(centred / scale).precision_
    found = ConstrainedGMRF(**settings).fit(X).precision_
    np.testing.assert_allclose(found * np.outer(scale, scale), by_hand, atol=1e-9)


def test_automatic_settings_are_accurate_and_can_be_given_back():
    X, truth = make_changing_network(50, 10, 2000, random_state=50)
    model = ConstrainedGMRF().fit(X)
    assert edge_scores(truth, model.network_).f1 > 0.98
    assert change_scores(truth, model.network_).f1 > 0.92
    again = ConstrainedGMRF(radius=model.radius_, threshold=model.threshold_).fit(X)
    np.testing.assert_array_equal(again.precision_, model.precision_)


def market(d, n_rows):
    rng = np.random.default_rng(0)
    common = rng.standard_normal((3, n_rows, 1)) * rng.uniform(0.2, 2.5, d)
    return common + rng.standard_normal((3, n_rows, d))


def test_an_indefinite_covariance_is_repaired_with_one_warning():
    X = market(120, 100)
    correlation = np.corrcoef(X[0].T)
    assert np.linalg.eigvalsh(inverse_thresholded(correlation, 0.3)).min() < 0
    with pytest.warns(DataWarning, match="not positive definite in 3 of 3 periods") as caught:
        model = ConstrainedGMRF(threshold=0.3, radius=0.2).fit(X)
    assert len(caught) == 1
    assert len(model.network_.edges(0)) < 120


class TestSparseRoute:
    X, _ = make_changing_network(640, 3, 500, n_edges=900, n_swaps=20, random_state=3)
    settings = {"threshold": 0.06, "radius": 0.15, **TO_THE_LETTER}

    @pytest.fixture(scope="class")
    @classmethod
    def proxies(cls):
        return np.array([inverse_thresholded(rows.T @ rows / 500, 0.06) for rows in cls.X])

    def test_matches_dense_float64(self, proxies, monkeypatch):
        monkeypatch.setattr(mapping, "_dense_period", None)
        model = ConstrainedGMRF(**self.settings).fit(self.X)
        assert evidence_error(model, proxies) < 5e-4
        expected = solve_bounds(proxies - 0.15, proxies + 0.15, 0.7)
        differ = ((model.precision_ != 0) != (expected != 0)).any(axis=0)
        assert np.count_nonzero(np.triu(expected[0], 1)) > 300
        assert differ.sum() <= 4

    def test_falls_back_when_it_does_not_converge(self, proxies, monkeypatch):
        monkeypatch.setattr(proxy, "RESIDUAL", 0.0)
        assert evidence_error(ConstrainedGMRF(**self.settings).fit(self.X), proxies) < 1e-9

    def test_falls_back_on_a_market_factor(self, monkeypatch):
        X = market(600, 200)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            chosen = ConstrainedGMRF().fit(X).precision_
            monkeypatch.setattr(mapping, "SPARSE_FROM", 10**6)
            np.testing.assert_allclose(chosen, ConstrainedGMRF().fit(X).precision_, atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"alpha": 1.5}, {"radius": -1}, {"radius": [1, 2]}, {"threshold": np.nan}]
)
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        ConstrainedGMRF(**options).fit(market(4, 30))
