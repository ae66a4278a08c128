"""Show how long a stage has left: a bar on a screen, and now and then a line in a log."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from time import monotonic

from tqdm.auto import tqdm

_BAR_DELAY = 2.0  # seconds; quick stages print nothing
_FIRST_LINE = 30.0  # seconds; each wait is twice the last, so that a log stays short
_LONGEST_WAIT = 600.0


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each of `total` like parts of the work."""
    if "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()):
        with tqdm(total=total, desc=label, delay=_BAR_DELAY, leave=False) as bar:
            yield bar.update
    else:
        yield _Log(label, total).advance


class _Log:
    def __init__(self, label: str, total: int) -> None:
        self.label, self.total, self.done = label, total, 0
        self.start, self.due = monotonic(), _FIRST_LINE

    def advance(self) -> None:
        self.done += 1
        elapsed = monotonic() - self.start
        if elapsed >= self.due and self.done < self.total and sys.stderr is not None:
            left = tqdm.format_interval(elapsed * (self.total - self.done) / self.done)
            line = f"{self.label}: {self.done:,} of {self.total:,} done, about {left} left"
            print(line, file=sys.stderr, flush=True)
            self.due = elapsed + min(elapsed, _LONGEST_WAIT)
