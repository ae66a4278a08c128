"""Array arithmetic on runs: the stretches of time over which one entry holds one nonzero value."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.checks import as_positions

CHANGE_KINDS = ("added", "removed", "reweighted")

# A run's *marks* say how sure it is. Those that end in _start and _stop are about the changes at
# its two ends, and are 0 where there is none.
ENDS = ("start", "stop")
ROW_MARKS = ("earliest_start", "earliest_stop", "latest_start", "latest_stop")
PROBABILITY_MARKS = ("probability", "probability_start", "probability_stop")
MARKS = ("z_start", "z_stop", *PROBABILITY_MARKS, *ROW_MARKS)
POSITIONS = ("i", "j", "start", "stop", "lag", *ROW_MARKS)


class Changes(NamedTuple):
    """Changes of links by position, sorted by period and then by pair."""

    time: NDArray
    i: NDArray
    j: NDArray
    kind: NDArray  # Position in CHANGE_KINDS.
    before: NDArray
    after: NDArray
    z_score: NDArray | None
    probability: NDArray | None
    earliest: NDArray | None  # Position in the record's `rows`.
    latest: NDArray | None
    lag: NDArray | None


def canonical_runs(
    columns: Mapping[str, ArrayLike], n_times: int, n_variables: int
) -> tuple[NDArray, dict[str, NDArray]]:
    """Check, sort and merge runs, so that equal networks have equal arrays.

    `columns` holds i, j, start, stop and value, lag if the links are lagged, and any MARKS.
    Returns the runs as records, and their marks.
    """
    arrays = {
        name: as_positions(values, name) if name in POSITIONS else np.asarray(values, np.float64)
        for name, values in columns.items()
    }
    _check_runs(arrays, n_times, n_variables)

    pair = [arrays["i"] * n_variables + arrays["j"], *([arrays["lag"]] if "lag" in arrays else [])]
    order = np.lexsort((arrays["start"], *reversed(pair)))
    start, stop, value = (arrays[name][order] for name in ("start", "stop", "value"))
    same_pair = _repeats([key[order] for key in pair])
    overlaps = np.flatnonzero(same_pair & (start[1:] < stop[:-1]))
    if overlaps.size:
        one, other = order[overlaps[0] : overlaps[0] + 2]
        raise ValueError(f"Runs {one} and {other} are of the same pair and overlap in time.")

    boundary = np.ones(len(order) + 1, dtype=bool)
    boundary[1:-1] = ~(same_pair & (start[1:] == stop[:-1]) & (value[1:] == value[:-1]))
    first, last = order[boundary[:-1]], order[boundary[1:]]
    merged = {
        name: array[last if name.endswith("stop") else first] for name, array in arrays.items()
    }
    fields = [name for name in ("i", "j", *ENDS, "value", "lag") if name in merged]
    runs = np.empty(len(first), dtype=[(name, merged[name].dtype) for name in fields])
    for name in fields:
        runs[name] = merged.pop(name)
    return runs, merged


def _check_runs(arrays: dict[str, NDArray], n_times: int, n_variables: int) -> None:
    for mark in ("z", "probability", "earliest", "latest"):
        if (f"{mark}_start" in arrays) != (f"{mark}_stop" in arrays):
            raise ValueError(f"Give both {mark}_start and {mark}_stop, or neither.")
    shapes = {name: array.shape for name, array in arrays.items()}
    if len(set(shapes.values())) > 1 or len(shapes["i"]) != 1:
        raise ValueError(f"Runs must be 1-D arrays of one length, but the shapes are {shapes}.")
    i, j, start, stop, value = (arrays[name] for name in ("i", "j", "start", "stop", "value"))
    inside = (np.minimum(i, j) >= 0) & (np.maximum(i, j) < n_variables)
    if "lag" in arrays:
        rules = {f"0 <= i, j < {n_variables}": inside, "lag >= 1": arrays["lag"] >= 1}
    else:
        rules = {f"0 <= i <= j < {n_variables}": inside & (i <= j)}
    rules[f"0 <= start < stop <= {n_times}"] = (start >= 0) & (start < stop) & (stop <= n_times)
    rules["a finite, nonzero value"] = np.isfinite(value) & (value != 0)
    if "z_start" in arrays:
        rules["z-scores that are not NaN"] = ~(
            np.isnan(arrays["z_start"]) | np.isnan(arrays["z_stop"])
        )
    for name in PROBABILITY_MARKS:
        if name in arrays:
            rules[f"0 <= {name} <= 1"] = (arrays[name] >= 0) & (arrays[name] <= 1)
    for rule, holds in rules.items():
        if not holds.all():
            run = int(np.argmin(holds))
            fields = ", ".join(f"{name}={array[run]}" for name, array in arrays.items())
            raise ValueError(f"Every run needs {rule}, but run {run} has {fields}.")


def _repeats(keys: list[NDArray]) -> NDArray:
    return np.logical_and.reduce([key[1:] == key[:-1] for key in keys])


def is_lagged(runs: NDArray) -> bool:
    return "lag" in (runs.dtype.names or ())


def opens_pair(runs: NDArray) -> NDArray:
    """Mark the first of each pair's canonical runs."""
    first = np.ones(len(runs), dtype=bool)
    keys = ("i", "j", "lag") if is_lagged(runs) else ("i", "j")
    first[1:] = ~_repeats([runs[key] for key in keys])
    return first


