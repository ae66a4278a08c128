"""Notice tables whose layout is not rows of times by columns of variables."""

from __future__ import annotations

import itertools
import re

import numpy as np
import pandas as pd

from tvmrf._data.probe import gather_values
from tvmrf._data.table import Table
from tvmrf._data.timeline import Timeline
from tvmrf._runtime.messages import Message, Option, Wording, listing, show
from tvmrf._times.meaning import as_dates, names_time
from tvmrf._times.order import rank_index

_TIME_POINT = re.compile(
    r"(?:t|tp|time|day|d|week|wk|hour|visit|wave)[ _-]?[\d.]+"
    r"|[\d.]+[ _]?(?:s|sec|min|h|hr|hours?|d|days?|weeks?)|(?:19|20)\d\d",
    re.IGNORECASE,
)
# So few rows show no network among ten times as many variables.
_FEW_ROWS, _MANY_COLUMNS_A_ROW = 100, 10
# A long table has few columns, and shows its pattern early. In fewer rows, chance can mimic it.
_KEY_COLUMNS, _KEY_ROWS, _LEAST_KEY_ROWS = 12, 20_000, 30


def doubt_layout(table: Table, timeline: Timeline) -> Message | None:
    """A warning if the variables seem to be in rows, or a column says what each row is about."""
    if sign := _sign_of_transposition(table, timeline):
        remedy = Wording("pass X.T", "pass --transpose")
        problem = f"The table may be transposed: {sign}. Each column is fitted as a variable. "
        return Message(problem, "If the variables are in the rows, ", remedy, ".")
    if table.subjects is not None or not (keys := _key_columns(table, timeline)):
        return None
    names = table.names[keys].tolist()
    beside = "each time" if len(keys) == 1 else f"each value of {show(names[0])}"
    return Message(
        f"The table looks long: column {show(names[-1])} holds each of its values once for "
        f"{beside}, as an identifier does, but is fitted as a variable. If it names variables, "
        "pivot the table so that each has a column. If it names people or machines, pass ",
        Option("subjects", names[-1]),
        ".",
    )


def _sign_of_transposition(table: Table, timeline: Timeline) -> str | None:
    if timeline.is_timed:
        return None
    names, index = table.names, table.row_index
    n_rows, n_columns = len(index), len(names)
    are_rows_named = index.inferred_type == "string" and index.is_unique
    are_times = as_dates(names) is not None or names_time(names.name)
    if are_rows_named and not are_times:
        are_times = rank_index(names) is not None or all(
            _TIME_POINT.fullmatch(str(name)) for name in names
        )
    if are_times:
        return f"its columns are labelled like times ({listing(map(show, names), 3)})"
    if timeline.boundaries is not None:
        return None
    is_wide = n_rows <= _FEW_ROWS and n_columns >= _MANY_COLUMNS_A_ROW * n_rows
    if is_wide or (are_rows_named and n_columns > n_rows and names.dtype.kind in "iuf"):
        return f"it has {n_rows:,} rows and {n_columns:,} columns"
    return None


def _key_columns(table: Table, timeline: Timeline) -> list[int]:
    """One column that tells the rows of each time apart, or two that make a grid between them."""
    rows = timeline.order[:_KEY_ROWS]
    if len(rows) < _LEAST_KEY_ROWS:
        return []
    values = gather_values(table.blocks[0], rows, np.arange(min(len(table.names), _KEY_COLUMNS)))
    whole = np.flatnonzero(np.isfinite(values[0]) & (values == np.round(values)).all(axis=0))
    codes = {int(j): pd.factorize(values[:, j])[0] for j in whole}
    if codes and (timeline.moments is not None or timeline.boundaries is not None):
        times = pd.factorize(timeline.labels[: len(rows)])[0]
        if found := [j for j in codes if _make_a_grid(times, codes[j])]:
            return found[:1]
    for pair in itertools.combinations(codes, 2):
        if _make_a_grid(*(codes[j] for j in pair)):
            return sorted(pair, key=lambda j: not names_time(table.names[j]))
    return []


def _make_a_grid(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether both codes recur, no pair of them does, and a third of all pairs are there."""
    n_rows, height, width = len(first), first.max() + 1, second.max() + 1
    if max(height, width) > n_rows / 2 or not n_rows <= height * width <= 3 * n_rows:
        return False
    return bool(np.bincount(first * width + second).max() == 1)
