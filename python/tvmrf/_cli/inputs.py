"""Reads a subcommand's FILE as its flags ask, and says what was read."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._network.summary import counted, label_texts
from tvmrf._reader import read_table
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
    kept = list(dict.fromkeys(kept))
    reading = given(arguments, READER_FLAGS) | {"keep_text": keep_text}
    frame = read_table(arguments.file, keep=kept, **reading)
    variables = frame.drop(columns=kept) if kept else frame
    if variables.shape[1] < 2:
        raise ValueError(
            f"{arguments.file}: the only variable is {show(variables.columns[0])}, and a network "
            "needs two or more, one in each column; for categories pass --method discrete"
        )
    say(_describe(variables, arguments.file))
    if not keep_text:
        _doubt_labels(variables)
    if arguments.returns:
        frame = _log_returns(frame, variables, subjects)
        say("Took log returns.")
    return Input(frame, subjects, {})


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
            f"variables: {listing(map(show, names))}. If they are labels, pass "
        )
        warn(Message(problem, Option("drop", names[:_MOST_FLAGS]), "."))


def _describe(frame: pd.DataFrame, path: str) -> str:
    parts = [f"{counted(len(frame), 'row')} of {counted(frame.shape[1], 'variable')}"]
    if isinstance(frame.index, pd.RangeIndex):
        parts.append("no time column")
    else:
        first, last = label_texts(frame.index, [0, -1])
        column = "times" if frame.index.name is None else show(frame.index.name)
        parts.append(f"{column} from {first} to {last}")
    # In slices, so that a memory map is never held whole.
    step = max(1, 2**22 // frame.shape[1])
    slices = (frame.iloc[start : start + step] for start in range(0, len(frame), step))
    if n_missing := sum(int(rows.isna().to_numpy().sum()) for rows in slices):
        parts.append(counted(n_missing, "missing cell"))
    return f"Read {path}: {', '.join(parts)}."


def _log_returns(frame: pd.DataFrame, prices: pd.DataFrame, subjects: str | None) -> pd.DataFrame:
    """Replace the `prices` in `frame`, whose rows are in time order, by each subject's returns.

    A return is dated by its later price. A gap stays a gap: bridging it would span days.
    """
    values = prices.to_numpy(dtype=float)
    not_positive = values <= 0
    if not_positive.any():
        row, column = divmod(int(np.argmax(not_positive)), values.shape[1])
        place = f"at {label_texts(prices.index, [row])[0]}"
        if isinstance(prices.index, pd.RangeIndex):
            place = f"in row {row + 1} of the data"
        price = values[row, column]
        raise ValueError(
            f"--returns needs positive prices, but column {show(prices.columns[column])} is "
            f"{price:g} {place}; leave out --returns if these are not prices, or pass "
            f"--na-values={price:g} if that marks a missing one"
        )
    if subjects is None and as_dates(frame.index) is not None and rows_to_a_time(frame) > 1:
        warn("Returns were taken between rows of one time. If those are subjects, pass --subjects.")
    owners = np.zeros(len(frame)) if subjects is None else pd.factorize(frame[subjects])[0]
    previous = pd.Series(np.arange(len(frame))).groupby(owners).shift(fill_value=-1).to_numpy()
    later, logs = np.flatnonzero(previous >= 0), np.log(values)
    index = frame.index[1:] if subjects is None else frame.index[later]
    returns = pd.DataFrame(logs[later] - logs[previous[later]], index, prices.columns, copy=False)
    for name in frame.columns.difference(prices.columns):
        returns[name] = frame[name].array[later]
    return returns


def rows_to_a_time(frame: pd.DataFrame) -> float:
    return frame.index.value_counts().median()
