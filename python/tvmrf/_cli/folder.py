"""The result directory. It holds the whole of one result, the earlier or the new."""

from __future__ import annotations

import argparse
import errno
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import pandas as pd

from tvmrf._reader import list_files

Writer = Callable[[Path], object]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class ResultFolder:
    """The directory of --out. Making one fails if the result could not be written later.

    `names` are all the files that the subcommand may write.
    """

    def __init__(self, arguments: argparse.Namespace, names: Iterable[str]) -> None:
        self.directory, self._force = Path(arguments.out).expanduser(), arguments.force
        self._names = tuple(names)
        for file in list_files(arguments.file):
            _check_spares_input(self.directory, self._names, file)
        if any(_is_same(self.directory, Path(name).expanduser()) for name in arguments.file):
            raise ValueError(
                "the result would lie among the tables that are read; choose another --out"
            )
        _check_destination(self.directory, self._names, force=self._force)

    def write(self, writers: dict[str, Writer]) -> list[str]:
        """Write every file aside, then move them all into place. Return their names."""
        directory = self.directory
        directory.mkdir(parents=True, exist_ok=True)
        with _failing_as(directory):
            scratch = tempfile.TemporaryDirectory(prefix=".tvmrf-", dir=directory)
        with scratch:
            staging = Path(scratch.name)
            for name, write in writers.items():
                with _failing_as(directory / name):
                    write(staging / name)
            # Another run may have finished here during the fit.
            _check_destination(directory, self._names, force=self._force)
            names = [name for name in self._names if (staging / name).exists()]
            with _failing_as(directory):
                _swap_in(names, self._names, staging, directory)
        return names


def as_csv(table: pd.DataFrame) -> Writer:
    """Write a table without its index, so that a spreadsheet shows text as text."""
    return partial(_write_csv, table)


def if_possible(draw: Writer) -> Writer:
    """A long fit is not thrown away for want of a picture: a failure becomes a warning."""

    def write(path: Path) -> None:
        try:
            draw(path)
        except Exception as error:
            if isinstance(error, OSError) and error.errno in _NO_ROOM:
                raise
            path.unlink(missing_ok=True)
            warnings.warn(f"{path.name} could not be drawn: {error}", stacklevel=1)

    return write


def _is_same(directory: Path, other: Path) -> bool:
    return directory.is_dir() and other.is_dir() and directory.samefile(other)


def _check_spares_input(directory: Path, names: tuple[str, ...], file: str) -> None:
    """Refuse a result that would replace the table it is made from, under whatever name."""
    for name in names:
        with suppress(OSError):  # one of the two is no file
            source = os.stat(sys.stdin.fileno() if file == "-" else os.path.expanduser(file))
            if os.path.samestat(source, os.stat(directory / name)):
                raise ValueError(
                    f"the result would replace its own input, {directory / name}; choose another "
                    "--out"
                )


def _check_destination(directory: Path, names: tuple[str, ...], *, force: bool) -> None:
    """Fail now if the result could not be written later. Nothing is left behind."""
    nearest = next(path for path in (directory, *directory.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise ValueError(f"{nearest} is not a directory; choose another --out")
    earlier = [name for name in names if os.path.lexists(directory / name)]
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


@contextmanager
def _failing_as(path: Path) -> Iterator[None]:
    """A failed write names no file, or a temporary one that the user has never heard of."""
    try:
        yield
    except OSError as error:
        remedy = "; make room, or choose another --out" if error.errno in _NO_ROOM else ""
        raise OSError(error.errno, f"{error.strerror or error}{remedy}", str(path)) from error


def _swap_in(names: list[str], known: tuple[str, ...], staging: Path, directory: Path) -> None:
    """Move the earlier files out and the new ones in, and undo it all if a move fails."""
    earlier = [name for name in known if os.path.lexists(directory / name)]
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
    table, needs_mark = table.rename(columns=_inert), not all(str(name).isascii() for name in table)
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            cells = column.map(lambda cell: tuple(cell) if isinstance(cell, list) else cell)
            spelt = {label: _inert(label) for label in cells.unique()}
            table.isetitem(position, cells.map(spelt.get))
            needs_mark = needs_mark or not all(str(text).isascii() for text in spelt.values())
    # Excel reads UTF-8 as such only after a byte-order mark.
    with path.open("w", encoding="utf-8-sig" if needs_mark else "utf-8", newline="") as file:
        table.to_csv(file, index=False)
        file.flush()
        os.fsync(file.fileno())


def _inert(label: object) -> object:
    if isinstance(label, tuple):  # an event's variables, which a user may split into cells
        return "; ".join(str(_inert(name)) for name in label)
    return f"'{label}" if isinstance(label, str) and label.startswith(_FORMULA_STARTS) else label
