"""Turns a column's cells into numbers or categories, and names a cell that is neither."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn

from .advice import caution, listing, refusal
from .cells import (
    MISSING,
    evident_decimal,
    is_missing,
    kind_of,
    parse_number,
    split_unit,
    unqualified,
)
from .table import CellGrid, Column, Options, as_text
from .units import strip_units

# Codes such as -99.99 and 9999; others must come this often, where measurements seldom tie.
_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(1, 9) for part in range(5)]
_REPEATS_OF_A_CODE = 5
_DURATION = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")


def settle_decimal(table: CellGrid) -> str:
    """One decimal mark holds for the whole file, so any column can settle it."""
    text = [column for column in table.columns if column.is_text]
    texts = {c: [cell for cell in pd.unique(c.values) if isinstance(cell, str)] for c in text}
    if evident := evident_decimal(cell for cells in texts.values() for cell in cells):
        return evident
    # Every mark is followed by three digits. That is the separator's usual decimal mark,
    # unless whole numbers stand beside them, as 987 would beside 1.234 for a thousand.
    usual = "," if table.delimiter == ";" else "."
    for column, cells in texts.items():
        has_whole = any(split_unit(cell)[0].lstrip("-").isdecimal() for cell in cells)
        has_units = all(split_unit(text)[1] for text in column.spread)
        for cell in cells if column.kind == "number" or has_units else []:
            point, comma = (parse_number(split_unit(cell)[0], mark) for mark in ".,")
            is_unusual = usual not in cell or (has_whole and table.delimiter != ",")
            if is_unusual and point and comma and point != comma:
                place = table.cell(column, int(np.argmax(column.values == cell)))
                remedy = f"pass {{decimal:0}} for {point:g} or {{decimal:1}} for {comma:g}"
                raise refusal(f"{place}: {cell!r} is ambiguous", remedy, decimal=(".", ","))
    return usual


def number_in(text: str, decimal: str) -> float | None:
    """NaN for a missing cell and None for a word. <1 is half its bound, and 1:30 is seconds."""
    if (number := parse_number(text, decimal)) is not None:
        return number
    if duration := _DURATION.fullmatch(text):
        return float(np.dot([3600, 60, 1], [float(part or 0) for part in duration.groups()]))
    if (number := parse_number(unqualified(text), decimal)) is not None:
        return number / 2 if text[0] in "<≤" and number > 0 else number
    return np.nan if is_missing(unqualified(text)) else None


def read_numbers(
    table: CellGrid, column: Column, na_values: frozenset[str] = frozenset()
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers, NaN elsewhere, and which cells are words."""
    if not column.is_text:
        return np.asarray(column.values), np.zeros(len(column.values), dtype=bool)
    codes, cells = pd.factorize(column.values)
    read = [np.nan if cell in na_values else cell for cell in cells]
    read = [number_in(c, table.decimal or ".") if isinstance(c, str) else c for c in read]
    read.append(np.nan)  # for the code -1 of an empty cell
    return np.array(read, dtype=float)[codes], np.array([n is None for n in read])[codes]


def to_variable(table: CellGrid, column: Column, options: Options) -> Any:
    """Read a column as a variable; None stands for text that is not wanted."""
    if isinstance(column.values, pd.DatetimeIndex):
        return column.values if column.name in options.keep else None
    keep_text = options.keep_text or column.name in options.keep
    if not keep_text:
        strip_units(table, column, options.na_values)
    numbers, is_word = read_numbers(table, column, options.na_values)
    texts = pd.unique(column.values) if column.is_text else []
    qualified = [t for t in texts if t not in options.na_values and unqualified(str(t)) != str(t)]
    if keep_text and (is_word.any() or qualified or getattr(column.categories, "ordered", False)):
        return _categories(table, column, is_word, options)
    if is_word.any():
        if np.isnan(numbers).all() and kind_of(column.values[np.argmax(is_word)]) != "number":
            return None
        raise _stray_word(table, column, int(np.argmax(is_word)))
    if qualified:
        row = int(np.argmax(column.values == qualified[0]))
        table.qualified.append(f"{table.cell(column, row)}: {qualified[0]!r} as {numbers[row]:g}")
    numbers = numbers if numbers.dtype == np.float32 else numbers.astype(float, copy=False)
    for text in options.na_values:
        marker = parse_number(text, table.decimal or ".") or parse_number(text, ".")
        numbers = numbers if marker is None else np.where(numbers == marker, np.nan, numbers)
    if np.isinf(numbers).any():
        row = int(np.argmax(np.isinf(numbers)))
        problem = f"{table.cell(column, row)}: the value is infinite"
        remedy = "correct the cell, or pass {na_values} to read it as missing"
        raise refusal(problem, remedy, na_values=[str(numbers[row])])
    return numbers


def _stray_word(table: CellGrid, column: Column, row: int) -> ValueError:
    word = column.values[row]
    problem = f"{table.cell(column, row)}: {word!r}"
    if kind_of(word) == "number":
        problem += f" does not fit the decimal mark {table.decimal!r} of this file"
        other = "." if table.decimal == "," else ","
        return refusal(problem, "correct the cell, or pass {decimal}", decimal=other)
    remedy = "correct it, or pass {na_values} to read it as missing or {drop} to skip the column"
    return refusal(f"{problem} is not a number", remedy, na_values=[word], drop=[column.name])


def _categories(table: CellGrid, column: Column, is_word: np.ndarray, options: Options) -> Any:
    if is_word.any() and column.kind == "number":
        word = column.values[row := int(np.argmax(is_word))]
        problem = f"{table.cell(column, row)}: {word!r} stands among numbers, as a category"
        caution(problem, "if it is a missing value, pass {na_values}", na_values=[word])
    absent = options.na_values | MISSING
    labels = [np.nan if text in absent else text for text in map(as_text, column.values)]
    # "Yes" and "yes" are not merged: genotypes Aa and aa do differ.
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(label for label in labels if isinstance(label, str)):
        key = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        if (other := spellings.setdefault(key, label)) != label:
            place = table.cell(column, labels.index(label))
            warn(f"{place}: {label!r} and {other!r} count as two categories; if one, spell alike")
            break
    return column.with_declared_order(np.array(labels, dtype=object))


def report_missing_codes(frame: pd.DataFrame) -> None:
    """Point out a value far beyond all others that is made of nines, or comes again and again."""
    numbers, codes = frame.select_dtypes("floating"), defaultdict(list)
    values = numbers.to_numpy()
    for ends in (np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)):
        is_nines = np.isin(abs(ends), _NINES) & ((ends < 0) | (ends > 10))
        is_repeated = ((values == ends).sum(axis=0) >= _REPEATS_OF_A_CODE) & (ends != 0)
        for k in np.flatnonzero(is_nines | is_repeated):
            others = np.unique(values[np.isfinite(values[:, k]) & (values[:, k] != ends[k]), k])
            if len(others) >= (1 if is_nines[k] else _REPEATS_OF_A_CODE):
                spread = 2 * others.std() if is_nines[k] else np.ptp(others)
                if abs(others - ends[k]).min() > spread:
                    codes[as_text(ends[k])].append(numbers.columns[k])
    for code, names in list(codes.items())[:3]:
        problem = f"{code} lies far from the other values in {listing(names, 3)}"
        caution(problem, "if it stands for a missing value, pass {na_values}", na_values=[code])
