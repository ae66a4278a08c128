"""The command's flags. Each has the name of the library option that it sets."""

from __future__ import annotations

import argparse
import math
import re
from importlib import import_module
from typing import Any, NoReturn

from tvmrf._core import __version__

# Each is a module here, with `add_parser(commands)` and `run(arguments, notes)`. It imports numpy
# and the like only inside `run`, so that --help answers at once.
SUBCOMMANDS = ("fit", "compare", "states", "watch", "show")
# The library's options that messages spell as flags. `add_flags` enters them.
OPTIONS_WITH_FLAGS = {"fdr", "parts"}

_KINDS = ("continuous", "binary", "ordinal", "count", "angle")

METHODS = {
    "penalized": "PenalizedGMRF",
    "constrained": "ConstrainedGMRF",
    "l1": "ElementaryL1GMRF",
    "discrete": "DiscreteMRF",
}


def finite_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return number


def number_or_auto(text: str) -> float | str:
    return text if text == "auto" else finite_number(text)


def _period(text: str) -> int | str:
    try:
        rows = float(text)
    except ValueError:
        return text
    if rows < 1 or not rows.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of rows, 1 or more")
    return int(rows)


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def count_or_auto(text: str) -> int | str:
    return text if text == "auto" else whole_number(text)


def _cycle(text: str) -> float:
    rows = finite_number(text)
    return int(rows) if rows.is_integer() else rows


def _share(text: str) -> float:
    if not 0 < (share := finite_number(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1")
    return share


def _kinds(text: str) -> dict[str, str]:
    """Read "auto", or pairs such as "valve=binary,wind=angle". A name may hold commas too."""
    pair = rf"(.+?)=\s*({'|'.join(_KINDS)})(?:\s*,\s*|$)"
    if text != "auto" and not re.fullmatch(f"(?:{pair})++", text):
        kinds = ", ".join(_KINDS)
        raise argparse.ArgumentTypeError(f"{text!r} is not auto or COLUMN=KIND; kinds are {kinds}")
    return {name.strip(): kind for name, kind in re.findall(pair, text)}


def _column_or_none(text: str) -> str | bool:
    return False if text == "none" else text


def _row_or_none(text: str) -> int | bool:
    if text != "none" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a row counted from 1 nor 'none'")
    return text != "none" and int(text)


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def flag(meaning: str, metavar: str | None = None, **details: Any) -> dict[str, Any]:
    return {"help": meaning, **({"metavar": metavar} if metavar else {}), **details}


ESTIMATOR_FLAGS = {
    "period": flag(
        "rows in a period, or a frequency such as W, ME, QE or YE (default: auto)",
        "ROWS|FREQ",
        type=_period,
    ),
    "kernel": flag(
        "weight nearby rows instead of cutting blocks",
        choices=["gaussian", "epanechnikov", "uniform"],
    ),
    "bandwidth": flag("the kernel's width (default: auto)", "ROWS", type=number_or_auto),
    "causal": flag("let the kernel weight only the past", action="store_true"),
    "marginals": flag(
        "penalized: rank fits each period's normal scores", choices=["gaussian", "rank"]
    ),
    "factors": flag("penalized: hidden common causes (default: auto)", "N", type=count_or_auto),
    "lags": flag("penalized: also find links from the last N rows", "N", type=whole_number),
    "season": flag(
        "penalized: remove a cycle; repeat for more", "ROWS", type=_cycle, action="append"
    ),
    "n_events": flag(
        "penalized, discrete: events to find (default: auto)", "K", type=count_or_auto
    ),
    "types": flag(
        f"penalized: auto, or a column's kind ({', '.join(_KINDS)}); repeat for more",
        "COLUMN=KIND",
        type=_kinds,
        action="append",
    ),
    "edge_penalty": flag(
        "penalized, discrete: higher gives fewer links", "NUMBER", type=number_or_auto
    ),
    "change_penalty": flag(
        "penalized, discrete: higher gives fewer changes", "NUMBER", type=number_or_auto
    ),
    "alpha": flag(
        "constrained, l1: weight of changes against links, 0 to 1", "NUMBER", type=finite_number
    ),
    "radius": flag("constrained, l1: half-width of the bounds", "NUMBER", type=number_or_auto),
    "threshold": flag("constrained, l1: threshold on correlations", "NUMBER", type=number_or_auto),
    "n_jobs": flag("number of threads; -1 for all cores", "N", type=int),
}
ROW_FLAGS = {
    "subjects": flag("penalized, discrete: the column of people, machines or runs", "NAME"),
    "covariates": flag(
        "penalized: a column to allow for; repeat for more", "NAME", action="append"
    ),
}
READER_FLAGS = {
    "time_column": flag("the column of times, or none", "NAME", type=_column_or_none),
    "date_format": flag("dmy, mdy, ymd, serial, or a format such as %%d%%m%%Y", "FORMAT"),
    "decimal": flag("the decimal mark, . or ,", "MARK", choices=[".", ","]),
    "na_values": flag("a cell to read as missing; repeat for more", "TEXT", action="append"),
    "drop": flag("a column to leave out; repeat for more", "NAME", action="append"),
    "field": flag("the one field to read, such as Close", "NAME"),
    "transpose": flag("each row is a variable", action="store_true"),
    "rename_duplicates": flag("number the columns that share a name", action="store_true"),
    "header_row": flag("the row of names, from 1, or none", "NUMBER", type=_row_or_none),
    "delimiter": flag("what separates cells: a character, tab or space", "CHAR", type=_delimiter),
    "encoding": flag("the text's encoding, such as cp1251", "NAME"),
    "sheet": flag("the workbook's sheet, or the archive's file", "NAME"),
    "dataset": flag("the array or table, in a file that holds several", "NAME"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"tvmrf: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="tvmrf", description="Learn how a network changes over time.")
    parser.add_argument("--version", action="version", version=f"tvmrf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name in SUBCOMMANDS:
        import_module(f"{__package__}.{name}").add_parser(commands)
    return parser


def add_files(parser: argparse.ArgumentParser) -> None:
    """Add FILE, which `inputs.read_input` reads."""
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="+",
        help="a table, or - for standard input; several files, or a folder, are subjects",
    )
    parser.add_argument("--parts", action="store_true", help="the files are one recording in parts")
    values = parser.add_mutually_exclusive_group()
    values.add_argument("--returns", action="store_true", help="FILE holds prices: fit log returns")
    values.add_argument(
        "--differences", action="store_true", help="FILE holds levels that wander: fit their steps"
    )


def add_output(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add --out and --force, for a `folder.ResultFolder`."""
    parser.add_argument("--out", required=required, metavar="DIR", help="directory for the result")
    parser.add_argument("--force", action="store_true", help="replace an earlier result in DIR")


def add_fdr(parser: argparse.ArgumentParser, meaning: str, default: float | None = None) -> None:
    parser.add_argument("--fdr", metavar="Q", type=_share, default=default, help=meaning)


def add_reader_flags(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "reading FILE (needed only where a message asks for one)", READER_FLAGS)


def add_flags(parser: argparse.ArgumentParser, title: str, flags: dict[str, Any]) -> None:
    """Add a group of flags that are absent from the arguments unless they are typed."""
    group = parser.add_argument_group(title)
    for name, details in flags.items():
        group.add_argument(flag_of(name), default=argparse.SUPPRESS, **details)
    OPTIONS_WITH_FLAGS.update(flags)


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


def given(arguments: argparse.Namespace, flags: dict[str, Any]) -> dict[str, Any]:
    """The options that the user typed, so that the others keep the library's defaults."""
    return {name: value for name, value in vars(arguments).items() if name in flags}
