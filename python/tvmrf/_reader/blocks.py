"""Tells apart the blocks of a file or a sheet: a preamble, tables, and a header that recurs."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from .advice import caution
from .cells import kind_of

SAMPLE_ROWS, SAMPLE_COLUMNS = 200, 24
# A table with no more rows than this, or than this share of the longest, may only describe it.
ROWS_ON_A_COVER, _SHARE_OF_A_COVER = 10, 0.1
_HEADER_ROWS = 4  # names, units and the like, one below another
_NEARBY = 30  # rows
_LONGEST_PREAMBLE = 10_000
REMARK = re.compile(r'"?(?:!|%[ %]|//|#(?!\d|###|N/?A|NV|[A-Z/0]+[!?]))')  # not #1, #N/A or ####

Row = list[str]
RowAt = Callable[[int], Row]


@dataclass
class _Table:
    top: int  # the row of its names
    last: int
    repeats: list[np.ndarray]  # the rows in which its header comes again


def choose_table(
    row_at: RowAt, filled: np.ndarray, wordy: np.ndarray, header: int | None, unit: str
) -> np.ndarray:
    """The rows of one table, with what stands just above it."""
    tables = _find_tables(row_at, filled, wordy)
    if len(tables) > 1:
        lengths = np.array([table.last - table.top for table in tables])
        enough = max(ROWS_ON_A_COVER, _SHARE_OF_A_COVER * lengths.max()) + 1
        chosen = int(np.argmax(np.minimum(lengths, enough)))
        if header is not None:
            chosen = int(np.searchsorted([table.last for table in tables[:-1]], header))
        else:
            others = [table.top + 1 for table in tables if table is not tables[chosen]]
            problem = (
                f"of {len(tables)} tables, the one from {unit} {tables[chosen].top + 1} was read"
            )
            caution(problem, "for another pass {header_row}", header_row=tuple(others[:3]))
        after = tables[chosen - 1].last if chosen else -1
        filled = filled[(filled > after) & (filled <= max(tables[chosen].last, header or 0))]
        tables = [tables[chosen]]
    if tables and tables[0].repeats:
        filled = np.setdiff1d(filled, np.concatenate(tables[0].repeats), assume_unique=True)
    return filled if header is not None else _without_preamble(row_at, filled)


def _valued(row: Row) -> list[int]:
    """The positions of a row's numbers and dates."""
    cells = [] if REMARK.match(row[0]) else row[:SAMPLE_COLUMNS]
    return [p for p, cell in enumerate(cells) if kind_of(cell) in ("number", "date")]


