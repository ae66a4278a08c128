"""Inner stages against plain numpy and against enumeration."""

import itertools

import numpy as np
import pytest

from tvmrf import PenalizedGMRF, _core
from tvmrf._data.periods import split_periods
from tvmrf._data.table import as_table
from tvmrf._prepare.gram import correlation, standardized
from tvmrf._prepare.moments import compute_moments
from tvmrf._runtime.tasks import Runner
from tvmrf._selection import posterior as _posterior
from tvmrf.datasets import make_changing_network


def prepare(X):
    options = {"period": "auto", "kernel": None, "bandwidth": "auto", "causal": False}
    periods = split_periods(as_table([X]), None, **options)
    return periods, compute_moments(periods, Runner())


@pytest.mark.parametrize("dtype", ["f4", "f8", ">f8", "f2", "i2"])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda X: X[::-1, ::-1]])
def test_standardized_columns(dtype, layout):
    X = layout(np.random.default_rng(0).normal(40, 9, (53, 7)).astype(dtype))
    exact = X.astype(float)
    expected = ((exact - exact.mean(axis=0)) / exact.std(axis=0) / np.sqrt(53)).T
    periods, moments = prepare(X)
    np.testing.assert_allclose(standardized(periods, moments, 0), expected, atol=1e-12)
    some = standardized(periods, moments, 0, np.array([5, 1]), slice(3, 40), np.float32)
    np.testing.assert_allclose(some, expected[[5, 1], 3:40], atol=1e-7)
    tile = correlation(periods, moments, 0, slice(0, 3), slice(3, 7))
    np.testing.assert_allclose(tile, np.corrcoef(exact.T)[:3, 3:], atol=1e-12)


@pytest.mark.parametrize(("width", "length"), [(1, 5), (2, 8), (7, 61), (12, 300)])
def test_small_grams(width, length):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((20, length), np.float32)
    sets = rng.integers(20, size=(6, width), dtype=np.uintp)
    needed = rng.random(sets.shape) < np.linspace(0, 1, 6)[:, None]
    expected = rows[sets] @ rows[sets].transpose(0, 2, 1) * (needed[:, None] | needed[:, :, None])
    np.testing.assert_allclose(_core.small_grams(rows, sets, needed), expected, atol=2e-4)
    with pytest.raises(ValueError, match="do not fit"):
        _core.small_grams(rows, sets + 20, needed)


def test_posterior_equals_a_sum_over_all_paths():
    estimates = np.array([[0.1, 3.0], [2.5, 3.5], [1.0, -1.0]])
    errors = np.array([[1.0, 0.8], [0.9, np.inf], [1.2, 1.0]])
    chain, _ = _posterior.learn(estimates, errors, 6)
    posterior = _posterior.infer(estimates, errors, chain)
    steps = _posterior.transitions(chain).astype(float)
    np.testing.assert_allclose(steps.sum(axis=1), 1, atol=1e-6)
    paths = np.array(list(itertools.product(range(len(chain.values)), repeat=3)))
    start = chain.density * chain.fresh + (1 - chain.density) * (np.arange(len(chain.fresh)) == 0)
    prior = start[paths[:, 0]] * steps[0, paths[:, 1], paths[:, 0]]
    prior *= steps[1, paths[:, 2], paths[:, 1]]
    values = chain.values[paths]
    for pair in range(2):
        seen = np.isfinite(errors[:, pair])
        variance = chain.dispersion * errors[:, pair] ** 2 + chain.wobble * values**2
        variance = (variance + chain.blur[paths])[:, seen]
        squares = (estimates[:, pair] - values)[:, seen] ** 2
        weight = prior * (np.exp(-squares / variance / 2) / np.sqrt(variance)).prod(axis=1)
        weight /= weight.sum()
        np.testing.assert_allclose(posterior.edge[:, pair], weight @ (values != 0), atol=1e-5)
        changed = np.diff(values) != 0
        np.testing.assert_allclose(posterior.change[:, pair], weight @ changed, atol=1e-5)
        assert posterior.ever[pair] == pytest.approx(weight @ values.any(axis=1), abs=1e-5)


def test_posterior_learns_the_rates_and_the_dispersion():
    rng = np.random.default_rng(0)
    alive = np.cumprod(rng.random((10, 1000)) > 0.05, axis=0)
    estimates = 8.0 * alive + 1.4 * rng.standard_normal(alive.shape)
    chain, _ = _posterior.learn(estimates, np.ones(alive.shape), 20_000)
    assert chain.density == pytest.approx(0.0475, rel=0.05)
    assert chain.rates[2] == pytest.approx(0.05, rel=0.15)
    assert chain.dispersion + 64 * chain.wobble == pytest.approx(1.4**2, rel=0.2)


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@pytest.mark.parametrize("trouble", ["none", "factor", "holes"])
def test_gathered_grams_give_the_fit_of_whole_ones(trouble, monkeypatch):
    X, _ = make_changing_network(100, 4, 600, random_state=0)
    rng = np.random.default_rng(0)
    if trouble == "factor":
        X += rng.standard_normal((4, 600, 1)) * rng.uniform(0.3, 1.0, 100)
    if trouble == "holes":
        X[1][rng.random(X[1].shape) < 0.05] = np.nan
    whole = PenalizedGMRF().fit(X).precision_
    monkeypatch.setattr("tvmrf._evidence.regression.local_gram._WHOLE_MATRIX_UP_TO", 0)
    np.testing.assert_allclose(PenalizedGMRF().fit(X).precision_, whole, atol=2e-3)
