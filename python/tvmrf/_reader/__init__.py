"""Reads the tables that people save, and asks where a file can be read in two ways.

several (files and folders)
  -> source (bytes, compression) -> formats (a function for each gives a grid of cells)
  -> tidy (shape, times, identifiers, values) -> DataFrame
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import pandas as pd

from tvmrf._runtime.messages import Message

from .dialect import Dialect
from .several import Paths, list_files, read_several
from .source import open_source
from .table import CellGrid, Options, as_text
from .tidy import tidy

__all__ = ["Dialect", "list_files", "read_pairs", "read_table", "read_with_dialect"]


def read_table(
    path: Paths,
    *,
    time_column: str | int | Literal[False] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    na_values: Iterable[str | float] | str = (),
    drop: Iterable[str | int] | str = (),
    keep: Iterable[str] | str = (),
    field: str | None = None,
    transpose: bool = False,
    rename_duplicates: bool = False,
    keep_text: bool = False,
    header_row: int | Literal[False] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dataset: str | None = None,
    parts: bool = False,
) -> pd.DataFrame:
    """Read a table that has one column per variable and one row per observation.

    The format, encoding, separator, header, number style and date style are found from
    the contents. The options are for files that can be read in more than one way, and
    the error for such a file names the option it needs. Whatever is assumed or left out
    gives a `DataWarning`. A long table (time, name, value) gets one column per name.

    Parameters
    ----------
    path : str, path-like or a list of them
        A file of delimited text, or an xlsx, Parquet, Feather, .npy, .npz, MATLAB, Stata, SPSS,
        R, HDF5, NetCDF or EDF file, plain or compressed with gzip, bzip2, xz or zip; "-" is
        standard input. Some formats need the extra ``files`` or ``science``, and the error says
        which. Several files, or a folder of them, hold one subject each.
    time_column : str, int or False, optional
        Name, or position from 0, of the column of times; False if there is none. By
        default the column of dates, else one with a name such as "time" or "period".
    date_format : str, optional
        "dmy", "mdy" or "ymd" for the order of day, month and year, "serial" for a
        spreadsheet's day numbers, or a ``strptime`` format such as "%d%m%Y".
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    na_values : str or list, default=()
        Cells to read as missing, beside empty ones, NA, #N/A and the like.
    drop : str or list, default=()
        Names or positions of columns to leave out.
    keep : str or list, default=()
        Columns of subjects, groups or covariates, which stay as they are even if they hold text.
    field : str, optional
        The one field to read, such as "Close", from a header of two rows or a long table.
    transpose : bool, default=False
        Read each row as a variable, and the header as the times.
    rename_duplicates : bool, default=False
        Read columns that share a name as "x", "x (2)" and so on.
    keep_text : bool, default=False
        Keep columns of text, for `DiscreteMRF`. Otherwise a warning leaves them out.
    header_row : int or False, optional
        The line or row, counted from 1, that holds the names; False if there is none.
    delimiter : str, optional
        The character between cells. " " stands for any run of spaces and tabs.
    encoding : str, optional
        The encoding of a text file, such as "cp1251".
    sheet : str, optional
        The workbook's sheet, or the archive's file. By default the first that holds a table.
    dataset : str, optional
        The array or table to read from a file that holds several, such as "EEG/data".
    parts : bool, default=False
        Read several files as the parts of one recording, and not as subjects.

    Returns
    -------
    DataFrame of shape (n_rows, n_variables)
        Numbers, with NaN where a cell is missing, indexed by time with the oldest row
        first. Without a time column the index counts the rows. A .npy file is mapped
        read-only; one of shape (n_times, n_rows, n_variables) has its blocks stacked
        and is indexed by period, so pass the index to ``fit`` as ``y``. Subjects are
        indexed by (subject, time), which every estimator understands. ``attrs["units"]`` holds
        the units that the file states, and ``attrs["left_out"]`` the columns that were not used.

    Raises
    ------
    ValueError
        If a file is damaged or ambiguous, a cell cannot be read, or the files do not match.
    """
    options = _options(**{k: v for k, v in locals().items() if k != "path"})
    files = list_files(path)
    if len(files) == 1:
        return _read_one(files[0], options)
    return read_several(files, partial(_read_one, options=replace(options, keep_empty=True)), parts)


def read_with_dialect(path: str | os.PathLike[str], **given: Any) -> tuple[pd.DataFrame, Dialect]:
    """`read_table` for one file, and the means to read more lines like its own."""
    options = _options(**given)
    with _naming(path):
        found, content = open_source(path, options)
        table = found.read(content, options)
        if not isinstance(table, CellGrid):
            return table, Dialect.plain(table, options)
        frame = tidy(table.copy(), options)
        is_text = table.delimiter is not None
        return frame, Dialect.of(table, frame, options) if is_text else Dialect.plain(
            frame, options
        )


def read_pairs(path: str) -> dict[str, str]:
    """The second column of a table by its first, both as text."""
    options = _options()
    with _naming(path):
        found, content = open_source(path, options)
        # In a table of words, a header cannot be told from a pair, and does no harm as one.
        table = found.read(content, replace(options, header_row=False))
        if not isinstance(table, CellGrid) or len(table.columns) < 2:
            raise ValueError("two columns are needed: names, and their groups")
    keys, values = (map(as_text, column.values) for column in table.columns[:2])
    return {key: value for key, value in zip(keys, values, strict=True) if key and value}


def _options(**chosen: Any) -> Options:
    given = {**(read_table.__kwdefaults__ or {}), **chosen}
    del given["parts"]
    given["na_values"] = frozenset(str(value).strip() for value in _as_list(given["na_values"]))
    given.update(drop=_as_list(given["drop"]), keep=_as_list(given["keep"]))
    return Options(**given)


def _read_one(path: str, options: Options) -> pd.DataFrame:
    with _naming(path):
        found, content = open_source(path, options)
        table = found.read(content, options)
        return tidy(table, options) if isinstance(table, CellGrid) else table


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        cause = error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)
        raise ValueError(Message(f"{os.fspath(path)}: ", cause)) from error.__cause__


def _as_list(values: object) -> list:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]  # type: ignore[call-overload]
