"""The command's flags. Each has the name of the library option that it sets."""

from __future__ import annotations

import argparse
import math
from typing import Any, NoReturn

from tvmrf._core import __version__

METHODS = {
    "penalized": "PenalizedGMRF",
    "constrained": "ConstrainedGMRF",
    "l1": "ElementaryL1GMRF",
    "discrete": "DiscreteMRF",
}


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return number


def _number_or_auto(text: str) -> float | str:
    return text if text == "auto" else _number(text)


def _period(text: str) -> int | str:
    try:
        rows = float(text)
    except ValueError:
        return text
    if rows < 1 or not rows.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of rows, 1 or more")
    return int(rows)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def _count_or_auto(text: str) -> int | str:
    return text if text == "auto" else _count(text)


def _cycle(text: str) -> float:
    rows = _number(text)
    return int(rows) if rows.is_integer() else rows


def _share(text: str) -> float:
    if not 0 < (share := _number(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1")
    return share


def _column_or_none(text: str) -> str | bool:
    return False if text == "none" else text


def _row_or_none(text: str) -> int | bool:
    if text != "none" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a row counted from 1 nor 'none'")
    return text != "none" and int(text)


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _flag(meaning: str, metavar: str | None = None, **details: Any) -> dict[str, Any]:
    return {"help": meaning, **({"metavar": metavar} if metavar else {}), **details}


ESTIMATOR_FLAGS = {
    "period": _flag(
        "rows in a period, or a frequency such as W, ME, QE or YE (default: auto)",
        "ROWS|FREQ",
        type=_period,
    ),
    "kernel": _flag(
        "weight nearby rows instead of cutting blocks",
        choices=["gaussian", "epanechnikov", "uniform"],
    ),
    "bandwidth": _flag("the kernel's width (default: auto)", "ROWS", type=_number_or_auto),
    "causal": _flag("let the kernel weight only the past", action="store_true"),
    "marginals": _flag(
        "penalized: rank fits each period's normal scores", choices=["gaussian", "rank"]
    ),
    "factors": _flag("penalized: hidden common causes (default: auto)", "N", type=_count_or_auto),
    "lags": _flag("penalized: also find links from the last N rows", "N", type=_count),
    "season": _flag(
        "penalized: remove a cycle; repeat for more", "ROWS", type=_cycle, action="append"
    ),
    "edge_penalty": _flag(
        "penalized, discrete: higher gives fewer links", "NUMBER", type=_number_or_auto
    ),
    "change_penalty": _flag(
        "penalized, discrete: higher gives fewer changes", "NUMBER", type=_number_or_auto
    ),
    "alpha": _flag(
        "constrained, l1: weight of changes against links, 0 to 1", "NUMBER", type=_number
    ),
    "radius": _flag("constrained, l1: half-width of the bounds", "NUMBER", type=_number_or_auto),
    "threshold": _flag(
        "constrained, l1: threshold on correlations", "NUMBER", type=_number_or_auto
    ),
    "n_jobs": _flag("number of threads; -1 for all cores", "N", type=int),
}
ROW_FLAGS = {
    "subjects": _flag("penalized, discrete: the column of people, machines or runs", "NAME"),
    "covariates": _flag(
        "penalized: a column to allow for; repeat for more", "NAME", action="append"
    ),
}
READER_FLAGS = {
    "time_column": _flag("the column of times, or none", "NAME", type=_column_or_none),
    "date_format": _flag("dmy, mdy, ymd, serial, or a format such as %%d%%m%%Y", "FORMAT"),
    "decimal": _flag("the decimal mark, . or ,", "MARK", choices=[".", ","]),
    "na_values": _flag("a cell to read as missing; repeat for more", "TEXT", action="append"),
    "drop": _flag("a column to leave out; repeat for more", "NAME", action="append"),
    "field": _flag("the one field to read, such as Close", "NAME"),
    "transpose": _flag("each row is a variable", action="store_true"),
    "rename_duplicates": _flag("number the columns that share a name", action="store_true"),
    "header_row": _flag("the row of names, from 1, or none", "NUMBER", type=_row_or_none),
    "delimiter": _flag("what separates cells: a character, tab or space", "CHAR", type=_delimiter),
    "encoding": _flag("the text's encoding, such as cp1251", "NAME"),
    "sheet": _flag("the workbook's sheet, or the archive's file", "NAME"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"tvmrf: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tvmrf", description="Learn how a network changes over time.")
    parser.add_argument("--version", action="version", version=f"tvmrf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser(
        "fit",
        help="find the links in a table, and when they changed",
        usage="tvmrf fit FILE --out DIR [options]",
        description="Find which columns of a table depend directly on which, and when that "
        "changed. Writes report.html, tables of events, links and changes, and network.npz.",
        epilog="example: tvmrf fit prices.csv --returns --out result",
        allow_abbrev=False,
    )
    fit.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx, Parquet or .npy; - for standard input"
    )
    fit.add_argument("--out", required=True, metavar="DIR", help="directory for the result")
    fit.add_argument("--force", action="store_true", help="replace an earlier result in DIR")
    fit.add_argument("--returns", action="store_true", help="FILE holds prices: fit log returns")
    fit.add_argument("--method", choices=METHODS, default="penalized", help="default: penalized")
    fit.add_argument(
        "--fdr",
        metavar="Q",
        type=_share,
        help="list links and changes with this false share at most",
    )
    for title, flags in (
        (
            "the fit (a setting for one method is an error with another)",
            ESTIMATOR_FLAGS | ROW_FLAGS,
        ),
        ("reading FILE (needed only where a message asks for one)", READER_FLAGS),
    ):
        group = fit.add_argument_group(title)
        for name, details in flags.items():
            group.add_argument(flag_of(name), default=argparse.SUPPRESS, **details)
    show = commands.add_parser("show", help="summarise a saved result")
    show.add_argument("file", metavar="FILE", help="a network.npz, or the directory that holds it")
    return parser


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


def given(arguments: argparse.Namespace, flags: dict[str, Any]) -> dict[str, Any]:
    """The options that the user typed, so that the others keep the library's defaults."""
    return {name: value for name, value in vars(arguments).items() if name in flags}
