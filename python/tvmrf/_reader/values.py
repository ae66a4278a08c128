"""Turns a column's cells into numbers or categories, and names a cell that is neither."""

from __future__ import annotations

import unicodedata

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn

from .numbers import (
    MISSING,
    evident_decimal,
    is_missing,
    parse_number,
    reads_two_ways,
    spells_number,
)
from .table import CellGrid, Column, Options, as_text


def settle_decimal(table: CellGrid, options: Options) -> str:
    """One decimal mark holds for the whole file, so any column can settle it."""
    if known := options.decimal or table.decimal:
        return known
    texts = [
        (column, [cell for cell in pd.unique(column.values) if isinstance(cell, str)])
        for column in table.columns
        if column.is_text
    ]
    if evident := evident_decimal(cell for _, cells in texts for cell in cells):
        return evident
    # Every mark is followed by three digits. That is the separator's usual decimal mark,
    # unless whole numbers stand beside them, as 987 would beside 1.234 for a thousand.
    usual = "," if table.delimiter == ";" else "."
    for column, cells in texts:
        doubtful = list(filter(reads_two_ways, cells))
        has_whole = any(cell.lstrip("-").isdecimal() for cell in cells)
        for cell in doubtful:
            if usual not in cell or (has_whole and table.delimiter != ","):
                row = int(np.argmax(column.values == cell))
                raise ValueError(
                    f"{table.cell(column, row)}: the number {cell!r} is ambiguous; pass "
                    f"decimal='.' for {parse_number(cell, '.'):g} or decimal=',' for "
                    f"{parse_number(cell, ','):g}"
                )
    return usual


def _read_cells(
    table: CellGrid, column: Column, na_values: frozenset[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers, NaN elsewhere, and which cells are words."""
    codes, cells = pd.factorize(column.values)
    # The entry past the end serves the code -1 of an empty cell.
    numbers, is_word = np.full(len(cells) + 1, np.nan), np.zeros(len(cells) + 1, dtype=bool)
    for k, cell in enumerate(cells):
        if not isinstance(cell, str):
            numbers[k] = cell
        elif cell not in na_values:
            number = parse_number(cell, table.decimal or ".")
            if number is None:
                is_word[k] = not is_missing(cell)
            else:
                numbers[k] = number
    return numbers[codes], is_word[codes]


def to_numbers(
    table: CellGrid, column: Column, na_values: frozenset[str], *, strict: bool = True
) -> np.ndarray:
    """Read a column as numbers. A word is an error, or NaN if not `strict`."""
    if not column.is_text:
        return np.asarray(column.values)
    numbers, is_word = _read_cells(table, column, na_values)
    if strict and is_word.any():
        row = int(np.argmax(is_word))
        raise ValueError(f"{table.cell(column, row)}: {column.values[row]!r} is not a number")
    return numbers


def to_variable(table: CellGrid, column: Column, options: Options) -> np.ndarray | None:
    """Read a column as a variable; None stands for text that is not wanted."""
    if isinstance(column.values, pd.DatetimeIndex):
        return None
    numbers = column.values
    if column.is_text:
        numbers, is_word = _read_cells(table, column, options.na_values)
        if is_word.any():
            return _column_with_words(table, column, is_word, ~np.isnan(numbers), options)
    if numbers.dtype != np.float32:
        numbers = numbers.astype(float, copy=False)
    for text in options.na_values:
        if (marker := parse_number(text, table.decimal or ".")) is not None:
            numbers = np.where(numbers == marker, np.nan, numbers)
    if np.isinf(numbers).any():
        row = int(np.argmax(np.isinf(numbers)))
        raise ValueError(
            f"{table.cell(column, row)}: the value is infinite; correct the cell, or pass "
            f"na_values=['{numbers[row]}'] to read it as missing"
        )
    return numbers


def _column_with_words(
    table: CellGrid, column: Column, is_word: np.ndarray, is_value: np.ndarray, options: Options
) -> np.ndarray | None:
    row = int(np.argmax(is_word))
    word = str(column.values[row])
    problem = f"{table.cell(column, row)}: {word!r}"
    if options.keep_text:
        if is_value.sum() > is_word.sum():
            warn(
                f"{problem} stands among numbers and counts as a category; if it is a missing "
                f"value, pass na_values=[{word!r}]"
            )
        absent = MISSING | options.na_values
        labels = [np.nan if text in absent else text for text in map(as_text, column.values)]
        _report_respellings(table, column, labels)
        return np.array(labels, dtype=object)
    if spells_number(word):
        raise ValueError(
            f"{problem} does not fit the decimal mark {table.decimal!r} of this file; correct "
            f"the cell, or pass decimal={'.' if table.decimal == ',' else ','!r}"
        )
    if not is_value.any():
        return None
    raise ValueError(
        f"{problem} is not a number; correct the cell, or pass na_values=[{word!r}] to read it "
        f"as missing or drop=[{column.name!r}] to leave the column out"
    )


def _report_respellings(table: CellGrid, column: Column, labels: list) -> None:
    """Point out "Yes" beside "yes". They are not merged: genotypes Aa and aa do differ."""
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(label for label in labels if isinstance(label, str)):
        key = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if (other := spellings.setdefault(key, label)) != label:
            warn(
                f"{table.cell(column, labels.index(label))}: {label!r} and {other!r} count as two "
                "categories; if they are one, spell them alike"
            )
            return
