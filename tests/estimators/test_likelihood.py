"""`covariance` and `score`, against scipy's normal density."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from tvmrf import ConstrainedGMRF, PenalizedGMRF
from tvmrf._solvers.dense import complete_diagonal
from tvmrf.datasets import make_changing_network

DATA, _ = make_changing_network(10, 3, 900, n_edges=12, n_swaps=5, random_state=0)
X, HELD_OUT = np.split(DATA * np.arange(1, 11) + 5, [700], axis=1)


@pytest.fixture(scope="module", params=[PenalizedGMRF, ConstrainedGMRF])
def model(request):
    return request.param().fit(X, [2001, 2002, 2003])


def density(model, t, rows, seen=slice(None)):
    normal = multivariate_normal(X[t].mean(axis=0)[seen], model.covariance(t)[seen, seen])
    return normal.logpdf(rows[:, seen]).mean()


def test_covariance_is_on_the_selected_graph(model):
    off = ~np.eye(10, dtype=bool)
    for t in range(3):
        precision = np.linalg.inv(model.covariance(t))
        np.testing.assert_allclose(precision[off], model.precision_[t][off], atol=1e-9)


def test_the_papers_covariance_has_each_periods_variances():
    model = ConstrainedGMRF().fit(X)
    for t in range(3):
        np.testing.assert_allclose(np.diagonal(model.covariance(t)), X[t].var(axis=0), 1e-4)


def test_the_penalized_diagonal_is_the_likeliest_between_a_variables_changes():
    """With variance S, and Q that of the neighbours' weighted sum, that is S k^2 - k = Q."""
    model, centred = PenalizedGMRF().fit(X), X - X.mean(axis=(0, 1))
    K = np.linalg.inv([model.covariance(t) for t in range(3)])
    diagonal = np.einsum("tkk->tk", K)
    pulled = centred @ K - centred * diagonal[:, None]
    for t, k in np.ndindex(3, 10):
        run = np.isclose(diagonal[:, k], diagonal[t, k], rtol=1e-6)
        S, Q = (np.mean(part[run, :, k] ** 2) for part in (centred, pulled))
        # The fit adds two imagined rows of the usual variance to the 700 or more of a run.
        assert diagonal[t, k] == pytest.approx((1 + np.sqrt(1 + 4 * S * Q)) / (2 * S), rel=2 / 700)


def test_score_is_the_mean_log_density(model):
    expected = np.mean([density(model, t, HELD_OUT[t]) for t in range(3)])
    rows, labels = HELD_OUT.reshape(-1, 10), np.repeat([2001, 2002, 2003], 200)
    assert model.score(HELD_OUT) == pytest.approx(expected)
    assert model.score(rows) == pytest.approx(expected)
    assert model.score(rows[::-1], labels[::-1]) == pytest.approx(expected)
    assert model.score(HELD_OUT[::-1]) < expected


def test_a_later_label_falls_to_the_last_period(model):
    score = model.score(HELD_OUT[2], np.full(200, 2010))
    assert score == pytest.approx(density(model, 2, HELD_OUT[2]))


def test_missing_values_are_integrated_out(model):
    rows = HELD_OUT[1].copy()
    rows[:, :3] = np.nan
    expected = density(model, 1, rows, slice(3, None))
    assert model.score(rows, np.full(200, 2002)) == pytest.approx(expected)


def test_dated_rows_find_their_period_and_columns_their_names():
    days = pd.date_range("2020-01-01", periods=2100)
    table = pd.DataFrame(X.reshape(-1, 10), days, list("abcdefghij"))
    model = PenalizedGMRF(period=700).fit(table)
    middle = table.iloc[800:1000]
    assert model.score(middle.iloc[:, ::-1]) == pytest.approx(density(model, 1, middle.to_numpy()))


def test_an_indefinite_estimate_still_gives_a_model():
    links = np.full((6, 6), -0.9) + 1.9 * np.eye(6)
    assert np.linalg.eigvalsh(links).min() < 0
    precision, covariance, log_determinant = complete_diagonal(links)
    assert np.linalg.eigvalsh(precision).min() > 0
    np.testing.assert_allclose(covariance @ precision, np.eye(6), atol=1e-9)
    np.testing.assert_allclose(np.diagonal(covariance), 1, atol=1e-4)
    assert log_determinant == pytest.approx(np.linalg.slogdet(precision)[1])


@pytest.mark.parametrize("seed", range(5))
def test_the_diagonal_is_found_beside_links_of_very_different_strengths(seed):
    rng = np.random.default_rng(seed)
    links = np.triu(rng.normal(0, 0.3, (40, 40)) * (rng.random((40, 40)) < 0.3), 1)
    size = 10 ** rng.uniform(0, 3.5, 40)
    matrix = (links + links.T + np.eye(40)) * size * size[:, None]
    precision = complete_diagonal(matrix)[0]
    np.testing.assert_array_equal(np.triu(precision, 1), np.triu(matrix, 1))
    assert np.linalg.eigvalsh(precision).min() > 0
    np.testing.assert_allclose(np.linalg.inv(precision).diagonal(), 1, atol=1e-4)
