"""The cost of a stretch from the crate's running totals, against least squares on its rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tvmrf import _constants as constants
from tvmrf import _core
from tvmrf._sums.links import estimate_sums, scale_sums
from tvmrf._sums.series import Series, series_sums
from tvmrf._sums.sums import choose_bounds, running_totals


def sums_of(X):
    values = np.ascontiguousarray(X.T, np.float32)
    return series_sums(Series(lambda some: values[some], *values.shape, None, None, 1))


def series_cost(x, before):
    """Of the rows `x`, which follow the value `before`."""
    n, last, costs = len(x), np.append(before, x[:-1]), []
    for has_slope in (0, 1):
        line = np.vander(np.arange(n), 1 + has_slope)
        now, past = (v - line @ np.linalg.lstsq(line[1:], v[1:])[0] for v in (x, last))
        best = now[1:] @ past[1:] / (past[1:] @ past[1:])
        for has_memory in (0, 1):
            memory = has_memory * np.clip(best, -constants.MOST_MEMORY, constants.MOST_MEMORY)
            squares = (now - memory * past) ** 2
            squares[0] = min(squares[0], (1 - memory**2) * now[0] ** 2)
            prices = constants.PARAMETER_PRICE * (has_slope + has_memory)
            costs.append(n / 2 * np.log(squares.mean() + constants.FLOOR) + prices)
    return min(costs) + 20 / (n - 5)


@pytest.mark.parametrize("start, end", [(1, 600), (37, 90), (250, 420)])
def test_a_series_costs_what_least_squares_says(start, end, rng):
    noise, rows = rng.uniform(-1, 1, (600, 4)), np.arange(600)
    slow = lfilter([1], [1, -0.8], noise[:, 1])
    X = np.c_[noise[:, 0], slow, noise[:, 2] + rows / 50, noise[:, 3].cumsum()]
    found = sums_of(X)
    expected = [series_cost(x[start:end], x[start - 1]) for x in (X / X.std(axis=0)).T]
    np.testing.assert_allclose(found.sums.costs(np.arange(4), start, end), expected, atol=0.02)


def test_missing_rows_and_a_gap_cost_as_if_they_were_not_there(rng):
    X = rng.uniform(-1, 1, (400, 1)) + np.arange(400)[:, None] / 100
    holes = X.copy()
    holes[100:160] = np.nan
    expected = sums_of(np.delete(X, slice(100, 160), 0)).sums.costs(0, 50, 240)
    assert sums_of(holes).sums.costs(0, 50, 300) == pytest.approx(expected)
    x = X[:, 0] / X.std()
    around = series_cost(np.r_[x[50:100], x[160:300]], x[49])
    assert sums_of(X).sums.costs(0, 50, 100, 160, 300) == pytest.approx(around, abs=1.0)


def test_a_scale_costs_half_its_rows_times_its_log_variance(rng):
    squares, rows = rng.chisquare(20, (30, 3)), np.full((30, 3), 20.0)
    sums = scale_sums(rows, squares, np.arange(31) * 20, np.ones(3))
    share = squares[5:12].mean(axis=0) / squares.mean(axis=0)
    expected = 70 * np.log(share + constants.LEAST_VARIANCE)
    np.testing.assert_allclose(sums.costs(np.arange(3), 100, 240), expected)


def test_a_link_is_zero_unless_it_pays_its_price(rng):
    errors = rng.uniform(0.5, 2, (40, 2))
    estimates = [0, 1] + errors * rng.standard_normal((40, 2))
    sums = estimate_sums(estimates, errors, np.arange(41), 9, 100)
    weights = errors[:, 1] ** -2
    gain = np.average(estimates[:, 1], weights=weights) ** 2 * weights.sum() / 2
    price = constants.LINK_PRICE + np.log(10)
    np.testing.assert_allclose(sums.costs(np.arange(2), 0, 40), [0, price - gain])


def test_the_fits_of_many_stretches_have_their_rows_means_and_variances(rng):
    X = rng.uniform(-1, 1, (400, 3))
    X[rng.random(X.shape) < 0.1] = np.nan
    starts = np.array([0, 17, 60, 131, 300])[:, None]
    fits = sums_of(X).fits(np.arange(3), starts, starts + 90)
    parts = np.array([X[start : start + 90] for start in starts[:, 0]]) / np.nanstd(X, axis=0)
    np.testing.assert_allclose(fits.rows, np.isfinite(parts).sum(axis=1))
    np.testing.assert_allclose(fits.level, np.nanmean(parts, axis=1), atol=1e-6)
    np.testing.assert_allclose(fits.spread, np.nanvar(parts, axis=1), atol=1e-6)


@pytest.mark.parametrize("width", [3, 300])
def test_running_totals_start_at_zero(width, rng):
    terms = rng.standard_normal((2, 7, width))
    expected = np.pad(terms.cumsum(axis=1), [(0, 0), (1, 0), (0, 0)]).transpose(1, 2, 0)
    np.testing.assert_array_equal(running_totals(*terms), expected)


@pytest.mark.parametrize("reach", [0, 1, 6])
def test_jumps_are_differences_of_rows_and_of_moving_sums(rng, reach):
    values = rng.standard_normal((3, 50)).astype(np.float32)
    values[0, :2] = values[1, 20:24] = np.nan
    filled = pd.DataFrame(values.T).ffill().bfill().to_numpy(float).T
    padded = np.pad(filled, [(0, 0), (reach, reach)], "edge")
    single = np.abs(np.diff(filled, prepend=filled[:, :1]))
    sums = np.stack([padded[:, k : k + reach].sum(axis=1) for k in range(50 + reach)], axis=1)
    summed = np.abs(sums[:, reach:] - sums[:, :50])
    scores = sum(part / (part.mean(axis=1, keepdims=True) + 1e-30) for part in (single, summed))
    np.testing.assert_allclose(_core.find_jumps(values, reach), scores.max(axis=0), rtol=1e-4)


def test_the_contrasts_of_blocks_follow_from_their_fits(rng):
    values = rng.normal(np.arange(300) // 100, 1 + np.arange(300) // 150, (7, 300)).astype("f4")
    values[3, 100:148] = np.nan
    found = series_sums(Series(lambda some: values[some], *values.shape, None, None, 1))
    rows, series = np.arange(50, 251, 25)[:, None] + [-50, 0, 50], np.arange(1, 7)[:, None]
    a, b, whole = (found.fits(series, *rows.T[ends]) for ends in ([0, 1], [1, 2], [0, 2]))
    early, late, both = (fits.variance + constants.FLOOR for fits in (a, b, whole))
    level = (b.level - a.level) ** 2 / (a.level_noise + b.level_noise)
    ratios = a.rows * np.log(both / early) + b.rows * np.log(both / late)
    scale = np.log(late / early) ** 2 / (2 / a.rows + 2 / b.rows)
    expected = np.array([np.minimum(level, np.maximum(ratios, 0)), scale])
    assert np.isnan(expected).sum() == 4
    cells = found.sums.cells(rows).astype(np.uintp)
    squares = _core.block_contrasts(found.sums, (1, 7), cells, constants.SHORTEST / 2)
    np.testing.assert_allclose(squares.reshape(expected.shape), expected, atol=1e-9)


@pytest.mark.parametrize(("second", "bound"), [(1 - 1e-6, 101), (1 + 1e-6, 101), (1.01, 102)])
def test_rounding_does_not_choose_between_the_two_steps_of_a_spike(second, bound):
    jumps = np.zeros(640, np.float32)
    jumps[101:103] = 1, second
    assert np.intersect1d(choose_bounds(jumps, None, 64), range(100, 110)).tolist() == [bound]
