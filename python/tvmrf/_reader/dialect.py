"""Reads further lines, as they arrive, in the way that a whole file was read."""

from __future__ import annotations

import contextlib
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import DataWarning
from tvmrf._times.dates import DATE_ORDERS

from .blocks import REMARK, Row
from .cells import is_missing, kind_of, split_unit
from .delimited import split_line
from .table import CellGrid, Column, Options, as_text
from .times import take_times
from .values import number_in, settle_decimal

# One cell does not show how its column is spelt, so new times are read below so many old ones.
_EARLIER_ROWS = 12


@dataclass
class Dialect:
    """How a file spells its lines. `names` are its columns, and a new header changes them."""

    names: list[str]
    _columns: pd.Index
    _units: dict[str, str]
    _table: CellGrid  # some rows of the columns that make the time
    _options: Options

    @classmethod
    def of(cls, raw: CellGrid, frame: pd.DataFrame, options: Options) -> Dialect:
        """`raw` is the file's table before `tidy` made `frame` of it."""
        names = [str(column.name) for column in raw.columns]
        if options.transpose or not {*map(str, frame.columns)} <= {*names}:
            return cls.plain(frame, options)
        rest = raw.copy()
        rest.decimal = options.decimal or raw.decimal or settle_decimal(raw)
        rest.leave_out([rest.find(name) for name in options.drop])
        before = list(rest.columns)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            times = take_times(rest, options, guess=not isinstance(frame.index, pd.RangeIndex))
        timed = [column for column in before if column not in rest.columns]
        # Rows from all over show the order of day and month, and the last ones the usual step.
        n_rows, half = len(rest.rows), _EARLIER_ROWS // 2
        picked = np.union1d(np.arange(half) * n_rows // half, np.arange(n_rows)[-half:])
        earlier = [replace(column, values=column.values[picked]) for column in timed]
        table = replace(rest, columns=earlier, rows=rest.rows[picked], index=None)
        if len(timed) == 1:
            options = replace(options, time_column=timed[0].name)
        dialect = cls(names, frame.columns, frame.attrs.get("units", {}), table, options)
        if isinstance(times, pd.DatetimeIndex) and options.date_format is None:
            dialect._learn_date_order(times[picked])
        return dialect

    @classmethod
    def plain(cls, frame: pd.DataFrame, options: Options) -> Dialect:
        """Comma-separated lines of the frame's own time and columns."""
        options = replace(options, transpose=False, drop=[], date_format=None, time_column=None)
        times = frame.index[-_EARLIER_ROWS:]
        table = CellGrid([], np.arange(len(times)))
        if not isinstance(times, pd.RangeIndex):
            table.columns = [Column.of(str(times.name or "time"), 0, times.to_series())]
            options = replace(options, time_column=table.columns[0].name)
        names = [*(str(column.name) for column in table.columns), *map(str, frame.columns)]
        return cls(names, frame.columns, frame.attrs.get("units", {}), table, options)

    def read_lines(self, lines: list[bytes]) -> tuple[pd.DataFrame, list[tuple[int, str]]]:
        """Return the good lines as rows, and each bad line's position with what is wrong.

        Blank lines, comments and headers give neither.
        """
        values, stamps, problems = {}, {}, []
        for k, line in enumerate(lines):
            try:
                if (cells := self._cells(line)) is not None:
                    stamps[k] = [cells[str(column.name)] for column in self._table.columns]
                    values[k] = [self._number(cells, str(name)) for name in self._columns]
            except ValueError as error:
                problems.append((k, str(error)))
        try:
            index = self._times([stamps[k] for k in values])
        except ValueError:
            for k in list(values):
                try:
                    self._times([stamps[k]])
                except ValueError:
                    problems.append((k, f"{' '.join(stamps[k])!r} is not a time like the others"))
                    del values[k]
            each = [self._times([stamps[k]]) for k in values] or [self._times([])]
            index = each[0].append(each[1:])
        rows = np.array(list(values.values()), float).reshape(len(values), len(self._columns))
        return pd.DataFrame(rows, index, self._columns), sorted(problems)

    def _cells(self, line: bytes) -> dict[str, str] | None:
        try:
            text = line.decode()
        except UnicodeDecodeError:
            text = line.decode(self._table.encoding or "utf-8", "replace")
        text = text.replace("\0", "").lstrip("\ufeff").strip("\r\n")
        row = split_line(text.encode(), self._table.delimiter or ",")
        if not any(row) or self._take_header(row) or REMARK.match(text):
            return None
        if len(row) < len(self.names) or any(row[len(self.names) :]):
            cells = f"{len(row)} cell{'s' * (len(row) != 1)}"
            mark = self._table.delimiter or ","
            cause = "" if mark in text else f", which must be separated by {mark!r}"
            raise ValueError(f"it has {cells}, and there are {len(self.names)} columns{cause}")
        return dict(zip(self.names, row, strict=False))

    def _take_header(self, row: Row) -> bool:
        names = [" ".join(cell.split()) or str(position) for position, cell in enumerate(row)]
        variables = {*map(str, self._columns)}
        if "word" not in map(kind_of, row) and names != self.names:
            return False
        if not variables & {name for name, cell in zip(names, row, strict=True) if cell}:
            return False
        needed = [*(str(column.name) for column in self._table.columns), *map(str, self._columns)]
        if lacking := [name for name in needed if name not in names]:
            if all(map(str.isdecimal, variables & {*names})):  # data, below no names at all
                return False
            raise ValueError(f"these names lack the column {lacking[0]!r}")
        self.names = names
        return True

    def _number(self, cells: dict[str, str], name: str) -> float:
        text = cells[name]
        if text in self._options.na_values:
            return np.nan
        amount, unit = split_unit(text)
        bare = amount if unit and unit == self._units.get(name) else text
        number = number_in(bare, self._table.decimal or ".")
        if number is None or np.isinf(number):
            raise ValueError(f"column {name!r}: {text!r} is not a finite number")
        return np.nan if as_text(number) in self._options.na_values else number

    def _times(self, stamps: list[Row]) -> pd.Index:
        if not self._table.columns:
            return pd.RangeIndex(len(stamps))
        if any(is_missing(cell) for row in stamps for cell in row):
            raise ValueError("a time is missing")
        return self._with_earlier_times(stamps)[len(self._table.rows) :]

    def _with_earlier_times(self, stamps: list[Row]) -> pd.Index:
        table = self._table.copy()
        table.rows = np.arange(len(table.rows) + len(stamps))
        for p, column in enumerate(table.columns):
            earlier = [cell if isinstance(cell, float) else as_text(cell) for cell in column.values]
            column.values = np.array([*earlier, *(row[p] for row in stamps)], dtype=object)
            column.kind = self._table.columns[p].kind
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            times = take_times(table, self._options, guess=True)
        if times is None:
            raise ValueError("the times cannot be read")
        return times

    def _learn_date_order(self, expected: pd.Index) -> None:
        """Find the order of day and month that the whole file showed."""
        given = self._options
        for order in (*DATE_ORDERS, None):
            self._options = replace(given, date_format=order)
            with contextlib.suppress(ValueError):
                if self._with_earlier_times([]).equals(expected):
                    return
