"""From a file's raw cells to a frame of variables in time order."""

from __future__ import annotations

from collections import Counter
from itertools import count

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn
from tvmrf._times.order import rank_index, rank_labels

from . import shape
from .advice import listing, refusal
from .table import CellGrid, Options
from .times import numbers_rows, take_times
from .values import report_missing_codes, settle_decimal, to_variable


def tidy(table: CellGrid, options: Options, *, guess: bool = True) -> pd.DataFrame:
    """Build the frame. Without `guess`, no column of numbers is taken for the time."""
    if not len(table.rows):
        raise ValueError("there are no rows of data")
    table = shape.transposed(table) if options.transpose else table
    has_field = shape.name_by_levels(table, options.field)
    _settle_names(table, options)
    table.leave_out([c for c in table.columns if isinstance(c.name, int) and not c.spread])
    if not table.columns:
        raise ValueError("no column holds any data")
    table.decimal = options.decimal or table.decimal or settle_decimal(table)
    if options.time_column is None and not options.transpose:
        shape.refuse_transposed(table)
    index = take_times(table, options, guess=guess)
    for position, column in enumerate(table.columns if guess and index is not None else []):
        if column.position != position or column.name in options.keep or not numbers_rows(column):
            break
        if isinstance(column.name, str):
            warn(f"the column {column.name!r} only counts the rows and was left out")
        table.leave_out([column])

    identifiers = [] if index is None else shape.find_identifiers(index, table, options)
    table.leave_out([column for column in identifiers if column.has_words])
    if identifiers and options.field is not None and not has_field:
        table.columns = [table.find(name) for name in [options.field, *options.keep]]
    variables, text = _variables(table, options)
    report_missing_codes(frame := pd.DataFrame(variables, index=index))
    if identifiers:
        frame = shape.widen(frame, table, identifiers, options)
    elif options.field is not None and not has_field:
        raise options.refusal("field", "is in no second row of names, and the table is not long")
    elif text:
        warn(f"columns that hold no numbers were left out: {listing(text)}")
    return frame if index is None else _oldest_first(frame)


def _settle_names(table: CellGrid, options: Options) -> None:
    taken, seen = {column.name for column in table.columns}, set()
    for column in table.columns if options.rename_duplicates else []:
        if column.name in seen:
            column.name = next(n for k in count(2) if (n := f"{column.name} ({k})") not in taken)
            taken.add(column.name)
        seen.add(column.name)
    table.leave_out([table.find(name) for name in options.drop])
    for name in options.keep:
        table.find(name).name = name
    for shared, n_times in Counter(column.name for column in table.columns).most_common(1):
        if n_times > 1:
            remedy = "rename them in the file, or pass {rename_duplicates} to number them"
            raise refusal(f"{n_times} columns are named {shared!r}", remedy, rename_duplicates=True)


def _variables(table: CellGrid, options: Options) -> tuple[dict, list]:
    """Each variable's values, and the names of the columns of text that were left out."""
    variables, text, empty = {}, [], []
    for column in table.columns:
        if (values := to_variable(table, column, options)) is None:
            text.append(column.name)
        elif pd.isna(values).all() and column.name not in options.keep:
            empty.append(column.name)
        else:
            variables[column.name] = values
    if not variables.keys() - options.keep:
        problem = "no column holds numbers" + (f", only text in {listing(text)}" if text else "")
        remedy = "if columns ran together, pass {delimiter:CHARACTER}; for categories, {keep_text}"
        raise refusal(problem, remedy, keep_text=True)
    if table.qualified:
        warn(f"cells with a bound or a flag were read as numbers ({table.qualified[0]})")
    if empty:
        warn(f"columns that hold no values were left out: {listing(empty)}")
    if 0 < len(unnamed := [name for name in variables if isinstance(name, int)]) < len(variables):
        warn(f"columns without a name are called by their position: {listing(unnamed)}")
        for column in table.columns:
            column.name = f"column {column.name}" if column.name in unnamed else column.name
        variables = {f"column {n}" if n in unnamed else n: v for n, v in variables.items()}
    return variables, text


def _oldest_first(frame: pd.DataFrame) -> pd.DataFrame:
    """Words need not be times at all, so they are sorted only where `fit` would sort them."""
    ranking = (rank_labels if frame.index.dtype.kind in "Miuf" else rank_index)(frame.index)
    if ranking is None or ((steps := np.diff(ranking.ranks)) >= 0).all():
        return frame
    # Rows of one time keep their order, unless the whole file runs backwards.
    is_backwards = (steps <= 0).all()
    return frame[::-1].copy() if is_backwards else frame.iloc[ranking.ranks.argsort(kind="stable")]