def _find_tables(row_at: RowAt, filled: np.ndarray, wordy: np.ndarray) -> list[_Table]:
    """A table begins with names of its own, after a blank row or straight after another."""
    names = dict(_names_within(row_at, filled, wordy))
    # A file with more gaps than the sample has rows is double-spaced.
    gaps = {*(np.flatnonzero(np.diff(filled) > 1)[:SAMPLE_ROWS] + 1).tolist()}
    cuts = sorted({0, *gaps, *names, *names.values()})
    titles = {*names.values()} - {*names}
    tables: list[_Table] = []
    top = int(filled[0])
    for cut, run in zip(cuts, np.split(filled, cuts[1:]), strict=True):
        head = list(takewhile(lambda k: not _valued(row_at(k)), run[:_HEADER_ROWS].tolist()))
        candidates = [int(run[0])] if cut in names else reversed(head)
        top = next((k for k in candidates if sum(map(bool, row_at(k))) > 1), top)
        probes = run[len(run) // 2 :: 1 + len(run) // 10]
        is_table = 2 * sum(len(_valued(row_at(k))) > 1 for k in probes) >= len(probes)
        is_title = cut in titles and len(run) <= _HEADER_ROWS
        is_table, body = is_table and not is_title, run[: 0 if is_title else None][len(head) :]
        if tables and len(body) and top > tables[-1].last:
            between = filled[slice(*np.searchsorted(filled, [tables[-1].last + 1, body[0]]))]
            if _goes_on(row_at, filled, tables[-1].top, between, body):
                tables[-1].repeats.append(between)
                top, is_table = tables[-1].top, True
        if is_table and tables and tables[-1].top == top:
            tables[-1].last = int(run[-1])
        elif is_table:
            tables.append(_Table(top, int(run[-1]), []))
    return tables


def _names_within(
    row_at: RowAt, filled: np.ndarray, wordy: np.ndarray
) -> Iterator[tuple[int, int]]:
    """The place in `filled` of each row that names the values below it, and of its title."""
    places = np.searchsorted(filled, wordy)
    if not len(places) or len(places) > max(len(filled) / 2, _LONGEST_PREAMBLE):  # a table of words
        return
    recurs: dict[tuple[str, ...], bool] = {}
    for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
        below = row_at(filled[min(run[-1] + 1, len(filled) - 1)])
        valued, scores = _valued(below), {}
        for place in run[-_HEADER_ROWS:].tolist() if len(valued) > 1 else []:
            row = row_at(filled[place])
            names = {row[p] for p in valued if p < len(row) and kind_of(row[p]) == "word"}
            if len(names) > max(1, len(valued) / 2) and not REMARK.match(row[0]):
                if tuple(row) not in recurs:
                    recurs[tuple(row)] = _holds_categories(row_at, filled, place, valued)
                if recurs[tuple(row)]:
                    continue
                scores[place] = len(row) == len(below), len(names)
        title = int(run[0])
        # A logger's line about itself may hold numbers, but does not begin as its rows do.
        while (
            scores and valued[0] == 0 and title and kind_of(row_at(filled[title - 1])[0]) == "word"
        ):
            title -= 1
        if scores:
            yield max(scores, key=scores.__getitem__), title


def _holds_categories(row_at: RowAt, filled: np.ndarray, place: int, valued: list[int]) -> bool:
    """Whether a row's words also stand among the numbers nearby, as "none" may among 1 and 2."""
    words = row_at(filled[place])
    nearby = map(row_at, filled[max(place - _NEARBY, 0) : place + _NEARBY].tolist())
    return any(
        any(row[p] == words[p] != "" for p in valued if p < min(len(row), len(words)))
        for row in nearby
        if len(row) == len(words) and {*_valued(row)} & {*valued}
    )


def _goes_on(
    row_at: RowAt, filled: np.ndarray, top: int, between: np.ndarray, body: np.ndarray
) -> bool:
    """Whether the rows `between` only repeat what stands around `top`, as a restarted logger does.

    A title of its own, or times that start again, make another table with the same names.
    """

    def wording(k: int) -> tuple[str, ...] | str:
        row = row_at(k)
        is_names = len(row) == len(row_at(top)) and all(row[1:])
        return tuple(row) if is_names else re.sub(r"[\d\W]+", "", row[0])

    place = int(np.searchsorted(filled, top))
    opening = filled[max(place - len(between), 0) : place + _HEADER_ROWS]
    if row_at(top) not in map(row_at, between) or {*map(wording, between)} - {
        *map(wording, opening)
    }:
        return False
    data = (k for k in filled[place + 1 : place + 2 * _HEADER_ROWS] if _valued(row_at(k)))
    earlier, later = ([row_at(k)[0] for k in islice(rows, 3)] for rows in (data, body))
    return earlier != later or len(set(later)) < 3


def _without_preamble(row_at: RowAt, filled: np.ndarray) -> np.ndarray:
    """Cut a long preamble down to its last rows, among which the names are."""
    probes = [row_at(k) for k in (filled[len(filled) // 2], filled[-ROWS_ON_A_COVER:][0])]
    probe = max(probes, key=lambda row: len(_valued(row)))
    valued, first = _valued(probe), kind_of(probe[0])
    if len(valued) < 2:
        return filled

    def may_be_data(k: int) -> bool:
        """Erring on this side loses no row: a late starter's rows may be short, or nearly empty."""
        row = row_at(k)
        if REMARK.match(row[0]):
            return False
        if valued[0] == 0 and kind_of(row[0]) == first:
            return True
        is_labelled = valued[0] == 0 and kind_of(row[0]) == "word"
        return len(row) == len(probe) and not (
            is_labelled and len(_valued(row)) < max(2, len(valued) - 1)
        )

    # A preamble may hold a date, or the odd line as wide as the table, but seldom three in a row.
    opening = filled[:_LONGEST_PREAMBLE].tolist()
    starts = (n for n in range(len(opening)) if all(map(may_be_data, opening[n : n + 3])))
    start = next(starts, 0)
    if start <= ROWS_ON_A_COVER:
        return filled
    # Rows as wide as the table may all belong to its header.
    wide = takewhile(lambda k: len(row_at(k)) == len(probe), reversed(opening[:start]))
    n_kept = min(len(list(wide)), min(len(filled) - start, SAMPLE_ROWS) // 3)
    start -= max(n_kept, _HEADER_ROWS)
    # Names that stand only at the very top are followed by data, however odd its first rows.
    top, kept = row_at(opening[0]), map(row_at, opening[start : start + max(n_kept, _HEADER_ROWS)])
    has_names = len(top) == len(probe) and not any(len(row) == len(top) for row in kept)
    return filled if has_names else filled[start:]
