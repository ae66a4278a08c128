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
