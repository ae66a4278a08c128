"""MATLAB's files. Structs and cells are walked, so that each array has a path."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.io

from tvmrf._runtime import limits
from tvmrf._runtime.messages import warn
from tvmrf._times.dates import dates_from_serial

from .arrays import Array, read_arrays
from .cells import is_time_name
from .libraries import Content, failures_reported, require, stream, whole
from .recordings import datasets_in
from .table import CellGrid, Options

_HEADER_BYTES, _COMPRESSED = 128, 15
# MATLAB counts days from the year 0, and spreadsheets from the end of 1899.
_DATENUM_OF_SERIAL_0 = 693_960
_DATENUMS = (657_438, 803_536)  # the years 1800 to 2199


def read_older(content: Content, options: Options) -> CellGrid | pd.DataFrame:
    """Versions 4 to 7."""
    with failures_reported("MATLAB file"):
        limits.check_unpacked(_unpacked_size(whole(content)), "the file")
        saved = scipy.io.loadmat(stream(content), appendmat=False, simplify_cells=True)
    variables = {name: value for name, value in saved.items() if not name.startswith("__")}
    arrays = [array for name, value in variables.items() for array in _walk(name, value)]
    return _read(arrays, options, has_objects="__function_workspace__" in saved)


def read_version_7_3(content: Content, options: Options) -> CellGrid | pd.DataFrame:
    """HDF5 with the axes reversed, and text as arrays of UTF-16 code units."""
    h5py = require("h5py", "a MATLAB 7.3 file")
    with failures_reported("MATLAB file"):
        file = h5py.File(stream(content), "r")
    with file:
        with failures_reported("MATLAB file"):
            found = [(name, item) for name, item in datasets_in(file) if not name.startswith("#")]
            arrays = [array for name, item in found for array in _walk_hdf5(name, item)]
        return _read(arrays, options, has_objects="#subsystem#" in file)


def _read(arrays: list[Array], options: Options, has_objects: bool) -> CellGrid | pd.DataFrame:
    problem = (
        "the file holds a table or another object that only MATLAB can open; if that is the data, "
        "export it with writetable or parquetwrite"
    )
    if has_objects and not any(a.kind == "f" and a.shape for a in arrays):
        raise ValueError(problem)
    if has_objects:
        warn(problem)
    return read_arrays([_with_dates(array) for array in arrays], options)


def _with_dates(array: Array) -> Array:
    is_named = is_time_name(array.leaf) or array.leaf.casefold() == "datenum"
    if not is_named or array.kind != "f" or len(array.shape) != 1 or not array.shape[0]:
        return array
    if not _DATENUMS[0] <= array.values.min() <= array.values.max() < _DATENUMS[1]:
        return array
    return Array.of(array.name, dates_from_serial(array.values - float(_DATENUM_OF_SERIAL_0)))


def _unpacked_size(data: bytes) -> int:
    """Each compressed variable states its size in its first eight bytes."""
    if (order := {b"IM": "<II", b"MI": ">II"}.get(data[126:128])) is None:  # version 4
        return len(data)
    start, total = _HEADER_BYTES, 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(order, data, start)
        start, opening = start + 8 + size, data[start + 8 : start + 4096]
        if kind == _COMPRESSED:
            size = struct.unpack(order, zlib.decompressobj().decompress(opening, 8))[1]
        total += size
    return total


def _walk(name: str, value: Any) -> Iterator[Array]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _walk(f"{name}/{key}", item)
    elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object):
        items = value if isinstance(value, list) else value.ravel(order="F").tolist()
        if items and all(
            isinstance(item, dict) and item.keys() == items[0].keys() for item in items
        ):
            yield from _walk(name, {key: [item[key] for item in items] for key in items[0]})
        elif all(map(np.isscalar, items)):
            yield Array.of(name, items)
        else:
            for k, item in enumerate(items, start=1):
                yield from _walk(f"{name}/{k}", item)
    elif np.isscalar(value) or type(value) is np.ndarray:
        yield Array.of(name, value)


def _walk_hdf5(name: str, dataset: Any) -> Iterator[Array]:
    kind = dataset.attrs.get("MATLAB_class", b"")
    if "MATLAB_object_decode" in dataset.attrs or dataset.attrs.get("MATLAB_empty"):
        return
    if dataset.dtype == object:  # a cell, or one field of an array of structs
        limits.check_unpacked(8 * dataset.size, f"the array {name!r}")
        items = [dataset.file[reference] for reference in dataset[()].ravel() if reference]
        inner = [(k, item) for k, item in enumerate(items, start=1) if hasattr(item, "dtype")]
        # Cells within cells are not followed: references may run in a circle.
        arrays = [a for k, i in inner if i.dtype != object for a in _walk_hdf5(f"{name}/{k}", i)]
        is_flat = len(arrays) == len(items) and all(array.shape == () for array in arrays)
        yield from [Array.of(name, [array.values for array in arrays])] if is_flat else arrays
    elif kind in (b"char", "char"):
        yield Array.lazy(name, dataset.shape[1:], np.dtype(str), partial(_text, dataset))
    else:
        yield Array.lazy(name, dataset.shape[::-1], dataset.dtype, partial(_turned, dataset))


def _turned(dataset: Any) -> np.ndarray:
    limits.check_unpacked(8 * dataset.size, f"the array {dataset.name!r}")
    with failures_reported("MATLAB file"):
        return dataset[()].T


def _text(dataset: Any) -> np.ndarray:
    rows = np.atleast_2d(_turned(dataset)).astype("<u2")
    return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
