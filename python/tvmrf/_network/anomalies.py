"""Anomalies as flat arrays, for files and pickles, and back."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.checks import as_positions, require_between, require_finite, require_shape
from tvmrf._network.findings import Anomalies
from tvmrf._report.sketch import Reader, blocks

WHOLE_ARRAYS = ("start_row", "end_row", "count", "variable")
REAL_ARRAYS = ("strength", "p_value", "size")

_CONTEXT = 20  # rows on each side: enough for a median, and too few for a level to drift far
_NO_ROWS = np.zeros(0, dtype=np.int64)
NO_ANOMALIES = Anomalies(_NO_ROWS, _NO_ROWS, np.zeros(0), np.zeros(0), [], [])


def anomalies_to_arrays(anomalies: Anomalies) -> dict[str, NDArray]:
    """Lay the lists of variables end to end. `count` has their lengths."""
    count = [len(variables) for variables in anomalies.variables]
    if count != [len(sizes) for sizes in anomalies.sizes]:
        raise ValueError("An anomaly needs one size for each of its variables.")
    variables = [as_positions(each, "variables") for each in anomalies.variables]
    readings = {} if anomalies.readings is None else {"readings": np.asarray(anomalies.readings)}
    return readings | {
        "start_row": np.asarray(anomalies.start),
        "end_row": np.asarray(anomalies.end),
        "strength": np.asarray(anomalies.strength),
        "p_value": np.asarray(anomalies.p_value),
        "count": np.array(count, dtype=np.int64),
        "variable": np.concatenate([_NO_ROWS, *variables]),
        "size": np.concatenate([np.zeros(0), *anomalies.sizes]),
    }


def anomalies_from_arrays(arrays: Mapping[str, ArrayLike], d: int, n_rows: int) -> Anomalies:
    """Check and copy what `anomalies_to_arrays` returns, for `d` variables and `n_rows` rows."""
    start, end, count, variable = (as_positions(arrays[n], n).copy() for n in WHOLE_ARRAYS)
    strength, p_value, size = (np.array(arrays[name], np.float64) for name in REAL_ARRAYS)
    for name, column in {"end": end, "count": count, "strength": strength, "p": p_value}.items():
        require_shape(f"anomaly_{name}", column, start.shape)
    require_between("anomaly_count", count, 0, d)
    require_shape("anomaly_variable", variable, (int(count.sum()),))
    require_shape("anomaly_size", size, variable.shape)
    require_between("An anomaly's row", [start, end], 0, n_rows - 1)
    require_between("anomaly_variable", variable, 0, d - 1)
    require_between("anomaly_strength", strength, -np.inf, np.inf)
    require_between("anomaly_p_value", p_value[~np.isnan(p_value)], 0, 1)
    require_finite("anomaly_size", size)
    if (np.diff(start) < 0).any() or (end < start).any():
        raise ValueError("The anomalies are not in order of time.")
    variables, sizes = (np.split(flat, np.cumsum(count))[:-1] for flat in (variable, size))
    readings = np.array(arrays["readings"], np.float64) if "readings" in arrays else None
    if readings is not None:
        require_shape("anomaly_readings", readings, (len(start), 2))
        require_finite("anomaly_readings", readings[~np.isnan(readings)])
    return Anomalies(start, end, strength, p_value, variables, sizes, readings)


def with_readings(anomalies: Anomalies, read: Reader, n_rows: int) -> Anomalies:
    """Look up how far each anomaly's first variable went, and where it lay just around that."""
    readings = np.full((len(anomalies.start), 2), np.nan)
    leader = np.array([each[0] if len(each) else -1 for each in anomalies.variables], dtype=int)
    leaders = np.unique(leader[leader >= 0])
    for part, block in blocks(read, leaders, n_rows):
        for variable, series in zip(leaders[part], block, strict=True):
            for k in np.flatnonzero(leader == variable).tolist():
                start, stop = anomalies.start[k], anomalies.end[k] + 1
                readings[k] = _usual_and_extreme(series, start, stop, anomalies.sizes[k][0])
    return replace(anomalies, readings=readings)


def _usual_and_extreme(series: NDArray, start: int, stop: int, size: float) -> tuple[float, float]:
    around = np.append(series[max(start - _CONTEXT, 0) : start], series[stop : stop + _CONTEXT])
    around = around[~np.isnan(around)]
    usual = np.median(around) if len(around) else np.nan
    extreme = (np.fmax if size > 0 else np.fmin).reduce(series[start:stop])
    # A reading can be unexpected and yet on the other side of its neighbours, as within a cycle.
    return (usual, extreme) if np.sign(extreme - usual) == np.sign(size) else (np.nan, np.nan)
