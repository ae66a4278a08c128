"""Cells and columns that are not what they seem are named, and do no harm."""

import numpy as np
import pandas as pd
import pytest

MISSING = "Values are missing"


def neighbours(d):
    return {(k, k + 1) for k in range(d - 1)}


@pytest.mark.parametrize(("row", "value"), [(1400, -999), (1400, 25), (0, 1e30), (3199, 100)])
def test_one_wild_cell(row, value, fit, chain, pairs):
    X = chain(3200, 30)
    X[row, 4] = value
    model = fit(X, period=400, warns=[f"1 wild cell .* column 4 at {row}"])
    assert pairs(model) == neighbours(30)
    assert model.network_.changes().empty
    assert 4 not in model.network_.shifts()["variable"].tolist()
    assert model.covariance(row // 400)[4, 4] < 2


def test_a_wild_row_is_as_if_it_were_missing(fit, chain):
    X = pd.DataFrame(chain(2000, 4), pd.date_range("2020-01-01", periods=2000), list("abcd"))
    X.loc["2022-05-06"] = np.nan
    holed = fit(X, period=500, warns=[MISSING])
    wild = fit(X.fillna(9999), period=500, warns=["4 wild cells .* column 'a' at .*2022-05-06"])
    np.testing.assert_allclose(wild.precision_, holed.precision_, rtol=0.01)
    assert wild.score(X) == pytest.approx(holed.score(X), abs=1e-3)


@pytest.mark.parametrize("period", [500, "auto"])
def test_a_near_copy(period, fit, chain, rng, pairs):
    X = chain(4000, 10)
    X = np.c_[X, X[:, 4] + rng.normal(0, 0.02, 4000)]
    model = fit(X, period=period, warns=["near copies .* 4 and 10"])
    assert model.network_.changes().empty
    merged = {tuple(sorted(4 if k == 10 else k for k in pair)) for pair in pairs(model)}
    assert merged == neighbours(10) | {(4, 4)}
    assert 0.999 < model.network_.partial_correlation(0)[4, 10] < 1


def test_half_of_the_cells_missing(fit, chain, rng, pairs):
    X = chain(3200, 10, 0.48)
    X[rng.random(X.shape) < 0.5] = np.nan
    model = fit(X, period=400, warns=[MISSING])
    assert pairs(model) == neighbours(10)
    assert model.network_.changes().empty


@pytest.mark.parametrize("period", [400, "auto"])
def test_a_history_filled_with_zeros(period, fit, chain, pairs):
    X = chain(3200, 10)
    X[:1600, 4] = 0
    model = fit(X, period=period, warns=["constant.* stretch: 4"])
    assert pairs(model) == neighbours(10)
    assert pairs(model.network_.changes()) <= {(3, 4), (4, 5)}
    assert 4 not in model.network_.shifts()["variable"].tolist()


def test_columns_that_are_never_observed_together(fit, chain):
    X = chain(2000, 6)
    X[:1000, 1], X[1000:, 4] = np.nan, np.nan
    fit(X, warns=[MISSING, "never observed together.*: 1 and 4\\."])


@pytest.mark.parametrize(("marginals", "digits"), [("gaussian", 16), ("gaussian", 2), ("rank", 16)])
def test_rows_with_a_fixed_total(marginals, digits, fit, rng):
    amounts = rng.lognormal(size=(3200, 10))
    shares = np.round(amounts / amounts.sum(axis=1, keepdims=True), digits)
    fit(shares, period=400, marginals=marginals, warns=["fixed total over 0, 1, 2"])


def test_a_large_step_in_all_columns_is_no_identity(fit, chain, pairs):
    assert pairs(fit(chain(2000, 8) + np.repeat([0, 1e4], [700, 1300])[:, None])) == neighbours(8)


def test_a_fixed_total_among_some_columns_names_those(fit, rng):
    X = np.c_[rng.standard_normal((2000, 3)), 100 * rng.dirichlet([5] * 4, 2000)]
    fit(X, period=500, warns=["fixed total over 3, 4, 5, 6, as"])


def test_a_gap_filled_by_a_straight_line(fit, chain, pairs):
    X = chain(2400, 8)
    X[500:900, :3] = np.linspace(X[500, :3], X[899, :3], 400)
    model = fit(X, warns=["long stretch: 0, 1, 2"])
    assert pairs(model) == neighbours(8) and model.network_.changes().empty


def test_columns_that_are_seldom_sampled_and_filled_forward_do_not_shift(fit, chain):
    X = chain(2400, 8)
    X[:, :3] = np.repeat(X[::30, :3], 30, axis=0)
    assert len(fit(X, warns=...).network_.shifts()) <= 3


def test_a_code_for_missing_is_set_aside_however_common(fit, chain, rng, pairs):
    X = np.where(rng.random((2400, 8)) < 0.1, -999, chain(2400, 8))
    assert pairs(fit(X, warns=["wild cells"])) == neighbours(8)


def test_missing_rows_do_not_count_as_evidence(fit, chain):
    X = chain(2400, 8)
    X[20:] = np.nan
    fit(X, warns=[MISSING, "The 20 rows are too few"])
