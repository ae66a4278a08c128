"""The user's data on the page, and where each finding lies in them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.descriptions import unit_texts
from tvmrf._network.drawing.time_scale import TimeScale
from tvmrf._network.record import Record
from tvmrf._network.thinning import anomaly_windows, event_rows, event_windows, row_numbers
from tvmrf._report.clock import on_the_clock
from tvmrf._report.columns import numbers
from tvmrf._report.data_view import sketch_content
from tvmrf._report.sketch import Window
from tvmrf._report.words import variable_texts


def excerpt_content(
    record: Record, scale: TimeScale, events: NDArray, anomalies: NDArray
) -> dict[str, Any] | None:
    """Return the thinned data, with a view of each of these `events` and `anomalies`."""
    if record.excerpt is None:
        return None
    levels, rolling = record.excerpt.levels, record.excerpt.rolling
    names = variable_texts(record.names, np.arange(record.n_variables))
    found, number = record.anomalies or NO_ANOMALIES, row_numbers(record)
    row, earliest, latest = event_rows(record)[:, events].tolist()
    first, last = (number[end[anomalies]].tolist() for end in (found.start, found.end))
    middles = scale.row_places((rolling.start + rolling.stop - 1) / 2)
    pairs = zip(rolling.i, rolling.j, rolling.value, strict=True)
    return {
        "sketch": sketch_content(record.excerpt.sketch, names, unit_texts(record)),
        "levels": {name: column.round(5).tolist() for name, column in levels._asdict().items()},
        "events": {"row": row, "first": earliest, "last": latest}
        | _views(event_windows(record), events),
        "anomalies": {"first": first, "last": last} | _views(anomaly_windows(record), anomalies),
        "rolling": {
            "places": on_the_clock(middles, scale.zone).tolist(),
            "nRows": int((rolling.stop - rolling.start).max(initial=0)),
            "values": {f"{i} {j}": numbers(values, 2) for i, j, values in pairs},
        },
    }


def _views(windows: list[Window], kept: NDArray) -> dict[str, Any]:
    return {
        "variables": [windows[k].columns.tolist() for k in kept],
        "start": [int(windows[k].start) for k in kept],
        "stop": [int(windows[k].stop) for k in kept],
    }
