"""Anomalies as flat arrays, for files and pickles, and back."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.checks import as_positions, require_between, require_finite, require_shape
from tvmrf._network.findings import Anomalies

WHOLE_ARRAYS = ("start_row", "end_row", "count", "variable")
REAL_ARRAYS = ("strength", "p_value", "size")

_NO_ROWS = np.zeros(0, dtype=np.int64)
NO_ANOMALIES = Anomalies(_NO_ROWS, _NO_ROWS, np.zeros(0), np.zeros(0), [], [])


def anomalies_to_arrays(anomalies: Anomalies) -> dict[str, NDArray]:
    """Lay the lists of variables end to end. `count` has their lengths."""
    count = [len(variables) for variables in anomalies.variables]
    if count != [len(sizes) for sizes in anomalies.sizes]:
        raise ValueError("An anomaly needs one size for each of its variables.")
    variables = [as_positions(each, "variables") for each in anomalies.variables]
    return {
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
    return Anomalies(start, end, strength, p_value, variables, sizes)
