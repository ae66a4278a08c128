"""What the reader's stages hand to each other: the options and the raw cells."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from tvmrf._runtime import messages
from tvmrf._times.dates import DATE_ORDERS

_KINDS_BY_OPTION = {
    "delimiter": ("text",),
    "encoding": ("text",),
    "header_row": ("text", "xlsx"),
    "sheet": ("xlsx",),
}


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`, checked."""

    time_column: str | int | Literal[False] | None
    date_format: str | None
    decimal: str | None
    na_values: frozenset[str]
    drop: tuple[str | int, ...]
    rename_duplicates: bool
    keep_text: bool
    header_row: int | Literal[False] | None
    delimiter: str | None
    encoding: str | None
    sheet: str | None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal={self.decimal!r} must be '.' or ','")
        if self.date_format not in (None, *DATE_ORDERS, "serial") and "%" not in str(
            self.date_format
        ):
            raise ValueError(
                f"date_format={self.date_format!r} must be dmy, mdy, ymd, serial or a format "
                "like %d%m%Y"
            )
        if self.date_format is not None and self.time_column is False:
            raise ValueError(f"date_format={self.date_format!r} needs a time column")
        if self.delimiter is not None and (
            len(self.delimiter.encode()) != 1 or self.delimiter in '"\r\n'
        ):
            raise ValueError(f"delimiter={self.delimiter!r} must be one character, such as ';'")
        row = self.header_row
        if row is not None and row is not False and (not isinstance(row, int) or row < 1):
            raise ValueError(
                f"header_row={row!r} must count from 1; for a file without names pass "
                "header_row=False"
            )

    def check_applies_to(self, kind: str) -> None:
        """Refuse an option that this kind of file would ignore."""
        for name, kinds in _KINDS_BY_OPTION.items():
            value = getattr(self, name)
            if value is not None and kind not in kinds:
                raise ValueError(f"{name}={value!r} does not apply to {kind} files")


@dataclass(eq=False)
class Column:
    """Numbers, timestamps, or an object array of stripped strings, numbers and NaN."""

    name: str | int  # the position where the file gives no name
    position: int
    values: np.ndarray | pd.DatetimeIndex

    @classmethod
    def of(cls, name: str, position: int, cells: pd.Series) -> Column:
        """Bring a column of any pandas dtype to one of the three forms."""
        values: np.ndarray | pd.DatetimeIndex
        if isinstance(cells.dtype, pd.PeriodDtype):
            cells = cells.dt.to_timestamp()
        if cells.dtype.kind == "M":
            values = pd.DatetimeIndex(cells)
        elif cells.dtype.kind == "m":
            values = cells.dt.total_seconds().to_numpy()
        elif cells.dtype.kind in "biuf" and isinstance(cells.dtype, np.dtype):
            values = cells.to_numpy()
        elif cells.dtype.kind in "biuf":
            values = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = np.empty(len(cells), dtype=object)
            values[:] = [_plain(cell) for cell in cells.to_numpy(dtype=object)]
        return cls(_composed(name) or position, position, values)

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object


def _composed(text: str) -> str:
    """An accent may be stored apart from its letter, as macOS does; the word is the same."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _plain(cell: object) -> object:
    if isinstance(cell, str):
        return _composed(cell.strip()) or np.nan
    if isinstance(cell, int | float):
        return cell
    return np.nan if cell is None or cell is pd.NA or cell is pd.NaT else str(cell)


@dataclass
class CellGrid:
    """The cells below the header, and where each row stands in the file."""

    columns: list[Column]
    rows: np.ndarray
    unit: str = "row"
    decimal: str | None = None
    delimiter: str | None = None
    index: Column | None = None  # the column that the file itself marks as the row labels
    short_rows: list[int] = field(default_factory=list)

    def cell(self, column: Column, row: int) -> str:
        """Describe a cell so that the user can find it."""
        return f"{self.unit} {self.rows[row]}, column {column.name!r}"

    def keep_rows(self, rows: slice | np.ndarray) -> None:
        self.rows = self.rows[rows]
        for column in self.columns:
            column.values = column.values[rows]

    def find(self, wanted: str | int) -> Column:
        """Look a column up by name, then by name in any letter case, then by position."""
        text = _composed(str(wanted).strip())
        for matches in (
            [c for c in self.columns if str(c.name) == text],
            [c for c in self.columns if str(c.name).casefold() == text.casefold()],
            [c for c in self.columns if str(c.position) == text],
        ):
            if len(matches) == 1:
                return matches[0]
        names = listing([column.name for column in self.columns])
        raise ValueError(f"there is no single column {wanted!r}; the columns are {names}")


def as_text(cell: object) -> str:
    """Spell a cell as a text file would, so that 3.0 and "3" are one label."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return str(cell).strip()


def listing(items: Sequence[object], limit: int = 6) -> str:
    return messages.listing(map(repr, items), limit)
