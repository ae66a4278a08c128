"""Series that stand side by side, each with a column of times of its own."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from .advice import caution, listing
from .table import CellGrid, Column, Options
from .times import is_clock, take_column
from .values import read_numbers

_TIME_WORD = re.compile(r"(?<![a-z])(?:date|time|timestamp|datum|zeit|fecha)(?![a-z])", re.I)
_LEAST_DISTINCT = 0.9  # of a series' times; the date of a download, or of a birth, repeats


def split_by_own_times(table: CellGrid, options: Options) -> list[CellGrid]:
    """A table for each column of times and the columns after it; none if they share their times."""
    if options.time_column is not None or options.keep:
        return []
    columns = table.columns
    starts = [k for k, column in enumerate(columns) if _holds_times(table, column)]
    if len(starts) < 2:
        return []
    groups = [columns[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]
    if not all(any(c.kind == "number" for c in group[1:]) for group in groups):
        return []
    if len({group[0].kind for group in groups}) > 1:
        return []
    groups[0] += columns[: starts[0]]
    return [replace(table, columns=group, index=None) for group in groups]


def _holds_times(table: CellGrid, column: Column) -> bool:
    if column.kind == "date":
        cells = column.values[~pd.isna(column.values)]
        return len(pd.unique(cells)) > max(1, _LEAST_DISTINCT * len(cells)) and not _joins(
            table, column
        )
    if column.kind != "number" or not _TIME_WORD.search(str(column.name)):
        return False
    values = read_numbers(table, column)[0].astype(float)
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())


def _joins(table: CellGrid, column: Column) -> bool:
    """Whether this is the time of day of the dates just before it."""
    return is_clock(column) and any(
        other.position == column.position - 1 and other.kind == "date" for other in table.columns
    )


def take_own_times(parts: list[CellGrid], options: Options) -> list[pd.Index]:
    """Take each part's times out of it."""
    first, names = parts[0].columns[0], [part.columns[0].name for part in parts]
    indexes = [take_column(part, part.columns[0], options) for part in parts]
    if all(np.array_equal(part.rows, parts[0].rows) for part in parts) and _in_step(indexes):
        return [indexes[0]] * len(parts)
    for part, index in zip(parts, indexes, strict=True):
        if index.has_duplicates:
            row = int(index.duplicated().argmax())
            raise ValueError(
                f"{part.unit} {part.rows[row]}, column {index.name!r}: this time comes twice, so "
                "the series cannot be joined on their times; delete one of the two"
            )
    if (
        len({(index.dtype.kind == "M", getattr(index, "tz", None) is None) for index in indexes})
        > 1
    ):
        raise ValueError(f"the times in {listing(names)} are not of one kind; spell them alike")
    n_times = len(reduce(pd.Index.union, indexes))
    problem = f"the series were joined on their own times ({listing(names, 3)}), {n_times} in all"
    caution(problem, "to pair them by line, pass {time_column}", time_column=first.position)
    return indexes


def _in_step(indexes: list[pd.Index]) -> bool:
    """A logger stamps each channel as it reads it, well within one step of the others."""
    first, *others = indexes
    if first.dtype.kind not in "Miuf":
        return all(first.equals(other) for other in others)
    step = pd.Series(abs(first[1:] - first[:-1])).median()
    try:
        return all(abs(other - first).max() < step / 2 for other in others)
    except TypeError:  # dates beside numbers
        return False
