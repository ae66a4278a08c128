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
from .identifiers import find_people, leave_out_counters, point_out_people
from .own_times import split_by_own_times, take_own_times
from .table import CellGrid, Options
from .times import take_times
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
    if guess and (parts := split_by_own_times(table, options)):
        frame = _join(table, parts, options)
    else:
        frame = _frame(table, options, guess, has_field)
    if not isinstance(frame.index, pd.RangeIndex):
        frame = _oldest_first(frame)
    units = {str(c.name): c.unit for c in table.columns if c.unit and c.name in frame.columns}
    about = {"units": units, "left_out": table.unused}
    frame.attrs = {key: value for key, value in about.items() if value}
    return frame


def _frame(table: CellGrid, options: Options, guess: bool, has_field: bool) -> pd.DataFrame:
    _refuse_shared_names(table)
    if options.time_column is None and not options.transpose:
        shape.refuse_transposed(table)
    index = take_times(table, options, guess=guess)
    if guess:
        leave_out_counters(table, options, has_times=index is not None)

    identifiers = [] if index is None else shape.find_identifiers(index, table, options)
    table.leave_out([column for column in identifiers if column.has_words])
    if identifiers and options.field is not None and not has_field:
        table.columns = [table.find(name) for name in [options.field, *options.keep]]
    people = None if identifiers else find_people(table, options)
    variables, text = _variables(table, options)
    report_missing_codes(frame := pd.DataFrame(variables, index=index))
    if identifiers:
        return shape.widen(frame, table, identifiers, options)
    if options.field is not None and not has_field:
        raise options.refusal("field", "is in no second row of names, and the table is not long")
    if people is not None:
        point_out_people(people, is_variable=people.name not in text)
    _report_text([name for name in text if people is None or name != people.name])
    return frame


def _join(table: CellGrid, parts: list[CellGrid], options: Options) -> pd.DataFrame:
    """Set series that have their own times on the times of all."""
    indexes = take_own_times(parts, options)
    table.columns = [column for part in parts for column in part.columns]
    _refuse_shared_names(table)
    frames = []
    for part, index in zip(parts, indexes, strict=True):
        part.qualified = []
        variables, text = _variables(part, options)
        frames.append(pd.DataFrame(variables, index=index))
        _report_text(text)
    frame = pd.concat(frames, axis=1, sort=False)
    names = {index.name for index in indexes}
    common = "date" if isinstance(frame.index, pd.DatetimeIndex) else "time"
    report_missing_codes(frame)
    return frame.rename_axis(names.pop() if len(names) == 1 else common)


def _report_text(names: list) -> None:
    if names:
        warn(f"columns that hold no numbers were left out: {listing(names)}")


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


def _refuse_shared_names(table: CellGrid) -> None:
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
        elif pd.isna(values).all() and column.name not in options.keep and not options.keep_empty:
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
    table.unused += [name for name in text + empty if isinstance(name, str)]
    return variables, text


def _oldest_first(frame: pd.DataFrame) -> pd.DataFrame:
    """Words need not be times at all, so they are sorted only where `fit` would sort them."""
    ranking = (rank_labels if frame.index.dtype.kind in "Miuf" else rank_index)(frame.index)
    if ranking is None or ((steps := np.diff(ranking.ranks)) >= 0).all():
        return frame
    # Rows of one time keep their order, unless the whole file runs backwards.
    is_backwards = (steps <= 0).all()
    return frame[::-1].copy() if is_backwards else frame.iloc[ranking.ranks.argsort(kind="stable")]
