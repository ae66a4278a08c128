"""What the command prints, with the library's messages put in terms of its flags."""

from __future__ import annotations

import os
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from tvmrf._runtime.messages import DataWarning, Message, Option, Wording

from .arguments import OPTIONS_WITH_FLAGS, READER_FLAGS, flag_of

_OWNERS = {"--method": ("fit",), "--subjects": ("fit", "compare", "states")}


def say(text: str) -> None:
    """Print at once. Neither the terminal's encoding nor a closed pipe may stop a fit."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, "standard output") from None


def report(level: str, *troubles: str | BaseException) -> None:
    """Print a warning or an error as one line."""
    print(f"tvmrf: {level}: {_one_line(*troubles)}", file=sys.stderr)


def caveats(error: BaseException, command: str) -> list[str]:
    """The reader advises flags without knowing which subcommand has called it."""
    advised = _one_line(error).split()
    return [
        f" ({flag} is a flag of tvmrf {owners[0]}, and tvmrf {command} does not have it)"
        for flag, owners in _OWNERS.items()
        if flag in advised and command not in owners
    ]


@contextmanager
def warnings_reported() -> Iterator[list[str]]:
    """Print each warning as it comes, and gather those about the data, as printed."""
    notes: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        report("warning", message)
        if isinstance(message, DataWarning):
            notes.append(_one_line(message))

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show
        yield notes


def _one_line(*troubles: str | BaseException) -> str:
    line = " ".join("".join(map(_in_command_terms, troubles)).splitlines())
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def _in_command_terms(part: object) -> str:
    if isinstance(part, BaseException) and len(part.args) == 1:
        part = part.args[0]
    if isinstance(part, Message):
        return "".join(map(_in_command_terms, part.parts))
    if isinstance(part, Wording):
        return part.command
    return _as_flag(part) if isinstance(part, Option) else str(part)


def _as_flag(option: Option) -> str:
    """Spell the library's ``date_format='dmy'`` as the user would type it."""
    if option.name == "keep_text":
        return "--method discrete"
    name, value = "subjects" if option.name == "keep" else option.name, option.value
    if name not in OPTIONS_WITH_FLAGS:
        return str(option)
    flag = flag_of(name)
    if value is ... or value is True:
        return flag
    if value is None or value is False:
        return f"{flag} none" if name in READER_FLAGS else f"no {flag}"
    if isinstance(value, dict):
        value = [f"{column}={kind}" for column, kind in value.items()]
    texts = map(str, value if isinstance(value, list) else [value])
    # After a space, argparse would take a value such as -inf for another flag.
    return " ".join(flag + ("=" if text[:1] == "-" else " ") + shlex.quote(text) for text in texts)
