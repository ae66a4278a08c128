"""Where periods of a fixed length, or of the calendar, begin and end."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from tvmrf._data.timeline import MIN_ROWS
from tvmrf._runtime.messages import Message, Option, Wording
from tvmrf._times.meaning import as_dates

_EMPTY_BINS = 100  # for each row, at most

# pandas ends the first bin of "6ME" after one month, so these are binned singly and then grouped.
# The number is how many make a year.
_ENDS = {
    offsets.MonthEnd: 12,
    offsets.BusinessMonthEnd: 12,
    offsets.QuarterEnd: 4,
    offsets.BQuarterEnd: 4,
    offsets.YearEnd: 1,
    offsets.BYearEnd: 1,
    offsets.Week: 1,
}


def regular_boundaries(count: int, period: int, unit: str = "rows") -> np.ndarray:
    """Cut `count` units into periods. What is left over joins the last."""
    if period > count:
        raise ValueError(
            Message(
                Wording("X", "The table"),
                f" has {count} {unit}, too few for ",
                Option("period", period),
                ": lower ",
                Option("period"),
                ".",
            )
        )
    return np.append(np.arange(count // period) * period, count)


def at_time_starts(boundaries: np.ndarray, time_starts: np.ndarray | None) -> np.ndarray:
    """Move each boundary to the nearest row before which time can be cut."""
    if time_starts is None:
        return boundaries
    allowed = np.append(time_starts, boundaries[-1])
    nearest = np.searchsorted((allowed[:-1] + allowed[1:]) / 2, boundaries)
    return np.unique(allowed[nearest])


def join_short(boundaries: np.ndarray) -> np.ndarray:
    """Join a period of too few rows to the one before, unless such periods are the rule."""
    counts = np.diff(boundaries)
    if np.median(counts) < MIN_ROWS:
        return boundaries
    return np.concatenate([[0], boundaries[:-1][counts >= MIN_ROWS][1:], boundaries[-1:]])


def calendar_boundaries(labels: pd.Index, frequency: str) -> np.ndarray:
    """Cut dated rows by the calendar. A stub at either end joins its neighbour."""
    counts = _calendar_counts(labels, frequency)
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
        raise _error(
            frequency,
            " is not a pandas frequency: use 'W', 'ME', 'QE', 'YE' or the like, or a number of "
            "rows.",
        ) from None
    # Days and longer follow the local calendar, whatever the clocks do at night.
    is_short = isinstance(offset, offsets.Tick) and not isinstance(offset, offsets.Day)
    dates = as_dates(labels, local=not is_short)
    if dates is None:
        remedy = Wording("give X a DatetimeIndex", "name their column with --time-column")
        raise _error(frequency, " needs dates: ", remedy, ", or give a number of rows.")
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if isinstance(dates, pd.TimedeltaIndex) and not isinstance(offset, offsets.Tick | offsets.Day):
        raise _error(frequency, " needs dates, not durations: use a fixed length like '7D'.")
    # Checked first, because pandas would make every bin, empty or not.
    step = dates[0] + 2 * offset - (dates[0] + offset)
    if (dates.max() - dates.min()) / step > _EMPTY_BINS * len(dates):
        raise _error(frequency, " is far shorter than the time between rows: raise it.")
    is_grouped = offset.n > 1 and type(offset) in _ENDS
    sizes = pd.Series(0, index=dates).resample(offset.base if is_grouped else offset).size()
    counts = sizes.to_numpy()
    if is_grouped:
        first = _place_in_group(offset, sizes.index[0].month)
        counts = np.bincount((first + np.arange(len(counts))) // offset.n, counts).astype(int)
    return counts[counts > 0]


def _place_in_group(offset: offsets.BaseOffset, month: int) -> int:
    """How many bins come before the one that ends in `month`, if such groups divide the year."""
    per_year = _ENDS[type(offset)]
    if per_year % offset.n:
        return 0
    last_month = getattr(offset, "startingMonth", 12)  # despite its name, where a year ends
    return (month - last_month - 1) % 12 * per_year // 12 % offset.n


def _error(frequency: str, *problem: str | Wording) -> ValueError:
    return ValueError(Message(Option("period", frequency), *problem))
