"""Everything that a network knows, by position. Tables, summaries, files and plots work on this."""

from __future__ import annotations

import bisect
import functools
import json
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.anomalies import anomalies_from_arrays, anomalies_to_arrays
from tvmrf._network.checks import as_positions, require_between, require_finite, require_shape
from tvmrf._network.diagonal import DiagonalScale
from tvmrf._network.excerpt import Excerpt
from tvmrf._network.findings import SHIFT_KINDS, TYPES, WHOLE, Anomalies, Events, Factors, Shifts
from tvmrf._network.labels import Rows, same_labels
from tvmrf._network.links import Links
from tvmrf._network.runs import ROW_MARKS, Changes, covers, find_changes, is_lagged, off_diagonal
from tvmrf._network.units import check_scale, runs_in_units
from tvmrf._runtime.messages import show
from tvmrf._runtime.options import is_number


@dataclass(frozen=True, eq=False)
class Record:
    """A network of d variables over T periods.

    The values of `links` are unscaled, so that a move of `scale` is no change; `in_units` gives
    them in the data's units. A *weight* is a value that compares across pairs: a partial
    correlation, or a discrete strength. Every row that the parts name is a position in `rows`.
    """

    times: pd.Index
    names: pd.Index
    kind: str
    info: dict[str, Any]
    links: Links
    lagged: Links | None = None
    scale: NDArray | None = None  # (T, d)
    absent: NDArray | None = None  # (T, d): the variable has no data in the period
    rows: Rows | None = None
    shifts: Shifts | None = None  # in order of time
    events: Events | None = None  # `events.events_of` also serves a record that has none
    factors: Factors | None = None
    notes: tuple[str, ...] = ()
    faintest_change: float | None = None
    faintest_rows: int | None = None  # how long that change would have had to last
    anomalies: Anomalies | None = None
    types: NDArray | None = None  # (d,): positions in TYPES
    excerpt: Excerpt | None = None  # of the user's data

    def __post_init__(self) -> None:
        _check(self)

    @classmethod
    def from_arrays(
        cls,
        arrays: Mapping[str, ArrayLike],
        *,
        times: pd.Index,
        names: pd.Index,
        kind: str,
        info: dict[str, Any] | None,
        row_labels: pd.Index | None = None,
        notes: Iterable[str] = (),
        data_labels: pd.Index | None = None,
    ) -> Record:
        """Check and copy numbers that are named as `arrays` names them."""
        rest, shape = dict(arrays), (len(times), len(names))

        def group(prefix: str) -> dict[str, ArrayLike]:
            members = [name for name in rest if name.startswith(prefix)]
            return {name.removeprefix(prefix): rest.pop(name) for name in members}

        parts: dict[str, Any] = {}
        for prefix, table in (("shift", Shifts), ("event", Events), ("factor", Factors)):
            if columns := group(f"{prefix}_"):
                parts[f"{prefix}s"] = table(**{n: _copy(n, array) for n, array in columns.items()})
        if columns := group("lagged_"):
            parts["lagged"] = Links.from_arrays(columns, *shape)
        if row_labels is not None:
            number = _copy("row", rest.pop("row_number")) if "row_number" in rest else None
            parts["rows"] = Rows(row_labels, np.array(rest.pop("row_place"), np.float64), number)
        if columns := group("anomaly_"):
            n_rows = 0 if row_labels is None else len(row_labels)
            parts["anomalies"] = anomalies_from_arrays(columns, len(names), n_rows)
        if (columns := group("data_")) and data_labels is not None:
            parts["excerpt"] = Excerpt.from_arrays(columns, data_labels, len(names))
        if "types" in rest:
            parts["types"] = as_positions(rest.pop("types"), "types").copy()
        if "faintest_rows" in rest:
            parts["faintest_rows"] = int(np.asarray(rest.pop("faintest_rows")))
        if "scale" in rest:
            parts["scale"] = np.array(rest.pop("scale"), np.float64)
        if "absent" in rest:
            parts["absent"] = np.asarray(rest.pop("absent")) != 0
        if "faintest_change" in rest:
            parts["faintest_change"] = float(np.asarray(rest.pop("faintest_change")))
        links = Links.from_arrays(rest, *shape)
        return cls(times, names, kind, as_json(info), links, notes=tuple(map(str, notes)), **parts)

    @property
    def n_times(self) -> int:
        return len(self.times)

    @property
    def n_variables(self) -> int:
        return len(self.names)

    @property
    def row_labels(self) -> pd.Index:
        """The labels of `rows`, or else of the periods. The last is where the data end."""
        return self.times if self.rows is None else self.rows.labels

    @functools.cached_property
    def changes(self) -> Changes:
        return find_changes(self.links.runs, self.links.marks, self.n_times)

    @functools.cached_property
    def lagged_changes(self) -> Changes | None:
        if self.lagged is None:
            return None
        return find_changes(self.lagged.runs, self.lagged.marks, self.n_times)

    @functools.cached_property
    def runs_in_units(self) -> NDArray:
        """The runs of `links` in the data's units, cut wherever a scale moves."""
        runs = self.links.runs
        return runs if self.scale is None else runs_in_units(runs, self.scale)

    @functools.cached_property
    def _diagonal(self) -> DiagonalScale:
        return DiagonalScale(self.links.runs, self.n_times, self.n_variables)

    def in_units(self, i: Any, j: Any, value: NDArray, t: Any) -> NDArray:
        """Give unscaled values of the pairs (i, j) in the data's units at `t`. All broadcast."""
        return value if self.scale is None else value / (self.scale[t, i] * self.scale[t, j])

    def weight(self, i: Any, j: Any, value: NDArray, start: ArrayLike, stop: ArrayLike) -> NDArray:
        """Turn unscaled values into weights over the periods start..stop. All broadcast."""
        if self.kind == "discrete":
            return value
        return self._diagonal.partial_correlation(i, j, value, start, stop)

    def link_runs(self, t: int | None = None) -> tuple[NDArray, NDArray]:
        """Return the unscaled runs off the diagonal and their weights: all, or those at `t`."""
        runs = off_diagonal(self.links.runs)
        if t is None:
            start, stop = runs["start"], runs["stop"]
        else:
            t = self.time_position(t)
            runs = runs[covers(runs, t)]
            start, stop = np.array(t), np.array(t + 1)
        return runs, self.weight(runs["i"], runs["j"], runs["value"], start, stop)

    def change_weights(self) -> tuple[NDArray, NDArray]:
        """Return the weights just before and just after each of `changes`."""
        time, i, j, _, before, after, *_ = self.changes
        return self.weight(i, j, before, time - 1, time), self.weight(i, j, after, time, time + 1)

    def change_sizes(self) -> NDArray:
        """Return the size of each change's z-score or, without one, of its step in weight."""
        z_score = self.changes.z_score
        return np.abs(np.subtract(*self.change_weights()) if z_score is None else z_score)

    def ranked_changes(self) -> NDArray:
        """Order `changes` by `change_sizes`, largest first."""
        return np.argsort(-self.change_sizes(), kind="stable")

    def series(self, i: int, j: int) -> NDArray:
        """Return one pair's unscaled value in every period, (T,)."""
        values = np.zeros(self.n_times)
        for _, _, start, stop, value in self.links.runs[_pair_slice(self.links.runs, i, j)]:
            values[start:stop] = value
        return values

    def series_in_units(self, i: int, j: int) -> NDArray:
        """Return one pair's value in the data's units in every period, (T,)."""
        return self.in_units(i, j, self.series(i, j), slice(None))

    def evidence(self, i: int, j: int) -> tuple[NDArray, NDArray] | None:
        """Return each period's own unscaled estimate of a link and half its band, if kept.

        Both are (T,), and NaN where the pair was not observed.
        """
        found = _pair_slice(self._linked_pairs, i, j)
        if not self.links.evidence or found.start == found.stop:
            return None
        observed, margin = (
            self.links.evidence[name][:, found.start].astype(np.float64)
            for name in ("observed", "margin")
        )
        unseen = np.isinf(margin)
        return np.where(unseen, np.nan, observed), np.where(unseen, np.nan, margin)

    @functools.cached_property
    def _linked_pairs(self) -> NDArray:
        return self.links.pairs()

    def variable_position(self, variable: Any) -> int:
        """Find a variable by name or, failing that, by position."""
        names = self.names.to_flat_index()
        if variable in names:
            found = np.atleast_1d(np.arange(len(names))[names.get_loc(variable)])
            if len(found) > 1:
                raise ValueError(f"Several variables are named {show(variable)}. Give a position.")
            return int(found[0])
        if is_number(variable) and variable in range(len(names)):
            return int(variable)
        raise ValueError(f"There is no variable {show(variable)}. The network's names lists them.")

    def time_position(self, t: int) -> int:
        """Check a period's position, and count a negative one from the end."""
        advice = "network.times.get_loc(label) finds the position of a label."
        try:
            position = operator.index(t)
        except TypeError:
            raise TypeError(
                f"A time is given by its position, an integer, not {t!r}. {advice}"
            ) from None
        if not -self.n_times <= position < self.n_times:
            raise IndexError(
                f"Position {position} is out of range for {self.n_times} times. {advice}"
            )
        return position % self.n_times

    def arrays(self) -> dict[str, NDArray]:
        """Return all the numbers, under the names that they have in a file."""
        single = {
            "scale": self.scale,
            "absent": self.absent,
            "row_place": None if self.rows is None else self.rows.place,
            "row_number": None if self.rows is None else self.rows.number,
            "faintest_change": self.faintest_change,
            "faintest_rows": self.faintest_rows,
            "types": self.types,
        }
        arrays = self.links.arrays()
        arrays |= {name: np.asarray(part) for name, part in single.items() if part is not None}
        return arrays | prefixed(
            lagged=self.lagged.arrays() if self.lagged else {},
            shift=vars(self.shifts) if self.shifts else {},
            event=vars(self.events) if self.events else {},
            factor=vars(self.factors) if self.factors else {},
            anomaly=anomalies_to_arrays(self.anomalies) if self.anomalies else {},
            data=self.excerpt.arrays() if self.excerpt else {},
        )

    def equals(self, other: Record) -> bool:
        """Compare all but `info` and `excerpt`, which describe the fit and not the network."""
        mine, theirs = (replace(record, excerpt=None).arrays() for record in (self, other))
        return (
            (self.kind, self.notes, mine.keys()) == (other.kind, other.notes, theirs.keys())
            and same_labels(self.times, other.times)
            and same_labels(self.names, other.names)
            and same_labels(self.row_labels, other.row_labels)
            and all(np.array_equal(mine[name], theirs[name], equal_nan=True) for name in mine)
        )


