"""The crate's searches for glitches, and its scales, against plain numpy."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

from tvmrf import _core


def plain_wild_rows(series):
    rows = np.flatnonzero(~np.isnan(series))
    values = series[rows]
    distances = np.abs(values - median_filter(values, 11, mode="mirror"))
    usual = max(np.quantile(distances[distances > 0], 0.9), np.median(np.abs(np.diff(values))))
    ratios, suspects = distances / usual, np.flatnonzero(distances > 5 * usual)
    for at in suspects:
        around = distances[np.clip(at - 25, 0, len(rows) - 51) :][:51]
        ratios[at] = distances[at] / max(1.3 * np.quantile(around, 0.8), usual)
    top = np.sort(ratios)[::-1][: min(len(suspects), len(rows) // 20 + 1) + 1]
    gaps = top[:-1][(top[:-1] > 5) & (top[:-1] > 2.5 * top[1:])]
    return rows[ratios >= gaps.min(initial=30)]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_wild_rows(dtype):
    rng, n_found = np.random.default_rng(0), 0
    for _ in range(100):
        series = (4 * rng.standard_t(1.5, rng.integers(100, 700))).round(rng.integers(3))
        series[rng.random(len(series)) < rng.choice([0, 0.2])] = np.nan
        series = series.astype(dtype)
        expected = plain_wild_rows(series.astype(float))
        np.testing.assert_array_equal(_core.wild_rows(series), expected)
        n_found += len(expected) > 0
    assert 20 < n_found < 95


def screened(series, is_coarse=False):
    """What was found, and the series as it was left."""
    values = np.array([series], np.float32)
    return _core.screen_series(values, [is_coarse])[0], values[0]


def test_stuck_and_straight_rows():
    series = np.random.default_rng(0).standard_normal(500)
    series[100:140], series[120], series[200:219] = 0.5, np.nan, 0.5
    series[300:330], series[400:421] = np.linspace(0, 1, 30), np.linspace(0, 1, 21)
    assert _core.stuck_rows(series).tolist() == [*range(100, 120), *range(121, 140)]
    stuck = screened(series)[0]["stuck"]
    assert stuck.tolist() == [*range(100, 120), *range(121, 140), *range(301, 329)]
    assert len(_core.stuck_rows(np.repeat([0.0, 1.0, 0.0], 100))) == 0
    assert len(screened(np.linspace(0, 1, 100))[0]["stuck"]) == 0


@pytest.mark.parametrize("search", [_core.wild_rows, _core.stuck_rows, _core.sentinel_rows])
@pytest.mark.parametrize("series", [[], [np.nan] * 50, [1.0, 2.0], [np.inf, -np.inf, 1.0] * 20])
def test_a_series_without_substance_has_no_glitch(search, series):
    assert len(search(np.array(series))) == 0


@pytest.mark.parametrize("series", [[np.nan] * 50, [1.0, np.nan, 2.0], [np.inf, -np.inf, 1.0] * 20])
def test_a_series_without_substance_is_left_finite(series):
    found, left = screened(series)
    assert len(found["stuck"]) == len(found["wild"]) == 0
    assert np.isfinite(left).all()
    assert found["has_infinity"] == np.isinf(series).any()


def test_a_plain_series_is_left_alone():
    series = np.random.default_rng(0).standard_normal(500, np.float32)
    found, left = screened(series)
    assert found is None
    np.testing.assert_array_equal(left, series)


def test_a_series_with_glitches_is_standardised_without_them():
    series = (3 + np.random.default_rng(0).standard_normal(500)).round()
    series[[5, 50, 51]], series[200], series[300] = -999, 80, np.nan
    found, left = screened(series)
    assert found["wild"].tolist() == [5, 50, 51, 200]
    assert (found["is_incomplete"], found["has_holes"]) == (True, True)
    series[found["wild"]] = np.nan
    unit = np.nanstd(series)
    centre = np.nanmean(series) + _core.OFF_CENTRE * unit
    np.testing.assert_allclose(left, np.nan_to_num((series - centre) / unit), atol=1e-6)
    assert [found[k] for k in ("centre", "unit", "resolution")] == pytest.approx(
        [centre, unit, 1 / unit]
    )


def test_a_coarse_series_is_searched_among_its_active_rows():
    rng = np.random.default_rng(0)
    series = np.where(rng.random(2000) < 0.05, 100 + rng.standard_normal(2000), 0)
    series[777] = 160
    expected = plain_wild_rows(np.where(series == 0, np.nan, series))
    assert screened(series, is_coarse=True)[0]["wild"].tolist() == expected.tolist() == [777]


def test_each_step_is_centred_and_divided_by_its_size():
    series = np.random.default_rng(0).normal(1, np.repeat([5, 1e-3, 2], 100)).astype(np.float32)
    series[::7] = 0
    pieces = np.where(series == 0, np.nan, series).astype(float).reshape(3, 100)
    sizes = np.maximum(np.nanstd(pieces, axis=1), 0.01)
    values = series[None] / np.repeat(np.float32([4, 0.5]), 150)
    found = _core.change_steps(values, [([150], [4, 0.5])], [[100, 200]], [0.01])
    np.testing.assert_allclose(found, [sizes], rtol=1e-6)
    expected = (pieces - np.nanmean(pieces, axis=1, keepdims=True)) / sizes[:, None]
    np.testing.assert_allclose(values[0], np.nan_to_num(expected).ravel(), atol=2e-5)
    with pytest.raises(ValueError, match="cuts"):
        _core.change_steps(values, [([], [1])], [[301]], [0.01])


def test_a_scale_is_its_stairs_times_its_drift():
    rng, bounds = np.random.default_rng(0), np.array([0, 3, 90, 203])
    knots, levels = rng.uniform(0.5, 2, 12), np.array([2.0, 0.5, 3.0])
    drift = np.interp(np.arange(203), _core.KNOT * (np.arange(12) + 0.5), knots)
    squares = (drift * np.repeat(levels, [50, 100, 53])) ** 2
    found = _core.mean_squared_scales([(([50, 150], levels.tolist()), knots)], bounds.tolist())
    np.testing.assert_allclose(found, np.add.reduceat(squares, bounds[:-1]) / np.diff(bounds))

    series = rng.standard_normal(203).astype(np.float32)
    divided = series / drift
    size = _core.divide_by_drift(series, knots)
    assert size == pytest.approx(np.sqrt(np.mean(divided**2)))
    np.testing.assert_allclose(series, divided / size, rtol=1e-6)
