"""PenalizedGMRF at the edges of what it takes: `fit` checks that every result is sound."""

import numpy as np
import pandas as pd
import pytest

NEIGHBOURS = {(k, k + 1) for k in range(5)}
OPTIONS = [{}, {"period": 250, "lags": 1}, {"marginals": "rank", "season": 7}]


@pytest.mark.parametrize("shape", [(3, 2), (5, 2), (8, 3), (20, 5), (6, 100)])
def test_a_handful_of_rows(shape, fit, chain):
    X = chain(*shape)
    model = fit(X, warns=["too few to show|may be transposed"])
    assert model.network_.events().empty and np.isfinite(model.score(X))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("n_seen", [0, 1, 2, 1000])
def test_a_column_with_nothing_in_it_leaves_the_others_alone(n_seen, options, fit, chain, pairs):
    X = np.c_[chain(1000, 6), np.where(np.arange(1000) < n_seen, 7.0, np.nan)]
    model = fit(X, warns=[r"(missing \(NaN\) in|constant.* stretch:) 6"], **options)
    assert pairs(model) == NEIGHBOURS and np.isfinite(model.score(X))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("d", [2, 70])
def test_nothing_but_constants(d, options, fit, pairs):
    assert pairs(fit(np.ones((500, d)), warns=["constant"], **options)) == set()


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X * 1e100,
        lambda X: X * 1e-100,
        lambda X: X.astype("f2"),
        lambda X: (20 * X).astype("i1"),
        lambda X: (1000 * X).astype("i8") + 10**17,
        lambda X: np.round(2 * X),
    ],
    ids=["huge", "minute", "half", "bytes", "offset", "rounded"],
)
def test_units_and_types(convert, fit, chain, pairs):
    model = fit(convert(chain(2000, 6)))
    assert pairs(model) == NEIGHBOURS and model.network_.changes().empty


@pytest.mark.parametrize("marginals", ["gaussian", "rank"])
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.poisson(0.15, shape),
        lambda rng, shape: rng.lognormal(size=shape),
        lambda rng, shape: np.maximum(rng.normal(-1, 1, shape), 0),
        lambda rng, shape: rng.standard_cauchy(shape),
    ],
    ids=["counts", "lognormal", "rain", "cauchy"],
)
def test_independent_columns_far_from_normal_get_next_to_no_links(draw, marginals, fit, rng, pairs):
    assert len(pairs(fit(draw(rng, (3000, 8)), period=1000, marginals=marginals, warns=...))) <= 2


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "gaussian"},
        {"kernel": "uniform", "bandwidth": 100, "causal": True},
        {"kernel": "epanechnikov", "bandwidth": 60, "period": 1},
        {"period": 1},
        {"edge_penalty": 15, "change_penalty": 25},
        {"period": 100, "change_penalty": [20, 25, 30]},
    ],
    ids=str,
)
def test_subjects_lags_seasons_and_covariates_with_each_older_option(
    options, fit, chain, rng, pairs
):
    X, heat = chain(2400, 6).reshape(400, 6, 6), rng.standard_normal((400, 6, 1))
    X[1:, :, 4] += 0.5 * X[:-1, :, 1]
    X += rng.normal(0, 2, (6, 6)) + heat + np.sin(np.arange(400) * np.pi / 6)[:, None, None]
    index = pd.MultiIndex.from_product([pd.date_range("2020", periods=400), range(6)])
    table = pd.DataFrame(X.reshape(-1, 6), index)
    model = fit(table, covariates=heat.ravel(), season=12, lags=1, **options)
    assert pairs(model.network_.edges().query("probability > 0.99")) == NEIGHBOURS
    assert pairs(model.network_.lagged_edges().query("probability > 0.99")) == {(1, 4)}
    assert np.isfinite(model.score(table[:60], covariates=heat.ravel()[:60]))


def test_many_subjects_with_three_rows_each(fit, chain, rng, pairs):
    X = chain(2400, 6) + np.repeat(rng.normal(0, 2, (800, 1)), 3, axis=0)
    assert pairs(fit(X, subjects=np.repeat(range(800), 3))) == NEIGHBOURS


def test_a_column_that_starts_late(fit, chain, pairs):
    X = chain(3000, 6)
    X[:2500, 3] = np.nan
    model = fit(X, warns=["missing"])
    assert pairs(model) == NEIGHBOURS and model.network_.changes().empty


def test_many_columns_that_start_late(fit, chain, rng, pairs):
    X = chain(1200, 80)
    X[np.arange(1200)[:, None] < rng.integers(1100, size=80)] = np.nan
    links = pairs(fit(X, warns=["missing"]))
    assert sum(b - a == 1 for a, b in links) >= max(70, len(links) - 5)


def test_columns_that_are_nearly_always_zero_are_named(fit, rng):
    fit(rng.poisson(0.03, (2000, 4)), warns=["one value in nearly all rows: 0, 1, 2, 3"])
