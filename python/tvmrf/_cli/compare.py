"""``tvmrf compare``: test whether groups differ in their links."""

from __future__ import annotations

import argparse
from typing import Any

from . import arguments as flags

_FILES = ("report.html", "differences.csv", "edges.csv", "comparison.npz")
_MEANINGS = {
    "subjects": "the column of people; one label in several groups is one person",
    "covariates": "a column to allow for; repeat for more",
    "marginals": "rank fits normal scores, for skewed data",
    "factors": "hidden common causes (default: auto)",
    "lags": "first remove links from the last N rows",
    "season": "remove a cycle; repeat for more",
    "types": "a column's kind, if its values do not show it; repeat for more",
    "n_jobs": "number of threads; -1 for all cores",
}
_OPTIONS = {
    name: (flags.ESTIMATOR_FLAGS | flags.ROW_FLAGS)[name] | {"help": meaning}
    for name, meaning in _MEANINGS.items()
}
_GROUPS = flags.flag(
    "the column of groups; repeat to cross several", "COLUMN", action="append", required=True
)


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "compare",
        help="test whether groups differ in their links, and find the links that do",
        usage="tvmrf compare FILE --groups COLUMN [--subjects NAME] [--out DIR] [options]",
        description="Test whether groups of people differ in which columns depend directly on "
        f"which, and print the links that differ. With --out, also write {', '.join(_FILES)}.",
        epilog="example: tvmrf compare diary.csv --groups diagnosis --subjects id --out result",
        allow_abbrev=False,
    )
    flags.add_files(parser)
    flags.add_output(parser, required=False)
    flags.add_fdr(parser, "list differences with this false share at most (default: 0.1)", 0.1)
    flags.add_flags(parser, "the comparison", {"groups": _GROUPS} | _OPTIONS)
    flags.add_reader_flags(parser)


def run(arguments: argparse.Namespace, notes: list[str]) -> None:
    import tvmrf
    from tvmrf._groups.page import page_of
    from tvmrf._groups.result import findings_of, with_notes
    from tvmrf._groups.text import summary

    from .folder import ResultFolder, as_csv, if_possible
    from .inputs import kinds_by_column, read_input
    from .terminal import say

    folder = None if arguments.out is None else ResultFolder(arguments, _FILES)
    groups = list(dict.fromkeys(arguments.groups))
    data = read_input(arguments, keep=groups)
    options: dict[str, Any] = flags.given(arguments, _OPTIONS) | {"subjects": data.subjects}
    if "types" in options:
        options["types"] = kinds_by_column(options["types"], data.frame.columns)
    result = tvmrf.compare(data.frame, groups, **options)
    # The warnings have been printed. What is saved holds the reader's too, in terms of flags.
    text = summary(findings_of(with_notes(result, [])), arguments.fdr)
    if folder is not None:
        result = with_notes(result, notes)
        found = findings_of(result)
        writers = {
            "report.html": if_possible(lambda path: page_of(found, arguments.fdr).write(path)),
            "differences.csv": as_csv(result.differences(arguments.fdr)),
            "edges.csv": as_csv(found.edges()),
            "comparison.npz": result.save,
        }
        text += f"\n\nWrote {', '.join(folder.write(writers))} to {folder.directory}"
    say(text)
