"""``tvmrf states``: find the states that recur."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

from . import arguments as flags

_FILES = (
    "report.html",
    "labels.csv",
    "visits.csv",
    "occupancy.csv",
    "differences.csv",
    "states.npz",
)
_SETTINGS = {
    "n_states": flags.flag("the number of states (default: auto)", "N", type=flags.count_or_auto),
    "types": flags.ESTIMATOR_FLAGS["types"] | {"help": "a column's kind; repeat for more"},
    "n_jobs": flags.ESTIMATOR_FLAGS["n_jobs"] | {"help": "number of threads; -1 for all cores"},
}
_SUBJECTS = flags.ROW_FLAGS["subjects"] | {"help": "the column of people or machines"}


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "states",
        help="find states that recur, and what sets each apart",
        usage="tvmrf states FILE [--n-states N] [--subjects NAME] [--out DIR] [options]",
        description="Give each row one of a few states that recur, and print what sets each "
        f"apart. With --out, also write {', '.join(_FILES)}.",
        epilog="example: tvmrf states scans.csv --subjects id --out result",
        allow_abbrev=False,
    )
    flags.add_files(parser)
    flags.add_output(parser, required=False)
    flags.add_fdr(parser, "list differences with this false share at most (default: 0.1)", 0.1)
    parser.add_argument(
        "--no-data", action="store_true", help="keep the rows out of the report; omit states.npz"
    )
    flags.add_flags(parser, "the fit", _SETTINGS | {"subjects": _SUBJECTS})
    flags.add_reader_flags(parser)


def run(arguments: argparse.Namespace, notes: list[str]) -> None:
    import pandas as pd

    import tvmrf
    from tvmrf._states.page import page_of
    from tvmrf._states.text import summary

    from .folder import ResultFolder, as_csv, if_possible
    from .inputs import kinds_by_column, read_input
    from .terminal import say

    folder = None if arguments.out is None else ResultFolder(arguments, _FILES)
    data = read_input(arguments)
    settings = flags.given(arguments, _SETTINGS)
    if "types" in settings:
        settings["types"] = kinds_by_column(settings["types"], data.frame.columns)
    model = tvmrf.RecurringGMRF(**settings)
    model.fit(data.frame, subjects=data.subjects)
    # The warnings have been printed. What is saved holds the reader's too, in terms of flags.
    text = summary(replace(model._found, notes=[]), arguments.fdr)
    if folder is not None:
        found = model._found = replace(model._found, notes=list(notes))
        labels = pd.DataFrame({"time": data.frame.index.to_flat_index(), "state": model.labels_})
        if data.subjects in data.frame.columns:
            labels.insert(0, "subject", data.frame[data.subjects].to_numpy())
        with_data = not arguments.no_data
        writers = {
            "report.html": if_possible(
                lambda path: page_of(found, arguments.fdr, with_data).write(path)
            ),
            "labels.csv": as_csv(labels),
            "visits.csv": as_csv(model.visits()),
            "occupancy.csv": as_csv(model.occupancy()),
            "differences.csv": as_csv(model.differences(arguments.fdr)),
        }
        if with_data:  # A saved model always holds its thinned copy of the rows.
            writers["states.npz"] = model.save
        text += f"\n\nWrote {', '.join(folder.write(writers))} to {folder.directory}"
    say(text)