def as_json(info: dict[str, Any] | None) -> dict[str, Any]:
    """Copy `info` as strict JSON types. What JSON lacks, infinity included, becomes text."""

    def convert(value: object) -> object:
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)

    return json.loads(json.dumps(dict(info or {}), default=convert), parse_constant=str)


def prefixed(**groups: Mapping[str, Any]) -> dict[str, Any]:
    """Join groups of arrays, each under its prefix: ``shift={"row": x}`` gives "shift_row"."""
    return {
        f"{prefix}_{name}": array
        for prefix, group in groups.items()
        for name, array in group.items()
    }


def _copy(name: str, array: ArrayLike) -> NDArray:
    return as_positions(array, name).copy() if name in WHOLE else np.array(array, np.float64)


def _pair_slice(runs: NDArray, i: int, j: int) -> slice:
    """Find one pair among sorted runs, in logarithmic time."""
    pair, key = (min(i, j), max(i, j)), operator.itemgetter("i", "j")
    return slice(bisect.bisect_left(runs, pair, key=key), bisect.bisect_right(runs, pair, key=key))


def _check(record: Record) -> None:
    """Check that the parts fit each other. Each set of links has already checked its own runs."""
    n_times, d = record.n_times, record.n_variables
    runs = record.links.runs
    if record.kind not in ("gaussian", "discrete"):
        raise ValueError(f"kind must be 'gaussian' or 'discrete', not {record.kind!r}.")
    if record.kind == "discrete" and (runs["i"] == runs["j"]).any():
        raise ValueError("A discrete network has no diagonal: every run needs i < j.")
    if is_lagged(runs) or (record.lagged and not is_lagged(record.lagged.runs)):
        raise ValueError("Lagged links need a lag, and the others must have none.")
    if record.scale is not None:
        require_shape("scale", record.scale, (n_times, d))
        check_scale(runs, record.scale)
    if record.absent is not None:
        require_shape("absent", record.absent, (n_times, d))
    if record.faintest_change is not None:
        require_between("faintest_change", record.faintest_change, 0, np.inf)
    if record.faintest_rows is not None:
        require_between("faintest_rows", record.faintest_rows, 1, np.inf)
    if record.types is not None:
        require_shape("types", record.types, (d,))
        require_between("types", record.types, 0, len(TYPES) - 1)

    last_row = -1
    if record.rows is not None:
        last_row = len(record.rows.labels) - 1
        require_shape("row_place", record.rows.place, (last_row + 1,))
        require_between("row_place", record.rows.place, 0, np.nextafter(n_times, 0))
        if record.rows.number is not None:
            require_shape("row_number", record.rows.number, (last_row + 1,))
            require_between("A step of row_number", np.diff(record.rows.number), 1, np.inf)
    if record.excerpt and (record.rows is None or record.rows.number is None):
        raise ValueError("The thinned data need row_number.")
    for links in filter(None, (record.links, record.lagged)):
        for name in links.marks.keys() & ROW_MARKS:
            require_between(name, links.marks[name], 0, last_row)

    rows, anything, share = (0, last_row), (-np.inf, np.inf), (0, 1)
    last_event = -1
    if events := record.events:
        last_event = len(events.row) - 1
        limits = {"row": rows, "earliest": rows, "latest": rows, "strength": anything}
        _check_table("event", events, limits | {"period": (-1, n_times - 1)})
        require_between("event_p_value", events.p_value[~np.isnan(events.p_value)], *share)
        periods = events.period[events.period >= 0]
        if len(np.unique(periods)) < len(periods):
            raise ValueError("Two events claim the changes of one period.")
    if shifts := record.shifts:
        limits = {"row": rows, "variable": (0, d - 1), "kind": (0, len(SHIFT_KINDS) - 1)}
        limits |= {"before": anything, "after": anything, "z_score": anything}
        _check_table("shift", shifts, limits | {"probability": share, "event": (-1, last_event)})
    if factors := record.factors:
        for name, array in vars(factors).items():
            shape = (d if name == "loadings" else n_times, factors.loadings.shape[-1])
            require_shape(f"factor_{name}", array, shape)
            require_finite(f"factor_{name}", array)


def _check_table(prefix: str, table: Shifts | Events, limits: dict[str, Any]) -> None:
    for name, column in vars(table).items():
        require_shape(f"{prefix}_{name}", column, (table.row.size,))
        if name in limits:
            require_between(f"{prefix}_{name}", column, *limits[name])
    if (np.diff(table.row) < 0).any():
        raise ValueError(f"The {prefix}s are not in order of time.")
