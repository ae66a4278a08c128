"""Several files, or a folder: a subject in each file, or one recording in parts."""

from __future__ import annotations

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path

import pandas as pd

from tvmrf._runtime import limits
from tvmrf._runtime.messages import DataWarning, Message, warn
from tvmrf._times.meaning import names_time

from .advice import caution, listing
from .source import NOT_A_TABLE

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def list_files(given: Paths) -> list[str]:
    """The files, with those of a folder in the order of their names: 2 comes before 10."""
    files: list[str] = []
    for path in [given] if isinstance(given, str | os.PathLike) else given:
        folder = Path(name := os.fspath(path)).expanduser()
        files += _tables_in(folder) if name != "-" and folder.is_dir() else [name]
    if not files:
        raise ValueError("no file was given")
    places = pd.Index([os.path.realpath(os.path.expanduser(name)) for name in files])
    if places.has_duplicates:
        raise ValueError(f"{files[places.duplicated().argmax()]} is given twice; give each once")
    return files


def _tables_in(folder: Path) -> list[str]:
    """Those in the folder itself, or if it has none, those in the folders below it."""
    for pattern in ("*", "**/*"):
        paths = [path for path in folder.glob(pattern) if path.is_file()]
        if tables := [p for p in paths if not NOT_A_TABLE.search(p.relative_to(folder).as_posix())]:
            return sorted(map(str, tables), key=_natural)
    raise ValueError(f"{folder}: the folder holds no table")


def _natural(name: str) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


def read_several(
    files: list[str], read: Callable[[str], pd.DataFrame], parts: bool
) -> pd.DataFrame:
    frames = _read_each(files, read)
    first = frames[files[0]]
    units: dict[str, str] = {}
    for name, frame in frames.items():
        _check_match(name, frame, files[0], first)
        for column, unit in frame.attrs.pop("units", {}).items():
            if units.setdefault(column, unit) != unit:
                raise ValueError(
                    f"{name}: the column {column!r} is in {unit}, but in {units[column]} in an "
                    "earlier file; convert one of them"
                )
    left_out = [column for frame in frames.values() for column in frame.attrs.pop("left_out", ())]
    tables = [frame[first.columns] for frame in frames.values()]
    if len({str(getattr(table.index, "tz", None)) for table in tables}) > 1:
        tables = [table.tz_convert("UTC") for table in tables]
    whole = _as_parts(tables) if parts else _as_subjects(tables, files)
    if empty := [column for column in whole.columns if whole[column].isna().all()]:
        warn(f"columns that hold no values were left out: {listing(empty)}")
        whole = whole.drop(columns=empty)
    about = {"units": units, "left_out": [*dict.fromkeys(left_out + [*map(str, empty)])]}
    whole.attrs = {key: value for key, value in about.items() if value}
    return whole


def _read_each(files: list[str], read: Callable[[str], pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Read the files, and give a warning that many of them share only once."""
    frames, warned, n_values = {}, defaultdict(list), 0
    for name in files:
        with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
            frames[name] = read(name)
        for warning in caught or ():
            warned[getattr(warning.message, "args", [""])[0]].append(name)
        n_values += frames[name].size
        limits.check_unpacked(8 * n_values, "the set of files")
    for message, names in warned.items():
        more = f" and {len(names) - 1} more" if len(names) > 1 else ""
        warn(Message(f"{names[0]}{more}: ", message))
    return frames


def _check_match(name: str, frame: pd.DataFrame, first_name: str, first: pd.DataFrame) -> None:
    lacking = first.columns.difference(frame.columns, sort=False)
    extra = frame.columns.difference(first.columns, sort=False)
    faults = [f"lacks {listing(lacking)}"] if len(lacking) else []
    faults += [f"also has {listing(extra)}"] if len(extra) else []
    if faults:
        raise ValueError(
            f"{name}: its columns are not those of {first_name}: it {' and '.join(faults)}; give "
            "every file the same columns"
        )
    if (times := _kind_of_times(frame.index)) != (expected := _kind_of_times(first.index)):
        raise ValueError(f"{name}: it has {times}, but {first_name} has {expected}")


def _kind_of_times(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates" if index.tz is None else "dates with a time zone"
    if isinstance(index, pd.RangeIndex):
        return "no column of times"
    return "numbers as times" if index.dtype.kind in "iuf" else "words as times"


def _follow_one_another(tables: list[pd.DataFrame]) -> bool:
    spans = sorted((table.index[0], table.index[-1]) for table in tables)
    return all(earlier[1] <= later[0] for earlier, later in pairwise(spans))


def _as_parts(tables: list[pd.DataFrame]) -> pd.DataFrame:
    whole, index = pd.concat(tables), tables[0].index
    if isinstance(index, pd.RangeIndex):
        return whole.reset_index(drop=True)
    if index.dtype.kind in "iuf" and not _follow_one_another(tables):
        warn("the times start again in each file, so the rows were numbered in the files' order")
        return whole.reset_index(drop=True)
    return whole.sort_index(kind="stable") if index.dtype.kind in "Miuf" else whole


def _as_subjects(tables: list[pd.DataFrame], files: list[str]) -> pd.DataFrame:
    index = tables[0].index
    if isinstance(index, pd.DatetimeIndex) and _follow_one_another(tables):
        problem = "each file was read as a subject, but their dates follow one another"
        caution(problem, "if they are one recording, pass {parts}", parts=True)
    is_known = isinstance(index, pd.DatetimeIndex) or names_time(index.name)
    level = "subject" if "subject" not in (*tables[0].columns, index.name) else "subject's file"
    return pd.concat(
        tables, keys=_subject_names(files), names=[level, index.name if is_known else "time"]
    )


def _subject_names(files: list[str]) -> list[str]:
    """The files' names without their endings, or with their folders if that is needed."""
    stems = [re.sub(r"(\.[A-Za-z]\w{0,6}){1,2}$", "", Path(name).name) for name in files]
    if len(set(stems)) == len(stems):
        return stems
    paths = [Path(name).expanduser().absolute() for name in files]
    return [path.relative_to(os.path.commonpath(paths)).as_posix() for path in paths]
