"""Finds the header and the first row of data among a file's opening rows."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from tvmrf._runtime.messages import warn
from tvmrf._times.dates import CLOCK, is_date

from .numbers import is_missing, spells_number
from .times import is_time_name

SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 24

Row = list[str]


@dataclass(frozen=True)
class Layout:
    """The column names ("" where there is none) and the position of the first row of data."""

    names: list[str] | None
    start: int


def kind_of(cell: str) -> str:
    """Tell a "number", a "date" and a "word" apart; a missing cell is of kind ""."""
    if is_missing(cell):
        return ""
    if spells_number(cell):
        return "number"
    return "date" if is_date(cell) or CLOCK.match(cell) else "word"


class _Sample:
    """The rows that hold something, and what each column holds further down."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = {k: row for k, row in enumerate(rows) if any(row)}
        if not self.rows:
            raise ValueError("the file is empty")
        self.body = list(self.rows)[len(self.rows) // 2 :]
        self.width = Counter(len(rows[k]) for k in self.body).most_common(1)[0][0]
        self._kinds: dict[int, list[str]] = {}
        self.columns: dict[int, str] = {}
        for position, kinds in enumerate(zip(*map(self.kinds, self.body[:30]), strict=True)):
            if counts := Counter(filter(None, kinds)):
                self.columns[position] = counts.most_common(1)[0][0]
        self.typed = {p: kind for p, kind in self.columns.items() if kind != "word"}

    def cells(self, k: int) -> Row:
        """A row's first cells and its last, where the dates may be."""
        row = (self.rows[k] + [""] * self.width)[: self.width]
        return row if self.width <= _SAMPLE_COLUMNS else [*row[: _SAMPLE_COLUMNS - 1], row[-1]]

    def kinds(self, k: int) -> list[str]:
        if k not in self._kinds:
            self._kinds[k] = [kind_of(cell) for cell in self.cells(k)]
        return self._kinds[k]

    def is_data(self, k: int) -> bool:
        """Whether a row looks like those below, allowing for a stray word."""
        kinds, cells = self.kinds(k), self.cells(k)
        if "date" in self.typed.values():
            if any(kinds[p] == kind == "date" for p, kind in self.typed.items()):
                return True
            if any(kinds[p] == "word" and kind == "date" for p, kind in self.typed.items()):
                return False
        numbers = [cells[p] for p in self.typed if kinds[p] == "number"]
        n_words = sum(kinds[p] == "word" for p in self.typed)
        if n_words:
            # Names may be whole numbers, as tickers in Tokyo are.
            whole = all(number.isdecimal() for number in numbers)
            return len(numbers) > n_words and not whole and not is_time_name(cells[0])
        return bool(numbers) and not self._is_numbered_header(k)

    def _is_numbered_header(self, k: int) -> bool:
        """Recognise 0,1,2 and ,0,1,2, which pandas writes above unnamed columns."""
        names = self.rows[k][1:] if self.rows[k][0] == "" else self.rows[k]
        if k != next(iter(self.rows)) or names != [str(n) for n in range(len(names))]:
            return False
        return len(names) > 3 or self.rows[k][0] == "" or self.whole_above_fractions(k)

    def whole_above_fractions(self, k: int) -> bool:
        """Whether a row of distinct whole numbers tops columns that hold none."""
        cells = [self.cells(k)[p] for p in self.typed]
        rows = map(self.cells, self.body[:30])
        below = [row[p] for row in rows for p in self.typed if row[p]]
        return (
            len(set(cells)) == len(cells) > 1
            and all(cell.isdecimal() for cell in cells)
            and sum(cell.isdecimal() for cell in below) < len(below) / 4
        )

    def naming_score(self, k: int) -> tuple[int, bool, bool, bool]:
        """Rank a row as the header: titles, groups and units have fewer distinct cells."""
        cells = self.cells(k)
        names = {cells[p] for p in self.columns} - {""}
        remark = self.rows[k][0].startswith("#")
        return (
            len(names),
            any(map(is_time_name, names)),
            len(self.rows[k]) == self.width,
            not remark,
        )

    def could_be_header(self, k: int) -> bool:
        cells = self.cells(k)
        n_named = sum(bool(cells[p]) for p in self.columns)
        is_gap = all(map(is_missing, cells))
        return not is_gap and (n_named > len(self.columns) / 2 or (n_named > 0 and not cells[0]))


def find_layout(rows: list[Row], header_row: int | Literal[False] | None, unit: str) -> Layout:
    """Find the layout from stripped cells; `unit` is what messages call a row."""
    sample = _Sample(rows)
    header: int | None
    if header_row is False:
        header = None
    elif header_row is not None:
        header = header_row - 1
        if header not in sample.rows:
            raise ValueError(f"header_row={header_row} points at an empty {unit}")
    elif sample.typed:
        header = _header_above_values(sample, unit)
    else:
        header = _header_above_words(sample)

    below = [k for k in sample.rows if header is None or k > header]
    if not below:
        raise ValueError("there are no rows of data below the names")
    start = next((k for k in below if _holds_data(sample, k, header is not None)), below[0])
    if skipped := [k for k in below if k < start and header is not None]:
        warn(f"{unit} {skipped[0] + 1}, below the names, holds no data and was skipped")
    if header is None:
        return Layout(None, start)
    return Layout(_names(sample, header), start)


def _holds_data(sample: _Sample, k: int, has_header: bool) -> bool:
    """Tell the first row of data from a title, or from units below the names."""
    if not sample.typed:
        return has_header or len(sample.rows[k]) == sample.width
    kinds, cells = sample.kinds(k), sample.cells(k)
    n_values = sum(kinds[p] in ("number", "date") for p in sample.typed)
    n_words = sum(kinds[p] == "word" for p in sample.typed)
    if n_values == n_words == 0:
        return "date" not in sample.typed.values() and any(cells) and "-" not in cells
    return n_values > 0 if has_header else n_values >= n_words


def _header_above_values(sample: _Sample, unit: str) -> int | None:
    order = list(sample.rows)
    # A title may be a date or a number, so the data begins where three such rows run together.
    begins = next(
        (n for n in range(len(order)) if all(map(sample.is_data, order[n : n + 3]))), len(order)
    )
    above = order[:begins]
    candidates = [k for k in above if not sample.is_data(k) and sample.could_be_header(k)]
    if not candidates:
        if begins < len(order) and sample.whole_above_fractions(order[begins]):
            line = order[begins] + 1
            raise ValueError(
                f"{unit} {line} could be names or data; pass header_row={line} or header_row=False"
            )
        return None
    if "date" not in sample.typed.values():
        # Below a row of words, a row that mixes numbers and words is data with a stray word.
        words = next((k for k in candidates if "number" not in sample.kinds(k)), order[-1])
        candidates = [k for k in candidates if k <= words or "number" not in sample.kinds(k)]
    best = max(map(sample.naming_score, candidates))
    first, *others = [k for k in candidates if sample.naming_score(k) == best]
    others = [k for k in others if sample.rows[k] != sample.rows[first]]
    if others:
        raise ValueError(
            f"the names could be in {unit} {first + 1} or {others[-1] + 1}; pass "
            f"header_row={first + 1} or header_row={others[-1] + 1}"
        )
    full_rows = [k for k in above if k < first and sample.is_data(k) and all(sample.cells(k))]
    if full_rows:
        raise ValueError(
            f"{unit} {first + 1} looks like names, but {unit} {full_rows[0] + 1} above it like "
            f"data; pass header_row={first + 1} or header_row=False"
        )
    return first


def _header_above_words(sample: _Sample) -> int | None:
    """In a table of categories, names are the cells that do not come again below."""
    first = next((k for k in sample.rows if sample.could_be_header(k)), None)
    if first is None:
        return None
    below = [sample.cells(k) for k in sample.rows if k > first]
    names = sample.cells(first)
    n_repeated = sum(any(row[p] == names[p] for row in below) for p in sample.columns)
    return None if n_repeated > len(sample.columns) / 2 else first


def _names(sample: _Sample, header: int) -> list[str]:
    names = [" ".join(name.lstrip("\ufeff").split()) for name in sample.rows[header]]
    # numpy.savetxt writes its header as a comment.
    if names[0] == "#" and len(names) > sample.width:
        del names[0]
    elif names[0].startswith("# ") and not names[0].startswith("# of "):
        names[0] = names[0][2:]
    # R's write.table gives its row labels no name.
    if len(names) == sample.width - 1 and not is_time_name(names[0]):
        labels = [sample.rows[k][0] for k in sample.body]
        if len(set(labels)) == len(labels) and all(sample.rows[k][-1] for k in sample.body):
            is_count = all(label.isdecimal() for label in labels) and labels == [
                str(int(labels[0]) + n) for n in range(len(labels))
            ]
            if is_count or sample.columns.get(0) != "number":
                names.insert(0, "")
    return names
