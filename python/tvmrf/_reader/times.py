"""Chooses the column of times and turns it into an index."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn
from tvmrf._times.dates import (
    CLOCK,
    could_be_serial,
    dates_from_numbers,
    dates_from_serial,
    is_date,
    parse_dates,
)

from .numbers import MISSING, is_missing, spells_number
from .table import CellGrid, Column, Options, as_text
from .values import to_numbers

_TIME_NAME = re.compile(
    r"(?:[a-z]+[ _])?(?:date|datetime|timestamp)(?:[ _/(].*)?"
    r"|(?:time|t|seconds)(?:[ _]?[(\[].*|[ _](?:s|ms|sec|utc|stamp|step|point))?"
    r"|dates|ts|year|quarter|month|week|day|period|step|epoch|wave|timepoint|timestep"
    r"|datum|zeit|jahr|fecha|unnamed: 0"
)
# These also name ordinary variables (a temperature, a wave's height), so they must be in order.
_WEAK_NAME = re.compile(r"(?:t|ts|step|wave|seconds)\b.*|t_.*")
_YEAR_AND_MORE = re.compile(r"\b(?:19|20)\d\d\D+\d|\d\D+(?:19|20)\d\d\b")
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")


def is_time_name(name: str | int) -> bool:
    return bool(_TIME_NAME.fullmatch(str(name).casefold()))


def take_times(table: CellGrid, options: Options, *, guess: bool) -> pd.Index | None:
    """Remove the column or columns of times from `table`, and return them as an index."""
    if options.time_column is False:
        return None
    column: Column | None
    if options.time_column is not None:
        column = table.find(options.time_column)
    else:
        column = next(filter(_holds_dates, table.columns), None)
        if column is None and (dates := _take_calendar_columns(table)) is not None:
            return dates
        if column is None and options.date_format:
            column = next((c for c in table.columns if is_time_name(c.name)), table.columns[0])
        if column is None and table.index in table.columns:
            column = table.index
        if column is None and guess:
            column = _column_of_labels(table)
    if column is None:
        return None
    table.columns.remove(column)
    _remove_rows_without_time(table, column)
    index = _as_index(table, column, options)
    return index.rename(column.name if isinstance(column.name, str) else None)


def _spread(column: Column) -> list[str]:
    """Some cells from all along the column, without the missing ones."""
    cells = column.values[:: max(1, len(column.values) // 20)]
    return [text for text in map(as_text, cells) if not is_missing(text)]


def _holds_dates(column: Column) -> bool:
    if not column.is_text:
        return isinstance(column.values, pd.DatetimeIndex)
    cells = _spread(column)
    return sum(map(is_date, cells)) > len(cells) / 2


def _holds_numbers(column: Column) -> bool:
    cells = _spread(column)
    return not column.is_text or sum(map(spells_number, cells)) > len(cells) / 2


def _column_of_labels(table: CellGrid) -> Column | None:
    """Without written dates, go by the name, and by whether the values run in order."""
    named = [column for column in table.columns if is_time_name(column.name)]
    for column in sorted(named, key=lambda c: str(c.name).casefold() == "unnamed: 0"):
        name = str(column.name).casefold()
        if not _holds_numbers(column):
            return column
        values = _numbers(table, column)
        if _in_order(values) or dates_from_numbers(values, name=name) is not None:
            return column
        if not _WEAK_NAME.fullmatch(name):
            raise ValueError(
                f"the column {column.name!r} is named like a time but is not in order; pass "
                f"time_column={column.name!r} to sort by it, or time_column=False to keep it "
                "as a variable"
            )
    first = table.columns[0]
    only_unnamed = first.name == 0 and all(isinstance(c.name, str) for c in table.columns[1:])
    if not _holds_numbers(first):
        is_clock = all(map(CLOCK.match, _spread(first)))
        return first if only_unnamed or is_clock else None
    values = _numbers(table, first)
    is_dated = _in_order(values) and dates_from_numbers(values, name="?") is not None
    return first if only_unnamed or is_dated or counts_rows(first) else None


def counts_rows(column: Column) -> bool:
    """Whether a column goes up or down by one in every row, which no measurement does."""
    values = column.values
    if values.dtype.kind not in "iufO" or len(values) < 10:
        return False
    steps = np.diff(pd.to_numeric(np.asarray(values), errors="coerce").astype(float))
    return bool(abs(steps[0]) == 1 and (steps == steps[0]).all())


def _numbers(table: CellGrid, column: Column) -> np.ndarray:
    """The column's numbers without its gaps, or one zero if it has none."""
    values = to_numbers(table, column, frozenset(), strict=False)
    values = values[np.isfinite(values)]
    return values if len(values) else np.zeros(1)


