"""Columns that say whose row it is, or which: people, days, answers and record counters."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn

from .advice import caution, listing, refusal
from .table import CellGrid, Column, Options
from .values import read_numbers

_NUMBERED = r"(?:[ _.]?(?:id|no|nr|num|number|code|index|count|var)|[ _.]?#)"
_PEOPLE = re.compile(
    rf"(?:subj?|subject|participant|person|patient|respondent|user|ppt|animal){_NUMBERED}?"
    rf"|(?:machine|device|engine|unit|case|pp|p){_NUMBERED}|[su]?id",
    re.I,
)
_DAY = re.compile(rf"(?:study[ _.]?)?day{_NUMBERED}?", re.I)
_ANSWER = re.compile(
    rf"(?:beep|prompt|ping|occasion|notification){_NUMBERED}?|(?:signal|answer|survey){_NUMBERED}",
    re.I,
)
_RECORD = re.compile(
    rf"(?:rec|record|row|line|sample|scan|seq|sequence|frame|packet|obs|trial){_NUMBERED}?"
    r"|counter|index|no\.?|nr\.?|#",
    re.I,
)
_ROW_LABEL = re.compile(r"0|unnamed: 0(?:\.\d)?|\.\.\.1|index|rownames", re.I)
_LEAST_ROWS = 10  # fewer may rise by one by chance


def numbers_rows(column: Column) -> bool:
    """Whether a column counts by one, which no measurement does, or holds a program's labels."""
    values = pd.to_numeric(np.asarray(column.values), errors="coerce").astype(float)
    if _ROW_LABEL.fullmatch(str(column.name)) and (values % 1 == 0).all():
        return pd.Index(values).is_unique or (np.diff(values) == 1).mean() > 0.5
    return len(values) >= _LEAST_ROWS and set(np.diff(values)) in ({1}, {-1})


def _whole_numbers(table: CellGrid, column: Column) -> np.ndarray | None:
    if column.kind != "number":
        return None
    values = read_numbers(table, column)[0].astype(float)
    return values if np.isfinite(values).all() and (values % 1 == 0).all() else None


def _named(table: CellGrid, names: re.Pattern[str], options: Options) -> list[Column]:
    free = (column for column in table.columns if column.name not in options.keep)
    return [column for column in free if names.fullmatch(str(column.name))]


def _labels_groups(table: CellGrid, column: Column) -> bool:
    is_label = column.kind == "word" or _whole_numbers(table, column) is not None
    return is_label and 2 <= len(pd.unique(column.values)) <= len(table.rows) / 2


def find_people(table: CellGrid, options: Options) -> Column | None:
    """A column that is named like subjects and repeats as they do, unless one is kept already."""
    if any(map(_PEOPLE.fullmatch, options.keep)):
        return None
    return next((c for c in _named(table, _PEOPLE, options) if _labels_groups(table, c)), None)


def point_out_people(column: Column, is_variable: bool) -> None:
    problem = (
        f"the column {column.name!r} looks like the names of {len(pd.unique(column.values))} "
        f"subjects, but was {'read as a variable' if is_variable else 'left out'}"
    )
    caution(problem, "to tell them apart, pass {keep}", keep=[column.name])


def refuse_times_of_subjects(table: CellGrid, times: Column, values: np.ndarray) -> None:
    """Times that start again just where another column changes are those of several subjects."""
    restarts = np.flatnonzero(np.diff(values) < 0)
    for column in sorted(table.columns[:100], key=lambda c: not _PEOPLE.fullmatch(str(c.name))):
        codes = pd.factorize(column.values, use_na_sentinel=False)[0]
        changes = np.flatnonzero(np.diff(codes))
        is_grouped = len(changes) == codes.max() and np.isin(restarts, changes).all()
        if column is not times and len(restarts) and is_grouped and _labels_groups(table, column):
            problem = f"the column {times.name!r} starts again for each {column.name!r}"
            remedy = f"if those are {codes.max() + 1} subjects, pass {{keep}}"
            raise refusal(problem, remedy, keep=[column.name])


def take_diary_times(table: CellGrid, options: Options) -> pd.Index | None:
    """Join the number of the day and that of the answer: 3.2 is the second answer of day 3.

    A night, or an answer that was missed, is then a longer step than the others, and so a gap.
    """
    days, answers = (_named(table, names, options) for names in (_DAY, _ANSWER))
    if not (days and answers) or options.date_format:
        return None
    day, answer = (_whole_numbers(table, column) for column in (days[0], answers[0]))
    if day is None or answer is None or answer.min() < 0:
        return None
    times = np.round(day + answer / 10 ** len(str(int(answer.max()) + 1)), 9)
    if not options.keep:
        refuse_times_of_subjects(table, days[0], day)
    table.leave_out([days[0], answers[0]])
    return pd.Index(times, name="day")


def leave_out_counters(table: CellGrid, options: Options, has_times: bool) -> None:
    """Leave out the columns that number the rows, the answers, or the subjects' days."""
    counters = []
    for position, column in enumerate(table.columns if has_times else []):
        if column.position != position or column.name in options.keep or not numbers_rows(column):
            break
        counters.append(column)
    has_people = options.keep or find_people(table, options)
    for names in (_RECORD, _ANSWER, *([_DAY] if has_people else [])):
        counters += [c for c in _named(table, names, options) if _mostly_counts(table, c)]
    counters = list(dict.fromkeys(counters))
    if len(named := [column.name for column in counters if isinstance(column.name, str)]) == 1:
        warn(f"the column {named[0]!r} only counts the rows and was left out")
    elif named:
        warn(f"the columns {listing(named)} only count the rows and were left out")
    table.leave_out(counters)
    table.unused += named


def _mostly_counts(table: CellGrid, column: Column) -> bool:
    """A counter may skip, stand still or start again, but most of its steps are by one."""
    values = _whole_numbers(table, column) if len(table.rows) >= _LEAST_ROWS else None
    if values is None or len(np.unique(values)) < 3:
        return False
    steps = np.diff(values)
    # A reading that wanders falls as often as it rises.
    fewer, more = sorted([np.sum(steps == 1), np.sum(steps == -1)])
    return bool(more >= np.count_nonzero(steps) / 2 and fewer <= more / 2)
