"""``tvmrf fit``: read, fit, write, and say what was done."""

from __future__ import annotations

import argparse
from inspect import signature
from pathlib import Path

import numpy as np
import pandas as pd

import tvmrf
from tvmrf._network.summary import counted, label_texts
from tvmrf._network.temporal import with_notes
from tvmrf._reader import read_table
from tvmrf._runtime.messages import Message, Option, listing, show, warn
from tvmrf._times.meaning import as_dates

from .arguments import ESTIMATOR_FLAGS, METHODS, READER_FLAGS, ROW_FLAGS, flag_of, given
from .results import check_destination, check_spares_input, write_result
from .terminal import say

# With fewer rows to a label, the labels are time stamps, and a period should span several.
_ROWS_IN_A_GROUP = 10
# A measurement seldom keeps one value for so many rows, on average.
_ROWS_IN_A_RUN = 50
_PROBE_ROWS, _MOST_FLAGS = 100, 8


def run_fit(arguments: argparse.Namespace, notes: list[str]) -> None:
    """`notes` grows by each warning about the data that is printed."""
    settings, row_options = given(arguments, ESTIMATOR_FLAGS), given(arguments, ROW_FLAGS)
    _check_flags(arguments)
    if len(settings.get("season", ())) == 1:
        settings["season"] = settings["season"][0]
    estimator = getattr(tvmrf, METHODS[arguments.method])(**settings)
    directory = Path(arguments.out).expanduser()
    check_spares_input(directory, arguments.file)
    check_destination(directory, force=arguments.force)

    subjects, period = row_options.get("subjects"), settings.get("period", "auto")
    kept = [*([subjects] if subjects else []), *row_options.get("covariates", ())]
    reading = given(arguments, READER_FLAGS) | {"keep_text": arguments.method == "discrete"}
    frame = read_table(arguments.file, keep=list(dict.fromkeys(kept)), **reading)
    variables = frame.drop(columns=kept) if kept else frame
    _check_table(variables, arguments.file, period)
    say(_describe(variables, arguments.file))
    if arguments.method != "discrete":
        _doubt_labels(variables)
    if arguments.returns:
        frame = _log_returns(frame, variables, subjects)
        say("Took log returns.")
    labels = _shared_labels(frame, period, subjects)
    if labels is not None:
        say(f"Grouped the rows by their {counted(labels.nunique(), 'time label')}.")
    network = estimator.fit(frame, labels, **row_options).network_
    # The saved network and the report hold the reader's warnings too, and all in terms of flags.
    estimator.network_ = with_notes(network, notes)
    written = write_result(estimator, directory, force=arguments.force, fdr=arguments.fdr)

    say(f"{with_notes(network, []).summary()}\n\nWrote {', '.join(written)} to {directory}")
    if network.n_times == 1 and period != "auto":
        say("Hint: one period can show no change; set a shorter --period.")


def _check_table(frame: pd.DataFrame, path: str, period: int | str) -> None:
    """Catch what the estimators would explain in terms of arrays and indexes."""
    if frame.shape[1] < 2:
        raise ValueError(
            f"{path}: the only variable is {show(frame.columns[0])}, and a network needs two or "
            "more, one in each column; for columns of categories pass --method discrete"
        )
    if isinstance(period, str) and period != "auto" and as_dates(frame.index) is None:
        raise ValueError(
            f"{path}: found no dates for --period {period}; name their column with --time-column "
            "and their spelling with --date-format, or give --period a number of rows"
        )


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


def _check_flags(arguments: argparse.Namespace) -> None:
    names = [*given(arguments, ESTIMATOR_FLAGS | ROW_FLAGS)]
    for name in names + [name for name in ("returns", "fdr") if getattr(arguments, name)]:
        if name not in _options_of(arguments.method):
            others = " or ".join(other for other in METHODS if name in _options_of(other))
            raise ValueError(
                f"{flag_of(name)} does not apply to --method {arguments.method}, only to {others}"
            )


def _options_of(method: str) -> list[str]:
    estimator = getattr(tvmrf, METHODS[method])
    options = [*signature(estimator).parameters, *signature(estimator.fit).parameters]
    options += [] if method == "discrete" else ["returns"]
    # Probabilities come with the penalties' posterior.
    return [*options, "fdr"] if "edge_penalty" in options else options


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
    if subjects is None and as_dates(frame.index) is not None and _rows_to_a_time(frame) > 1:
        warn("Returns were taken between rows of one time. If those are subjects, pass --subjects.")
    owners = np.zeros(len(frame)) if subjects is None else pd.factorize(frame[subjects])[0]
    previous = pd.Series(np.arange(len(frame))).groupby(owners).shift(fill_value=-1).to_numpy()
    later, logs = np.flatnonzero(previous >= 0), np.log(values)
    index = frame.index[1:] if subjects is None else frame.index[later]
    returns = pd.DataFrame(logs[later] - logs[previous[later]], index, prices.columns, copy=False)
    for name in frame.columns.difference(prices.columns):
        returns[name] = frame[name].array[later]
    return returns


def _rows_to_a_time(frame: pd.DataFrame) -> float:
    return frame.index.value_counts().median()


def _shared_labels(frame: pd.DataFrame, period: int | str, subjects: str | None) -> pd.Index | None:
    """The time labels, if they are to group the rows."""
    if frame.index.is_unique:
        return None
    typical = _rows_to_a_time(frame)
    if typical == 1 and subjects is None:
        repeated = np.flatnonzero(frame.index.duplicated())
        warn(
            f"The time {label_texts(frame.index, repeated[:1])[0]} stands in more than one row "
            f"({counted(len(repeated), 'repeat')} in all). Every row was used."
        )
    # Subjects share their time stamps too. Only a survey has more of them than times.
    if subjects is not None and (n_subjects := frame[subjects].nunique()) < frame.index.nunique():
        typical /= n_subjects
    return frame.index if period == "auto" and typical >= _ROWS_IN_A_GROUP else None
