import numpy as np
import pytest
from scipy import stats

from tvmrf._sums.pilot import Pilot


def chain(d):
    return np.eye(d) + 0.4 * (np.eye(d, k=1) + np.eye(d, k=-1))


def test_the_likelihood_of_a_row_with_holes_is_the_marginal_one():
    g = np.random.default_rng(0)
    level, scale, precision = g.normal(size=7), g.uniform(0.5, 2, 7), chain(7)
    rows = g.normal(size=(40, 7))
    rows[:, 1:][g.random((40, 6)) < 0.5] = np.nan
    _, u, found = Pilot.of(level, np.zeros(7), scale, precision).rows(rows)
    covariance = np.linalg.inv(precision) * np.outer(scale, scale)
    for row, value in zip(rows, found, strict=True):
        seen = ~np.isnan(row)
        normal = stats.multivariate_normal(level[seen], covariance[np.ix_(seen, seen)])
        assert value == pytest.approx(normal.logpdf(row[seen]))
    np.testing.assert_allclose(u[np.isnan(rows)], 0, atol=1e-12)


def test_the_likelihoods_of_a_series_with_holes_add_up_to_its_joint_density():
    series = np.array([0.3, 1.0, np.nan, np.nan, -2.0, 0.5])
    found = Pilot.of([1.0], [0.8], [2.0], np.eye(1)).rows(series[:, None])[2]
    seen = np.flatnonzero(~np.isnan(series))
    covariance = 4 * 0.8 ** np.abs(seen[:, None] - seen) / (1 - 0.8**2)
    expected = stats.multivariate_normal(np.ones(4), covariance).logpdf(series[seen])
    assert found.sum() == pytest.approx(expected)
