"""``tvmrf fit``: its flags. `fitting` does the work."""

from __future__ import annotations

import argparse
from typing import Any

from . import arguments as flags


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "fit",
        help="find the links in a table, and when they changed",
        usage="tvmrf fit FILE... --out DIR [options]",
        description="Find which columns of a table depend directly on which, and when that "
        "changed. Writes report.html, tables of events, anomalies, links and changes, "
        "and network.npz.",
        epilog="example: tvmrf fit prices.csv --returns --out result",
        allow_abbrev=False,
    )
    flags.add_files(parser)
    flags.add_output(parser)
    parser.add_argument(
        "--method", choices=flags.METHODS, default="penalized", help="default: penalized"
    )
    flags.add_fdr(parser, "list links and changes with this false share at most")
    parser.add_argument(
        "--colour-by", metavar="FILE", help="a table of variables and their groups, for the report"
    )
    parser.add_argument(
        "--no-data", action="store_true", help="keep the rows out of the report and network.npz"
    )
    title = "the fit (a setting for one method is an error with another)"
    flags.add_flags(parser, title, flags.ESTIMATOR_FLAGS | flags.ROW_FLAGS)
    flags.add_reader_flags(parser)


def run(arguments: argparse.Namespace, notes: list[str]) -> None:
    from .fitting import run_fit

    run_fit(arguments, notes)
