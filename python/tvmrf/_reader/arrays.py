"""Finds the table among a file's named arrays, with the names, times and units beside it."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime import limits
from tvmrf._runtime.messages import warn

from .advice import caution, listing, refusal
from .cells import is_time_name
from .table import CellGrid, Options, grid_of
from .tidy import tidy

# An array with so many times the values of any other is the data, and the others describe it.
_DWARFS = 10
_NAMES = re.compile(r".*(?:name|label|column|channel|variable|header|ticker|roi|region)s?", re.I)
_UNITS = re.compile(r".*units?", re.I)
_RATE = re.compile(r"fs|sr|[sf]_?(?:freq|rate|sample)|(?:sampl(?:e|ing)_?)?(?:rate|freq)\w*", re.I)
_TIMES = re.compile(r"times|timestamps|time_?vec(?:tor)?", re.I)
_MISSING_MARKS = ("_FillValue", "missing_value")


@dataclass(eq=False)
class Array:
    """An array in a file, which is loaded only if it is wanted."""

    name: str  # its path, such as "EEG/data"
    shape: tuple[int, ...]  # without axes of length 1
    kind: str  # as numpy's: "f" for any number, "U" for text, "M" for dates, "V" for records
    load: Callable[[], np.ndarray]
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def lazy(cls, name: str, shape: Iterable[int], dtype: np.dtype, *rest: Any) -> Array:
        kind = "f" if dtype.kind in "biuf" else "U" if dtype.kind == "S" else dtype.kind
        return cls(name, tuple(n for n in shape if n != 1), kind, *rest)

    @classmethod
    def of(cls, name: str, value: Any) -> Array:
        values = np.asarray(value)
        return cls.lazy(name, values.shape, values.dtype, lambda: values)

    @property
    def leaf(self) -> str:
        return self.name.rpartition("/")[2]

    @cached_property
    def values(self) -> np.ndarray:
        limits.check_unpacked(8 * math.prod(self.shape), f"the array {self.name!r}")
        values = native(np.asarray(self.load()).reshape(self.shape))
        if values.dtype.kind == "S":
            return np.strings.decode(values, "utf-8", "replace")
        if self.kind != "f":
            return values
        for mark in (self.attributes[key] for key in _MISSING_MARKS if key in self.attributes):
            values = np.where(np.isin(values, mark), np.nan, values)
        if "scale_factor" in self.attributes or "add_offset" in self.attributes:
            scale = float(np.squeeze(self.attributes.get("scale_factor", 1)))
            values = values * scale + float(np.squeeze(self.attributes.get("add_offset", 0)))
        return values


def native(values: np.ndarray) -> np.ndarray:
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def choose(sizes: dict[str, int], options: Options, holds: str = "") -> str:
    """The dataset that is asked for, or the obvious one, given the values in each."""
    names = sorted(sizes, key=sizes.__getitem__, reverse=True)
    if not names:
        raise ValueError(f"there is no table of numbers{holds and f' among {holds}'}")
    if (wanted := options.dataset) is not None:
        found = [name for name in names if name.strip("/") == wanted.strip("/")]
        found = found or [name for name in names if name.rpartition("/")[2] == wanted]
        if len(found) != 1:
            raise options.refusal("dataset", f"is not one of the datasets, {listing(names, 12)}")
        return found[0]
    if len(names) > 1 and sizes[names[0]] < _DWARFS * sizes[names[1]]:
        problem = f"there are {len(names)} datasets: {listing(names, 12)}"
        raise refusal(problem, "pass {dataset}", dataset=tuple(names[:3]))
    if len(names) > 1:
        problem = f"the largest dataset, {names[0]!r}, was read"
        caution(problem, "for another pass {dataset}", dataset=tuple(names[1:4]))
    return names[0]


def read_arrays(arrays: list[Array], options: Options) -> CellGrid | pd.DataFrame:
    """A table is a matrix, an array of records, or the vectors of one length in one group."""
    tables = {a.name: [a] for a in arrays if _is_matrix(a) or (a.kind, len(a.shape)) == ("V", 1)}
    axes = {n for (table,) in tables.values() for n in table.shape}
    vectors = defaultdict(list)
    for array in arrays:
        if len(array.shape) == 1 and array.shape[0] and array.kind in "fUM":
            vectors[array.name.rpartition("/")[0], array.shape[0]].append(array)
    for (group, length), members in vectors.items():
        n_series = sum(a.kind == "f" and not _is_times(a) for a in members)
        # Vectors as long as a side of a matrix describe it.
        if n_series > 1 and (length not in axes or options.dataset is not None):
            name = f"{group}/"
            tables[f"{name}{length}" if name in tables else name] = members
    sizes = {name: sum(math.prod(a.shape) for a in members) for name, members in tables.items()}
    holds = listing(f"{a.name} {a.shape}" for a in arrays)
    first, *others = members = tables[choose(sizes, options, holds)]
    # The nearest in the file's tree come first.
    beside = [array for array in arrays if array not in members]
    beside.sort(key=lambda a: -commonprefix([a.name, first.name]).count("/"))
    beside = [*(Array.of(*item) for item in first.attributes.items()), *beside]
    if others:
        options.check_size(len(members), first.shape[0])
        frame = pd.DataFrame({array.leaf: array.values for array in members})
        units = {array.leaf: _unit_of(array) for array in members}
        if (
            not any(map(_is_times, members))
            and (times := _from_rate(beside, len(frame))) is not None
        ):
            frame.index = times
        return grid_of(frame, units)
    if first.kind == "V":
        return grid_of(records(first.values, options))
    return _read_matrix(first, beside, options)


def records(values: np.ndarray, options: Options) -> pd.DataFrame:
    """The fields of a structured array that hold one value in each row."""
    fields = {name: values[name] for name in values.dtype.names or ()}
    options.check_size(len(fields), len(values))
    if nested := [name for name, cells in fields.items() if cells.ndim > 1]:
        warn(f"fields that hold several values in a row were left out: {listing(nested)}")
    return pd.DataFrame({n: Array.of(n, v).values for n, v in fields.items() if n not in nested})


def _is_matrix(array: Array) -> bool:
    return array.kind == "f" and len(array.shape) in (2, 3) and min(array.shape) > 1


def _is_times(array: Array) -> bool:
    return array.kind == "M" or is_time_name(array.leaf) or bool(_TIMES.fullmatch(array.leaf))


def _unit_of(array: Array) -> str:
    unit = Array.of("", array.attributes.get("units", array.attributes.get("unit", "")))
    return str(unit.values) if (unit.kind, unit.shape) == ("U", ()) else ""


def _from_rate(beside: list[Array], n_rows: int) -> pd.Index | None:
    """Seconds from the start, if the file states how many rows a second has."""
    rates = (a for a in beside if (a.kind, a.shape) == ("f", ()) and _RATE.fullmatch(a.leaf))
    rate = next((float(a.values) for a in rates if 0 < a.values < np.inf), None)
    return None if rate is None else pd.Index(np.arange(n_rows) / rate, name="time")


def _read_matrix(matrix: Array, beside: list[Array], options: Options) -> pd.DataFrame:
    """The lengths of the names and the times show which way the matrix lies."""
    shape = matrix.shape
    vectors = [a for a in beside if len(a.shape) == 1 and a.shape[0] in shape]
    times = next((a for a in vectors if a.kind in "fUM" and _is_times(a)), None)
    texts = [a for a in vectors if a.kind == "U" and a is not times]
    units = next((a for a in texts if _UNITS.fullmatch(a.leaf)), None)
    texts = [a for a in texts if a is not units and len({*a.values}) == len(a.values)]
    # Text along the longest side labels the rows, unless it is called names or the like.
    named = [a for a in texts if _NAMES.fullmatch(a.leaf) and not a.leaf.lower().startswith("row")]
    names = min(named or [a for a in texts if a.shape[0] < max(shape)], key=_length, default=None)

    order = list(range(len(shape)))  # of the axes: periods if there are any, rows, variables
    if options.transpose:
        order[-2:] = order[-1], order[-2]
    else:
        if times is not None and shape[-2] != _length(times):
            order.insert(len(shape) - 2, order.pop(shape.index(_length(times))))
        if names is not None and shape[order[-1]] != _length(names):
            k = [shape[axis] for axis in order].index(_length(names))
            order[k], order[-1] = order[-1], order[k]
    *_, n_rows, n_columns = (shape[axis] for axis in order)
    limits.check_columns(n_columns, f"the array {matrix.name!r}")
    index = None
    if len(shape) == 2 and options.time_column is None:
        index = _from_rate(beside, n_rows)
        if times is not None and _length(times) == n_rows:
            index = pd.Index(times.values, name=times.leaf if is_time_name(times.leaf) else "time")
    labels = names.values.tolist() if names and _length(names) == n_columns else None
    each = units.values.tolist() if units and _length(units) == n_columns else None
    values, turned = matrix.values.transpose(order), replace(options, transpose=False)
    return frame_of(values, turned, labels, index, each or [_unit_of(matrix)] * n_columns)


def _length(vector: Array) -> int:
    return vector.shape[0]


def frame_of(
    values: np.ndarray,
    options: Options,
    names: list[str] | None = None,
    times: pd.Index | None = None,
    units: list[str] | None = None,
) -> pd.DataFrame:
    """`values` are (rows, variables), or have periods first. A plain array is not copied."""
    frame = pd.DataFrame(values.reshape(-1, values.shape[-1]), times, names, copy=False)
    has_times = options.date_format or str(options.time_column) not in ("None", "False")
    if values.ndim == 3 and has_times:
        raise ValueError("a 3-D array has no time column: its first axis is the period")
    known = {str(n): unit for n, unit in zip(frame.columns, units or (), strict=False) if unit}
    is_described = names is not None or times is not None or values.dtype.kind == "U"
    if is_described or has_times or options.drop or options.keep or options.na_values:
        frame = frame if names else frame.set_axis([""] * frame.shape[1], axis=1)
        frame = tidy(grid_of(frame, known), options, guess=bool(names) and values.ndim == 2)
    elif known:
        frame.attrs["units"] = known
    if values.ndim == 3:
        frame.index = pd.Index(np.repeat(np.arange(len(values)), values.shape[1]), name="period")
    return frame
