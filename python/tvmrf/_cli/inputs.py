"""Reads a subcommand's FILE as its flags ask, and says what was read."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._network.summary import counted, label_texts
from tvmrf._reader import list_files, read_pairs, read_table
from tvmrf._runtime.messages import Message, Option, listing, show, warn
from tvmrf._times.meaning import as_dates

from .arguments import READER_FLAGS, given
from .terminal import say

# A measurement seldom keeps one value for so many rows, on average.
_ROWS_IN_A_RUN = 50
_PROBE_ROWS, _MOST_FLAGS = 100, 8


@dataclass(frozen=True)
class Input:
    """The rows to fit, and what they are."""

    frame: pd.DataFrame  # the variables, the column of subjects and the kept columns
    subjects: str | None  # the column of subjects
    info: dict[str, Any]  # for a result's `info`


def read_input(
    arguments: argparse.Namespace, *, keep: Iterable[str] = (), keep_text: bool = False
) -> Input:
    """The columns in `keep`, and those of --subjects and --covariates, are not variables."""
    subjects = getattr(arguments, "subjects", None)
    kept = [*([subjects] if subjects else []), *getattr(arguments, "covariates", ()), *keep]
    kept, files = list(dict.fromkeys(kept)), list_files(arguments.file)
    reading = given(arguments, READER_FLAGS)
    frame = read_table(files, keep=kept, keep_text=keep_text, parts=arguments.parts, **reading)
    info, frame.attrs = dict(frame.attrs), {}
    if frame.index.nlevels > 1 and subjects:  # the column tells more than the files' names
        frame = frame.droplevel(0)
    elif frame.index.nlevels > 1:
        kept.append(subjects := str(frame.index.names[0]))
        frame = frame.reset_index(0)
    variables = frame.drop(columns=kept) if kept else frame
    source = files[0] if len(files) == 1 else counted(len(files), "file")
    _refuse_blanks(frame[kept], source)
    if variables.shape[1] < 2:
        raise ValueError(
            f"{source}: the only variable is {show(variables.columns[0])}, and a network needs two "
            "or more, one in each column; for columns of categories pass --method discrete"
        )
    whose = f"{counted(frame[subjects].nunique(), 'subject')}, " if subjects else ""
    say(f"Read {source}: {whose}{_describe(variables)}.")
    if not keep_text:
        _doubt_labels(variables)
    info["file"] = "standard input" if source == "-" else Path(source).name
    if arguments.returns:
        logs = np.log(_as_prices(variables))
        frame, info["values"] = _steps(frame, logs, subjects), "log returns"
        info.pop("units", None)
    elif arguments.differences:
        frame, info["values"] = _steps(frame, variables.astype(float), subjects), "differences"
    if "values" in info:
        say(f"Took {info['values']}.")
    elif not keep_text:
        info["values"] = "levels"
    return Input(frame, subjects, info)


def read_groups(path: str, variables: pd.Index) -> dict[str, str]:
    """Each variable's group, from the first two columns of a table with or without a header."""
    groups = read_pairs(path)
    if not any(str(name) in groups for name in variables):
        raise ValueError(
            f"{path}: its first column names none of the variables, such as {show(variables[0])}; "
            "give a variable and its group in each row"
        )
    return groups


def _refuse_blanks(kept: pd.DataFrame, source: str) -> None:
    """The library would name a position among the sorted rows, which is no line of the file."""
    for name, column in kept.items():
        if len(blank := np.flatnonzero(column.isna())):
            raise ValueError(
                f"{source}: column {show(name)} is empty in {counted(len(blank), 'row')}, first "
                f"{_place(kept.index, int(blank[0]))}; fill it in, or delete such rows"
            )


def _place(times: pd.Index, row: int) -> str:
    if isinstance(times, pd.RangeIndex):
        return f"in row {row + 1} of the data"
    return f"at {label_texts(times, [row])[0]}"


