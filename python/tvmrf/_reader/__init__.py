"""Reads the tables that people save, and asks where a file can be read in two ways.

source (bytes, compression, encoding)
  -> delimited or binary (a table of cells, found by layout)
  -> tidy (shape, times, values) -> DataFrame
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Literal

import pandas as pd

from tvmrf._runtime.messages import Message

from . import binary, delimited, source
from .table import Options
from .tidy import tidy

__all__ = ["read_table"]


def read_table(
    path: str | os.PathLike[str],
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
) -> pd.DataFrame:
    """Read a table that has one column per variable and one row per observation.

    The format, encoding, separator, header, number style and date style are found from
    the contents. The options are for files that can be read in more than one way, and
    the error for such a file names the option it needs. Whatever is assumed or left out
    gives a `DataWarning`. A long table (time, name, value) gets one column per name.

    Parameters
    ----------
    path : str or path-like
        A delimited text, xlsx, Parquet or .npy file, plain or compressed with gzip,
        bzip2, xz or zip; "-" is standard input. Workbooks and Parquet need the extra ``files``.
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
        Columns of subjects or covariates, which stay as they are even if they hold text.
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

    Returns
    -------
    DataFrame of shape (n_rows, n_variables)
        Numbers, with NaN where a cell is missing, indexed by time with the oldest row
        first. Without a time column the index counts the rows. A .npy file is mapped
        read-only; one of shape (n_times, n_rows, n_variables) has its blocks stacked
        and is indexed by period, so pass the index to ``fit`` as ``y``.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, or a cell cannot be read.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    given["na_values"] = frozenset(str(value).strip() for value in _as_list(na_values))
    given.update(drop=_as_list(drop), keep=_as_list(keep))
    options = Options(**given)
    try:
        kind, content = source.open_source(path, options)
        if kind == "npy":
            return binary.read_npy(content, options)
        if kind == "xlsx":
            return tidy(binary.read_xlsx(content, options), options)
        if kind == "Parquet":
            return tidy(binary.read_parquet(content, options), options)
        return tidy(delimited.read_delimited(source.as_utf8(content, encoding), options), options)
    except ValueError as error:
        cause = error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)
        raise ValueError(Message(f"{os.fspath(path)}: ", cause)) from error.__cause__


def _as_list(values: object) -> list:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]  # type: ignore[call-overload]
