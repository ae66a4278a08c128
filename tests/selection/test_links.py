"""No strong link, noisy period or fine cut of time sways the choice of links."""

import numpy as np
import pytest

from tvmrf.datasets import make_changing_network
from tvmrf.metrics import edge_scores


@pytest.mark.parametrize("period", [3, 5, 10, 20, 100])
def test_a_link_has_its_value_at_every_length_of_period(period, fit, rng, pairs):
    X = rng.standard_normal((1200, 5))
    X[:, 1] = 0.9 * X[:, 0] + np.sqrt(1 - 0.9**2) * X[:, 1]
    model = fit(X, period=period)
    assert pairs(model) == {(0, 1)} and model.network_.changes().empty
    assert model.network_.partial_correlation(0)[0, 1] == pytest.approx(0.9, abs=0.03)


def test_the_links_do_not_depend_on_how_finely_time_is_cut(fit):
    X, truth = make_changing_network(20, 1, 3000, graph="mixed", random_state=1000)
    for period in (15, 60, 1000):
        model = fit(X[0], period=period)
        assert edge_scores(truth, model.network_, n_rows=3000).f1 > 0.95


@pytest.mark.parametrize("noise", [0.3, 0.08])
def test_a_strong_link_swamps_neither_a_weak_one_nor_a_change(noise, fit, chain, rng, pairs):
    X = np.c_[chain(4000, 6, 0.2), rng.standard_normal((4000, 4))]
    X[:, 7] = X[:, 6] + noise * X[:, 7]
    X[2000:, 9] += 0.4 * X[2000:, 8]
    model = fit(X, period=500)
    assert pairs(model) == {(k, k + 1) for k in (0, 1, 2, 3, 4, 6, 8)}
    changes = model.network_.changes()
    assert changes[["time", "source", "target"]].to_numpy().tolist() == [[2000, 8, 9]]
    found = model.network_.partial_correlation(0)[6, 7]
    assert 1 - found == pytest.approx(1 - (1 + noise**2) ** -0.5, rel=0.2)


def test_periods_of_very_different_lengths_and_noise(fit, chain, pairs):
    sizes = [(3000, 1), (5, 1), (12, 1), (300, 50), (2000, 1), (8, 1)]
    model = fit([scale * chain(n_rows, 8) for n_rows, scale in sizes])
    assert pairs(model) == {(k, k + 1) for k in range(7)}
    assert model.network_.changes().empty


def test_a_dense_strong_network_is_definite_and_its_covariance_is_the_inverse(fit, rng):
    X = rng.standard_normal((6, 150, 4)) @ rng.standard_normal((6, 4, 12))
    model = fit(X + 0.1 * rng.standard_normal(X.shape), factors=0, warns=...)
    assert len(model.network_.edges(0)) > 10
    for t, precision in enumerate(model.precision_):
        np.testing.assert_allclose(model.covariance(t) @ precision, np.eye(12), atol=1e-8)
        root = np.sqrt(np.diagonal(precision))
        expected = 2 * np.eye(12) - precision / np.outer(root, root)
        np.testing.assert_allclose(model.network_.partial_correlation(t).toarray(), expected)
