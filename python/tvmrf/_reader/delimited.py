"""Delimited text. The opening lines settle the dialect; pandas' C parser reads the rest."""

from __future__ import annotations

import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from .layout import SAMPLE_ROWS, Row, find_layout, kind_of
from .numbers import MISSING, evident_decimal
from .table import CellGrid, Column, Options
from .times import is_time_name

_DELIMITERS = "\t;|,"
# Older pandas rounds the last digit unless asked not to; newer pandas deprecates the asking.
_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}
# A decimal mark that no file uses: whole numbers are parsed, the others stay text.
_UNDECIDED = "\x01"


def read_delimited(data: bytes, options: Options) -> CellGrid:
    """Split UTF-8 text into named columns."""
    n_lines = SAMPLE_ROWS + (options.header_row or 0)
    lines = [line.decode() for line in islice(io.BytesIO(data), n_lines)]
    declared = lines[0].strip('"\n') if lines else ""
    if declared.lower().startswith("sep=") and declared[4:5].isascii() and declared[4:5]:
        delimiter = options.delimiter or declared[4]
        lines[0] = " " * (len(lines[0].encode()) - 1) + "\n"
    else:
        delimiter = options.delimiter or _find_delimiter(lines)

    rows, first_lines = [], [0]
    for row, end in _split(iter(lines), delimiter):
        rows.append(row)
        first_lines.append(end)
    layout = find_layout(rows, options.header_row, "line")
    n_skipped = first_lines[layout.start]
    body = data[sum(len(line.encode()) for line in lines[:n_skipped]) :]
    sample = rows[layout.start :]

    decimal = options.decimal or evident_decimal(chain.from_iterable(sample))
    if decimal is None and delimiter == "," and b'"' not in body:
        decimal = "."
    names = layout.names or [""] * Counter(len(r) for r in sample if any(r)).most_common(1)[0][0]
    cells = _parse(body, delimiter, decimal, names, max(map(len, sample)), options)

    table = CellGrid(
        [Column.of(name, p, cells[p]) for p, name in enumerate(names)],
        np.arange(len(cells)) + n_skipped + 1,
        "line",
        decimal,
        delimiter,
    )
    surplus = cells.iloc[:, len(names) :].notna().any(axis=1).to_numpy()
    if surplus.any():
        raise ValueError(
            f"line {table.rows[surplus][0]} has more cells than the table's {len(names)} columns; "
            f"put quotes around a cell that holds {delimiter!r}, or pass delimiter=CHARACTER "
            "or header_row=NUMBER"
        )
    _inspect_open_ended_lines(table, body, delimiter)
    return table


def _split(lines: Iterator[str], delimiter: str) -> Iterator[tuple[Row, int]]:
    """Yield each row's stripped cells and the number of lines read so far."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield [cell.strip() for cell in row], reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"a cell up to line {reader.line_num} is too long; look for a quote that is not closed"
        ) from error


def _find_delimiter(lines: list[str]) -> str:
    """Choose the character that splits most lines alike, and into cells that are values."""
    filled = [line[:2000] for line in lines if line.strip()]
    filled = filled if len(filled) <= 40 else filled[len(filled) // 2 :][:40]
    scores = {}
    for delimiter in _DELIMITERS + " ":
        rows = [next(_split(iter([line]), delimiter))[0] for line in filled]
        widths = Counter(min(len(row), 10) for row in rows if len(row) > 1)
        if widths.total() > len(rows) / 3:
            width, n_alike = widths.most_common(1)[0]
            alike = [row[:10] for row in rows if min(len(row), 10) == width]
            kinds = [kind_of(cell) for row in alike[-8:] for cell in row]
            scores[delimiter] = (n_alike, 1 - kinds.count("word") / len(kinds))
    spaces = scores.pop(" ", None)
    best = max(scores, key=scores.__getitem__, default=",")
    # Spaces also stand inside dates and names, so they must do clearly better.
    if spaces and (best not in scores or spaces[1] == 1 > scores[best][1] and best == ","):
        return " "
    return best


def _parse(
    body: bytes, delimiter: str, decimal: str | None, names: Row, width: int, options: Options
) -> pd.DataFrame:
    # A date in digits alone, 01022024, must reach its format with its zeros.
    verbatim = [
        position
        for position, name in enumerate(names)
        if options.date_format
        and (
            position == 0 or is_time_name(name) or str(options.time_column) in (name, str(position))
        )
    ]

    def read(n_columns: int) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            names=range(max(n_columns, len(names))),
            dtype=dict.fromkeys(verbatim, object) or None,
            decimal=decimal if decimal and decimal != delimiter else _UNDECIDED,
            na_values=list(MISSING),
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        )

    try:
        return read(width)
    except pd.errors.ParserError:
        widest = max(len(row) for row, _ in _split(io.StringIO(body.decode()), delimiter))
    try:
        return read(widest)
    except pd.errors.ParserError as error:
        odd = next((line for line in body.split(b"\n") if line.count(b'"') % 2), None)
        if odd is None:
            raise ValueError(f"the lines cannot be split into cells ({error})") from error
        start = odd.decode()[:40]
        raise ValueError(f"a quote is not closed in the line that begins {start!r}") from error


def _inspect_open_ended_lines(table: CellGrid, body: bytes, delimiter: str) -> None:
    """Remove blank lines and note short ones: pandas pads both, like lines that say NA."""
    suspects = np.flatnonzero(pd.isna(table.columns[-1].values))
    if not len(suspects):
        return
    mark = delimiter.encode()
    lines = body.removesuffix(b"\n").split(b"\n")
    if len(lines) != len(table.rows):  # a quoted cell spans lines
        rows = _split(io.StringIO(body.decode()), delimiter)
        lines = [delimiter.join(row).encode() for row, _ in rows]
    width = max((c.position + 1 for c in table.columns if c.name != c.position), default=0)
    keep = np.ones(len(table.rows), dtype=bool)
    for k in suspects:
        n_cells = len(lines[k].split()) if delimiter == " " else lines[k].count(mark) + 1
        if not lines[k].strip(b' \t"\xc2\xa0' + mark):
            keep[k] = False
        elif n_cells < (width or len(table.columns)):
            table.short_rows.append(int(table.rows[k]))
    if not keep.all():
        table.keep_rows(keep)
