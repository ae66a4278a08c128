"""Delimited text. The opening lines settle the dialect; pandas' C parser reads the rest."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections import Counter
from functools import cache
from itertools import chain, islice, repeat
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from tvmrf._runtime.messages import warn
from tvmrf._times.dates import ISO

from .advice import listing, refusal
from .blocks import REMARK, SAMPLE_ROWS, Row
from .cells import MISSING, MISSING_NUMBER, evident_decimal, is_time_name, kind_of
from .encodings import as_utf8
from .layout import find_layout
from .libraries import Content, whole
from .table import CellGrid, Options

_DELIMITERS = "\t;|,"
_FIRST_BYTE = itemgetter(slice(1))
_COMMENTS = (b"# ", b"#\t", b"## ")
_QUOTED_CELL = re.compile(rb'(?<![^\s,;|])"(?:[^"]|"")*+"(?![^\s,;|])')
# Older pandas rounds the last digit unless asked not to; newer pandas deprecates the asking.
_PANDAS_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}
# A decimal mark that no file uses: whole numbers are parsed, the others stay text.
_UNDECIDED = "\x01"


def read_delimited(content: Content, options: Options) -> CellGrid:
    """Split text into named columns."""
    data, encoding = as_utf8(whole(content), options.encoding)
    lines, has_quotes = data.split(b"\n"), b'"' in data
    if has_quotes and any(line.count(b'"') % 2 for line in lines):  # a cell may span lines
        lines = _QUOTED_CELL.sub(lambda cell: cell[0].replace(b"\n", b" "), data).split(b"\n")
    if declared := re.match(rb'(?i)"?sep=([ -~\t])', lines[0]):
        lines[0] = b""
    delimiter = options.delimiter or (declared[1].decode() if declared else _find_delimiter(lines))
    padding = b' \t"\xc2\xa0' + delimiter.encode()

    @cache
    def row_at(k: int) -> Row:
        row = split_line(lines[k], delimiter) or [""]
        options.check_size(len(row))
        return row

    filled = np.flatnonzero(np.fromiter(map(bytes.lstrip, lines, repeat(padding)), bool))
    wordy = np.intersect1d(filled, _lines_without_numbers(lines, delimiter), assume_unique=True)
    layout = find_layout(row_at, filled, wordy, options.header_row, "line", delimiter == " ")
    rows, names = layout.rows.tolist(), layout.names
    rows = [k for k in rows if not lines[k].startswith(_COMMENTS)] if b"#" in data else rows
    body = [lines[k] for k in rows]
    options.check_size(len(names), len(rows))
    decimal = options.decimal or evident_decimal(chain.from_iterable(map(row_at, rows[:30])))
    decimal = decimal or ("." if delimiter == "," and not has_quotes else None)

    columns = layout.columns(_parse(body, delimiter, decimal, names, options))
    table = CellGrid(columns, np.array(rows, dtype=int) + 1, "line", decimal, delimiter)
    table.encoding = encoding
    _check_widths(table, body, delimiter, names)
    return table


def split_line(line: bytes, delimiter: str) -> Row:
    text = line.decode(errors="ignore")
    text = text.replace("\t", " ").strip() if delimiter == " " else text
    try:
        row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"a cell is too long in the line that begins {text[:40]!r}") from error
    return list(map(str.strip, row))


def _lines_without_numbers(lines: list[bytes], delimiter: str) -> np.ndarray:
    """Those in which no cell is a number or a date. Most lines show one in their first byte."""
    mark = rb"\s" if delimiter == " " else re.escape(delimiter.encode())
    value = re.compile(rb'(?:^|%b)[ "]*[-+]?[.,]?\d[^A-Za-z%b]*+(?:[eET]|%b|$)' % ((mark,) * 3))
    others = np.flatnonzero(~np.fromiter(map(bytes.isdigit, map(_FIRST_BYTE, lines)), bool))
    return np.array([k for k in others.tolist() if not value.search(lines[k])], dtype=int)


def _find_delimiter(lines: list[bytes]) -> str:
    """The opening lines decide, unless they are a preamble: then later ones hold more values."""
    starts = [0, len(lines) // 2, len(lines) - 30] if len(lines) > 40 else [0]
    samples = [lines[start : start + 10 * SAMPLE_ROWS] if start else lines for start in starts]
    (first, n_first), *later = map(_likeliest_delimiter, samples)
    return max([(first, 2 * n_first), *later], key=itemgetter(1))[0]


def _likeliest_delimiter(lines: list[bytes]) -> tuple[str, float]:
    """The character that splits most lines alike, and a score for the values that it finds."""
    plain = (line[:2000] for line in lines if line.strip() and not REMARK.match(str(line[:9])[2:]))
    filled = list(islice(plain, SAMPLE_ROWS))
    filled = filled if len(filled) <= 40 else filled[len(filled) // 2 :][:40]
    scores, n_values = {}, {}
    for delimiter in _DELIMITERS + " ":
        rows = [split_line(line, delimiter)[:10] for line in filled]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths.total() > len(rows) / 3:
            width, n_alike = widths.most_common(1)[0]
            alike = [row for row in rows if len(row) == width]
            kinds = [kind_of(cell) for row in alike[-8:] for cell in row]
            scores[delimiter] = (n_alike, 1 - kinds.count("word") / len(kinds))
            n_values[delimiter] = width * scores[delimiter][1] ** 2 * n_alike / len(rows)
    spaces = scores.pop(" ", None)
    best = max(scores, key=scores.__getitem__, default=",")
    # Spaces also stand inside dates and names, so they must do clearly better.
    if spaces and (best not in scores or spaces[1] == 1 > scores[best][1] and best == ","):
        best = " "
    return best, n_values.get(best, 0.0)


def _parse(
    body: list[bytes], delimiter: str, decimal: str | None, names: Row, options: Options
) -> list[pd.Series]:
    text = b"\n".join([delimiter.join(map(str, range(len(names)))).encode(), *body])
    # Skipping spaces slows pandas, and matters only before a quote or a mark.
    is_padded = b'"' in text or f"{delimiter} ".encode() in text[: 2**16]

    def read(positions: Any, **details: Any) -> dict[Any, pd.Series]:
        stream, sep = io.BytesIO(text), r"\s+" if delimiter == " " else delimiter
        details |= {"keep_default_na": False, "skipinitialspace": is_padded, "index_col": False}
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return dict(pd.read_csv(stream, sep=sep, usecols=positions, **details).items())

    # A mark that pandas does not know would turn its whole column into text, which is slow.
    marks = [*MISSING, *MISSING_NUMBER, *(m for m in options.na_values if kind_of(m) == "word")]
    first = split_line(body[0], delimiter)[: len(names)] if body else []
    dated = [str(p) for p, cell in enumerate(first) if ISO.fullmatch(cell)]
    mark = decimal if decimal and decimal != delimiter else _UNDECIDED
    typing = {"decimal": mark, "na_values": marks, "parse_dates": dated, "date_format": "ISO8601"}
    try:
        columns = read(range(len(names)), **typing, **_EXACT)
    except pd.errors.ParserError:
        columns = {}
    if len(columns.get("0", ())) != len(body):
        odd = next((line for line in body if line.count(b'"') % 2), body[0]).decode()
        raise ValueError(f"a quote is not closed in the line that begins {odd[:40]!r}")
    # Among words NA may be a ticker and 007 a code, and a date such as 01022024 needs its zeros.
    verbatim = []
    for name, (key, column) in zip(names, columns.items(), strict=True):
        is_time = key == "0" or str(options.time_column) in (name, key) or is_time_name(name)
        is_text = column.dtype.kind == "O" and (kind := infer_dtype(column)) != "boolean"
        if (is_text and (kind != "string" or column.hasnans)) or (is_time and options.date_format):
            verbatim.append(key)
    return [*(columns | (read(verbatim, dtype=object) if verbatim else {})).values()]


def _check_widths(table: CellGrid, body: list[bytes], delimiter: str, names: Row) -> None:
    """pandas pads a short line and cuts a long one, both without a word."""
    mark, short = delimiter.encode(), []
    n_named = max((p + 1 for p, name in enumerate(names) if name), default=len(names))
    counts = map(bytes.count, body, repeat(mark))
    counts = map(len, map(bytes.split, body)) if delimiter == " " else counts
    for k in np.flatnonzero(np.fromiter(counts, int) + (mark != b" ") != len(names)):
        row, number = split_line(body[k], delimiter), int(table.rows[k])
        short += [number] if len(row) < n_named else []
        if any(row[len(names) :]):
            problem = f"line {number} has more cells than the table's {len(names)} columns"
            remedy = "quote a cell that holds the separator, or pass {delimiter:CHARACTER} or "
            raise refusal(problem, remedy + "{header_row:NUMBER}")
    if short and delimiter == " ":
        raise ValueError(f"line {short[0]} has too few cells; write NA where a value is missing")
    if short:
        lines = f"line {short[0]} has" if len(short) == 1 else f"lines {listing(short, 3)} have"
        warn(f"{lines} too few cells; the last columns were read as missing there")
