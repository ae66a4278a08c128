"""The ``tvmrf`` command: runs a subcommand and turns its troubles into single lines."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .._storage import load
from .arguments import build_parser, with_flags
from .fit import run_fit
from .results import NETWORK

__all__ = ["main"]

_INTERRUPTED = 130  # what shells report after Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    arguments = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not fail a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _report("warning", str(message))
            if arguments.command == "fit":
                run_fit(arguments)
            else:
                _show(Path(arguments.file).expanduser())
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("tvmrf: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader of a pipe has left. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except MemoryError as error:
        message = f"not enough memory. {str(error) or 'Use fewer variables or periods.'}"
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except (ValueError, ImportError) as error:
        message = str(error)
    else:
        return 0
    _report("error", message)
    return 1


def _show(path: Path) -> None:
    print(load(path / NETWORK if path.is_dir() else path).summary())


def _report(level: str, message: str) -> None:
    line = with_flags(" ".join(message.splitlines()))
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
    print(f"tvmrf: {level}: {line}", file=sys.stderr)
