"""The ``tvmrf`` command: runs a subcommand and turns its troubles into single lines."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from tvmrf._network.temporal import load

from .arguments import build_parser
from .fit import run_fit
from .results import NETWORK
from .terminal import report, say

__all__ = ["main"]

_INTERRUPTED = 130  # what shells report after Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: report("warning", str(message))
            if arguments.command == "fit":
                run_fit(arguments)
            else:
                _show(Path(arguments.file).expanduser())
    except KeyboardInterrupt:
        print("tvmrf: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except MemoryError as error:
        message = f"not enough memory. {str(error) or 'Use fewer variables or periods.'}"
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except (ValueError, ImportError) as error:
        message = str(error)
    else:
        return 0
    report("error", message)
    return 1


def _show(path: Path) -> None:
    say(load(path / NETWORK if path.is_dir() else path).summary())
