"""Save and load a network. docs/file-format.md is the specification."""

import contextlib
import io
import json
import math
import os
import zipfile
import zoneinfo
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from tvmrf._core import __version__
from tvmrf._network.storage_labels import decode_labels, encode_labels
from tvmrf._network.temporal import TemporalNetwork, as_json
from tvmrf._runtime.atomic import atomic_path
from tvmrf._runtime.memory import format_bytes, require_memory

FORMAT_VERSION = 1

_VERSION = "tvmrf_format_version"
_POSITIONS = ("i", "j", "start", "stop")
_Z_SCORES = ("z_start", "z_stop")

# save() does not compress, so these limits never refuse a file that it wrote.
_MAX_EXPANSION = 100
_ALWAYS_ALLOWED_BYTES = 2**20
# Bytes of memory for each byte in the file: sorting the runs, and JSON as Python objects.
_ARRAY_OVERHEAD = 8
_HEADER_OVERHEAD = 30


def save(network: TemporalNetwork, path: str | os.PathLike[str]) -> None:
    """Write `network` to exactly `path`, atomically."""
    header: dict[str, Any] = {
        "writer": f"tvmrf {__version__}",
        "kind": network.kind,
        "z_scores": network._z_scores is not None,
        "info": as_json(network.info),
    }
    for field in ("times", "names"):
        try:
            header[field] = encode_labels(getattr(network, field))
        except TypeError as error:
            raise TypeError(
                f"Cannot save the network's {field}: {error}. Turn them into text first: "
                f"network.{field} = network.{field}.map(str)"
            ) from None

    runs = network.runs
    position_type = "<i4" if max(network.n_times, network.n_variables) < 2**31 else "<i8"
    arrays: dict[str, Any] = {
        _VERSION: np.array(FORMAT_VERSION, dtype="<i8"),
        "header": np.frombuffer(json.dumps(header, allow_nan=False).encode(), dtype=np.uint8),
        **{name: runs[name].astype(position_type) for name in _POSITIONS},
        "value": runs["value"].astype("<f8"),
    }
    if network._z_scores is not None:
        arrays.update(zip(_Z_SCORES, network._z_scores.T.astype("<f8"), strict=True))
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def load(path: str | os.PathLike[str]) -> TemporalNetwork:
    """Read a network written by `TemporalNetwork.save` or by ``tvmrf fit``.

    Nothing in the file is unpickled or executed, and sizes are checked before memory is taken.

    Parameters
    ----------
    path : str or path-like
        The ``.npz`` file.

    Returns
    -------
    TemporalNetwork

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved network, or needs a newer tvmrf.
    MemoryError
        If the network would not fit in memory.
    """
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
            return _read_network(archive)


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


def _read_network(archive: zipfile.ZipFile) -> TemporalNetwork:
    header = json.loads(_read_array(archive, "header", kinds="u").tobytes().decode())
    if not isinstance(header, dict) or not isinstance(header["info"], dict):
        raise ValueError("its header and the header's info must be JSON objects")
    floats = ("value", *_Z_SCORES) if header["z_scores"] else ("value",)
    columns: dict[str, Any] = {
        **{name: _read_array(archive, name, kinds="iu") for name in _POSITIONS},
        **{name: _read_array(archive, name, kinds="f") for name in floats},
    }
    return TemporalNetwork(
        **columns,
        times=decode_labels(header["times"]),
        names=decode_labels(header["names"]),
        kind=header["kind"],
        info=header["info"],
    )


def _read_array(archive: zipfile.ZipFile, name: str, *, kinds: str, ndim: int = 1) -> NDArray:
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
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in kinds or len(shape) != ndim:
        raise ValueError(f"the array {name!r} cannot have type {dtype} and shape {shape}")
    n_bytes = len(content) - stream.tell()
    if math.prod(shape) * dtype.itemsize != n_bytes:
        raise ValueError(
            f"the array {name!r} declares shape {shape} but holds {format_bytes(n_bytes)}"
        )
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape)