def _in_order(values: np.ndarray) -> bool:
    index = pd.Index(values)
    return values[0] != values[-1] and (
        index.is_monotonic_increasing or index.is_monotonic_decreasing
    )


def _take_calendar_columns(table: CellGrid) -> pd.DatetimeIndex | None:
    """Join columns named year, month, day and so on."""
    by_name = {str(column.name).casefold(): column for column in table.columns}
    parts = {}
    for name in _CALENDAR:
        if name not in by_name or not _holds_numbers(by_name[name]):
            break
        parts[name] = by_name[name]
    if len(parts) < 2:
        return None
    numbers = {name: to_numbers(table, column, frozenset()) for name, column in parts.items()}
    dates = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"day": 1} | numbers), errors="coerce"))
    if dates.hasnans:
        row = table.rows[dates.isna()][0]
        raise ValueError(f"{table.unit} {row}: the {', '.join(parts)} do not make a date")
    table.columns = [column for column in table.columns if column not in parts.values()]
    return dates.rename("date")


def _remove_rows_without_time(table: CellGrid, column: Column) -> None:
    """Such a row is harmless only if it holds nothing else."""
    absent = np.asarray(pd.isna(column.values))
    if column.is_text:
        absent = absent | pd.Index(column.values, dtype=object).isin(MISSING)
    for row in np.flatnonzero(absent).tolist():
        if not all(is_missing(as_text(other.values[row])) for other in table.columns):
            raise ValueError(
                f"{table.cell(column, row)}: the time is missing; fill it in, delete the "
                f"{table.unit}, or choose another column with time_column=NAME"
            )
    if absent.any():
        table.keep_rows(~absent)
        column.values = column.values[~absent]


def _as_index(table: CellGrid, column: Column, options: Options) -> pd.Index:
    if isinstance(column.values, pd.DatetimeIndex):
        return column.values
    name = column.name.casefold() if isinstance(column.name, str) else ""
    has_format = "%" in (options.date_format or "")
    is_serial = options.date_format == "serial"
    if is_serial or (not has_format and not _holds_dates(column) and _holds_numbers(column)):
        values = to_numbers(table, column, frozenset())
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise ValueError(f"{table.cell(column, row)}: the time is missing or infinite")
        if is_serial and (outside := (values < 61) | (values > 100_000)).any():
            # Spreadsheets disagree on the days before March 1900.
            row = int(np.argmax(outside))
            raise ValueError(f"{table.cell(column, row)}: {values[row]:g} is not a day number")
        dates = dates_from_serial(values) if is_serial else dates_from_numbers(values, name=name)
        if dates is not None:
            return _add_clock(table, dates)
        if not options.date_format:
            if could_be_serial(values):
                warn(
                    f"the times in the column {column.name!r} were read as plain numbers; if they "
                    "are a spreadsheet's day numbers, pass date_format='serial'"
                )
            is_whole = (values % 1 == 0).all() and abs(values).max() < 2**63
            return pd.Index(values.astype(np.int64) if is_whole else values)

    codes, cells = pd.factorize(column.values)
    texts = [as_text(cell) for cell in cells]
    if options.date_format or _holds_dates(column):

        def where(k: int) -> str:
            return table.cell(column, int(np.argmax(codes == k)))

        return _add_clock(table, parse_dates(texts, options.date_format, where)[codes])
    if re.search("date|datum|fecha|stamp", name) or _YEAR_AND_MORE.search(texts[0]):
        warn(
            f"{texts[0]!r} in the column {column.name!r} is not a known spelling of a date, so "
            "the rows stay in the file's order; give the spelling with date_format=FORMAT"
        )
    return pd.Index(texts)[codes]


def _add_clock(table: CellGrid, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Join a separate column of times of day to the dates."""
    for column in table.columns:
        cells = _spread(column) if column.is_text else []
        if cells and all(map(CLOCK.match, cells)) and days.is_normalized:
            texts = [
                f"{day} {as_text(time)}"
                for day, time in zip(days.strftime("%Y-%m-%d"), column.values, strict=True)
            ]
            table.columns.remove(column)
            return parse_dates(texts, None, lambda k, clock=column: table.cell(clock, k))  # type: ignore[misc]
    return days
