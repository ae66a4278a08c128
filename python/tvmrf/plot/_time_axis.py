"""Where a network's times lie along the horizontal axis."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf.plot._common import literal, texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# If the mean gap is this many typical gaps, a true scale would crush the times into slivers.
_MAX_UNEVENNESS = 4
_MAX_LABELS = 12
_CHARACTERS_ACROSS = 45


def set_time_axis(ax: Axes, times: pd.Index) -> tuple[NDArray, NDArray]:
    """Label the horizontal axis; return each time's place and the n_times + 1 edges of their cells.

    Rising dates and numbers are drawn to scale, so that users can add marks of their own, and a
    time's cell runs up to the next time. Other labels sit at 0, 1, ..., in the middle of a cell.
    """
    from matplotlib import dates, ticker

    calendar = _as_dates(times)
    if calendar is not None:
        places = dates.date2num(calendar.tz_convert(None) if calendar.tz else calendar)
    elif times.dtype.kind in "iuf":
        places = times.to_numpy(dtype=float, na_value=np.nan)
    else:
        places = np.zeros(0)
    if isinstance(times.name, str) and calendar is None:
        ax.set_xlabel(literal(times.name))

    gaps = np.diff(places)
    if len(gaps) == 0 or not (gaps.min() > 0 and gaps.mean() < _MAX_UNEVENNESS * np.median(gaps)):
        return _set_label_axis(ax, times)
    edges = np.append(places, places[-1] + np.median(gaps))
    if calendar is not None:
        ax.xaxis_date(calendar.tz)
        locator = dates.AutoDateLocator(calendar.tz, minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, calendar.tz))
    elif times.dtype.kind in "iu":
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        ax.ticklabel_format(axis="x", useOffset=False)
        if (gaps == 1).all():  # These count the periods, and do not say where they start.
            edges -= 0.5
    ax.set_xlim(edges[0], edges[-1])
    return places, edges


def _as_dates(times: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    elif times.inferred_type == "date":
        times = pd.to_datetime(times, errors="coerce")
    return times if isinstance(times, pd.DatetimeIndex) else None


def _set_label_axis(ax: Axes, times: pd.Index) -> tuple[NDArray, NDArray]:
    places = np.arange(len(times))
    ticks = places[:: math.ceil(len(times) / _MAX_LABELS)]
    labels = texts(times, ticks)
    if len(labels) * max(map(len, labels)) > _CHARACTERS_ACROSS:
        ax.set_xticks(ticks, labels, rotation=30, ha="right", rotation_mode="anchor")
    else:
        ax.set_xticks(ticks, labels)
    edges = np.arange(len(times) + 1) - 0.5
    ax.set_xlim(edges[0], edges[-1])
    return places, edges
