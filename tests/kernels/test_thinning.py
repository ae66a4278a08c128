"""The crate's bins and levels for a report, against plain numpy."""

import numpy as np
import pytest

from tvmrf import _core


@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")
def test_bins_hold_the_range_and_the_mean():
    block = np.random.default_rng(0).normal(5, 3, (3, 100))
    block[2, ::4], block[2, 10:13] = np.nan, np.nan
    edges = np.array([3, 4, 10, 13, 57, 99])
    parts = np.split((block[2] - 4) / 2, edges)[1:-1]
    expected = [[of(part) for part in parts] for of in (np.nanmin, np.nanmean, np.nanmax)]
    found = _core.bin_series(block, [(2, 4.0, 2.0)], edges.astype(np.uintp))
    np.testing.assert_allclose(found, [expected], rtol=1e-6)
    with pytest.raises(ValueError, match="do not fit"):
        _core.bin_series(block, [(3, 0.0, 1.0)], edges.astype(np.uintp))


@pytest.mark.parametrize("has_slope", [False, True])
def test_levels_are_least_squares_on_the_usual_rows(has_slope):
    rows = np.arange(120)
    series = np.random.default_rng(0).normal(rows / 20, 1 + (rows >= 70))
    series[100:], is_usual = np.nan, rows % 7 != 0
    values, level = np.where(is_usual, (series - 1) / 2, np.nan), np.zeros(120)
    for part in (rows[:40], rows[40:100]):
        seen = part[is_usual[part]]
        level[part] = np.polyval(np.polyfit(seen, values[seen], int(has_slope)), part)
    early, late = (np.sqrt(np.nanmean(part**2)) for part in np.split(values - level, [70]))
    stretches = (0, 40, early), (40, 70, early), (70, 100, late)
    expected = [[a, b, level[a], level[b - 1], spread] for a, b, spread in stretches]
    found = _core.fit_levels(series, (1.0, 2.0), is_usual, ([100, 40, 40], [70]), has_slope)
    np.testing.assert_allclose(found, expected)


def test_a_rolling_correlation_is_that_of_the_residuals():
    rng = np.random.default_rng(0)
    block = 50 + 3 * rng.normal(size=(4, 4)) @ rng.normal(size=(4, 205))
    block[0, 120:], block[1, ::9], block[3, 5] = np.nan, np.nan, np.nan
    values = _core.scale_series(block).reshape(block.shape)
    centred = block - np.nanmean(block, axis=1, keepdims=True)
    expected = centred / np.nanmean(np.abs(centred), axis=1, keepdims=True)
    np.testing.assert_allclose(values, expected, rtol=1e-6)

    found = _core.rolling_correlations(values, [[1, 0, 3]], 40, 2, 30)
    assert np.isnan(found).tolist() == [False, False, False, True]
    for first, value in zip([0, 40, 80], found[:3], strict=True):
        window = expected[[1, 0, 3], first : first + 80]
        inverse = np.linalg.inv(np.cov(np.nan_to_num(window[:, ~np.isnan(window[:2]).any(axis=0)])))
        assert value == pytest.approx(
            -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1]), abs=1e-4
        )
