"""The Bayes factor of a cut against normal densities, and the search against trying all cuts."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from tvmrf import _core

PRIOR = (45.0, 20.0, 0.3)


def log_factor(sides, n_pairs, n_links, size):
    """Each state of a pair makes its two estimates normal, with a covariance of its own."""
    links, others = n_links + 2, n_pairs - n_links + 2
    counts = 4.0 ** np.arange(1 + int(np.log(min(links, others)) / np.log(4)))
    states = [np.zeros((2, 2)), np.ones((2, 2)), np.diag([0, 1]), np.diag([1, 0]), np.eye(2)]
    logs = -0.4 * counts * (n_pairs - sides.shape[1]) / others
    for information, pull in zip(sides[::2].T, sides[1::2].T, strict=True):
        densities = [
            multivariate_normal.logpdf(
                pull / information, cov=size**2 * state + np.diag(1 / information)
            )
            for state in states
        ]
        logs -= logsumexp(densities[:2], b=[others, links])
        for level, k in enumerate(counts):
            weights = [others - 0.4 * k, links - 0.6 * k, 0.4 * k, 0.4 * k, 0.2 * k]
            logs[level] += logsumexp(densities, b=weights)
    return logsumexp(logs) - np.log(len(counts))


def cells(values, information, seed=0):
    information = np.broadcast_to(float(information), values.shape).copy()
    noise = np.random.default_rng(seed).standard_normal(values.shape)
    return information, information * values + np.sqrt(information) * noise


@pytest.mark.parametrize("information", [3, 300, 100_000])
def test_log_factors(information):
    before = np.array([[0, 0.3, 0, 0.3, 0.3, -0.2], [0, 0.3, 0, 0.3, 0.3, -0.2]])
    after = np.array([[0, 0.3, 0.3, 0, -0.3, -0.2], [0, 0.3, 0, 0.3, 0.3, -0.2]])
    sides = np.array([*cells(before, information), *cells(after, 2 * information, seed=1)])
    expected = [log_factor(sides[:, t], *PRIOR) for t in range(2)]
    np.testing.assert_allclose(_core.log_factors(sides, PRIOR), expected, rtol=1e-7)


def test_without_a_change_the_factor_averages_one():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.3, (20_000, 45)) * (rng.random((20_000, 45)) < 22 / 49)
    sides = np.array([*cells(values, 4, seed=1), *cells(values, 4, seed=2)])
    factors = np.exp(_core.log_factors(sides, PRIOR))
    assert factors.std() > 0.05
    assert factors.mean() == pytest.approx(1, abs=4 * factors.std() / np.sqrt(len(factors)))


def steady_values():
    return np.tile(np.where(np.arange(45) < 20, 0.3, 0.0), (200, 1))


def test_one_cut_is_where_the_factor_peaks():
    values = steady_values()
    values[83:, 18:22] = 0.3 - values[83:, 18:22]
    terms = np.array(cells(values, 16))
    before = np.cumsum(terms, axis=1)[:, :-1]
    factors = _core.log_factors(
        np.vstack([before, terms.sum(axis=1, keepdims=True) - before]), PRIOR
    )
    assert _core.find_cuts(*terms, PRIOR, 2, 3.0) == [1 + np.argmax(factors)]
    assert abs(1 + np.argmax(factors) - 83) <= 2


@pytest.mark.parametrize("cuts", [[], [100, 108], [7, 60, 130, 190]])
def test_cuts_are_found_near_each_other_and_near_the_ends(cuts):
    values = steady_values()
    for start, end in list(itertools.pairwise([*cuts, 200]))[::2]:
        values[start:end, 15:25] = 0.3 - values[start:end, 15:25]
    assert _core.find_cuts(*cells(values, 60), PRIOR, 2, 3.0) == cuts


@pytest.mark.parametrize("shape", [(0, 3), (1, 3), (3, 3), (50, 0)])
def test_next_to_no_cells_give_no_cuts(shape):
    assert _core.find_cuts(np.ones(shape), np.ones(shape), PRIOR, 2, 0.0) == []


def test_misfits_are_refused():
    for pull, shortest in [(np.ones((9, 3)), 2), (np.ones((10, 2)), 2), (np.ones((10, 3)), 1)]:
        with pytest.raises(ValueError, match="do not fit"):
            _core.find_cuts(np.ones((10, 3)), pull, PRIOR, shortest, 0.0)
    with pytest.raises(ValueError, match="do not fit"):
        _core.log_factors(np.ones((3, 5, 2)), PRIOR)
