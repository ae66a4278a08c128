"""From what a fit found to the network that it returns."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.checks import as_positions, require_between
from tvmrf._network.findings import WHOLE, Events, Factors, PairSeries, Shifts
from tvmrf._network.labels import as_labels, keep_rows
from tvmrf._network.links import Links, series_to_arrays
from tvmrf._network.record import Record, as_json
from tvmrf._network.runs import ROW_MARKS
from tvmrf._network.temporal import TemporalNetwork, network_of

_ROWS = ("row", "earliest", "latest", *ROW_MARKS)


def assemble(
    links: PairSeries,
    *,
    times: Any,
    names: Any,
    kind: str = "gaussian",
    info: dict[str, Any] | None = None,
    labels: pd.Index | None = None,
    scale: ArrayLike | None = None,
    shifts: Shifts | None = None,
    events: Events | None = None,
    lagged: PairSeries | None = None,
    factors: Factors | None = None,
    absent: ArrayLike | None = None,
    notes: Iterable[str] = (),
    faintest_change: float | None = None,
) -> TemporalNetwork:
    """Build the network of T `times` and d `names`. Nothing that is given is kept or changed.

    `labels` has a label for each row of the input, in order of time; a period starts at the first
    row that has its label. Without `labels`, each period counts as one row. The precision in the
    data's units is ``links.values[t] / (scale[t, i] * scale[t, j])``, and `absent` marks the
    periods in which a variable has no data; both are (T, d). `notes` are the fit's warnings, and
    `faintest_change` is about the smallest step in weight that the rows could have shown.
    """
    times, names = as_labels(times, "times"), as_labels(names, "names")
    labels = times if labels is None else labels
    if links.lag is not None or (lagged is not None and lagged.lag is None):
        raise ValueError("Lagged links need a lag, and the others must have none.")
    parts = {
        "links": series_to_arrays(links, len(times)),
        "lagged": {} if lagged is None else series_to_arrays(lagged, len(times)),
        "shifts": _copy(shifts),
        "events": _copy(events),
    }
    kept = _renumber_rows(list(parts.values()), len(labels))

    def as_links(arrays: dict[str, NDArray]) -> Links:
        return Links.from_arrays(arrays, len(times), len(names))

    record = Record(
        times=times,
        names=names,
        kind=kind,
        info=as_json(info),
        links=as_links(parts["links"]),
        lagged=lagged and as_links(parts["lagged"]),
        scale=None if scale is None else np.array(scale, dtype=np.float64),
        absent=np.array(absent, dtype=bool) if absent is not None and np.any(absent) else None,
        rows=keep_rows(labels, kept, times),
        shifts=shifts and _in_order(parts["shifts"]),
        events=events and Events(**parts["events"]),
        factors=factors and Factors(**_copy(factors)),
        notes=tuple(map(str, notes)),
        faintest_change=None if faintest_change is None else float(faintest_change),
    )
    return network_of(record)


def _copy(part: Shifts | Events | Factors | None) -> dict[str, NDArray]:
    return {
        name: as_positions(array, name).copy() if name in WHOLE else np.array(array, np.float64)
        for name, array in (vars(part) if part else {}).items()
    }


def _renumber_rows(parts: list[dict[str, NDArray]], n_rows: int) -> NDArray:
    """Return the rows that `parts` name, and make the parts refer to positions among those."""
    columns = [(part, name) for part in parts for name in _ROWS if name in part]
    named = [as_positions(part[name], name) for part, name in columns]
    kept = np.unique(np.concatenate([[0, n_rows - 1], *named]))
    require_between("A row", kept, 0, n_rows - 1)
    for part, name in columns:
        part[name] = np.searchsorted(kept, part[name])
    return kept


def _in_order(shifts: dict[str, NDArray]) -> Shifts:
    order = np.lexsort((shifts["kind"], shifts["variable"], shifts["row"]))
    return Shifts(**{name: column[order] for name, column in shifts.items()})
