"""The ``.npz`` file that holds any saved result: a version, a JSON header and arrays."""

import contextlib
import io
import json
import math
import os
import zipfile
import zoneinfo
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from tvmrf._core import __version__
from tvmrf._runtime.atomic import atomic_path
from tvmrf._runtime.memory import format_bytes, require_memory

FORMAT_VERSION = 3

_VERSION = "tvmrf_format_version"

# write_archive does not compress, so these limits never refuse a file that it wrote.
_MAX_EXPANSION = 100
_ALWAYS_ALLOWED_BYTES = 2**20
# Bytes of memory for each byte in the file: sorting the runs, and JSON as Python objects.
_ARRAY_OVERHEAD = 8
_HEADER_OVERHEAD = 30


@dataclass(frozen=True)
class Archive:
    """An open file whose sizes and version have been checked."""

    members: zipfile.ZipFile
    version: int
    header: dict[str, Any]

    def array(self, name: str, kinds: str, ndim: int | None) -> NDArray:
        """Read an array with one of these `kinds` of dtype, and with any `ndim` if that is None."""
        return _read_array(self.members, name, kinds, ndim)


def write_archive(
    path: str | os.PathLike[str],
    version: int,
    header: dict[str, Any],
    arrays: Mapping[str, NDArray],
) -> None:
    """Write to exactly `path`, atomically."""
    text = json.dumps({"writer": f"tvmrf {__version__}", **header}, allow_nan=False)
    members: dict[str, Any] = {
        _VERSION: np.array(version, dtype="<i8"),
        "header": np.frombuffer(text.encode(), dtype=np.uint8),
    }
    for name, array in arrays.items():
        members[name] = array.astype(array.dtype.newbyteorder("<"), order="C", copy=False)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **members)


@contextlib.contextmanager
def open_archive(path: str | os.PathLike[str]) -> Iterator[Archive]:
    """Open a file of any version up to ours. An error inside the block is reported as damage."""
    path = os.fspath(path)
    with open(path, "rb") as file, _open_zip(file, path) as members:
        with _reported_as_damage(path):
            _check_sizes(members, os.fstat(file.fileno()).st_size)
            version = _read_array(members, _VERSION, kinds="iu", ndim=0).item()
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
                for name, member in members.NameToInfo.items()
            ),
            f"Loading {path}",
            "Free some memory, or read its arrays one at a time with numpy.load.",
        )
        with _reported_as_damage(path):
            header = json.loads(_read_array(members, "header", "u", 1).tobytes().decode())
            if not isinstance(header, dict):
                raise ValueError("its header and the header's info must be JSON objects")
            yield Archive(members, version, header)


def _open_zip(file: BinaryIO, path: str) -> zipfile.ZipFile:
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


def _read_array(archive: zipfile.ZipFile, name: str, kinds: str, ndim: int | None) -> NDArray:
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
    if dtype.kind not in kinds or ndim not in (None, len(shape)):
        raise ValueError(f"the array {name!r} cannot have type {dtype} and shape {shape}")
    n_bytes = len(content) - stream.tell()
    if math.prod(shape) * dtype.itemsize != n_bytes:
        raise ValueError(
            f"the array {name!r} declares shape {shape} but holds {format_bytes(n_bytes)}"
        )
    array = np.frombuffer(content, dtype, offset=stream.tell())
    return array.reshape(shape, order="F" if by_column else "C")
