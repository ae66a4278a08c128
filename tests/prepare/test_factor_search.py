"""The fit of the factors alone: its count, its optimum, its stability, and odd tables."""

import numpy as np
import pytest
from scipy import linalg, signal

from tvmrf._prepare.components import moments_of
from tvmrf._prepare.factor_search import FactorSearch
from tvmrf._prepare.factors import fit_factors
from tvmrf._prepare.row_weights import row_weights
from tvmrf._prepare.working import WorkingCopy


def working(X, n_threads=1):
    centred = X - np.nanmean(X, axis=0)
    work = WorkingCopy.of((centred / np.maximum(np.nanstd(X, axis=0), 1e-9)).T, n_threads)
    work.normalise()
    return work


def factors_of(X, count=None, inflation=1.0, n_threads=1):
    return fit_factors(working(X, n_threads), count, inflation)


def draw(rng, precision, n_rows, count=0, size=0.7):
    """Also returns the loadings."""
    own = rng.standard_normal((n_rows, len(precision))) @ linalg.inv(np.linalg.cholesky(precision))
    loadings = rng.normal(0, size, (len(precision), count))
    return own + rng.standard_normal((n_rows, count)) @ loadings.T, loadings


def band(d, *strengths):
    return linalg.toeplitz(np.pad([1.0, *np.negative(strengths)], (0, d - 1 - len(strengths))))


def distance(found, true):
    return np.linalg.norm(found @ found.T - true @ true.T) / np.linalg.norm(true @ true.T)


@pytest.mark.parametrize("seed", range(1000, 1004))
def test_tight_clusters_are_left_to_the_links(seed):
    twins = np.kron(np.eye(12), [[0, 1], [1, 0]])
    clusters = np.kron(np.eye(4), np.kron(1 - np.eye(3), np.eye(2)))
    X, _ = draw(np.random.default_rng(seed), np.eye(24) - 0.44 * twins - 0.26 * clusters, 260)
    assert factors_of(signal.lfilter([1], [1, -0.6], X, axis=0), inflation=2.1).count == 0


@pytest.mark.parametrize(("d", "strengths"), [(50, [0.45]), (100, [0.3, 0.18]), (700, [0.3])])
def test_factors_are_told_from_the_slow_waves_of_a_band(d, strengths, rng):
    X, loadings = draw(rng, band(d, *strengths), 2000, 4, 1.0)
    model = factors_of(X)
    assert model.count == 4
    assert distance(model.loadings, loadings / X.std(axis=0)[:, None]) < 0.15
    np.testing.assert_allclose(model.weighted_loadings, model.precision @ model.loadings, atol=1e-9)


def test_a_hub_is_no_factor_even_if_it_is_stronger_than_one(rng):
    X, _ = draw(rng, np.eye(60), 2000)
    X[:, 1:16] += 1.5 * X[:, :1]
    assert factors_of(X + rng.normal(size=(2000, 2)) @ rng.normal(0, 0.4, (2, 60))).count == 2


def test_exact_moments_give_back_the_model(rng):
    precision, loadings = band(40, 0.4), rng.normal(0, 0.7, (40, 2))
    moments = linalg.inv(precision) + loadings @ loadings.T
    unit = np.sqrt(moments.diagonal())[:, None]
    moments, loadings, precision = (
        moments / unit / unit.T,
        loadings / unit,
        precision * unit * unit.T,
    )
    variances, axes = np.linalg.eigh(moments)
    model = FactorSearch(moments, 10_000).choose(axes[:, -5:] * np.sqrt(variances[-5:] - 0.3))
    assert model.count == 2 and distance(model.loadings, loadings) < 0.01
    np.testing.assert_allclose(model.precision.toarray(), precision, rtol=0.03)


def test_moments_with_holes_are_those_without(rng):
    X, loadings = draw(rng, band(30, 0.4), 5000, 2, 1.0)
    holed = np.where(rng.random(X.shape) < 0.2, np.nan, X)
    moments, share = moments_of(working(holed).values, loadings / X.std(axis=0)[:, None])
    assert share == pytest.approx(0.64, abs=0.01)
    assert np.abs(moments - np.corrcoef(X.T)).max() < 0.05


def test_a_few_rows_or_a_little_noise_change_next_to_nothing(rng):
    X = draw(rng, band(80, 0.3), 7000, 3)[0] / np.sqrt(rng.chisquare(5, (7000, 1)))
    model, order = factors_of(X), rng.permutation(80)
    for other in (X[3:], X[:-3], X + 1e-3 * X.std(axis=0) * rng.standard_normal(X.shape)):
        found = factors_of(other[:, order])
        assert found.count == model.count == 3
        assert distance(found.loadings, model.loadings[order]) < 0.02


def test_threads_change_nothing(rng):
    X, _ = draw(rng, band(80, 0.3), 1000, 3)
    np.testing.assert_allclose(factors_of(X, n_threads=2).loadings, factors_of(X).loadings, 1e-6)


def test_row_weights_follow_the_rows_and_not_the_order_of_the_series(rng):
    sizes = 1 / np.sqrt(rng.chisquare(5, (2000, 1)))
    X = rng.standard_normal((2000, 200))
    assert row_weights(working(X)) is None
    weights, others = (np.log(row_weights(working(Y * sizes))) for Y in (X, X[:, ::-1]))
    assert np.corrcoef(weights, -np.log(sizes[:, 0]))[0, 1] > 0.98
    assert np.abs(weights - others).max() < 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(25))
def test_odd_tables_get_a_finite_model(seed):
    rng, rows = np.random.default_rng(seed), np.arange(600)
    common = rng.standard_normal(600)
    forms = [
        np.cumsum,
        lambda v: v[rows // 15 * 15],
        lambda v: np.maximum(v, 2.0),
        lambda v: rows % 60.0,
        lambda v: np.round(np.cumsum(v) / 20),
        lambda v: rows // rng.integers(9, 600) % 2.0,
        lambda v: np.where(rows < rng.integers(598), np.nan, np.cumsum(v)),
        lambda v: np.where(rows > rng.integers(1, 600), np.nan, common + v / 10),
        lambda v: common + 1e-6 * v,
        lambda v: common,
        np.zeros_like,
    ]
    some = rng.choice(len(forms), rng.integers(1, 4))
    X = np.column_stack([forms[rng.choice(some)](v) for v in rng.standard_normal((30, 600))])
    for count in (None, 3, 20):
        model = factors_of(X, count)
        assert count in (None, model.count)
        if model.count:
            assert np.isfinite([model.loadings, model.weights(), model.uncertainty()]).all()
            assert np.isfinite(model.hidden_shares()).all()


@pytest.mark.parametrize(("noise", "count"), [(0.0, 1), (0.5, 2)])
def test_a_cause_is_hidden_only_if_no_column_holds_it(noise, count, rng):
    X, cause = draw(rng, np.eye(80), 3000, 1)[0], rng.standard_normal(3000)
    X += cause[:, None]
    X[:, 0] = cause + noise * rng.standard_normal(3000)
    assert factors_of(X).count == count
