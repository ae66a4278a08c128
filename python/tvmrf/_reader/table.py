"""What the reader's stages hand to each other: the options and the raw cells."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal
from unicodedata import normalize

import numpy as np
import pandas as pd

from tvmrf._runtime import limits
from tvmrf._runtime.messages import Message, Option
from tvmrf._times.dates import DATE_ORDERS

from .advice import listing
from .cells import is_missing, kind_of

_OPTIONS_OF_SOME_FORMATS = ("delimiter", "encoding", "header_row", "sheet", "dataset")


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`, checked."""

    time_column: str | int | Literal[False] | None
    date_format: str | None
    decimal: str | None
    na_values: frozenset[str]
    drop: list[str | int]
    keep: list[str]
    field: str | None
    transpose: bool
    rename_duplicates: bool
    keep_text: bool
    header_row: int | Literal[False] | None
    delimiter: str | None
    encoding: str | None
    sheet: str | None
    dataset: str | None
    keep_empty: bool = False  # a column may have its values in another file

    def __post_init__(self) -> None:
        spelling, mark, row = self.date_format, self.delimiter, self.header_row
        if self.decimal not in (None, ".", ","):
            raise self.refusal("decimal", "must be '.' or ','")
        if spelling not in (None, *DATE_ORDERS, "serial") and "%" not in str(spelling):
            raise self.refusal("date_format", "must be dmy, mdy, ymd, serial or like %d%m%Y")
        if spelling is not None and self.time_column is False:
            raise self.refusal("date_format", "needs a time column")
        if mark is not None and (len(mark.encode()) != 1 or mark in '"\r\n'):
            raise self.refusal("delimiter", "must be one character, such as ';'")
        if row is not None and row is not False and (not isinstance(row, int) or row < 1):
            raise self.refusal("header_row", "must count from 1, or be False if there are no names")

    def check_applies_to(self, kind: str, known: tuple[str, ...]) -> None:
        """Refuse an option that this kind of file would ignore."""
        for name in _OPTIONS_OF_SOME_FORMATS:
            if getattr(self, name) is not None and name not in known:
                raise self.refusal(name, f"does not apply to {kind} files")

    def check_size(self, n_columns: int, n_rows: int = 0) -> None:
        limits.check_columns(n_rows if self.transpose else n_columns, "the table")
        limits.check_unpacked(8 * n_columns * n_rows, "the table")

    def refusal(self, name: str, fault: str) -> ValueError:
        return ValueError(Message(Option(name, getattr(self, name)), " ", fault))


@dataclass(eq=False)
class Column:
    """Numbers, timestamps, or an object array of stripped strings, numbers and NaN."""

    name: str | int  # the position where the file gives no name
    position: int
    values: np.ndarray | pd.DatetimeIndex
    levels: tuple[str, ...] = ()  # its cell in each row of a header that has several
    categories: pd.CategoricalDtype | None = None  # as the file declares them
    unit: str = ""  # of measurement

    @classmethod
    def of(cls, name: str, position: int, cells: pd.Series, levels: tuple[str, ...] = ()) -> Column:
        """Bring a column of any pandas dtype to one of the three forms."""
        values: np.ndarray | pd.DatetimeIndex
        if (dtype := cells.dtype).kind in "biuf":
            is_plain = isinstance(dtype, np.dtype)
            values = cells.values if is_plain else cells.to_numpy(dtype=float, na_value=np.nan)
        elif dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype):
            values = pd.DatetimeIndex(cells if dtype.kind == "M" else cells.dt.to_timestamp())
        else:
            values = np.fromiter(map(_plain, cells.to_numpy(dtype=object)), object, len(cells))
        categories = dtype if isinstance(dtype, pd.CategoricalDtype) else None
        return cls(normalize("NFC", name) or position, position, values, levels, categories)

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object

    def with_declared_order(self, labels: Any) -> Any:
        """The column's `labels` as the categories that the file declares, if it does."""
        if self.categories is None:
            return labels
        declared = dict.fromkeys(as_text(_plain(label)) for label in self.categories.categories)
        codes = pd.Index([*declared]).get_indexer(pd.Index([*map(as_text, labels)]))
        return pd.Categorical.from_codes(codes, pd.Index([*declared]), self.categories.ordered)

    @cached_property
    def spread(self) -> list[str]:
        """Some cells from all along the column, without the missing ones."""
        cells = self.values[~pd.isna(self.values)]
        # Steps of the golden ratio fall in with no cycle, such as that of a long table's names.
        rows = np.unique((np.arange(21) * 0.618034 % 1 * len(cells)).astype(int))
        cells = cells if len(cells) <= 21 else cells[rows]
        return [text for text in map(as_text, cells) if not is_missing(text)]

    @property
    def has_words(self) -> bool:
        return self.is_text and "word" in map(kind_of, self.spread)

    @cached_property
    def kind(self) -> str:
        """What most cells hold: "number", "date" or "word"."""
        if not self.is_text:
            return "date" if isinstance(self.values, pd.DatetimeIndex) else "number"
        kinds = [kind_of(text) for text in self.spread]
        return max(["word", "number", "date"], key=kinds.count) if kinds else "number"


