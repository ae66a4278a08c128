"""Tables that do not have one column per variable: long ones, and transposed ones."""

from __future__ import annotations

import pandas as pd

from tvmrf._runtime.messages import warn
from tvmrf._times.dates import is_date

from .table import CellGrid, Column, as_text, listing

# With fewer, a measurement can pass for an identifier by chance.
_FEWEST_TIMES = 3


def refuse_transposed(frame: pd.DataFrame) -> None:
    """Dates along the top and none down the side: the variables are in the rows."""
    if isinstance(frame.index, pd.DatetimeIndex):
        return
    names = [str(name) for name in frame.columns]
    years = [
        name for name in names if len(name) == 4 and name.isdecimal() and "1800" < name < "2100"
    ]
    # Tickers can look like years too, but do not follow one another.
    are_years = len(years) > 4 and int(max(years)) - int(min(years)) == len(years) - 1
    times = years if are_years else list(filter(is_date, names))
    if len(times) > len(names) / 2:
        raise ValueError(
            f"the columns are named by times ({listing(times, 2)}), but each must be a variable; "
            "transpose the table, or pass time_column=False to read it as it is"
        )


def report_identifiers(frame: pd.DataFrame) -> None:
    """Point out a column of numbers that takes each of its values once at every time."""
    n_times = frame.index.nunique()
    if not _FEWEST_TIMES <= n_times <= len(frame) * 2 / 3:
        return
    for name, column in frame.items():
        fills_grid = len(frame) >= 0.8 * n_times * column.nunique()
        if fills_grid and pd.MultiIndex.from_arrays([frame.index, column]).is_unique:
            warn(
                f"each time has a row for each {name!r}, which was read as a variable; if it only "
                f"labels the rows, pass drop=[{name!r}]"
            )


def widen(frame: pd.DataFrame, table: CellGrid, text: list[Column]) -> pd.DataFrame | None:
    """Give each name in a long table (time, name, value) a column. None if it is not long."""
    if frame.index.nunique() > len(frame) * 2 / 3:
        return None
    for column in text:
        names = pd.Index([as_text(cell) for cell in column.values], dtype=object)
        repeats = pd.MultiIndex.from_arrays([frame.index, names]).duplicated()
        # Remarks and row labels do not come again at other times; a variable's name does.
        if names.nunique() > len(names) / 2 or repeats.mean() > 0.1:
            continue
        if frame.shape[1] > 1:
            raise ValueError(
                f"each time has a row for each {column.name!r}. If those are the variables, keep "
                f"one of {listing(list(frame.columns))} and leave out the others with drop=NAME; "
                f"if they are repeated observations, pass drop=[{column.name!r}]"
            )
        for faulty, fault in ((names == "", "is missing"), (repeats, "comes twice at this time")):
            if faulty.any():
                cell = table.cell(column, int(faulty.argmax()))
                raise ValueError(f"{cell}: the name {fault}; correct or delete the {table.unit}")
        warn(
            f"each {column.name!r} was read as a variable, with its values in {frame.columns[0]!r}"
        )
        wide = frame.iloc[:, 0].set_axis([frame.index, names]).unstack()
        return wide.reindex(index=frame.index.unique(), columns=list(names.unique()))
    return None
