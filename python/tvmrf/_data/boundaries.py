"""Where periods of a fixed length, or of the calendar, begin and end."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tvmrf._data.table import as_dates
from tvmrf._data.windows import MIN_ROWS

_EMPTY_BINS = 100  # for each row, at most


def regular_boundaries(labels: pd.Index, period: int | str) -> np.ndarray:
    n_rows = len(labels)
    if not isinstance(period, str):
        if period > n_rows:
            raise ValueError(f"X has {n_rows} rows, too few for period={period}: lower period.")
        return np.append(np.arange(n_rows // period) * period, n_rows)
    counts = _calendar_counts(labels, period)
    boundaries = np.concatenate([[0], np.cumsum(counts)])
    if len(boundaries) > 2 and counts[-1] < np.median(counts[:-1]) / 2:
        boundaries = np.delete(boundaries, -2)
    if len(boundaries) > 2 and counts[0] < min(max(MIN_ROWS, np.median(counts) / 10), counts[1]):
        boundaries = np.delete(boundaries, 1)
    return boundaries


def _calendar_counts(labels: pd.Index, frequency: str) -> np.ndarray:
    try:
        offset = pd.tseries.frequencies.to_offset(frequency)
        if offset.n < 1:
            raise ValueError
    except ValueError:
        raise ValueError(
            f"period={frequency!r} is not a pandas frequency: use 'W', 'ME', 'QE', 'YE' or the "
            "like, or a number of rows."
        ) from None
    dates = as_dates(labels)
    if dates is None:
        raise ValueError(
            f"period={frequency!r} needs dates: give X a DatetimeIndex, or set period to a "
            "number of rows."
        )
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    # Checked first, because pandas would make every bin, empty or not.
    step = dates[0] + 2 * offset - (dates[0] + offset)
    if (dates[-1] - dates[0]) / step > _EMPTY_BINS * len(dates):
        raise ValueError(
            f"period={frequency!r} is far shorter than the time between rows: raise it."
        )
    counts = pd.Series(0, index=dates).resample(offset).size().to_numpy()
    return counts[counts > 0]
