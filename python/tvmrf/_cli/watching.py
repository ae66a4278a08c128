"""The work of ``tvmrf watch``: lines become rows, rows raise alarms, and the state is kept."""

from __future__ import annotations

import argparse
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._monitor.monitor import Monitor
from tvmrf._network.archive import open_archive
from tvmrf._network.bundle import read_bundle, write_bundle
from tvmrf._network.temporal import load
from tvmrf._reader import Dialect, read_with_dialect
from tvmrf._report.words import counted, printable
from tvmrf._runtime.messages import show

from . import arguments as flags
from .lines import GrowingFile, Pipe, Place
from .terminal import report

_PATIENCE = 10  # The time between two saves, over the time that one takes.


@dataclass
class Watch:
    arguments: argparse.Namespace
    monitor: Monitor
    dialect: Dialect
    source: Pipe | GrowingFile
    prices: np.ndarray | None  # with --returns, each column's latest
    n_repeated: int | None = 0  # rows seen before, at the head of the stream; None once past them
    is_saved: bool = False
    save_after: float = 0.0
    n_read: int = 0  # lines of this run that gave a row
    n_unreadable: int = 0
    n_alarms: int = 0

    def take(self, lines: list[bytes]) -> None:
        rows, problems = self.dialect.read_lines(lines)
        for position, problem in problems:
            number = self.source.place.n_lines - len(lines) + position + 1
            report("warning", f"skipped line {number:,}: ", problem)
        self.n_read, self.n_unreadable = self.n_read + len(rows), self.n_unreadable + len(problems)
        rows, self.is_saved = self._without_repeats(rows), False
        try:
            found = [self._update(rows)]
        except ValueError:
            found = list(self._one_by_one(rows))
        alarms = [alarm for table in found for alarm in table.to_dict("records")]
        # Printed before it is saved: a kill between the two repeats an alarm, and loses none.
        for alarm in alarms:
            _print(_as_json(alarm) if self.arguments.json else _as_text(alarm))
        if alarms:
            self.n_alarms += len(alarms)
            self.save()
            self.write_report()

    def save(self) -> None:
        if self.arguments.state is None or self.is_saved:
            return
        began, bundle = time.monotonic(), self.monitor._to_bundle()
        is_file = isinstance(self.source, GrowingFile)
        header = {
            "columns": self.dialect.names,
            "place": asdict(self.source.place) if is_file else {},
        }
        arrays = {} if self.prices is None else {"command.prices": self.prices}
        write_bundle(
            replace(
                bundle,
                header=bundle.header | {"command": header},
                arrays={**bundle.arrays, **arrays},
            ),
            Path(self.arguments.state).expanduser(),
        )
        self.is_saved, self.save_after = True, began + _PATIENCE * (time.monotonic() - began)

    def write_report(self) -> None:
        if self.arguments.report is not None:
            self.monitor.report(Path(self.arguments.report).expanduser())

    def tell_repeats(self) -> None:
        if self.n_repeated:
            skipped = counted(self.n_repeated, "row")
            report("note", f"skipped {skipped} at times that the monitor has already passed")
        self.n_repeated = None

    def conclude(self) -> None:
        """No alarm must not pass for good news where nothing could be watched."""
        if self.n_unreadable and not self.n_read:
            raise ValueError(
                f"No line of the stream could be read ({self.n_unreadable:,} skipped). It must be "
                "plain text, with the columns, the separator and the form of date of --reference."
            )
        rows, alarms = counted(self.n_read, "row"), counted(self.n_alarms, "alarm")
        report("note", f"the stream ended after {rows} and {alarms}")

    def _without_repeats(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A stream may begin with rows of the reference, or be played again after a restart."""
        if self.n_repeated is None or _has_no_times(rows):
            return rows
        has_passed = self.monitor._fitted().labels.has_passed
        count = next((k for k, label in enumerate(rows.index) if not has_passed(label)), len(rows))
        self.n_repeated += count
        if count < len(rows):
            self.tell_repeats()
        return rows.iloc[count:]

    def _update(self, rows: pd.DataFrame) -> pd.DataFrame:
        prices = self.prices
        if prices is not None:
            rows, prices = _log_returns(rows, prices)
        alarms = self.monitor.update(rows)
        self.prices = prices
        return alarms

    def _one_by_one(self, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
        for k in range(len(rows)):
            row = rows.iloc[k : k + 1]
            try:
                yield self._update(row.reset_index(drop=True) if _has_no_times(rows) else row)
            except ValueError as error:
                report("warning", "skipped a line. ", error)


def watch(arguments: argparse.Namespace, settings: dict[str, Any]) -> None:
    session = _start(arguments, settings)
    with _signals_deferred() as received:
        session.save()
        session.write_report()
        report("note", f"watching {counted(session.monitor.n_features_in_, 'column')}")
        while not received and (lines := session.source.read()) is not None:
            if lines:
                session.take(lines)
            if time.monotonic() >= session.save_after:
                session.save()
        session.tell_repeats()
        session.save()
        session.write_report()
    if received:
        signal.raise_signal(received[0])
    else:
        session.conclude()


def _start(arguments: argparse.Namespace, settings: dict[str, Any]) -> Watch:
    reference = Path(arguments.reference).expanduser()
    if arguments.reference == "-":
        raise ValueError("--reference needs a file, since standard input is for the stream.")
    given = {"--reference": arguments.reference, "STREAM": arguments.stream}
    for flag, path in {"--state": arguments.state, "--report": arguments.report}.items():
        for other, taken in given.items():
            if path is not None and taken is not None and _real(path) == _real(taken):
                raise ValueError(f"{flag} would overwrite {other}. Give it a file of its own.")
        given[flag] = path
    source = _open(arguments)
    is_resumed = arguments.state is not None and _real(arguments.state).exists()
    if isinstance(source, GrowingFile) and _real(arguments.stream) == _real(arguments.reference):
        source.skip_to_end()
    frame, dialect = read_with_dialect(reference, **flags.given(arguments, flags.READER_FLAGS))
    if is_resumed:
        return _resume(arguments, settings, frame.columns, dialect, source)
    prices = None
    if arguments.returns:
        frame, prices = _log_returns(frame, np.full(frame.shape[1], np.nan))
    return Watch(arguments, Monitor(**settings).fit(frame), dialect, source, prices)


def _resume(
    arguments: argparse.Namespace,
    settings: dict[str, Any],
    columns: pd.Index,
    dialect: Dialect,
    source: Pipe | GrowingFile,
) -> Watch:
    path = Path(arguments.state).expanduser()
    monitor, remedy = load(path), "Give another --state, or delete that file to start again."
    if not isinstance(monitor, Monitor):
        raise ValueError(f"{path} holds no monitor. {remedy}")
    with open_archive(path) as archive:
        bundle = read_bundle(archive)
        saved, prices = bundle.header.get("command", {}), bundle.arrays.get("command.prices")
        place, names = Place(**saved.get("place", {})), list(saved.get("columns", dialect.names))
    if set(columns) != set(monitor._fitted().names):
        raise ValueError(f"{path} was saved for other columns than those of --reference. {remedy}")
    if settings.get("run_length", monitor.run_length) != monitor.run_length:
        raise ValueError(f"{path} was saved with --run-length {monitor.run_length}. {remedy}")
    if arguments.returns != (prices is not None):
        raise ValueError(f"{path} was saved with{'out' * arguments.returns} --returns. {remedy}")
    dialect.names = names
    if isinstance(source, GrowingFile):
        source.place = place
    report("note", f"going on from {path}, after {counted(monitor.n_rows_seen_, 'row')}")
    return Watch(arguments, monitor, dialect, source, prices, is_saved=True)


def _real(path: str) -> Path:
    return Path(path).expanduser().resolve()


def _open(arguments: argparse.Namespace) -> Pipe | GrowingFile:
    path = Path(arguments.stream).expanduser()
    if arguments.stream == "-":
        if sys.stdin is None:
            raise ValueError("Standard input is closed. Name a STREAM to follow.")
        return Pipe(sys.stdin.fileno())
    if path.is_fifo() or path.is_char_device():
        return Pipe(os.open(path, os.O_RDONLY))
    return GrowingFile(path, Place(), follow=not arguments.no_follow)


def _has_no_times(rows: pd.DataFrame) -> bool:
    return isinstance(rows.index, pd.RangeIndex) and rows.index.name is None


def _log_returns(rows: pd.DataFrame, earlier: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """The returns since the `earlier` prices, and the last row's prices."""
    prices = np.vstack([earlier, rows.to_numpy(float)])
    if (prices <= 0).any():
        row, column = np.argwhere(prices <= 0)[0]
        found = f"{show(rows.columns[column])} is {prices[row, column]:g}"
        raise ValueError(f"--returns needs prices above zero, and {found}.")
    returns = pd.DataFrame(np.diff(np.log(prices), axis=0), rows.index, rows.columns)
    return returns, prices[-1]


@contextmanager
def _signals_deferred() -> Iterator[list[int]]:
    """Note Ctrl-C and `kill`, so that the monitor is never stopped in the middle of a row."""
    received: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGINT, signal.SIGTERM] if is_main else []

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, earlier[number])  # A second one is not made to wait.

    earlier: dict[int, Any] = {n: signal.getsignal(n) for n in numbers}
    earlier = {
        n: handler for n, handler in earlier.items() if handler not in (None, signal.SIG_IGN)
    }
    for number in earlier:
        signal.signal(number, note)
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _as_text(alarm: dict[Any, Any]) -> str:
    time, since = (printable(alarm[key]).removesuffix(" 00:00:00") for key in ("time", "since"))
    began = "" if since == time else f" since {since}"
    return f"{time}  {alarm['kind']}{began}: {alarm['description']}"


def _as_json(alarm: dict[Any, Any]) -> str:
    return json.dumps(alarm, default=lambda x: x.isoformat() if hasattr(x, "isoformat") else str(x))


def _print(text: str) -> None:
    """Unlike `say`, this fails on a closed pipe: an alarm that nobody got must not be saved."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise OSError(error.errno, error.strerror, "standard output") from None
