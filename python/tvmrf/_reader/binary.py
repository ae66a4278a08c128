"""Workbooks, Parquet and .npy files."""

from __future__ import annotations

import importlib
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn

from .layout import SAMPLE_ROWS, find_layout
from .table import CellGrid, Column, Options, as_text, listing
from .tidy import tidy

# A sheet with no more rows than this, of two cells or more, may be notes in front of the data.
_ROWS_ON_A_COVER = 10


def read_xlsx(content: Path | bytes, options: Options) -> CellGrid:
    """Read one sheet. A formula gives the value that the spreadsheet last computed."""
    _require("openpyxl", "an xlsx workbook")
    with _damage_reported("workbook"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", module="openpyxl")
        with pd.ExcelFile(_stream(content), engine="openpyxl") as book:
            visible = [s.title for s in book.book.worksheets if s.sheet_state == "visible"]
            wanted = visible if options.sheet is None else {options.sheet} & {*book.sheet_names}
            sheets = {}
            for name in wanted:
                sheets[name] = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
                if _count_table_rows(sheets[name]) > _ROWS_ON_A_COVER:
                    break
    if not sheets:
        raise ValueError(f"there is no sheet {options.sheet!r}; the sheets are {listing(visible)}")
    name, cells = max(sheets.items(), key=lambda item: (_count_table_rows(item[1]), item[1].size))
    if cells.empty:
        raise ValueError("the sheet is empty")
    others = [n for n in wanted if n != name and not (n in sheets and sheets[n].empty)]
    if others:
        warn(f"the sheet {name!r} was read; for {listing(others)} pass sheet=NAME")

    cells = cells.loc[:, (cells != "").any().cummax()]  # the table may begin right of column A
    opening = cells.head(SAMPLE_ROWS + (options.header_row or 0)).to_numpy()
    layout = find_layout([list(map(as_text, row)) for row in opening], options.header_row, "row")
    cells = cells.iloc[layout.start :]
    cells = cells[(cells != "").any(axis=1)]
    names = (layout.names or []) + [""] * cells.shape[1]
    columns = [Column.of(names[p], p, cells.iloc[:, p]) for p in range(cells.shape[1])]
    return CellGrid(columns, cells.index.to_numpy() + 1)


def _count_table_rows(cells: pd.DataFrame) -> int:
    return int(((cells != "").sum(axis=1) > 1).sum())


def read_parquet(content: Path | bytes) -> CellGrid:
    _require("pyarrow", "a Parquet file")
    with _damage_reported("Parquet file"):
        return _table_of(pd.read_parquet(_stream(content), engine="pyarrow"))


def read_npy(content: Path | bytes, options: Options) -> pd.DataFrame:
    """Map an array of numbers without reading it, unless an option needs its cells."""
    with _damage_reported(".npy file (arrays of Python objects are never unpickled)"):
        mode = "r" if isinstance(content, Path) else None
        array = np.load(_stream(content), mmap_mode=mode, allow_pickle=False)  # type: ignore[arg-type]
    if not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    if array.dtype.names and array.ndim == 1:
        return tidy(_table_of(pd.DataFrame(array)), options)
    if array.ndim not in (2, 3) or array.size == 0 or array.dtype.kind not in "biufU":
        raise ValueError(
            f"the array holds {array.dtype} in shape {array.shape}; it must hold real numbers "
            "in shape (rows, variables) or (periods, rows, variables)"
        )
    frame = pd.DataFrame(array.reshape(-1, array.shape[-1]), copy=False)
    has_times = options.date_format or not (
        options.time_column is None or options.time_column is False
    )
    if array.ndim == 3 and has_times:
        raise ValueError("a 3-D array has no time column: its first axis is the period")
    if has_times or options.drop or options.na_values or array.dtype.kind == "U":
        frame = tidy(_table_of(frame.set_axis([""] * frame.shape[1], axis=1)), options, guess=False)
    if array.ndim == 3:
        frame.index = pd.Index(np.repeat(np.arange(len(array)), array.shape[1]), name="period")
    return frame


def _table_of(frame: pd.DataFrame) -> CellGrid:
    series = [(_flat(name), cells) for name, cells in frame.items()]
    index = frame.index
    # An unnamed index of integers is what is left of row numbers.
    if any(index.names) or index.dtype.kind not in "iu":
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        series = [(_flat(level.name or ""), level.to_series()) for level in levels] + series
    columns = [Column.of(name, p, cells) for p, (name, cells) in enumerate(series)]
    labels = columns[0] if len(columns) == frame.shape[1] + 1 else None
    return CellGrid(columns, np.arange(len(frame)) + 1, index=labels)


def _flat(name: object) -> str:
    return " ".join(map(as_text, name)).strip() if isinstance(name, tuple) else as_text(name)


def _stream(content: Path | bytes) -> Path | io.BytesIO:
    return content if isinstance(content, Path) else io.BytesIO(content)


def _require(module: str, purpose: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"reading {purpose} needs {module}: pip install 'tvmrf[files]'"
        ) from error


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    """Each library fails on a damaged file in ways of its own; callers get ValueError."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"this is not a readable {kind}: {error}") from error
