"""Save and load a network. docs/file-format.md is the specification."""

import contextlib
import io
import json
import math
import os
import zipfile
import zoneinfo
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._core import __version__
from tvmrf._network.findings import WHOLE, Events, Factors, Shifts
from tvmrf._network.labels import as_labels
from tvmrf._network.links import EVIDENCE
from tvmrf._network.record import Record, as_json, prefixed
from tvmrf._network.runs import MARKS, POSITIONS
from tvmrf._network.storage_labels import decode_labels, encode_labels
from tvmrf._runtime.atomic import atomic_path
from tvmrf._runtime.memory import format_bytes, require_memory

FORMAT_VERSION = 2

_VERSION = "tvmrf_format_version"
_RUNS = ("i", "j", "start", "stop", "value")
_Z_SCORES = ("z_start", "z_stop")

# write_record does not compress, so these limits never refuse a file that it wrote.
_MAX_EXPANSION = 100
_ALWAYS_ALLOWED_BYTES = 2**20
# Bytes of memory for each byte in the file: sorting the runs, and JSON as Python objects.
_ARRAY_OVERHEAD = 8
_HEADER_OVERHEAD = 30


def write_record(record: Record, path: str | os.PathLike[str]) -> None:
    """Write to exactly `path`, atomically, in the lowest version that holds the whole record."""
    arrays = record.arrays()
    header: dict[str, Any] = {
        "writer": f"tvmrf {__version__}",
        "kind": record.kind,
        "z_scores": "z_start" in arrays,
        "info": as_json(record.info),
        "times": _encoded(record.times, "times"),
        "names": _encoded(record.names, "names"),
    }
    added = [name for name in arrays if name not in (*_RUNS, *_Z_SCORES)]
    version = 2 if added or record.notes else 1
    if version == 2:
        rows = record.rows and _encoded(record.rows.labels, "times")
        header |= {"arrays": added, "rows": rows, "notes": record.notes}
    members: dict[str, Any] = {
        _VERSION: np.array(version, dtype="<i8"),
        "header": np.frombuffer(json.dumps(header, allow_nan=False).encode(), dtype=np.uint8),
        **{name: _as_stored(array) for name, array in arrays.items()},
    }
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **members)


def _encoded(labels: pd.Index, field: str) -> dict[str, Any]:
    try:
        return encode_labels(labels)
    except TypeError as error:
        raise TypeError(
            f"Cannot save the network's {field}: {error}. Turn them into text first: "
            f"network.{field} = network.{field}.map(str)"
        ) from None


def _as_stored(array: NDArray) -> NDArray:
    if array.dtype.kind == "i" and array.max(initial=0) < 2**31:
        return array.astype("<i4")
    return array.astype(array.dtype.newbyteorder("<"), order="C", copy=False)


def read_record(path: str | os.PathLike[str]) -> Record:
    """Read a file of any version up to ours, or raise the errors that `tvmrf.load` names."""
    path = os.fspath(path)
    with open(path, "rb") as file, _open_archive(file, path) as archive:
        with _reported_as_damage(path):
            _check_sizes(archive, os.fstat(file.fileno()).st_size)
            version = _read_array(archive, _VERSION, kinds="iu", ndim=0).item()
            if version < 1:
                raise ValueError(f"there is no format version {version}")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} was saved by a newer tvmrf: it has format version {version}, and this "
                f"release reads up to version {FORMAT_VERSION}. Upgrade tvmrf."
            )
        require_memory(
            sum(
                member.file_size * (_HEADER_OVERHEAD if name == "header.npy" else _ARRAY_OVERHEAD)
                for name, member in archive.NameToInfo.items()
            ),
            f"Loading {path}",
            "Free some memory, or read its arrays one at a time with numpy.load.",
        )
        with _reported_as_damage(path):
            return _read_parts(archive, version)


def _open_archive(file: BinaryIO, path: str) -> zipfile.ZipFile:
    foreign = (
        f"{path} is not a saved tvmrf network. "
        "Expected a file written by TemporalNetwork.save or by 'tvmrf fit'."
    )
    if not b"PK\x03\x04".startswith(file.read(4)):
        raise ValueError(foreign)
    with _reported_as_damage(path):
        if not zipfile.is_zipfile(file):
            raise ValueError("it is truncated")
        archive = zipfile.ZipFile(file)
    if f"{_VERSION}.npy" not in archive.namelist():
        raise ValueError(foreign)
    return archive


