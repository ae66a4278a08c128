"""Array arithmetic on runs: the stretches of time over which one entry holds one nonzero value."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

RUN_DTYPE = np.dtype(
    [("i", "i8"), ("j", "i8"), ("start", "i8"), ("stop", "i8"), ("value", "f8")],
)
CHANGE_KINDS = ("added", "removed", "reweighted")


class Changes(NamedTuple):
    """Off-diagonal changes by position, sorted by time and then by pair."""

    time: NDArray
    i: NDArray
    j: NDArray
    kind: NDArray  # Position in CHANGE_KINDS.
    before: NDArray
    after: NDArray
    z_score: NDArray | None


def as_positions(values: ArrayLike, name: str) -> NDArray:
    """Return `values` as int64, refusing anything that a cast would alter."""
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integer positions, not {array.dtype} values.")
    return array.astype(np.int64, copy=False)


def canonical_runs(
    columns: dict[str, ArrayLike], n_times: int, n_variables: int
) -> tuple[NDArray, NDArray | None]:
    """Check, sort and merge runs, so that equal networks have equal arrays.

    `columns` holds the fields of RUN_DTYPE, and perhaps z_start and z_stop. Returns the runs and
    their z-scores, of shape (n_runs, 2), or None.
    """
    arrays = {
        name: as_positions(values, name)
        if name in ("i", "j", "start", "stop")
        else np.asarray(values, dtype=np.float64)
        for name, values in columns.items()
    }
    _check_runs(arrays, n_times, n_variables)

    pair = arrays["i"] * n_variables + arrays["j"]
    order = np.lexsort((arrays["start"], pair))
    pair, start, stop, value = pair[order], *(arrays[n][order] for n in ("start", "stop", "value"))
    same_pair = pair[1:] == pair[:-1]
    overlaps = np.flatnonzero(same_pair & (start[1:] < stop[:-1]))
    if overlaps.size:
        one, other = order[overlaps[0] : overlaps[0] + 2]
        raise ValueError(f"Runs {one} and {other} are of the same pair and overlap in time.")

    boundary = np.ones(len(order) + 1, dtype=bool)
    boundary[1:-1] = ~(same_pair & (start[1:] == stop[:-1]) & (value[1:] == value[:-1]))
    first, last = order[boundary[:-1]], order[boundary[1:]]
    runs = np.empty(len(first), dtype=RUN_DTYPE)
    for name in ("i", "j", "start", "value"):
        runs[name] = arrays[name][first]
    runs["stop"] = arrays["stop"][last]
    if "z_start" not in arrays:
        return runs, None
    return runs, np.column_stack([arrays["z_start"][first], arrays["z_stop"][last]])


def _check_runs(arrays: dict[str, NDArray], n_times: int, n_variables: int) -> None:
    shapes = {name: array.shape for name, array in arrays.items()}
    if len(set(shapes.values())) > 1 or len(shapes["i"]) != 1:
        raise ValueError(f"Runs must be 1-D arrays of one length, but the shapes are {shapes}.")
    i, j, start, stop, value = (arrays[name] for name in ("i", "j", "start", "stop", "value"))
    rules = {
        f"0 <= i <= j < {n_variables}": (i >= 0) & (i <= j) & (j < n_variables),
        f"0 <= start < stop <= {n_times}": (start >= 0) & (start < stop) & (stop <= n_times),
        "a finite, nonzero value": np.isfinite(value) & (value != 0),
    }
    if "z_start" in arrays:
        rules["z-scores that are not NaN"] = ~(
            np.isnan(arrays["z_start"]) | np.isnan(arrays["z_stop"])
        )
    for rule, holds in rules.items():
        if not holds.all():
            run = int(np.argmin(holds))
            fields = ", ".join(f"{name}={array[run]}" for name, array in arrays.items())
            raise ValueError(f"Every run needs {rule}, but run {run} has {fields}.")


def find_runs(values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the column, start and stop of each run in `values`, of shape (n_times, n_columns)."""
    series = values.T
    boundary = np.ones((series.shape[0], series.shape[1] + 1), dtype=bool)
    boundary[:, 1:-1] = series[:, 1:] != series[:, :-1]
    nonzero = series != 0
    column, start = np.nonzero(nonzero & boundary[:, :-1])
    _, last = np.nonzero(nonzero & boundary[:, 1:])
    return column, start, last + 1


def holding_at(runs: NDArray, t: int) -> NDArray:
    """Return the runs that cover position `t`."""
    return runs[(runs["start"] <= t) & (t < runs["stop"])]


def off_diagonal(runs: NDArray) -> NDArray:
    """Return the runs that are edges."""
    return runs[runs["i"] != runs["j"]]


def find_changes(runs: NDArray, z_scores: NDArray | None, n_times: int) -> Changes:
    """List the changes between canonical runs. Holding from the first time is no change."""
    i, j, start, stop, value = (runs[name] for name in ("i", "j", "start", "stop", "value"))
    joined = np.zeros(len(runs) + 1, dtype=bool)
    joined[1:-1] = (i[1:] == i[:-1]) & (j[1:] == j[:-1]) & (start[1:] == stop[:-1])
    is_edge = i != j
    # Each run has two ends. Row-major order keeps the pairs sorted for the stable sort below.
    is_change = np.column_stack([is_edge & (start > 0), is_edge & (stop < n_times) & ~joined[1:]])
    run, end = np.nonzero(is_change)
    time = np.where(end == 1, stop[run], start[run])
    order = np.argsort(time, kind="stable")
    run, end, time = run[order], end[order], time[order]
    removed = end == 1
    reweighted = ~removed & joined[run]
    return Changes(
        time=time,
        i=i[run],
        j=j[run],
        kind=removed + 2 * reweighted,
        before=np.select([removed, reweighted], [value[run], value[run - 1]], 0.0),
        after=np.where(removed, 0.0, value[run]),
        z_score=None if z_scores is None else z_scores[run, end],
    )
