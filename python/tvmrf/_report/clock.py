"""Labels of time as places along an axis."""

import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# With this share of the time between two rows, a drawing to scale would be mostly empty.
PAUSE = 0.8


def as_numbers(labels: pd.Index) -> NDArray:
    """Return the labels as numbers, or NaN for those that are no quantity.

    Dates count in milliseconds since 1970 (UTC), and durations in seconds.
    """
    if (dates := as_dates(labels)) is not None:
        in_utc = dates.tz_convert(None) if dates.tz else dates
        return (in_utc.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "ms")
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.total_seconds().to_numpy()
    if labels.dtype.kind in "iuf":
        numbers = labels.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    return np.full(len(labels), np.nan)


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    elif labels.inferred_type == "date":
        labels = pd.to_datetime(labels, errors="coerce")
    return labels if isinstance(labels, pd.DatetimeIndex) else None


def on_the_clock(places: NDArray, zone: datetime.tzinfo | None) -> NDArray:
    """Move dates from UTC to the data's own time zone, since plotly.js knows no zones."""
    if zone is None:
        return places
    dates = pd.to_datetime(places.round(), unit="ms", utc=True)
    offset = dates.tz_convert(zone).tz_localize(None) - dates.tz_localize(None)
    return places + 1000 * offset.total_seconds().to_numpy()
