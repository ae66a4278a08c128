"""``tvmrf fit``: read, fit, write, and say what was done."""

from __future__ import annotations

import argparse
from inspect import signature

import numpy as np
import pandas as pd

import tvmrf
from tvmrf._network.summary import counted, label_texts
from tvmrf._network.temporal import with_notes
from tvmrf._runtime.messages import warn
from tvmrf._times.meaning import as_dates

from .arguments import ESTIMATOR_FLAGS, METHODS, ROW_FLAGS, flag_of, given
from .folder import ResultFolder
from .inputs import kinds_by_column, read_groups, read_input, rows_to_a_time
from .results import FILES, writers_of
from .terminal import say

# With fewer rows to a label, the labels are time stamps, and a period should span several.
_ROWS_IN_A_GROUP = 10


def run_fit(arguments: argparse.Namespace, notes: list[str]) -> None:
    """`notes` grows by each warning about the data that is printed."""
    settings, row_options = given(arguments, ESTIMATOR_FLAGS), given(arguments, ROW_FLAGS)
    _check_flags(arguments)
    if len(settings.get("season", ())) == 1:
        settings["season"] = settings["season"][0]
    folder = ResultFolder(arguments, FILES)

    data = read_input(arguments, keep_text=arguments.method == "discrete")
    frame, period = data.frame, settings.get("period", "auto")
    if isinstance(period, str) and period != "auto" and as_dates(frame.index) is None:
        raise ValueError(
            f"found no dates for --period {period}; name their column with --time-column and their "
            "spelling with --date-format, or give --period a number of rows"
        )
    groups = read_groups(arguments.colour_by, frame.columns) if arguments.colour_by else None
    if "types" in settings:
        settings["types"] = kinds_by_column(settings["types"], frame.columns)
    estimator = getattr(tvmrf, METHODS[arguments.method])(**settings)
    labels = _shared_labels(frame, period, data.subjects)
    if data.subjects is not None and "subjects" in _options_of(arguments.method):
        row_options["subjects"] = data.subjects
    elif data.subjects is not None:  # the paper's estimators take them from the index
        frame = frame.set_index(data.subjects, append=True)
    if labels is not None:
        say(f"Grouped the rows by their {counted(labels.nunique(), 'time label')}.")
    network = estimator.fit(frame, labels, **row_options).network_
    network.info = network.info | data.info
    network = network.without_data() if arguments.no_data else network
    # The saved network and the report hold the reader's warnings too, and all in terms of flags.
    estimator.network_ = with_notes(network, notes)
    written = folder.write(writers_of(estimator, arguments.fdr, groups))

    say(f"{with_notes(network, []).summary()}\n\nWrote {', '.join(written)} to {folder.directory}")
    if network.n_times == 1 and period != "auto":
        say("Hint: one period can show no change; set a shorter --period.")


def _check_flags(arguments: argparse.Namespace) -> None:
    names = [*given(arguments, ESTIMATOR_FLAGS | ROW_FLAGS)]
    for name in names + [
        name for name in ("returns", "differences", "fdr") if getattr(arguments, name)
    ]:
        if name not in _options_of(arguments.method):
            others = " or ".join(other for other in METHODS if name in _options_of(other))
            raise ValueError(
                f"{flag_of(name)} does not apply to --method {arguments.method}, only to {others}"
            )


def _options_of(method: str) -> list[str]:
    estimator = getattr(tvmrf, METHODS[method])
    options = [*signature(estimator).parameters, *signature(estimator.fit).parameters]
    options += [] if method == "discrete" else ["returns", "differences"]
    # Probabilities come with the penalties' posterior.
    return [*options, "fdr"] if "edge_penalty" in options else options


def _shared_labels(frame: pd.DataFrame, period: int | str, subjects: str | None) -> pd.Index | None:
    """The time labels, if they are to group the rows."""
    if frame.index.is_unique:
        return None
    typical = rows_to_a_time(frame)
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
