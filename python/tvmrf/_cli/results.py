"""The result directory. It holds the whole of one result, the earlier or the new."""

from __future__ import annotations

import importlib.util
import os
import tempfile
import warnings
from pathlib import Path

import pandas as pd

from tvmrf._estimators.base import NetworkEstimator

NETWORK = "network.npz"
_FILES = ("edges.csv", "changes.csv", NETWORK, "overview.png")
# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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


def write_result(model: NetworkEstimator, directory: Path, *, force: bool) -> list[str]:
    """Write every file aside, then move them all into place. Return their names."""
    network = model.network_
    directory.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".tvmrf-", dir=directory) as scratch:
        staging = Path(scratch)
        _write_csv(network.edges(), staging / "edges.csv")
        _write_csv(network.changes(), staging / "changes.csv")
        network.save(staging / NETWORK)
        _draw(model, staging / "overview.png")
        # Another run may have finished here during the fit.
        check_destination(directory, force=force)
        names = [name for name in _FILES if (staging / name).exists()]
        _swap_in(names, staging, directory)
    return names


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
            table[name] = column.map({label: _inert(label) for label in column.unique()})
            needs_mark = needs_mark or not all(str(label).isascii() for label in column.unique())
    # Excel reads UTF-8 as such only after a byte-order mark.
    with path.open("w", encoding="utf-8-sig" if needs_mark else "utf-8", newline="") as file:
        table.to_csv(file, index=False)
        file.flush()
        os.fsync(file.fileno())


def _inert(label: object) -> object:
    return f"'{label}" if isinstance(label, str) and label.startswith(_FORMULA_STARTS) else label


def _draw(model: NetworkEstimator, path: Path) -> None:
    """Draw the overview if possible. A long fit is not thrown away for want of a picture."""
    if importlib.util.find_spec("matplotlib") is None:
        warnings.warn(f"{path.name} needs matplotlib: pip install 'tvmrf[plot]'", stacklevel=1)
        return
    try:
        from matplotlib.figure import Figure

        from tvmrf.plot import overview

        figure = Figure(figsize=(16, 11), layout="constrained")
        overview(model, figure=figure).savefig(path, dpi=120)
    except OSError:
        raise
    except Exception as error:
        path.unlink(missing_ok=True)
        warnings.warn(f"{path.name} could not be drawn: {error}", stacklevel=1)
