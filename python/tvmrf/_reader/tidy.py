"""From a file's raw cells to a frame of variables in time order."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn

from .layout import kind_of
from .shape import refuse_transposed, report_identifiers, widen
from .table import CellGrid, Options, as_text, listing
from .times import counts_rows, take_times
from .values import settle_decimal, to_variable

_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|average|avg|mean|median|min|max|count)\b",
    re.IGNORECASE,
)


def tidy(table: CellGrid, options: Options, *, guess: bool = True) -> pd.DataFrame:
    """Build the frame. Without `guess`, no column of numbers is taken for the time."""
    if not len(table.rows):
        raise ValueError("there are no rows of data")
    _settle_names(table, options)
    _remove_footer(table)
    _report_short_rows(table)
    table.columns = [
        column
        for column in table.columns
        if isinstance(column.name, str) or not pd.isna(column.values).all()
    ]
    if not table.columns:
        raise ValueError("no column holds any data")
    table.decimal = settle_decimal(table, options)
    index = take_times(table, options, guess=guess)
    first = table.columns[0] if table.columns else None
    if guess and index is not None and first and first.position == 0 and counts_rows(first):
        if isinstance(first.name, str):
            warn(f"the column {first.name!r} only counts the rows and was left out")
        del table.columns[0]
    return _oldest_first(_variables(table, index, options))


def _settle_names(table: CellGrid, options: Options) -> None:
    if options.rename_duplicates:
        taken = {column.name for column in table.columns}
        seen = set()
        for column in table.columns:
            if column.name in seen:
                fresh = (f"{column.name} ({n})" for n in range(2, len(table.columns) + 2))
                column.name = next(name for name in fresh if name not in taken)
                taken.add(column.name)
            seen.add(column.name)
    dropped = [table.find(name) for name in options.drop]
    table.columns = [column for column in table.columns if column not in dropped]
    for name, count in Counter(column.name for column in table.columns).items():
        if count > 1:
            raise ValueError(
                f"{count} columns are named {name!r}; rename them in the file, or pass "
                "rename_duplicates=True to number them"
            )


def _remove_footer(table: CellGrid) -> None:
    """Remove totals and notes: last rows that begin with a word, in a column of values."""
    end, label = len(table.rows), ""
    while end > 1:
        filled = [(c, text) for c in table.columns if (text := as_text(c.values[end - 1]))]
        if not filled:
            break
        column, text = filled[0]
        above = [kind_of(as_text(cell)) for cell in column.values[: min(end - 1, 9)]]
        if kind_of(text) != "word" or above.count("word") >= len(above) / 2:
            break
        is_note = column is table.columns[0] and all(kind_of(t) == "word" for _, t in filled)
        if not is_note and not _SUMMARY.match(text):
            break
        end, label = end - 1, text
    if label:
        warn(f"the table ends above {table.unit} {table.rows[end]}: {label!r} is not a row of data")
        table.keep_rows(slice(end))


def _report_short_rows(table: CellGrid) -> None:
    short = [row for row in table.short_rows if row <= table.rows[-1]]
    if short and table.delimiter == " ":
        raise ValueError(f"line {short[0]} has too few cells; write NA where a value is missing")
    if short:
        lines = f"line {short[0]} has" if len(short) == 1 else f"lines {listing(short, 3)} have"
        warn(f"{lines} too few cells; the last columns were read as missing there")


def _variables(table: CellGrid, index: pd.Index | None, options: Options) -> pd.DataFrame:
    variables, text, empty = {}, [], []
    for column in table.columns:
        values = to_variable(table, column, options)
        if values is None:
            text.append(column)
        elif pd.isna(values).all():
            empty.append(column.name)
        else:
            variables[column.name] = values
    if not variables:
        found = f", only text in {listing([column.name for column in text])}" if text else ""
        raise ValueError(
            f"no column holds numbers{found}; if the columns were not told apart, pass "
            "delimiter=CHARACTER, and for categories pass keep_text=True"
        )
    if empty:
        warn(f"columns that hold no values were left out: {listing(empty)}")
    names = list(variables)
    if len(set(map(type, names))) > 1:
        unnamed = [name for name in names if isinstance(name, int)]
        warn(f"columns without a name are called by their position: {listing(unnamed)}")
        variables = {
            f"column {name}" if name in unnamed else name: values
            for name, values in variables.items()
        }
    frame = pd.DataFrame(variables, index=index)
    if options.time_column is None:
        refuse_transposed(frame)
    if (wide := widen(frame, table, text)) is not None:
        return wide
    report_identifiers(frame)
    if text:
        warn(f"columns that hold no numbers were left out: {listing([c.name for c in text])}")
    return frame


def _oldest_first(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort by dates and numbers. Labels in words have no order but the file's."""
    index = frame.index
    if index.dtype.kind not in "Miuf" or index.is_monotonic_increasing:
        return frame
    if index.is_monotonic_decreasing:
        return frame.iloc[::-1].copy()
    return frame.iloc[np.argsort(index.to_numpy(), kind="stable")]