def _doubt_labels(frame: pd.DataFrame) -> None:
    """Warn of columns that number runs or mark faults: their steps would lead the events."""
    probe = frame.iloc[:: max(1, len(frame) // _PROBE_ROWS)].to_numpy(dtype=float)
    whole = np.flatnonzero((np.nan_to_num(probe) % 1 == 0).all(axis=0))
    if 2 * len(whole) > frame.shape[1]:  # a table of counts
        return
    columns = (frame.iloc[:, k].dropna() for k in whole)
    names = [
        column.name
        for column in columns
        if 0 < np.count_nonzero(np.diff(column)) < len(column) / _ROWS_IN_A_RUN
    ]
    if names:
        problem = (
            "These columns hold whole numbers that seldom change, as labels do, but are fitted as "
            f"variables: {listing(map(show, names))}. If one tells runs or people apart, pass "
        )
        remedies = Option("keep", names[:1]), "; to leave them out, pass "
        warn(Message(problem, *remedies, Option("drop", names[:_MOST_FLAGS]), "."))


def _describe(frame: pd.DataFrame) -> str:
    parts = [f"{counted(len(frame), 'row')} of {counted(frame.shape[1], 'variable')}"]
    if isinstance(frame.index, pd.RangeIndex):
        parts.append("no time column")
    else:
        first, last = label_texts(_in_order(frame.index), [0, -1])
        column = "times" if frame.index.name is None else show(frame.index.name)
        parts.append(f"{column} from {first} to {last}")
    # In slices, so that a memory map is never held whole.
    step = max(1, 2**22 // frame.shape[1])
    slices = (frame.iloc[start : start + step] for start in range(0, len(frame), step))
    if n_missing := sum(int(rows.isna().to_numpy().sum()) for rows in slices):
        parts.append(counted(n_missing, "missing cell"))
    return ", ".join(parts)


def _in_order(times: pd.Index) -> pd.Index:
    """The subjects of several files follow one another, each with its own times."""
    return times.sort_values() if times.dtype.kind in "Miuf" else times


def _as_prices(prices: pd.DataFrame) -> pd.DataFrame:
    values = prices.to_numpy(dtype=float)
    not_positive = values <= 0
    if not_positive.any():
        row, column = divmod(int(np.argmax(not_positive)), values.shape[1])
        price, place = values[row, column], _place(prices.index, row)
        raise ValueError(
            f"--returns needs positive prices, but column {show(prices.columns[column])} is "
            f"{price:g} {place}; pass --differences instead if these are not prices, or "
            f"--na-values={price:g} if that marks a missing one"
        )
    return pd.DataFrame(values, prices.index, prices.columns, copy=False)


def _steps(frame: pd.DataFrame, levels: pd.DataFrame, subjects: str | None) -> pd.DataFrame:
    """Replace the variables in `frame`, which is in time order, by the steps of their `levels`.

    A step is dated by its later row, and stays within a subject. A missing level leaves two steps
    missing: bridging it would span days.
    """
    if subjects is None and as_dates(frame.index) is not None and rows_to_a_time(frame) > 1:
        warn("Steps were taken between rows of one time. If those are subjects, pass --subjects.")
    owners = np.zeros(len(frame)) if subjects is None else pd.factorize(frame[subjects])[0]
    previous = pd.Series(np.arange(len(frame))).groupby(owners).shift(fill_value=-1).to_numpy()
    later, values = np.flatnonzero(previous >= 0), levels.to_numpy()
    index = frame.index[1:] if subjects is None else frame.index[later]
    steps = pd.DataFrame(values[later] - values[previous[later]], index, levels.columns, copy=False)
    for name in frame.columns.difference(levels.columns):
        steps[name] = frame[name].array[later]
    return steps


def rows_to_a_time(frame: pd.DataFrame) -> float:
    return frame.index.value_counts().median()


def kinds_by_column(typed: list[dict[str, str]], columns: pd.Index) -> dict | str:
    """Columns without a name are numbers, but are typed as text."""
    labels = {str(label): label for label in columns}
    return {labels.get(n, n): kind for pairs in typed for n, kind in pairs.items()} or "auto"
