"""Workbooks, Parquet and .npy files."""

from __future__ import annotations

import importlib
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime import limits

from .advice import caution, listing
from .cells import kind_of
from .layout import ROWS_ON_A_COVER, find_layout
from .table import CellGrid, Column, Options, as_text
from .tidy import tidy

# openpyxl's fast mode shows neither merged cells nor formulas that have no stored result.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*"str")[^>]*><f[^<]*(?:</f>)?(?:</?v ?/?>)*</c>')
_DAYS_FROM_1900_TO_1904 = 1462


def read_xlsx(content: Path | bytes, options: Options) -> CellGrid:
    """Read one sheet. A formula gives the value that the spreadsheet last computed."""
    openpyxl = _require("openpyxl", "an xlsx workbook")
    with _damage_reported("workbook"):
        book = openpyxl.load_workbook(_stream(content), read_only=True, data_only=True)
    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    wanted = visible if options.sheet is None else {options.sheet} & {*book.sheetnames}
    sheets, sizes = {}, {}
    for name in wanted:
        sheets[name] = _cells_of(book[name], options)
        # Prose may fill many rows too, but not with numbers.
        kinds = sheets[name].iloc[:100, :50].map(lambda cell: kind_of(as_text(cell)))
        n_rows = (kinds.isin(["number", "date"]).sum(axis=1) > 1).sum()
        sizes[name] = n_rows if n_rows > 2 else 0, sheets[name].size
        if n_rows > ROWS_ON_A_COVER:
            break
    if not sheets:
        raise ValueError(f"there is no sheet {options.sheet!r}; the sheets are {listing(visible)}")
    name = max(sheets, key=sizes.__getitem__)
    if (cells := sheets[name]).empty:
        raise ValueError("the sheet is empty")
    if others := [n for n in wanted if n != name and not (n in sheets and sheets[n].empty)]:
        caution(f"the sheet {name!r} was read", "for another pass {sheet}", sheet=tuple(others[:6]))

    with _damage_reported("workbook"):
        xml = book[name]._get_source().read()
    for merged in _MERGED.findall(xml):
        left, top, _, bottom = openpyxl.utils.range_boundaries(merged.decode())
        if top - 1 in cells.index and left - 1 in cells:
            cells.loc[top - 1 : bottom - 1, left - 1] = cells.at[top - 1, left - 1]
    if formulas := [cell.decode() for cell in _UNCALCULATED.findall(xml)]:
        problem = f"the formulas in {listing(formulas, 3)} were never calculated, and are missing"
        caution(problem, "open the workbook in a spreadsheet and save it")
    cells = cells.loc[:, cells.notna().any().cummax()]  # the table may begin right of column A
    filled, rows = cells.index.to_numpy(), dict(zip(cells.index, cells.to_numpy(), strict=True))
    layout = find_layout(lambda k: [*map(as_text, rows[k])], filled, options.header_row, "row")
    cells = cells.loc[layout.rows].infer_objects()
    named = zip(layout.names, cells.items(), layout.levels, strict=False)
    columns = [Column.of(n, p, column, levels) for p, (n, (_, column), levels) in enumerate(named)]
    day_offset = _DAYS_FROM_1900_TO_1904 * (book.epoch.year == 1904)
    return CellGrid(columns, layout.rows + 1, day_offset=day_offset)


def _cells_of(sheet: Any, options: Options) -> pd.DataFrame:
    """The rows that hold something, by their number from 0."""
    with _damage_reported("workbook"):
        sheet.reset_dimensions()  # some programs state them wrongly
        rows = {k: row for k, row in enumerate(sheet.values) if any(map(as_text, row))}
    options.check_size(width := max(map(len, rows.values()), default=0), len(rows))
    padded = [[*row, *[None] * (width - len(row))] for row in rows.values()]
    return pd.DataFrame(padded, index=list(rows), dtype=object)


def read_parquet(content: Path | bytes, options: Options) -> CellGrid:
    _require("pyarrow", "a Parquet file")
    with _damage_reported("Parquet file"):
        metadata = importlib.import_module("pyarrow.parquet").read_metadata(_stream(content))
    options.check_size(metadata.num_columns, metadata.num_rows)
    with _damage_reported("Parquet file"):
        return _table_of(pd.read_parquet(_stream(content), engine="pyarrow"))


def read_npy(content: Path | bytes, options: Options) -> pd.DataFrame:
    """Map an array of numbers without reading it, unless an option needs its cells."""
    with _damage_reported(".npy file (arrays of Python objects are never unpickled)"):
        mode = "r" if isinstance(content, Path) else None
        array = np.load(_stream(content), mmap_mode=mode, allow_pickle=False)  # type: ignore[arg-type]
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype.names and array.ndim == 1:
        return tidy(_table_of(pd.DataFrame(array)), options)
    if array.ndim not in (2, 3) or array.size == 0 or array.dtype.kind not in "biufU":
        needed = "real numbers in shape (rows, variables) or (periods, rows, variables)"
        raise ValueError(f"the array holds {array.dtype} in shape {array.shape}, not {needed}")
    rows = array.swapaxes(-1, -2) if options.transpose else array
    frame = pd.DataFrame(rows.reshape(-1, rows.shape[-1]), copy=False)
    limits.check_columns(frame.shape[1], "the array")
    has_times = options.date_format or str(options.time_column) not in ("None", "False")
    if array.ndim == 3 and has_times:
        raise ValueError("a 3-D array has no time column: its first axis is the period")
    if has_times or options.drop or options.keep or options.na_values or array.dtype.kind == "U":
        options = replace(options, transpose=False)
        frame = tidy(_table_of(frame.set_axis([""] * frame.shape[1], axis=1)), options, guess=False)
    if array.ndim == 3:
        frame.index = pd.Index(np.repeat(np.arange(len(rows)), rows.shape[1]), name="period")
    return frame


def _table_of(frame: pd.DataFrame) -> CellGrid:
    series, index = list(frame.items()), frame.index
    # An unnamed index of integers is what is left of row numbers.
    if any(index.names) or index.dtype.kind not in "iu":
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        series = [(level.name or "", level.to_series()) for level in levels] + series
    columns = []
    for position, (name, cells) in enumerate(series):
        parts = tuple(map(as_text, name if isinstance(name, tuple) else [name]))
        columns.append(Column.of(" ".join(parts).strip(), position, cells, parts))
    labels = columns[0] if len(columns) == frame.shape[1] + 1 else None
    return CellGrid(columns, np.arange(len(frame)) + 1, index=labels)


def _stream(content: Path | bytes) -> Path | io.BytesIO:
    return content if isinstance(content, Path) else io.BytesIO(content)


def _require(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {module}: pip install 'tvmrf[files]'") from error


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    """Each library fails on a damaged file in ways of its own; callers get ValueError."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"this is not a readable {kind}: {error}") from error
