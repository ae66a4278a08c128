"""Whatever the user passes becomes numbers in the reference's columns, with checked times."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.table import as_table
from tvmrf._monitor.stream import KEPT_ROWS
from tvmrf._runtime.messages import listing, show
from tvmrf._times.frames import as_pandas
from tvmrf._times.meaning import DATE_INDEXES, as_dates
from tvmrf._times.order import rank_index

_LARGEST = 1e150  # beyond, a square overflows
_MOST_PIECES = 64


def read_reference(X: Any) -> tuple[np.ndarray, pd.Index, pd.Index]:
    """The values, (n, d), in order of time, with the columns' names and the rows' labels."""
    values, names, labels = _read_table(X, least_columns=2)
    _require_finite(values, names, labels)
    ranking = rank_index(labels)
    if ranking is not None:
        if (ranking.ranks < 0).any():
            row = np.argmax(ranking.ranks < 0)
            raise ValueError(f"Row {row} of the reference has no time. Fill it in or drop the row.")
        order = np.argsort(ranking.ranks, kind="stable")
        if (np.diff(order) < 0).any():
            values, labels = values[order], labels[order]
    return values, names, labels


def read_rows(rows: Any, names: pd.Index) -> tuple[np.ndarray, pd.Index | None]:
    """The values, (n, d), in the order of `names`, and their labels if they have any."""
    rows = as_pandas(rows)
    if isinstance(rows, Mapping):
        rows = pd.DataFrame(rows) if any(map(np.ndim, rows.values())) else pd.Series(rows)
    labels, columns = None, None
    if type(rows) is np.ndarray and rows.dtype.kind == "f" and rows.ndim in (1, 2):
        values = np.atleast_2d(rows)
    elif isinstance(rows, pd.Series) and rows.dtype == np.dtype(float):
        values, columns = rows.to_numpy()[None], rows.index
        labels = None if rows.name is None else pd.Index([rows.name], tupleize_cols=False)
    elif isinstance(rows, pd.DataFrame) and (values := rows.to_numpy()).dtype.kind == "f":
        columns, labels = rows.columns, _unless_default(rows.index)
    elif isinstance(rows, pd.Series):
        label = pd.RangeIndex(1) if rows.name is None else [rows.name]
        values, columns, labels = _read_table(pd.DataFrame([rows.tolist()], label, rows.index))
        labels = _unless_default(labels)
    else:
        is_one = not isinstance(rows, pd.DataFrame) and _is_flat(rows)
        values, found, labels = _read_table(np.ma.atleast_2d(rows) if is_one else rows)
        columns, labels = found if isinstance(rows, pd.DataFrame) else None, _unless_default(labels)
    if columns is not None and not columns.equals(names):
        values = values[:, _places(columns, names)]
    if values.shape[1] != len(names):
        raise ValueError(
            f"The rows have {values.shape[1]} columns and the reference has {len(names)}. "
            "Give the same columns, with NaN where a value is missing."
        )
    values = values.astype(float, copy=False)
    _require_finite(values, names, labels)
    return values, labels


def _is_flat(rows: Any) -> bool:
    if isinstance(rows, list | tuple):
        return len(rows) > 0 and np.ndim(rows[0]) == 0
    return np.ndim(rows) == 1


def _read_table(X: Any, least_columns: int = 0) -> tuple[np.ndarray, pd.Index, pd.Index]:
    table = as_table(X, least_columns=least_columns)
    if table.is_split or table.subjects is not None:
        raise ValueError(
            "A monitor watches one series of rows. Pass one table of shape (n_rows, n_variables), "
            "and give each subject a monitor of its own."
        )
    return np.asarray(table.blocks[0], float), table.names, table.index.to_flat_index()


def _unless_default(labels: pd.Index) -> pd.Index | None:
    """The index that pandas gives a new frame says nothing about time."""
    is_default = isinstance(labels, pd.RangeIndex) and (labels.start, labels.step) == (0, 1)
    return None if is_default and labels.name is None else labels.to_flat_index()


def _places(columns: pd.Index, names: pd.Index) -> np.ndarray:
    problems = {
        "lack": names[~names.isin(columns)],
        "add": columns[~columns.isin(names)],
        "repeat": columns[columns.duplicated()],
    }
    told = [f"{verb} {listing(map(show, found))}" for verb, found in problems.items() if len(found)]
    if told:
        raise ValueError(
            f"The rows' columns are not the reference's: they {', and '.join(told)}. "
            "Give the same columns, with NaN where a value is missing."
        )
    return columns.get_indexer(names)


def _require_finite(values: np.ndarray, names: pd.Index, labels: pd.Index | None) -> None:
    if values.size and np.fmax.reduce(np.abs(values), axis=None) > _LARGEST:
        row, column = np.argwhere(np.abs(values) > _LARGEST)[0]
        value = values[row, column]
        raise ValueError(
            f"Column {show(names[column])} is {'infinite' if np.isinf(value) else 'too large'} "
            f"({value}) in row {show(row if labels is None else labels[row])}. "
            "Use NaN for a value that is missing."
        )


def _times(labels: pd.Index) -> pd.Index | None:
    """The labels as dates or numbers, if they are such."""
    if isinstance(labels, DATE_INDEXES) or labels.dtype.kind in "iufm":
        return labels
    return as_dates(labels)


@dataclass
class Labels:
    """The labels of the last rows, and what is needed to tell that new ones are in order."""

    pieces: list[pd.Index]
    stop: int  # the number of the next row
    is_ordered: bool  # whether the reference's labels were times
    is_numbered: bool  # whether they were only row numbers
    has_ties: bool
    latest: Any = field(default=None)  # the latest time so far

    @classmethod
    def of(cls, labels: pd.Index) -> Labels:
        times, is_numbered = _times(labels), _unless_default(labels) is None
        is_ordered = times is not None and times.is_monotonic_increasing
        found = cls([], 0, is_ordered, is_numbered, is_ordered and labels.has_duplicates)
        found.append(labels, times[-1] if times is not None and is_ordered else None)
        return found

    def check(self, labels: pd.Index | None, count: int) -> tuple[pd.Index, Any]:
        """The labels of `count` new rows and the latest time with them, for `append`."""
        if labels is None:
            is_counting = self.is_numbered and isinstance(self.latest, int | np.integer)
            latest = max(self.latest, self.stop + count - 1) if is_counting else self.latest
            return pd.RangeIndex(self.stop, self.stop + count), latest
        times = _times(labels) if self.is_ordered and count else None
        if times is None:
            if self.is_ordered and count and not self.is_numbered:
                raise ValueError(self._unlike(labels[0]))
            return labels, self.latest
        if times.hasnans:
            row = np.argmax(times.isna())
            raise ValueError(f"Row {row} of those given has no time. Fill it in or drop the row.")
        if count > 1 and len(late := np.flatnonzero(self._is_late(times[1:], times[:-1]))):
            raise ValueError(_out_of_order(times[late[0] + 1], times[late[0]]))
        if self.has_passed(times[0]):
            raise ValueError(_out_of_order(times[0], self.latest))
        return labels, times[-1]

    def has_passed(self, time: Any) -> bool:
        """Whether a row at this time would be out of order."""
        try:
            return self.is_ordered and bool(self._is_late(time, self.latest))
        except TypeError:
            if self.is_numbered:  # Dates may follow a reference that had none.
                return False
            raise ValueError(self._unlike(time)) from None

    def append(self, labels: pd.Index, latest: Any) -> None:
        self.pieces.append(labels)
        self.stop, self.latest = self.stop + len(labels), latest
        if len(self.pieces) > _MOST_PIECES or len(labels) > 1:
            self.kept()

    def kept(self) -> pd.Index:
        """Of the last `KEPT_ROWS` rows."""
        self.pieces = [self.joined()[-KEPT_ROWS:].copy(deep=True)]
        return self.pieces[0]

    def joined(self, *more: pd.Index) -> pd.Index:
        first, *rest = *self.pieces, *more
        return first.append(rest) if rest else first

    def _is_late(self, time: Any, earlier: Any) -> Any:
        return time < earlier if self.has_ties else time <= earlier

    def _unlike(self, time: Any) -> str:
        return (
            f"The time {show(time)} cannot be compared with the last one, {show(self.latest)}. "
            "Label the rows as the reference's were, with a time zone only if they had one."
        )


def _out_of_order(time: Any, earlier: Any) -> str:
    return (
        f"A row is out of order: its time {show(time)} does not come after {show(earlier)}. "
        "Give each row once, in order of time."
    )
