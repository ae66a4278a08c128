"""``tvmrf watch``: print alarms as the rows of a stream arrive."""

from __future__ import annotations

import argparse
from typing import Any

from . import arguments as flags

MONITOR_FLAGS = {
    "run_length": flags.flag(
        "mean number of rows between false alarms (default: 5000)", "ROWS", type=flags.finite_number
    )
}


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "watch",
        help="raise alarms on a live stream",
        description="Learn what is normal from a reference, then print an alarm as soon as the "
        "stream stops being like it.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "stream",
        metavar="STREAM",
        nargs="?",
        default="-",
        help="a text file to follow as it grows (default: standard input)",
    )
    add("--reference", required=True, metavar="FILE", help="normal rows, spelt as the stream's are")
    add("--returns", action="store_true", help="the rows hold prices: watch their log returns")
    add("--json", action="store_true", help="print each alarm as one line of JSON")
    add("--state", metavar="FILE", help="keep the monitor here, and go on from it if it exists")
    add("--report", metavar="FILE", help="keep an HTML report of the alarms here")
    add("--no-follow", action="store_true", help="stop at the end of STREAM")
    flags.add_flags(parser, "the monitor", MONITOR_FLAGS)
    flags.add_reader_flags(parser)


def run(arguments: argparse.Namespace, notes: list[str]) -> None:
    from .watching import watch

    watch(arguments, flags.given(arguments, MONITOR_FLAGS))
