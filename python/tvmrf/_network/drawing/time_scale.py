"""Where a network's periods and rows lie along a horizontal axis."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.events import events_of
from tvmrf._network.record import Record
from tvmrf._report.clock import PAUSE, as_dates, as_numbers

_MAX_TICKS, _MAX_LONG_TICKS = 12, 4
_SLIVER = 0.002  # of the axis: about a pixel
_NEIGHBOURS = 0.1  # of a period


class TimeScale:
    """Rising dates, durations and numbers are to scale, unless most of the time is one pause.

    Other labels sit at 0, 1, ... Dates count in milliseconds since 1970 (UTC), and durations in
    seconds. `places`, (T,), is where each period's label belongs, and `bounds`, (T + 1,), where the
    periods begin and the last ends.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        times, rows = record.times, record.rows
        places = as_numbers(times)
        gaps = np.diff(places)
        own = _own_places(record, places)
        self.is_to_scale = bool((gaps > 0).all() and (len(gaps) or own is not None))
        self._is_paused = self.is_to_scale and _has_pause(record, own)
        self.is_to_scale &= not self._is_paused
        dates = as_dates(times) if self.is_to_scale else None
        self.is_dates, self.zone = dates is not None, None if dates is None else dates.tz
        self.title = times.name if isinstance(times.name, str) and dates is None else ""
        if self.is_to_scale and isinstance(times, pd.TimedeltaIndex):
            self.title = f"{self.title or 'time'} (seconds)"
        if self._is_paused:
            self.title = "periods, not to scale"

        if not self.is_to_scale:
            places, own = np.arange(len(times), dtype=float), None
        self.places, self._has_own_places = places, own is not None
        if own is not None:
            # A last period of one row ends where it starts, but needs some width to be seen.
            end = max(own[-1], places[-1] + _SLIVER * (own[-1] - places[0]))
            self.bounds = np.append(places, end)
        elif (
            np.diff(places) == 1
        ).all():  # These count the periods, and do not say where they start.
            self.bounds = np.append(places, places[-1] + 1) - 0.5
        else:
            self.bounds = np.append(places, places[-1] + np.median(gaps))
        if rows is not None and own is None:
            own = np.interp(rows.place, np.arange(len(self.bounds)), self.bounds)
        self._row_places = places if own is None else own

    def event_places(self) -> NDArray:
        """Return the place of each event, and of the ends of its interval, as (3, n_events)."""
        events, _ = events_of(self._record)
        places = self.places if self._record.events is None else self._row_places
        return places[np.array([events.row, events.earliest, events.latest])]

    def row_places(self, numbers: NDArray) -> NDArray:
        """Place any rows of the input between those whose labels the record keeps."""
        rows, excerpt = self._record.rows, self._record.excerpt
        if excerpt and self._has_own_places:
            places = as_numbers(excerpt.sketch.labels)
            if (np.diff(places) >= 0).all():
                return np.interp(numbers, excerpt.sketch.rows, places)
        assert rows is not None and rows.number is not None
        return np.interp(numbers, rows.number, self._row_places)

    def ticks(self) -> NDArray:
        """Choose the periods to label, on an axis that is not to scale."""
        step = math.ceil(len(self.places) / (_MAX_LONG_TICKS if self._is_paused else _MAX_TICKS))
        return np.arange(step // 2 if self._is_paused else 0, len(self.places), step)

    def tick_text(self, label: str) -> str:
        """Put a time of day under its date."""
        return label.replace(" ", "\n", 1) if self._is_paused else label


def _own_places(record: Record, starts: NDArray) -> NDArray | None:
    """Place the rows by their own labels, if those are finer steps of the periods' scale."""
    if record.rows is None:
        return None
    own, period = as_numbers(record.rows.labels), record.rows.period
    inside = (starts[period] <= own) & (own <= np.append(starts[1:], np.inf)[period])
    return own if inside.all() and (own > starts[period]).any() else None


def _has_pause(record: Record, own: NDArray | None) -> bool:
    """Whether most of the time passes between two rows that are all but neighbours."""
    if own is None or record.rows is None:
        return False
    is_long = np.diff(own) > PAUSE * (own[-1] - own[0])
    return bool((is_long & (np.diff(record.rows.place) < _NEIGHBOURS)).any())
