"""The ``tvmrf`` command: runs a subcommand and turns its troubles into single lines.

The libraries take a second to load, so they are imported only once the flags are known to be right.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

__all__ = ["main"]

_INTERRUPTED = 130  # what shells report after Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return _interrupted()


def _run(argv: Sequence[str] | None) -> int:
    with _ended_by_ctrl_c():
        from .arguments import build_parser

        arguments = build_parser().parse_args(argv)
        import_module("tvmrf._estimators.base")  # and with it every library that is slow to load
        from .terminal import caveats, report, warnings_reported

    try:
        with warnings_reported() as notes:
            import_module(f"{__name__}.{arguments.command}").run(arguments, notes)
    except MemoryError as error:
        report("error", "not enough memory. ", error if str(error) else "Use fewer variables.")
    except OSError as error:
        report("error", f"{error.filename}: {error.strerror}" if error.filename else error)
    except (ValueError, ImportError) as error:
        report("error", error, *caveats(error, arguments.command))
    else:
        return 0
    return 1


def _interrupted() -> int:
    print("tvmrf: interrupted", file=sys.stderr, flush=True)
    return _INTERRUPTED


@contextmanager
def _ended_by_ctrl_c() -> Iterator[None]:
    """Exit at once: a library that is loading may swallow KeyboardInterrupt, or disguise it."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: os._exit(_interrupted()))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
