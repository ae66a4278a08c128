"""Choose what to keep of the user's data: all of it coarsely, and more around each finding."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf import _core
from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.drawing.link_series import affinity_of
from tvmrf._network.events import FACTOR, events_of, involvement, shifts_of
from tvmrf._network.excerpt import Excerpt, Levels
from tvmrf._network.factors import members_of_factors
from tvmrf._network.findings import SHIFT_KINDS
from tvmrf._network.record import Record
from tvmrf._network.rolling import rolling_links
from tvmrf._report.sketch import Reader, Sketch, Window, blocks, sketch_of
from tvmrf._runtime.tasks import meanwhile

N_SHOWN = 4  # As many of a finding's variables as fit above each other in one panel.
_N_CLOSE_UPS = 40  # for the strongest events, and as many for anomalies: 1 MB in all
_LEAST_CONTEXT = 60  # rows on each side, to show what is normal there
_MEAN, _SCALE, _SLOPE = map(SHIFT_KINDS.index, ("mean", "scale", "slope"))


def take_excerpt(
    record: Record, labels: pd.Index, read: Reader, residuals: Reader | None, n_threads: int = 1
) -> Excerpt:
    """Thin the data. The arguments are those of `assemble`."""
    windows = [
        every[k]
        for every, strength in (
            (event_windows(record), events_of(record)[0].strength),
            (anomaly_windows(record), (record.anomalies or NO_ANOMALIES).strength),
        )
        for k in np.argsort(-strength, kind="stable")[:_N_CLOSE_UPS]
    ]
    leading = np.concatenate([np.zeros(0, dtype=int), *(window.columns for window in windows)])
    by_links = np.argsort(-affinity_of(record).sum(axis=1), kind="stable")
    # The links are those that remain after the factors, which the data themselves would not show.
    source = residuals or (None if record.factors else read)
    with meanwhile(lambda: rolling_links(record, source, len(labels)), n_threads) as rolling:
        sketch = sketch_of(read, labels, np.append(leading, by_links), windows, n_threads)
        return Excerpt(sketch, _levels(record, sketch, read, leading), rolling())


def row_numbers(record: Record) -> NDArray:
    """Return the number of each of the record's rows, which any record with data has."""
    assert record.rows is not None and record.rows.number is not None
    return record.rows.number


def event_rows(record: Record) -> NDArray:
    """Return the number of each event's row, and of the ends of its interval, as (3, n)."""
    events, number = events_of(record)[0], row_numbers(record)
    rows = np.array([events.row, events.earliest, events.latest])
    if record.events is None and record.rows:  # Each event is the start of a period.
        rows = np.searchsorted(record.rows.period, rows).clip(max=len(number) - 1)
    return number[rows]


def event_windows(record: Record) -> list[Window]:
    """Show each event's leading variables, as far as the next event on either side."""
    (row, earliest, latest), n_rows = event_rows(record), row_numbers(record)[-1] + 1
    gaps = np.diff(row, prepend=0, append=n_rows)
    # A long stretch on one side would squeeze a short one on the other.
    before, after = (
        np.minimum(gap, 3 * other) for gap, other in [(gaps[:-1], gaps[1:]), (gaps[1:], gaps[:-1])]
    )
    start = np.minimum(row - before, earliest - _LEAST_CONTEXT).clip(0)
    stop = np.maximum(row + after, latest + _LEAST_CONTEXT).clip(max=n_rows)
    # A factor is shown by the variable that it moves most.
    stand_in = [members[0] for members, _ in members_of_factors(record)]
    shown = np.append(np.arange(record.n_variables), stand_in).astype(int)
    leaders = [pd.unique(shown[v[v < len(shown)]]) for v in involvement(record).variables]
    return [Window(v[:N_SHOWN], *ends) for v, *ends in zip(leaders, start, stop, strict=True)]


def anomaly_windows(record: Record) -> list[Window]:
    """Show each anomaly's leading variables, with twice its length on either side."""
    anomalies, number = record.anomalies or NO_ANOMALIES, row_numbers(record)
    start, stop = number[anomalies.start], number[anomalies.end] + 1
    context = np.maximum(2 * (stop - start), _LEAST_CONTEXT)
    start, stop = (start - context).clip(0), (stop + context).clip(max=number[-1] + 1)
    parts = zip(anomalies.variables, start, stop, strict=True)
    return [Window(variables[:N_SHOWN], *ends) for variables, *ends in parts]


def _levels(record: Record, sketch: Sketch, read: Reader, variables: NDArray) -> Levels:
    """Give each variable its fitted level, and its spread between the dates of its shifts."""
    shifts, anomalies = shifts_of(record), record.anomalies or NO_ANOMALIES
    number, variables = row_numbers(record), np.intersect1d(variables, sketch.columns)
    n_rows, dates = number[-1] + 1, number[shifts.row]
    is_usual = np.ones(n_rows, dtype=bool)
    for start, stop in zip(number[anomalies.start], number[anomalies.end] + 1, strict=True):
        # A long anomaly has an event at each end, and a level of its own.
        is_usual[start:stop] &= start in dates

    of_factors, of_events = dates[shifts.kind == FACTOR].tolist(), event_rows(record)[0].tolist()
    tables = [np.zeros((0, 5))]
    for part, block in blocks(read, variables, n_rows):
        places = np.searchsorted(sketch.columns, variables[part])
        for variable, place, series in zip(variables[part], places, block, strict=True):
            own = np.flatnonzero(shifts.variable == variable)
            rows, kinds = dates[own], shifts.kind[own]
            # The bends that only end a transient are no shifts, but are near events.
            has_slope = _SLOPE in kinds
            moves = rows.tolist() + of_events if has_slope else rows[kinds == _MEAN].tolist()
            steps = moves, rows[kinds == _SCALE].tolist() + of_factors
            units = sketch.centre[place], sketch.unit[place]
            tables.append(_core.fit_levels(series, units, is_usual, steps, has_slope))
    start, stop, *reals = np.concatenate(tables).T.copy()
    variable = np.repeat(variables, [len(table) for table in tables[1:]]).astype(np.int64)
    return Levels(variable, start.astype(np.int64), stop.astype(np.int64), *reals)
