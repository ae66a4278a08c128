"""Finds the table among the rows of a file or a sheet: its header, first row and last row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate, count, takewhile
from operator import indexOf
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn

from .advice import refusal
from .blocks import REMARK, SAMPLE_COLUMNS, SAMPLE_ROWS, Row, RowAt, choose_table
from .cells import is_missing, is_time_name, kind_of, years_among
from .table import Column
from .units import looks_like_units

_SAMPLE_CELLS = 20_000
_LEGEND = re.compile(r"^units?$|:$", re.IGNORECASE)  # begins a row that describes the columns
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|average|avg|mean|median|min|max|count)\b", re.I
)

HeaderRow = int | Literal[False] | None


class Layout(NamedTuple):
    """The names ("" where there is none), their `Column.levels` and units, and the rows of data."""

    names: Row
    levels: list[tuple[str, ...]]
    rows: np.ndarray
    units: Row

    def columns(self, cells: Iterable[pd.Series]) -> list[Column]:
        named = enumerate(zip(self.names, cells, self.levels, strict=False))
        columns = [Column.of(name, p, column, levels) for p, (name, column, levels) in named]
        for column, unit in zip(columns, self.units, strict=False):
            column.unit = unit.strip("[]()")
        return columns


class _Sample:
    """A table's opening rows, and what each column holds further down."""

    def __init__(self, rows: dict[int, Row], is_spaced: bool) -> None:
        self.rows, self.is_spaced = rows, is_spaced
        plain = [k for k, row in rows.items() if not REMARK.match(row[0])]
        plain = plain if len(plain) > 1 else list(rows)
        self.remarks = rows.keys() - plain
        self.body = plain[len(plain) // 2 :]
        self.width = Counter(len(rows[k]) for k in self.body).most_common(1)[0][0]
        # The first columns, where labels are, and others as far as the last.
        spread = np.linspace(0, self.width - 1, SAMPLE_COLUMNS // 2).astype(int).tolist()
        positions = sorted({*range(self.width)[: SAMPLE_COLUMNS // 2], *spread})
        self.cells = {k: [r[p] if p < len(r) else "" for p in positions] for k, r in rows.items()}
        self.columns: dict[int, str] = {}
        for position, kinds in enumerate(zip(*map(self.kinds, self.body[:30]), strict=True)):
            if counts := Counter(filter(None, kinds)):
                self.columns[position] = counts.most_common(1)[0][0]
        self.typed = {p: kind for p, kind in self.columns.items() if kind != "word"}

    def kinds(self, k: int) -> list[str]:
        return [kind_of(cell) for cell in self.cells[k]]

    def is_data(self, k: int) -> bool:
        """Whether a row looks like those below, allowing for a stray word."""
        kinds, cells = self.kinds(k), self.cells[k]
        dated = {kinds[p] for p, kind in self.typed.items() if kind == "date"}
        if k in self.remarks or self.is_numbered_header(k):
            return False
        if dated & {"date", "word"}:
            return "date" in dated
        numbers = [cells[p] for p in self.typed if kinds[p] == "number"]
        if n_words := sum(kinds[p] == "word" for p in self.typed):
            # Names may be whole numbers, as tickers in Tokyo are.
            whole = all(number.isdecimal() for number in numbers)
            return len(numbers) > n_words and not whole and not is_time_name(cells[0])
        return bool(numbers)

    def is_numbered_header(self, k: int) -> bool:
        """Recognise a run of years, and the 0,1,2 that pandas writes above unnamed columns."""
        row = self.rows[k]
        if len(years_among(row[:SAMPLE_ROWS])) > len(row[:SAMPLE_ROWS]) / 3:
            return True
        names = row[1:] if row[0] == "" else row
        if k != next(iter(self.rows)) or names != [str(n) for n in range(len(names))]:
            return False
        return len(names) > 3 or row[0] == "" or self.whole_above_fractions(k)

    def whole_above_fractions(self, k: int) -> bool:
        """Whether a row of distinct whole numbers tops columns that hold none."""
        cells = [self.cells[k][p] for p in self.typed]
        below = [self.cells[n][p] for n in self.body[:30] for p in self.typed if self.cells[n][p]]
        are_names = len(set(cells)) == len(cells) > 1 and all(map(str.isdecimal, cells))
        return are_names and sum(map(str.isdecimal, below)) < len(below) / 4

    def naming_score(self, k: int) -> tuple[int, ...]:
        """Rank a row as the header: titles, groups, units and codes have fewer distinct words."""
        names = {self.cells[k][p] for p in self.columns} - {""}
        n_names = len(names) - 2 * bool(_LEGEND.search(self.rows[k][0]))
        n_extra = len(self.rows[k]) - self.width
        is_prose, is_timed = self.is_spaced and n_extra > 1, any(map(is_time_name, names))
        return not is_prose, n_names, is_timed, n_extra == 0, k not in self.remarks

    def could_be_header(self, k: int) -> bool:
        cells = self.cells[k]
        # Names may stand in a comment, but only in those of the table's width just above it.
        for row in map(self.rows.__getitem__, takewhile(self.remarks.__contains__, count(k))):
            if len(row) != self.width + (row[0] == "#" and self.is_spaced):
                return False
        n_named = sum(bool(cells[p]) for p in self.columns)
        is_gap = all(map(is_missing, cells))
        return not is_gap and (n_named > len(self.columns) / 2 or (n_named > 0 and not cells[0]))

    def holds_data(self, k: int, names: Row | None) -> bool:
        """Tell the first row of data from a title, or from units and codes below the names."""
        if not self.typed:
            return bool(names) or len(self.rows[k]) == self.width
        kinds, cells = self.kinds(k), self.cells[k]
        is_timed = self.typed.get(0) == "date" or (names and is_time_name(names[0]))
        has_label = 0 in self.typed and kinds[0] == "word" and not re.search(r"\d", cells[0])
        if k in self.remarks or (is_timed and has_label):
            return False
        n_values = sum(kinds[p] in ("number", "date") for p in self.typed)
        n_words = sum(kinds[p] == "word" for p in self.typed)
        if n_values == n_words == 0:
            return "date" not in self.typed.values() and "-" not in cells
        return n_values > 0 if names else n_values >= n_words

    def is_footer(self, row: Row) -> bool:
        """Whether a last row is a total or a note: a word in a column of values, or alone."""
        first, *others = filter(None, row)
        if kind_of(first) != "word" or not self.typed:
            return False
        if row.index(first) not in self.typed:
            return not others and (len(row) < self.width or " " in first)
        is_note = len(row) != self.width or all(kind_of(cell) == "word" for cell in others)
        return bool(is_note and (row[0] or len(row) < self.width) or _SUMMARY.match(first))


def find_layout(
    row_at: RowAt,
    filled: np.ndarray,
    wordy: np.ndarray,
    header_row: HeaderRow,
    unit: str,
    is_spaced: bool = False,
) -> Layout:
    """`row_at` gives a row's stripped cells, `filled` lists the rows that hold something,
    `wordy` those that may be names, and `unit` is what messages call a row."""
    if not len(filled):
        raise ValueError("the file is empty")
    header = header_row - 1 if header_row else None
    if header is not None and header not in filled:
        raise refusal("", f"{{header_row}} points at an empty {unit}", header_row=header_row)
    filled = choose_table(row_at, filled, wordy, header, unit)
    filled = filled[filled >= (header or 0) - 2]
    n_remarks = len(list(takewhile(lambda k: REMARK.match(row_at(k)[0]), filled)))
    n_rows = np.clip(_SAMPLE_CELLS // len(row_at(filled[len(filled) // 2])), 30, SAMPLE_ROWS)
    sample = _Sample({k: row_at(k) for k in filled[: n_remarks + n_rows].tolist()}, is_spaced)
    if header_row is None:
        header = _header_above_values(sample, unit) if sample.typed else _header_above_words(sample)

    names = None if header is None else _names(sample, header)
    below = [k for k in sample.rows if header is None or k > header]
    if not below:
        raise ValueError("there are no rows of data below the names")
    start = next((k for k in below if sample.holds_data(k, names)), below[0])
    rows = filled[filled >= start]
    footer = list(takewhile(lambda k: sample.is_footer(row_at(k)), rows[:0:-1]))
    if footer and not REMARK.match(label := next(filter(None, row_at(footer[-1])))):
        warn(f"the table ends above {unit} {footer[-1] + 1}: {label!r} is not a row of data")
    rows = rows[: len(rows) - len(footer)]
    if header is None or names is None:
        return Layout([""] * sample.width, [()] * sample.width, rows, [])
    between = (sample.rows[k] for k in below if k < start)
    units = next((row for row in between if looks_like_units(row[1:])), [])
    return Layout(*_add_levels(sample, names, header, start, unit), rows, units)


def _header_above_values(sample: _Sample, unit: str) -> int | None:
    order = list(sample.rows)
    # A title may be a date or a number, so the data begins where three such rows run together.
    in_data = (all(map(sample.is_data, order[n : n + 3])) for n in range(len(order) + 1))
    above = order[: (begins := indexOf(in_data, True))]
    candidates = [k for k in above if not sample.is_data(k) and sample.could_be_header(k)]
    if not candidates:
        if begins < len(order) and sample.whole_above_fractions(order[begins]):
            line = order[begins] + 1
            raise _which_header(f"{unit} {line} could be names or data", line, False)
        return None
    if "date" not in sample.typed.values():
        # Below a row of words, a row that mixes numbers and words is data with a stray word.
        words = {k for k in above if "number" not in sample.kinds(k)}
        words |= set(filter(sample.is_numbered_header, above))
        top = next((k for k in candidates if k in words and k not in sample.remarks), order[-1])
        candidates = [k for k in candidates if k <= top or k in words]
    best = max(map(sample.naming_score, candidates))
    first, *others = [k for k in candidates if sample.naming_score(k) == best]
    others = [k for k in others if sample.rows[k] != sample.rows[first]]
    others = [k for k in others if not looks_like_units(sample.rows[k][1:])]
    if others and not _has_repeats(sample.rows[first]):
        lines = first + 1, others[-1] + 1
        raise _which_header(f"the names could be in {unit} {lines[0]} or {lines[1]}", *lines)
    if full := [k for k in above if k < first and sample.is_data(k) and all(sample.cells[k])]:
        problem = f"{unit} {first + 1} looks like names, but {unit} {full[0] + 1} like data"
        raise _which_header(problem, first + 1, False)
    return first


def _which_header(problem: str, *rows: HeaderRow) -> ValueError:
    return refusal(problem, "pass {header_row}", header_row=rows)


def _header_above_words(sample: _Sample) -> int | None:
    """In a table of categories, names are the cells that do not come again below."""
    first = next((k for k in sample.rows if sample.could_be_header(k)), None)
    if first is None:
        return None
    names, below = sample.cells[first], [row for k, row in sample.cells.items() if k > first]
    n_repeated = sum(any(row[p] == names[p] for row in below) for p in sample.columns)
    return None if n_repeated > len(sample.columns) / 2 else first


def _names(sample: _Sample, header: int) -> Row:
    names = [" ".join(name.lstrip("\ufeff").split()) for name in sample.rows[header]]
    # numpy.savetxt writes its header as a comment.
    if names[0] == "#" and len(names) > sample.width:
        del names[0]
    names[0] = re.sub(r"^# ?(?!of )(?=[^\W\d])", "", names[0])
    # R's write.table gives its row labels no name, so the header is one cell short.
    labels = [sample.rows[k][0] for k in sample.body]
    is_full = all(sample.rows[k][-1] for k in sample.body)
    if len(names) == sample.width - 1 and len(set(labels)) == len(labels) and is_full:
        are_numbered = all(map(str.isdecimal, labels)) and labels == sorted(labels, key=int)
        are_labels = are_numbered or sample.typed.get(0) != "number"
        if is_time_name(names[0]):  # the times must then be in the second column
            are_labels = sample.typed.get(1) == "date" or sample.rows.get(header + 1, [0])[0] == "1"
        names = ["", *names] if are_labels else names
    return names


def _has_repeats(names: Row) -> bool:
    return sum(map(bool, names)) > len(set(names) - {""})


def _add_levels(
    sample: _Sample, names: Row, header: int, start: int, unit: str
) -> tuple[Row, list[tuple[str, ...]]]:
    """Collect the rows beside the header, which may hold fields above tickers."""
    levels: list[Row] = []
    has_corner = sample.typed.get(0) != "number" or is_time_name(names[0])
    beside = [k for k in sample.rows if header - 2 <= k < start and k not in sample.remarks]
    for k in beside:
        row = names if k == header else (sample.rows[k] + [""] * len(names))[: len(names)]
        if any(row[1:]):
            # A merged cell is saved in its first column only.
            levels.append(row if k == header else [*accumulate(row, lambda a, b: str(b or a))])
        elif k > header and (is_time_name(row[0]) or len(levels) > 1):
            names[0], has_corner = row[0], True  # pandas names its index on a row of its own
    if (skipped := [k for k in beside if k > header]) and not _has_repeats(names):
        warn(f"{unit} {skipped[0] + 1}, below the names, holds no data and was skipped")
    parts = list(zip(*levels, strict=True)) if len(levels) > 1 else [()] * len(names)
    return names, [() if has_corner else parts[0], *parts[1:]]