@contextlib.contextmanager
def _reported_as_damage(path: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except zoneinfo.ZoneInfoNotFoundError as error:
        raise ValueError(
            f"{path} uses a time zone that is unknown here ({error.args[0]!r:.100}). "
            "Update the time zones: pip install --upgrade tzdata"
        ) from None
    # zipfile, zlib, numpy, json and pandas answer bad bytes with a dozen kinds of exception.
    except Exception as error:
        reason = " ".join(str(error).split()).rstrip(".") or "it is truncated"
        if isinstance(error, KeyError):
            reason = f"its header lacks {reason}"
        raise ValueError(
            f"{path} is damaged: {reason:.300}. Copy it again, or save the network again."
        ) from error


def _check_sizes(archive: zipfile.ZipFile, file_size: int) -> None:
    declared = sum(member.file_size for member in archive.infolist())
    if declared > max(_ALWAYS_ALLOWED_BYTES, _MAX_EXPANSION * file_size):
        raise ValueError(
            f"it declares {format_bytes(declared)} of data in a file of {format_bytes(file_size)}"
        )


def _read_parts(archive: zipfile.ZipFile, version: int) -> Record:
    header = json.loads(_read_array(archive, "header", kinds="u").tobytes().decode())
    if not isinstance(header, dict) or not isinstance(header["info"], dict):
        raise ValueError("its header and the header's info must be JSON objects")
    if version == 1:
        header |= {"arrays": [], "notes": []}
    for key in ("arrays", "notes"):
        if not isinstance(header[key], list) or not all(type(x) is str for x in header[key]):
            raise ValueError(f"its header's {key} must be a list of strings")
    types = _member_types()
    listed = {*_RUNS, *(_Z_SCORES if header["z_scores"] else ()), *header["arrays"]}
    arrays = {name: _read_array(archive, name, *types[name]) for name in types if name in listed}
    keys = ("times", "names", "rows") if "row_place" in arrays else ("times", "names")
    labels = {key: as_labels(decode_labels(header[key]), key) for key in keys}
    return Record.from_arrays(
        arrays,
        times=labels["times"],
        names=labels["names"],
        kind=header["kind"],
        info=header["info"],
        row_labels=labels.get("rows"),
        notes=header["notes"],
    )


def _member_types() -> dict[str, tuple[str, int]]:
    """Give each array that a record can hold its kinds of dtype and its number of dimensions."""
    whole, real, matrix = ("iu", 1), ("f", 1), ("f", 2)
    links = {name: whole if name in POSITIONS else real for name in (*_RUNS, *MARKS)}
    links |= dict.fromkeys(EVIDENCE, matrix)
    single = {"scale": matrix, "absent": ("b", 2), "row_place": real, "faintest_change": ("f", 0)}
    groups = prefixed(
        lagged=links | {"lag": whole},
        shift={field.name: whole if field.name in WHOLE else real for field in fields(Shifts)},
        event={field.name: whole if field.name in WHOLE else real for field in fields(Events)},
        factor={field.name: matrix for field in fields(Factors)},
    )
    return links | single | groups


def _read_array(archive: zipfile.ZipFile, name: str, kinds: str, ndim: int = 1) -> NDArray:
    """Read one member. numpy.load would allocate whatever shape the member claims to have."""
    member = archive.NameToInfo.get(f"{name}.npy")
    if member is None:
        raise ValueError(f"the array {name!r} is missing")
    # zipfile bounds the output of these two methods only.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"the array {name!r} is compressed by a method other than deflate")
    with archive.open(member) as stream:
        content = stream.read(member.file_size)

    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError(f"the array {name!r} is not in version 1.0 of the .npy format")
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in kinds or len(shape) != ndim:
        raise ValueError(f"the array {name!r} cannot have type {dtype} and shape {shape}")
    n_bytes = len(content) - stream.tell()
    if math.prod(shape) * dtype.itemsize != n_bytes:
        raise ValueError(
            f"the array {name!r} declares shape {shape} but holds {format_bytes(n_bytes)}"
        )
    array = np.frombuffer(content, dtype, offset=stream.tell())
    return array.reshape(shape, order="F" if by_column else "C")
