"""From what a fit found to the network that it returns."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.anomalies import anomalies_to_arrays, with_readings
from tvmrf._network.checks import as_positions, require_between, require_shape
from tvmrf._network.findings import TYPES, Anomalies, Events, Factors, PairSeries, Shifts
from tvmrf._network.labels import around_a_pause, as_labels, first_rows, keep_rows
from tvmrf._network.links import series_to_arrays
from tvmrf._network.record import Record, prefixed
from tvmrf._network.runs import ROW_MARKS
from tvmrf._network.temporal import TemporalNetwork, network_of
from tvmrf._network.thinning import take_excerpt
from tvmrf._report.sketch import Reader

_ROW_SUFFIXES = ("_row", "_earliest", "_latest", *ROW_MARKS)


def assemble(
    links: PairSeries,
    *,
    times: Any,
    names: Any,
    kind: str = "gaussian",
    info: dict[str, Any] | None = None,
    labels: pd.Index | None = None,
    starts: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    shifts: Shifts | None = None,
    events: Events | None = None,
    lagged: PairSeries | None = None,
    factors: Factors | None = None,
    absent: ArrayLike | None = None,
    notes: Iterable[str] = (),
    faintest_change: float | None = None,
    faintest_rows: int | None = None,
    anomalies: Anomalies | None = None,
    types: Iterable[str] | None = None,
    read: Reader | None = None,
    residuals: Reader | None = None,
    n_threads: int = 1,
) -> TemporalNetwork:
    """Build the network of T `times` and d `names`. Nothing that is given is kept or changed.

    `labels` has a label for each row of the input, in order of time; without it, each period
    counts as one row. `starts`, (T,), is each period's first row, and is needed only where that is
    not the first row with the period's label. The precision in the data's units is
    ``links.values[t] / (scale[t, i] * scale[t, j])``, and `absent` marks the periods in which a
    variable has no data; both are (T, d). `notes` are the fit's warnings, and `faintest_change` is
    about the smallest step in weight that the rows could have shown, had it lasted
    `faintest_rows` rows. `types` has one of `findings.TYPES` for each variable.

    With `read`, the network keeps a thinned copy of the data for its report. ``read(columns)``
    returns those variables, (n_columns, n_rows), in the data's units and with NaN where missing.
    `residuals` does the same for the rows as the links see them, without level, factors and scale.
    """
    times, names = as_labels(times, "times"), as_labels(names, "names")
    labels = times if labels is None else labels
    if anomalies and read:
        anomalies = with_readings(anomalies, read, len(labels))
    arrays = series_to_arrays(links, len(times)) | prefixed(
        lagged=series_to_arrays(lagged, len(times)) if lagged else {},
        shift=_in_order(shifts) if shifts else {},
        event=vars(events) if events else {},
        factor=vars(factors) if factors else {},
        anomaly=anomalies_to_arrays(anomalies) if anomalies else {},
    )
    absent = absent if absent is not None and np.any(absent) else None
    single = {"scale": scale, "absent": absent, "faintest_change": faintest_change}
    single["faintest_rows"] = None if faintest_rows is None else round(faintest_rows)
    single["types"] = None if types is None else [TYPES.index(name) for name in types]
    arrays |= {name: np.asarray(part) for name, part in single.items() if part is not None}

    named = {n: as_positions(a, n) for n, a in arrays.items() if n.endswith(_ROW_SUFFIXES)}
    starts = first_rows(labels, times) if starts is None else as_positions(starts, "starts")
    require_shape("starts", starts, (len(times),))
    landmarks = [np.array([0, len(labels) - 1]), around_a_pause(labels)]
    if read:  # Any other row can then be placed in its period.
        landmarks.append(starts.astype(np.int64))
    kept = np.unique(np.concatenate([*landmarks, *named.values()]))
    require_between("A row", kept, 0, len(labels) - 1)
    rows = keep_rows(labels, kept, starts)
    arrays |= {name: np.searchsorted(kept, column) for name, column in named.items()}
    arrays["row_place"] = rows.place
    if anomalies or read:
        arrays["row_number"] = kept
    record = Record.from_arrays(
        arrays, times=times, names=names, kind=kind, info=info, row_labels=rows.labels, notes=notes
    )
    if read:
        record = replace(record, excerpt=take_excerpt(record, labels, read, residuals, n_threads))
    return network_of(record)


def _in_order(shifts: Shifts) -> dict[str, NDArray]:
    order = np.lexsort((shifts.kind, shifts.variable, shifts.row))
    return {name: np.asarray(column)[order] for name, column in vars(shifts).items()}
