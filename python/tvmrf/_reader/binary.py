"""Workbooks, and the files of Arrow and numpy."""

from __future__ import annotations

import io
import re
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime import limits
from tvmrf._runtime.messages import Message, warn

from .advice import caution, listing
from .arrays import Array, frame_of, native, read_arrays, records
from .blocks import ROWS_ON_A_COVER
from .cells import kind_of
from .layout import find_layout
from .libraries import Content, failures_reported, require, stream, whole
from .table import CellGrid, Options, as_text, grid_of

_NO_PICKLES = "which are never unpickled; save numbers, and text with astype(str)"
# openpyxl's fast mode shows neither merged cells nor formulas that have no stored result.
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*"str")[^>]*><f[^<]*(?:</f>)?(?:</?v ?/?>)*</c>')
_DAYS_FROM_1900_TO_1904 = 1462


def read_xlsx(content: Content, options: Options) -> CellGrid:
    """Read one sheet. A formula gives the value that the spreadsheet last computed."""
    openpyxl = require("openpyxl", "an xlsx workbook", "files")
    with failures_reported("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(whole(content)), read_only=True, data_only=True)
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

    with failures_reported("workbook"):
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
    wordy = [k for k, row in rows.items() if all(map(_is_word_or_empty, row))]
    layout = find_layout(
        lambda k: [*map(as_text, rows[k])], filled, np.array(wordy, int), options.header_row, "row"
    )
    columns = layout.columns(column for _, column in cells.loc[layout.rows].infer_objects().items())
    day_offset = _DAYS_FROM_1900_TO_1904 * (book.epoch.year == 1904)
    return CellGrid(columns, layout.rows + 1, day_offset=day_offset)


def _is_word_or_empty(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and kind_of(cell.strip()) in ("word", ""))


def _cells_of(sheet: Any, options: Options) -> pd.DataFrame:
    """The rows that hold something, by their number from 0."""
    with failures_reported("workbook"):
        sheet.reset_dimensions()  # some programs state them wrongly
        rows = {k: row for k, row in enumerate(sheet.values) if any(map(as_text, row))}
    options.check_size(width := max(map(len, rows.values()), default=0), len(rows))
    padded = [[*row, *[None] * (width - len(row))] for row in rows.values()]
    return pd.DataFrame(padded, index=list(rows), dtype=object)


def read_parquet(content: Content, options: Options) -> CellGrid:
    parquet = require("pyarrow.parquet", "a Parquet file", "files")
    with failures_reported("Parquet file"):
        metadata = parquet.read_metadata(stream(content))
        options.check_size(metadata.num_columns, metadata.num_rows)
        return grid_of(parquet.ParquetFile(stream(content)).read().to_pandas())


def read_feather(content: Content, options: Options) -> CellGrid:
    arrow = require("pyarrow", "a Feather file", "files")
    with failures_reported("Feather file"):
        data = arrow.py_buffer(whole(content))
        if data[:6].to_pybytes() == b"ARROW1":  # the first version had no compression
            file = require("pyarrow.dataset", "a Feather file", "files").IpcFileFormat()
            fragment = file.make_fragment(data)
            options.check_size(len(fragment.physical_schema), fragment.count_rows())
        table = require("pyarrow.feather", "a Feather file", "files").read_table(
            arrow.BufferReader(data)
        )
        options.check_size(table.num_columns, table.num_rows)
        return grid_of(table.to_pandas())


def read_npy(content: Content, options: Options) -> CellGrid | pd.DataFrame:
    """Map an array of numbers without reading it, unless an option needs its cells."""
    with failures_reported(".npy file"):
        with open(content, "rb") if isinstance(content, Path) else stream(content) as file:
            if _npy_header(file)[1].hasobject:
                raise ValueError(Message(f"the array holds Python objects, {_NO_PICKLES}"))
        mode = "r" if isinstance(content, Path) else None
        array = native(np.load(stream(content), mmap_mode=mode, allow_pickle=False))  # type: ignore[arg-type]
    if array.dtype.names and array.ndim == 1:
        return grid_of(records(array, options))
    if array.ndim not in (2, 3) or array.size == 0 or array.dtype.kind not in "biufU":
        needed = "real numbers in shape (rows, variables) or (periods, rows, variables)"
        raise ValueError(f"the array holds {array.dtype} in shape {array.shape}, not {needed}")
    rows = array.swapaxes(-1, -2) if options.transpose else array
    limits.check_columns(rows.shape[-1], "the array")
    return frame_of(rows, replace(options, transpose=False))


def read_npz(content: Content, options: Options) -> CellGrid | pd.DataFrame:
    def load(name: str) -> np.ndarray:
        with failures_reported(".npz file"):
            return np.lib.format.read_array(archive.open(name), allow_pickle=False)

    with failures_reported(".npz file"):
        archive = zipfile.ZipFile(stream(content))
        headers = {name: _npy_header(archive.open(name)) for name in archive.namelist()}
    if pickled := [name[:-4] for name, (_, dtype) in headers.items() if dtype.hasobject]:
        warn(f"{listing(pickled)} in this file: Python objects, {_NO_PICKLES}")
    arrays = [
        Array.lazy(name[:-4], shape, dtype, partial(load, name))
        for name, (shape, dtype) in headers.items()
        if not dtype.hasobject
    ]
    return read_arrays(arrays, options)


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file) < (2, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype
