"""``tvmrf fit``: read, fit, write, and say what was done."""

from __future__ import annotations

import argparse
import inspect
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tvmrf
from tvmrf._network.summary import counted, label_texts
from tvmrf._reader import read_table
from tvmrf._runtime.messages import show, warn
from tvmrf._times.meaning import as_dates

from .arguments import ESTIMATOR_FLAGS, METHODS, READER_FLAGS, flag_of, given
from .results import check_destination, write_result
from .terminal import say

# With fewer rows to a label, the labels are time stamps, and a period should span several.
_ROWS_IN_A_GROUP = 10


def run_fit(arguments: argparse.Namespace) -> None:
    settings = given(arguments, ESTIMATOR_FLAGS)
    estimator = _estimator(arguments.method, settings)
    is_discrete = arguments.method == "discrete"
    if is_discrete and arguments.returns:
        raise ValueError("--returns does not apply to --method discrete")
    directory = Path(arguments.out).expanduser()
    check_destination(directory, force=arguments.force)

    frame = read_table(arguments.file, keep_text=is_discrete, **given(arguments, READER_FLAGS))
    _check_table(frame, arguments.file, settings.get("period", "auto"))
    say(_describe(frame, arguments.file))
    if arguments.returns:
        frame = _log_returns(frame)
        say("Took log returns.")
    labels = _shared_labels(frame, settings.get("period", "auto"))
    if labels is not None:
        say(f"Grouped the rows by their {counted(labels.nunique(), 'time label')}.")
    network = estimator.fit(frame, labels).network_
    written = write_result(estimator, directory, force=arguments.force)

    say(f"{network.summary()}\n\nWrote {', '.join(written)} to {directory}")
    if network.n_times == 1:
        say("Hint: one period can show no change; set a shorter --period.")
    if arguments.returns and "marginals" not in settings:
        method = "" if "marginals" in estimator.get_params() else "--method penalized with "
        say(f"Hint: {method}--marginals rank ignores swings in volatility.")


def _check_table(frame: pd.DataFrame, path: str, period: int | str) -> None:
    """Catch what the estimators would explain in terms of arrays and indexes."""
    if frame.shape[1] < 2:
        raise ValueError(
            f"{path}: the only variable is {show(frame.columns[0])}, and a network needs two or "
            "more, one in each column; for columns of categories pass --method discrete"
        )
    if isinstance(period, str) and period != "auto" and as_dates(frame.index) is None:
        raise ValueError(
            f"{path}: found no dates for period={period!r}; name their column with --time-column "
            "and their spelling with --date-format, or give --period a number of rows"
        )


def _estimator(method: str, settings: dict[str, Any]) -> Any:
    for name in settings:
        if name not in _options_of(method):
            others = " or ".join(other for other in METHODS if name in _options_of(other))
            raise ValueError(
                f"{flag_of(name)} does not apply to --method {method}, only to {others}"
            )
    return getattr(tvmrf, METHODS[method])(**settings)


def _options_of(method: str) -> list[str]:
    return list(inspect.signature(getattr(tvmrf, METHODS[method])).parameters)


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


def _log_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Date each return by its later price. A gap stays a gap: bridging it would span days."""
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
            f"na_values={price:g} if that marks a missing one"
        )
    returns = np.diff(np.log(values), axis=0)
    return pd.DataFrame(returns, index=prices.index[1:], columns=prices.columns, copy=False)


def _shared_labels(frame: pd.DataFrame, period: int | str) -> pd.Index | None:
    """The time labels, if they are to group the rows."""
    if frame.index.is_unique:
        return None
    typical = frame.index.value_counts().median()
    if typical == 1:
        repeated = np.flatnonzero(frame.index.duplicated())
        warn(
            f"The time {label_texts(frame.index, repeated[:1])[0]} stands in more than one row "
            f"({counted(len(repeated), 'repeat')} in all). Every row was used."
        )
    return frame.index if period == "auto" and typical >= _ROWS_IN_A_GROUP else None
