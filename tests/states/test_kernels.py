"""The states' sums and recursions, against enumeration, scipy and plain numpy."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.signal import lfilter

from tvmrf._states.hidden import Steps
from tvmrf._states.model import Chain, Model
from tvmrf._states.precision import Pattern
from tvmrf._states.sample import Sample, State

PRECISION = np.array([[1.0, 0.4, 0.0], [0.4, 1.0, -0.3], [0.0, -0.3, 1.0]])


def sample_of(values, order, spread=1.0):
    n, d = values.shape
    rows, nobody = np.arange(n), np.zeros(n, int)
    own = np.zeros((1, d)), np.full((1, d), spread)
    return Sample(values.astype(np.float32), rows, nobody, *own, np.array(order), rows)


def test_the_posterior_is_the_sum_over_all_paths():
    rng = np.random.default_rng(0)
    chain = Chain(rng.dirichlet(np.ones(3)), rng.dirichlet(np.ones(3), 3))
    logs, is_first = 3 * rng.normal(size=(6, 3)), np.array([1, 0, 0, 1, 0, 0], bool)
    probabilities, steps, total = np.zeros((6, 3)), np.zeros((3, 3)), 0.0
    for path in map(np.array, itertools.product(range(3), repeat=6)):
        moves = np.where(is_first, chain.shares[path], chain.transitions[np.roll(path, 1), path])
        weight = moves.prod() * np.exp(logs[range(6), path].sum())
        probabilities[range(6), path] += weight
        np.add.at(steps, (np.roll(path, 1)[~is_first], path[~is_first]), weight)
        total += weight
    found = chain.posterior(logs, is_first)
    np.testing.assert_allclose(found.probabilities, probabilities / total)
    np.testing.assert_allclose(found.steps, steps / total)
    assert found.log_densities.sum() == pytest.approx(np.log(total))


def test_densities_are_the_t_of_the_innovations_that_count():
    values = np.random.default_rng(1).normal(size=(9, 3)).astype(np.float32).astype(float)
    values[4, 0] = values[7, 2] = np.nan
    level, scale = np.array([0.5, 0.0, -1.0]), np.array([2.0, 1.0, 0.5])
    slopes = np.array([[0.5, 0.2, 0.0], [-0.3, 0.0, 0.0]])
    model = Model([State.of(level, slopes, scale, PRECISION)], Chain.even(np.ones(1), 1), 5.0)
    found = model.log_densities(sample_of(values, [2, 1, 0], 1.5))[:, 0]
    centred = np.vstack([np.full((2, 3), np.nan), values - level])
    shape = np.linalg.inv(PRECISION) * np.outer(scale, scale) * 1.5**2
    for t in range(9):
        left = centred[t + 2] - np.where(slopes != 0, slopes * centred[[t + 1, t]], 0).sum(axis=0)
        seen = ~np.isnan(left)
        density = stats.multivariate_t(shape=shape[np.ix_(seen, seen)], df=5)
        assert found[t] == pytest.approx(density.logpdf(left[seen]))


def test_filled_holes_keep_the_covariance():
    rng, covariance = np.random.default_rng(2), np.linalg.inv(PRECISION)
    values = rng.multivariate_normal(np.zeros(3), covariance, 40_000)
    values[:, :2][rng.random((40_000, 2)) < 0.5] = np.nan
    state = State.of(np.zeros(3), np.zeros((1, 3)), np.ones(3), PRECISION)
    z, holed, noise = sample_of(values, [0, 0, 0]).innovations(state)
    np.testing.assert_array_equal(holed, np.flatnonzero(np.isnan(values).any(axis=1)))
    np.testing.assert_allclose((z.T @ z + noise.T @ noise) / len(z), covariance, atol=0.03)


def test_a_score_is_zero_in_a_hole_and_keeps_its_variance_beside_one():
    rng = np.random.default_rng(2)
    values = rng.multivariate_normal(np.zeros(3), np.linalg.inv(PRECISION), 40_000)
    values[20_000:, 1] = np.nan
    state = State.of(np.zeros(3), np.zeros((1, 3)), np.ones(3), PRECISION)
    u = sample_of(values, [0, 0, 0]).scores(state)
    np.testing.assert_allclose(u[:20_000], values[:20_000] @ PRECISION, atol=1e-5)
    assert not u[20_000:, 1].any()
    np.testing.assert_allclose(np.cov(u[20_000:, ::2].T), PRECISION[::2, ::2], atol=0.03)


def test_lag_sums_are_weighted_products():
    rng = np.random.default_rng(3)
    values, weights = rng.normal(size=(1200, 2)), rng.random(1200)
    cells, products = sample_of(values, [2, 2]).lag_sums(np.ones(2), weights)
    lagged = np.array([values[2 - lag : 1200 - lag] - 1 for lag in range(3)])
    expected = np.einsum("t,atd,btd->abd", weights[2:], lagged, lagged)
    np.testing.assert_allclose(products, expected, rtol=1e-5)
    np.testing.assert_allclose(cells, weights[2:].sum())


def test_rows_outside_the_table_are_refused():
    sample = sample_of(np.zeros((5, 3)), [0, 0, 0])
    with pytest.raises(ValueError, match="do not fit"):
        Sample(**vars(sample) | {"rows": np.array([5])}).distances([State.white(3)])


@pytest.mark.parametrize("d", [3, 60])  # dense and sparse products
def test_the_refit_is_the_likeliest_with_its_ties(d):
    rng, rows = np.random.default_rng(4), np.array([3e5, 1e5])
    covariances = np.array([np.eye(d)] * 2)
    covariances[:, :3, :3] = [np.cov(rng.normal(size=(3, 12))) for _ in range(2)]
    scales = np.zeros((2, d))
    scales[1, 0] = 0.1  # differs, as does the second link, which one state lacks
    links = np.array([[0.1, 0.0], [0.1, 0.2]])

    def loss(scale, precision):
        full = precision[:, :3, :3] / scale[:, :3, None] / scale[:, None, :3]
        traces = (full * covariances[:, :3, :3]).sum(axis=(1, 2))
        return rows @ (traces - np.linalg.slogdet(full)[1]) / rows.sum()

    def direct(p):
        precision = [[[1, p[4], 0], [p[4], 1, own], [0, own, 1]] for own in (0, p[5])]
        return loss(np.exp([p[:3], [p[3], p[1], p[2]]]), np.array(precision))

    best = optimize.minimize(direct, np.zeros(6), bounds=[(-1, 1)] * 4 + [(-0.7, 0.7)] * 2)
    pattern = Pattern(np.array([0, 1]), np.array([1, 2]), scales, links)
    assert loss(*pattern.refit(covariances, rows, [(scales, links)])) == pytest.approx(
        best.fun, abs=1e-4
    )


def test_the_hidden_series_gets_its_memory_back():
    hidden = lfilter([0.6], [1, -0.8], np.random.default_rng(5).normal(size=20_000))
    series = np.digitize(hidden, [0.3, 1.2]).astype(float)
    steps = Steps.learn(series, True)
    drawn = steps.draw(series, 0)
    assert steps.memory == pytest.approx(0.8, abs=0.02)
    assert np.corrcoef(drawn[1:], drawn[:-1])[0, 1] == pytest.approx(0.8, abs=0.02)
    assert drawn[series == 0].max() <= drawn[series == 1].min()
    assert Steps.learn(hidden, False) is None
