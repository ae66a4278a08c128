"""Tables that do not have one column per variable: transposed, long, or with fields."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import Message, warn
from tvmrf._times.dates import is_date

from .advice import advise, caution, listing, refusal
from .cells import is_time_name, years_among
from .table import CellGrid, Column, Options, as_text

_UNIT = r"(?:t|tp|s|sec|min|h|hrs?|hours?|d|days?|w|wk|weeks?|months?|time)"
_ELAPSED = re.compile(rf"[\d.]+[ _]?{_UNIT}|(?:t|tp|day|week|month|time)[ _.]?\d+", re.IGNORECASE)
_GENE = re.compile(r"(?:id_ref|genes?|probes?)(?:[ _.]?(?:id|name|symbol))?", re.IGNORECASE)


def _named_by_times(columns: list[Column]) -> list[Column]:
    """The columns whose names are times, if most columns of numbers have such names."""
    names = {column: str(column.name) for column in columns if column.kind == "number"}
    years = years_among(names.values())
    timed = [c for c, n in names.items() if n in years or _ELAPSED.fullmatch(n) or is_date(n)]
    return timed if len(timed) > max(1, len(names) / 2) else []


def refuse_transposed(table: CellGrid) -> None:
    """Times along the top, or genes down the side: the variables are in the rows."""
    first, timed = table.columns[0], _named_by_times(table.columns[:100])
    if any(column.kind == "date" for column in table.columns):
        return
    # Sensors are called T1 and T2 as well, so such names count only beside names in words.
    has_names = first.kind == "word" and not is_time_name(first.name)
    if timed and (has_names or not _ELAPSED.fullmatch(str(timed[0].name))):
        problem = f"the columns are named by times ({listing((c.name for c in timed), 2)})"
    elif _GENE.fullmatch(str(first.name)) and pd.Index(first.values).is_unique:
        problem = f"each row is one {first.name!r}"
    else:
        return
    remedy = "pass {transpose} if each row is a variable, or {time_column} to read it as it is"
    raise refusal(problem, remedy, transpose=True, time_column=False)


def transposed(table: CellGrid) -> CellGrid:
    """Make each row a variable, named by its labels, and the header the column of times."""
    numbers = [c for c in table.columns if c.kind == "number" and not _GENE.fullmatch(str(c.name))]
    if any(isinstance(column.name, str) for column in numbers):
        numbers = _named_by_times(numbers) or [c for c in numbers if isinstance(c.name, str)]
    table.leave_out(numbers)
    labels = [c for c in table.columns if c.spread]
    if not numbers:
        raise refusal("", "{transpose} finds no column of numbers", transpose=True)
    columns = []
    for k, values in enumerate(np.column_stack([column.values for column in numbers])):
        levels = tuple(as_text(column.values[k]) for column in labels)
        columns.append(Column(levels[0] if levels else k, k + 1, values, levels))
    places = np.array([column.position + 1 for column in numbers])
    turned = CellGrid(columns, places, "column", table.decimal, table.delimiter)
    if isinstance(numbers[0].name, str):
        years = years_among(names := [str(column.name) for column in numbers])
        turned.index = Column("time", 0, np.array([years.get(n, n) for n in names], dtype=object))
        columns.insert(0, turned.index)
    return turned


def _fewest(parts: pd.DataFrame, fixed: int = 0) -> pd.DataFrame:
    """Leave out the columns, last first, that are not needed to tell the rows apart."""
    n_repeats = parts.duplicated().sum()
    for name in parts.columns[fixed:][::-1]:
        if parts.shape[1] > 1 and parts.drop(columns=name).duplicated().sum() == n_repeats:
            parts = parts.drop(columns=name)
    return parts


def name_by_levels(table: CellGrid, field: str | None) -> bool:
    """Tell Close AAPL from Close JPM, or keep one `field`. Return whether it was found."""
    columns = [column for column in table.columns if len(column.levels) > 1]
    if picked := [column for column in columns if field in column.levels]:
        table.leave_out([c for c in columns if field not in c.levels and c.kind == "number"])
        columns = picked
    elif len({column.name for column in columns}) == len(columns):
        return False
    levels = pd.DataFrame([[part for part in c.levels if part != field] for c in columns])
    parts = _fewest(levels.fillna(""))
    if not parts.duplicated().any():
        for column, name in zip(columns, parts.to_numpy(), strict=True):
            column.name = " ".join(filter(None, name)) or column.name
        if parts.shape[1] > 1 and not picked:
            fields = tuple(min((parts[p].unique() for p in parts), key=len)[:3])
            problem = f"names such as {columns[0].name!r} were joined from several cells"
            caution(problem, "to keep one field, pass {field}", field=fields)
    return bool(picked)


def find_identifiers(times: Any, table: CellGrid, options: Options) -> list[Column]:
    """The columns that tell apart the rows of one time, as the names in a long table do."""
    codes = pd.factorize(times, use_na_sentinel=False)[0]
    for subjects in (column for column in table.columns if column.name in options.keep):
        codes = pd.factorize(codes * (len(codes) + 1) + pd.factorize(subjects.values)[0])[0]
    n_rows, per_time = len(codes), np.bincount(codes)
    if len(per_time) > n_rows * 2 / 3:
        return []
    columns = [c for c in table.columns if not (options.keep_text and c.has_words)]
    labels = {column: pd.factorize(column.values, use_na_sentinel=False)[0] for column in columns}
    # Remarks and row labels do not come again at other times; a variable's name does.
    labels = {column: label for column, label in labels.items() if label.max() < n_rows * 2 / 3}
    words = [column for column in labels if column.has_words]
    parts = _fewest(pd.DataFrame(dict(enumerate([codes, *map(labels.get, words)]))), fixed=1)
    if parts.duplicated().mean() <= 0.1 and parts.iloc[:, 1:].duplicated().mean() >= 1 / 3:
        return [words[p - 1] for p in parts.columns[1:]]
    n_pairs = (per_time * (per_time - 1) / 2).sum()
    for column, label in labels.items():
        # A measurement would, by chance, give about so many pairs of equal values at one time.
        by_chance = n_pairs * ((np.bincount(label) / n_rows) ** 2).sum()
        is_full = n_rows == len(per_time) * (label.max() + 1)
        is_whole = all(text.lstrip("-").isdecimal() for text in column.spread)
        if is_whole and (is_full or by_chance > 5) and pd.Index(codes * n_rows + label).is_unique:
            return [column]
    return []


def widen(
    frame: pd.DataFrame, table: CellGrid, identifiers: list[Column], options: Options
) -> pd.DataFrame:
    """Give each name in a long table (time, name, value) a column."""
    first, called = identifiers[0], " and ".join(repr(column.name) for column in identifiers)
    labels = zip(*(map(as_text, column.values) for column in identifiers), strict=True)
    names = pd.Index([" ".join(parts).strip() for parts in labels], dtype=object)
    values = frame.drop(columns=[*options.keep, first.name], errors="ignore")
    # A column that only describes the name, or the time, holds no values.
    by_name, by_time = (values.groupby(key).nunique().max() > 1 for key in (names, frame.index))
    if len(fields := [*values.columns[by_name & by_time]] or [*values.columns]) != 1:
        remedy = "pass {field} for a variable for each, or {keep} if they share these variables"
        problem = f"each time has a row for each {called}"
        advice = advise(problem, remedy, field=tuple(fields[:4]), keep=[first.name])
        if first.has_words:
            raise ValueError(advice)
        warn(Message(advice, f"; {called} was read as a variable"))
        return frame
    kept = [frame[name] for name in options.keep]
    cells = values[fields[0]].set_axis([*kept, frame.index, names])
    for faulty, fault in ((names == "", "is missing"), (cells.index.duplicated(), "comes twice")):
        if faulty.any():
            cell = table.cell(first, int(faulty.argmax()))
            raise ValueError(f"{cell}: the name {fault} at this time; correct the {table.unit}")
    options.check_size(names.nunique(), frame.index.nunique())
    if options.field is None:
        warn(f"each {called} was read as a variable, with its values in {fields[0]!r}")
    wide = cells.unstack().reindex(index=cells.index.droplevel(-1).unique(), columns=names.unique())
    return wide.reset_index(options.keep) if kept else wide