def find_runs(values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the column, start and stop of each run in `values`, of shape (n_times, n_columns)."""
    series = values.T
    boundary = np.ones((series.shape[0], series.shape[1] + 1), dtype=bool)
    boundary[:, 1:-1] = series[:, 1:] != series[:, :-1]
    nonzero = series != 0
    column, start = np.nonzero(nonzero & boundary[:, :-1])
    _, last = np.nonzero(nonzero & boundary[:, 1:])
    return column, start, last + 1


def covers(runs: NDArray, t: int) -> NDArray:
    """Mark the runs that hold at position `t`."""
    return (runs["start"] <= t) & (t < runs["stop"])


def is_link(runs: NDArray) -> NDArray:
    """Mark the runs that are not on the diagonal. A variable's own past is a link."""
    return (runs["i"] != runs["j"]) | is_lagged(runs)


def off_diagonal(runs: NDArray) -> NDArray:
    """Return the runs that are links."""
    return runs[is_link(runs)]


def link_counts(runs: NDArray, n_times: int) -> NDArray:
    """Count the links in each period."""
    runs = off_diagonal(runs)
    steps = np.bincount(runs["start"], minlength=n_times + 1)
    steps -= np.bincount(runs["stop"], minlength=n_times + 1)
    return np.cumsum(steps)[:-1]


def find_changes(runs: NDArray, marks: Mapping[str, NDArray], n_times: int) -> Changes:
    """List the changes between canonical runs. Holding from the first period is no change."""
    i, j, start, stop, value = (runs[name] for name in ("i", "j", "start", "stop", "value"))
    joined = np.zeros(len(runs) + 1, dtype=bool)
    joined[1:-1] = ~opens_pair(runs)[1:] & (start[1:] == stop[:-1])
    link = is_link(runs)
    # Each run has two ends. Row-major order keeps the pairs sorted for the stable sort below.
    is_change = np.column_stack([link & (start > 0), link & (stop < n_times) & ~joined[1:]])
    run, end = np.nonzero(is_change)
    time = np.where(end == 1, stop[run], start[run])
    order = np.argsort(time, kind="stable")
    run, removed, time = run[order], end[order] == 1, time[order]
    reweighted = ~removed & joined[run]

    def marked(name: str) -> NDArray | None:
        if f"{name}_start" not in marks:
            return None
        return np.where(removed, marks[f"{name}_stop"][run], marks[f"{name}_start"][run])

    return Changes(
        time=time,
        i=i[run],
        j=j[run],
        kind=removed + 2 * reweighted,
        before=np.select([removed, reweighted], [value[run], value[run - 1]], 0.0),
        after=np.where(removed, 0.0, value[run]),
        z_score=marked("z"),
        probability=marked("probability"),
        earliest=marked("earliest"),
        latest=marked("latest"),
        lag=runs["lag"][run] if is_lagged(runs) else None,
    )
