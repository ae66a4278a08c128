"""What the command prints, with the library's messages put in terms of its flags."""

from __future__ import annotations

import ast
import os
import re
import shlex
import sys

from .arguments import ESTIMATOR_FLAGS, READER_FLAGS, flag_of

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_OPTION = re.compile(
    rf"(?<![\w'\"/=-])({'|'.join([*ESTIMATOR_FLAGS, *READER_FLAGS, 'keep_text'])})="
    rf"(?:\[?({_QUOTED}|-?\w+(?:\.\d+)?(?:e[+-]?\d+)?|<\w+>)\]?)"
)
# The library's advice is for a programmer who holds an array.
_REPHRASED = {
    r"^X has": "The table has",
    r"use differences \(.*": "pass --returns for prices, or take differences first.",
    r"Bin it \(pandas.*": "Bin it first, or leave out --method discrete.",
}
_LEADING_OPTION = re.compile(rf"^({'|'.join(ESTIMATOR_FLAGS)})(?= must )")


def say(text: str) -> None:
    """Print at once. Neither the terminal's encoding nor a closed pipe may stop a fit."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def report(level: str, message: str) -> None:
    """Print a warning or an error as one line."""
    line = _in_command_terms(" ".join(message.splitlines()))
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
    print(f"tvmrf: {level}: {line}", file=sys.stderr)


def _in_command_terms(message: str) -> str:
    """Respell the library's ``date_format='dmy'`` as the user would type it."""
    for pattern, phrase in _REPHRASED.items():
        message = re.sub(pattern, phrase, message)
    message = _LEADING_OPTION.sub(lambda match: flag_of(match[0]), message)
    return _OPTION.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    option, value = match.groups()
    if option == "keep_text":
        return "--method discrete"
    if value == "True":
        return flag_of(option)
    if value == "False":
        value = "none"
    elif value[0] in "'\"":
        value = shlex.quote(ast.literal_eval(value))
    # After a space, argparse would take a value such as -inf for another flag.
    return f"{flag_of(option)}{'=' if value.startswith('-') else ' '}{value}"
