"""The result directory. It holds the whole of one result, the earlier or the new."""

from __future__ import annotations

import argparse
import errno
import importlib.util
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import pandas as pd

from tvmrf._estimators.base import NetworkEstimator
from tvmrf._network.temporal import load

from .terminal import say

_NETWORK = "network.npz"
_TABLES = ("events", "edges", "changes", "shifts", "lagged_edges", "lagged_changes")
_FILES = ("report.html", *(f"{table}.csv" for table in _TABLES), _NETWORK, "overview.png")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def show_result(arguments: argparse.Namespace) -> None:
    path = Path(arguments.file).expanduser()
    say(load(path / _NETWORK if path.is_dir() else path).summary())


def check_spares_input(directory: Path, file: str) -> None:
    """Refuse a result that would replace the table it is made from, under whatever name."""
    for name in _FILES:
        with suppress(OSError):  # one of the two is no file
            source = os.stat(sys.stdin.fileno() if file == "-" else os.path.expanduser(file))
            if os.path.samestat(source, os.stat(directory / name)):
                raise ValueError(
                    f"the result would replace its own input, {directory / name}; choose another "
                    "--out"
                )


def check_destination(directory: Path, *, force: bool) -> None:
    """Fail now if the result could not be written later. Nothing is left behind."""
    nearest = next(path for path in (directory, *directory.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise ValueError(f"{nearest} is not a directory; choose another --out")
    earlier = [name for name in _FILES if os.path.lexists(directory / name)]
    if earlier and not force:
        raise ValueError(
            f"{directory} already holds a result ({', '.join(earlier)}); pass --force to replace "
            "it, or choose another --out"
        )
    for name in earlier:
        if (directory / name).is_dir():
            raise ValueError(f"{directory / name} is a directory; move it, or choose another --out")
    try:
        os.rmdir(tempfile.mkdtemp(prefix=".tvmrf-", dir=nearest))
    except OSError as error:
        raise ValueError(
            f"cannot write to {nearest} ({error.strerror}); choose another --out"
        ) from error


def write_result(
    model: NetworkEstimator, directory: Path, *, force: bool, fdr: float | None
) -> list[str]:
    """Write every file aside, then move them all into place. Return their names."""
    network = model.network_
    tables = {
        "events": network.events(),
        "edges": network.edges(fdr=fdr),
        "changes": network.changes(fdr=fdr),
        "shifts": network.shifts(),
    }
    if getattr(model, "lags", 0):
        tables["lagged_edges"] = network.lagged_edges(fdr=fdr)
        tables["lagged_changes"] = network.lagged_changes(fdr=fdr)
    writers: dict[str, Callable[[Path], object]] = {
        **{f"{name}.csv": partial(_write_csv, table) for name, table in tables.items()},
        _NETWORK: network.save,
        "overview.png": partial(_if_possible, _draw, model),
        "report.html": partial(_if_possible, _write_report, model),
    }
    directory.mkdir(parents=True, exist_ok=True)
    with _failing_as(directory):
        scratch = tempfile.TemporaryDirectory(prefix=".tvmrf-", dir=directory)
    with scratch:
        staging = Path(scratch.name)
        for name, write in writers.items():
            with _failing_as(directory / name):
                write(staging / name)
        # Another run may have finished here during the fit.
        check_destination(directory, force=force)
        names = [name for name in _FILES if (staging / name).exists()]
        with _failing_as(directory):
            _swap_in(names, staging, directory)
    return names


@contextmanager
def _failing_as(path: Path) -> Iterator[None]:
    """A failed write names no file, or a temporary one that the user has never heard of."""
    try:
        yield
    except OSError as error:
        remedy = "; make room, or choose another --out" if error.errno in _NO_ROOM else ""
        raise OSError(error.errno, f"{error.strerror or error}{remedy}", str(path)) from error


def _swap_in(names: list[str], staging: Path, directory: Path) -> None:
    """Move the earlier files out and the new ones in, and undo it all if a move fails."""
    earlier = [name for name in _FILES if os.path.lexists(directory / name)]
    moves = [(directory / name, staging / f"earlier-{name}") for name in earlier]
    moves += [(staging / name, directory / name) for name in names]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    needs_mark = False
    for name, column in table.items():
        if column.dtype.kind == "O":
            table[name] = column.map({label: _inert(label) for label in column.unique()}.get)
            needs_mark = needs_mark or not all(str(label).isascii() for label in column.unique())
    # Excel reads UTF-8 as such only after a byte-order mark.
    with path.open("w", encoding="utf-8-sig" if needs_mark else "utf-8", newline="") as file:
        table.to_csv(file, index=False)
        file.flush()
        os.fsync(file.fileno())


def _inert(label: object) -> object:
    if isinstance(label, tuple):  # an event's variables, which a user may split into cells
        return "; ".join(str(_inert(name)) for name in label)
    return f"'{label}" if isinstance(label, str) and label.startswith(_FORMULA_STARTS) else label


def _if_possible(
    draw: Callable[[NetworkEstimator, Path], None], model: NetworkEstimator, path: Path
) -> None:
    """A long fit is not thrown away for want of a picture."""
    try:
        draw(model, path)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise
        path.unlink(missing_ok=True)
        warnings.warn(f"{path.name} could not be drawn: {error}", stacklevel=1)


def _draw(model: NetworkEstimator, path: Path) -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("it needs matplotlib: pip install 'tvmrf[plot]'")
    from matplotlib.figure import Figure

    from tvmrf.plot import overview

    figure = Figure(figsize=(16, 11), layout="constrained")
    overview(model, figure=figure).savefig(path, dpi=120)


def _write_report(model: NetworkEstimator, path: Path) -> None:
    model.network_.report(path)