def _plain(cell: object) -> object:
    """A typed number stays a number: as text, 1.101 could be taken for 1101."""
    if isinstance(cell, str):  # macOS stores an accent apart from its letter
        return normalize("NFC", cell).strip() or np.nan
    if isinstance(cell, int | float | Decimal):
        return float(cell) if isinstance(cell, Decimal) else cell
    if isinstance(cell, bytes):
        return _plain(cell.decode(errors="replace"))
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return np.nan
    return cell.total_seconds() if isinstance(cell, datetime.timedelta) else str(cell)


@dataclass
class CellGrid:
    """The cells below the header, and where each row stands in the file."""

    columns: list[Column]
    rows: np.ndarray
    unit: str = "row"
    decimal: str | None = None
    delimiter: str | None = None
    index: Column | None = None  # the column that the file itself marks as the row labels
    qualified: list[str] = field(default_factory=list)  # how each column's first <1 was read
    day_offset: int = 0  # from the workbook's day numbers to those that count from 1900
    encoding: str | None = None
    unused: list[str] = field(default_factory=list)  # the columns that the reader left out unasked

    def copy(self) -> CellGrid:
        """A grid whose columns can be renamed, cut and left out without a change to this one."""
        columns = {column: replace(column) for column in self.columns}
        index = None if self.index is None else columns.get(self.index)
        return replace(self, columns=[*columns.values()], index=index, qualified=[], unused=[])

    def cell(self, column: Column, row: int) -> str:
        """Describe a cell so that the user can find it."""
        across = "row" if self.unit == "column" else "column"
        return f"{self.unit} {self.rows[row]}, {across} {column.name!r}"

    def find(self, wanted: str | int) -> Column:
        """Look a column up by name, then by name in any letter case, then by position."""
        text = normalize("NFC", str(wanted).strip())
        for matches in (
            [c for c in self.columns if str(c.name) == text],
            [c for c in self.columns if str(c.name).casefold() == text.casefold()],
            [c for c in self.columns if str(c.position) == text],
        ):
            if len(matches) == 1:
                return matches[0]
        names = listing(column.name for column in self.columns)
        raise ValueError(f"there is no single column {wanted!r}; the columns are {names}")

    def leave_out(self, columns: list[Column]) -> None:
        unwanted = set(columns)
        self.columns = [column for column in self.columns if column not in unwanted]


def grid_of(frame: pd.DataFrame, units: Mapping[str, str] | None = None) -> CellGrid:
    """The cells of a frame that a library has read, with its index as a column."""
    series, index = list(frame.items()), frame.index
    # An unnamed index of integers is what is left of row numbers.
    if any(index.names) or index.dtype.kind not in "iu":
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        series = [(level.name or "", level.to_series()) for level in levels] + series
    columns = []
    for position, (name, cells) in enumerate(series):
        parts = tuple(map(as_text, name if isinstance(name, tuple) else [name]))
        columns.append(Column.of(" ".join(parts).strip(), position, cells, parts))
        columns[-1].unit = (units or {}).get(str(columns[-1].name), "").strip()
    # An array's columns are numbered from 0, also with its times in front of them.
    for column in columns[1:] if index.name is not None else []:
        column.name = column.position - 1 if isinstance(column.name, int) else column.name
    labels = columns[0] if len(columns) == frame.shape[1] + 1 else None
    return CellGrid(columns, np.arange(len(frame)) + 1, index=labels)


def as_text(cell: object) -> str:
    """Spell a cell as a text file would, so that 3.0 and "3" are one label."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None else str(cell).strip()
