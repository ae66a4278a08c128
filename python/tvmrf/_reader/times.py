"""Chooses the column of times and turns it into an index."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from tvmrf._times import dates

from .advice import caution, refusal
from .cells import MISSING, is_missing, is_time_name
from .identifiers import numbers_rows, refuse_times_of_subjects, take_diary_times
from .shape import find_identifiers
from .table import CellGrid, Column, Options, as_text
from .values import read_numbers

# These also name ordinary variables (a temperature, a wave's height), so they must be in order.
_WEAK_NAME = re.compile(r"(?:t|ts|step|wave|seconds)\b.*|t_.*", re.IGNORECASE)
_CLOCK_NAME = re.compile(
    r"\d+|(local.)?time( ?[(\[].*|.utc)?|clock|hour|hr|hh|(uhr)?zeit|heure|h?ora"
)
_YEAR_AND_MORE = re.compile(r"\b(?:19|20)\d\d\D+\d|\d\D+(?:19|20)\d\d\b")
_CALENDAR = {
    "year": "year|yr|yy|yyyy",
    "month": "month|mo|mon|mm|quarter|qtr|doy",
    "day": "day|dy|dd",
    "hour": "hour|hr|hh",
    "minute": "minute|min|mm",
    "second": "second",
}


def take_times(table: CellGrid, options: Options, *, guess: bool) -> pd.Index | None:
    """Remove the column or columns of times from `table`, and return them as an index."""
    if options.time_column is False:
        return None
    free = [column for column in table.columns if column.name not in options.keep]
    dated = [column for column in free if column.kind == "date" and not is_clock(column)]
    # A date that is the same in every row may be that of the download.
    column = next((c for c in dated if (c.values != c.values[0]).any()), None)
    if options.time_column is not None:
        column = table.find(options.time_column)
    elif column is None and (calendar := _take_calendar_columns(table, free)) is not None:
        return calendar
    elif column is None and guess and (diary := take_diary_times(table, options)) is not None:
        return diary
    if column is None and free:
        if options.date_format:
            column = next((c for c in dated + free if c in dated or is_time_name(c.name)), free[0])
        elif table.index in free:
            column = table.index
        elif guess and not (dated and any(map(is_clock, free))):
            column = _column_of_labels(table, [c for c in free if c not in dated], options)
    if (column := column or next(iter(dated), None)) is None:
        return None
    return take_column(table, column, options)


def take_column(table: CellGrid, column: Column, options: Options) -> pd.Index:
    """Remove a column that is known to hold the times, and any times of day beside it."""
    _remove_rows_without_time(table, column)
    table.leave_out([column])
    index = _as_index(table, column, options)
    return index.rename(column.name if isinstance(column.name, str) else None)


def is_clock(column: Column) -> bool:
    cells = column.spread if column.is_text and column.kind == "date" else [""]
    return all(map(dates.CLOCK.match, cells)) and not all(map(dates.is_date, cells))  # 20.12.19


def _column_of_labels(table: CellGrid, free: list[Column], options: Options) -> Column | None:
    """Without written dates, go by the name, and by whether the values run in order."""
    named = [c for c in free if is_time_name(c.name)]
    outer = [c for c in free[:3] + free[-1:] if c.kind == "number" and c not in named]
    for column in named + outer:
        values = read_numbers(table, column)[0]
        steps = np.diff(values := values[np.isfinite(values)].astype(float))
        is_dated = column.kind != "number" or _as_dates(values, table, column) is not None
        in_order = steps.any() and ((steps >= 0).all() or (steps <= 0).all())
        if column in named and (is_dated or in_order):
            return column
        if is_dated or (column in named and not _WEAK_NAME.fullmatch(str(column.name))):
            # In a long table the times start again for each name.
            if in_order or find_identifiers(column.values, table, options) or options.keep:
                return column
            if column in named:
                if len(values) == len(table.rows):
                    refuse_times_of_subjects(table, column, values)
                problem = f"the column {column.name!r} is named like a time but is not in order"
                remedy = "pass {time_column:0} to sort by it, or {time_column:1} if it is not"
                raise refusal(problem, remedy, time_column=(column.name, False))
    first = table.columns[0]
    only_unnamed = first.name == 0 and all(isinstance(c.name, str) for c in table.columns[1:])
    is_label = only_unnamed or is_clock(first) or first.name == "Unnamed: 0" or numbers_rows(first)
    return first if is_label and first in free else None


def _as_dates(values: np.ndarray, table: CellGrid, column: Column) -> pd.DatetimeIndex | None:
    values = values + table.day_offset if len(values) and dates.could_be_serial(values) else values
    name = column.name.casefold() if isinstance(column.name, str) else ""
    return dates.dates_from_numbers(values, name=name) if len(values) else None


def _take_calendar_columns(table: CellGrid, free: list[Column]) -> pd.DatetimeIndex | None:
    """Join columns named year, month, day and so on."""
    parts: dict[str, Column] = {}
    for unit, names in _CALENDAR.items():
        found = [c for c in free if re.fullmatch(names, str(c.name), re.I) and c.kind != "date"]
        if not (found := [column for column in found if column not in parts.values()]):
            break
        parts[unit] = found[0]
    if len(parts) < 2 or parts["year"].has_words:
        return None
    numbers = {unit: read_numbers(table, column)[0] for unit, column in parts.items()}
    initial = str((part := parts["month"]).name)[0].lower()
    if initial != "m" or part.has_words:  # a quarter, a day of the year, or a month's name
        cells = ["Q" * (initial == "q") + as_text(cell).lstrip("Qq") for cell in part.values]
        texts = [f"{year:.0f} {cell}" for year, cell in zip(numbers["year"], cells, strict=True)]
        days = dates.parse_dates(texts, {"d": "%Y %j"}.get(initial), partial(table.cell, part))
        numbers = {"day": days.day.to_numpy()} | numbers | {"month": days.month.to_numpy()}
    times = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame({"day": 1} | numbers), errors="coerce"))
    if times.hasnans:
        row = table.rows[times.isna()][0]
        raise ValueError(f"{table.unit} {row}: the {', '.join(parts)} do not make a date")
    table.leave_out(list(parts.values()))
    return times.rename("date")


def _remove_rows_without_time(table: CellGrid, column: Column) -> None:
    """Such a row is harmless only if it holds nothing else."""
    absent = np.asarray(pd.isna(column.values))
    if column.is_text and (column.name, column.kind) != (0, "word"):  # a row may be labelled NA
        absent = absent | np.fromiter(map(MISSING.__contains__, column.values), bool)
    for row in np.flatnonzero(absent).tolist():
        if not all(is_missing(as_text(other.values[row])) for other in table.columns):
            remedy = f"fill it in, delete the {table.unit}, or choose another {{time_column:NAME}}"
            raise refusal(f"{table.cell(column, row)}: the time is missing", remedy)
    if absent.any():
        table.rows = table.rows[~absent]
        for other in table.columns:
            other.values = other.values[~absent]


def _as_index(table: CellGrid, column: Column, options: Options) -> pd.Index:
    if isinstance(column.values, pd.DatetimeIndex):
        return _add_clock(table, column.values)
    spelling, times = options.date_format, f"the times in the column {column.name!r}"
    if column.categories is not None and column.categories.ordered:
        return pd.CategoricalIndex(column.with_declared_order(column.values))
    if spelling == "serial" or (column.kind == "number" and "%" not in (spelling or "")):
        values = read_numbers(table, column)[0]
        # Spreadsheets disagree on the days before March 1900.
        low, high = (60, 100_000) if spelling == "serial" else (-np.inf, np.inf)
        if (is_wrong := ~((values > low) & (values < high))).any():
            cell = column.values[row := int(np.argmax(is_wrong))]
            noun = "day number" if np.isfinite(values[row]) else "number"
            raise ValueError(f"{table.cell(column, row)}: {as_text(cell)!r} is not a {noun}")
        if spelling == "serial":
            return _add_clock(table, dates.dates_from_serial(values + table.day_offset))
        if (found := _as_dates(values, table, column)) is not None:
            return _add_clock(table, found)
        if not spelling:
            if dates.could_be_serial(values):
                remedy = "if they are a spreadsheet's day numbers, pass {date_format}"
                caution(f"{times} were read as plain numbers", remedy, date_format="serial")
            is_whole = (values % 1 == 0).all() and abs(values).max() < 2**63
            return pd.Index(values.astype(np.int64) if is_whole else values)

    codes, cells = pd.factorize(column.values)
    texts = [cell if type(cell) is str else as_text(cell) for cell in cells]
    if spelling or (column.kind == "date" and not is_clock(column)):
        found = _parse(texts, spelling, lambda k: table.cell(column, int(np.argmax(codes == k))))
        return _add_clock(table, found[codes])
    if re.search("(?i)date|datum|fecha|stamp", str(column.name)) or _YEAR_AND_MORE.search(texts[0]):
        problem = f"{times}, such as {texts[0]!r}, are in no known spelling and stay labels"
        caution(problem, "give the spelling with {date_format:FORMAT}")
    elif column.name == 0 and len(texts) == len(codes) and not is_clock(column):
        problem = f"the rows' labels, such as {texts[0]!r}, were taken for times"
        caution(problem, "if they name variables, pass {transpose}", transpose=True)
    return pd.Index(column.with_declared_order(np.array(texts, dtype=object)[codes]))


def _parse(texts: list[str], spelling: str | None, where: Callable[[int], str]) -> pd.DatetimeIndex:
    try:
        return dates.parse_dates(texts, spelling, where)
    except dates.AmbiguousDates as doubt:
        # 1/1, 2/1, 3/1 is a monthly series far more often than the first days of January.
        for order in doubt.orders if len(texts) > 2 else []:
            found = dates.parse_dates(texts, order, where)
            if found.is_normalized and found.is_month_start.all():
                problem = f"dates such as {texts[doubt.position]!r} were read as first of the month"
                caution(problem, "to be sure, pass {date_format}", date_format=tuple(doubt.orders))
                return found
        raise


def _add_clock(table: CellGrid, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Join a separate column of times of day to the dates. Any other 7:30 is a duration."""
    repeats = days.has_duplicates
    for column in table.columns if days.is_normalized else []:
        name, has_clock = str(column.name).casefold(), is_clock(column)
        if not has_clock and not (repeats and re.fullmatch(_CALENDAR["hour"], name)):
            continue
        times = days + pd.to_timedelta(read_numbers(table, column)[0], "s" if has_clock else "h")
        if has_clock and times.hasnans:  # it has AM and PM, or an offset
            cells = zip(days.strftime("%Y-%m-%d "), map(as_text, column.values), strict=True)
            times = dates.parse_dates([*map("".join, cells)], None, partial(table.cell, column))
        in_order = times.is_monotonic_increasing or times.is_monotonic_decreasing
        if not times.hasnans and (_CLOCK_NAME.fullmatch(name) or (repeats and in_order)):
            table.leave_out([column])
            return times
    return days
