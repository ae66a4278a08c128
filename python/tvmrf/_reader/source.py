"""From a path to bytes of a known kind: compression and format."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from tvmrf._runtime import limits

from . import formats
from .advice import listing, refusal
from .libraries import Content
from .table import Options

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
NOT_A_TABLE = re.compile(
    r"(?i)__MACOSX|(^|/)(\.|~\$|read.?me|licen[cs]e|metadata|citation|thumbs.db|desktop.ini)"
    r"|(/|\.(md|pdf|html?|xml|json|ya?ml|png|jpe?g|docx?|py|ipynb))$"
)
_ZIP = b"PK\x03\x04"
_PIECE = 2**24  # bytes


class _Trickle(io.BytesIO):
    """Gives a thousandth of its bytes at a time, so that `tell` shows how far unpacking is."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(min(size or 0, 64 + len(self.getvalue()) // 1000))


def open_source(path: str | os.PathLike[str], options: Options) -> tuple[formats.Format, Content]:
    """Return the file's format, told from its contents, and its bytes or a path to map."""
    if path == "-":
        data = sys.stdin.buffer.read()
    else:
        with (location := Path(path).expanduser()).open("rb") as file:
            start = file.peek(formats.SIGNATURE_BYTES)
            if (found := formats.signed_format(start)) and file.seekable():
                options.check_applies_to(found.name, found.options)
                return found, location
            data = file.read()
    extra: tuple[str, ...] = ()
    try:
        data = _decompressed(data)
        if data.startswith(_ZIP) and _zipped_format(data) is None:
            archive = zipfile.ZipFile(io.BytesIO(data))
            data, extra = _decompressed(_member(archive, options.sheet)), ("sheet",)
        found = _zipped_format(data) if data.startswith(_ZIP) else formats.signed_format(data)
    except (EOFError, OSError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"the compressed file is damaged or cut short ({error})") from error
    except RuntimeError as error:  # a password, or a method that Python lacks
        raise ValueError(f"the archive cannot be opened ({error}); unpack it first") from error
    formats.refuse_unsupported(data)
    found = found or formats.TEXT
    options.check_applies_to(found.name, found.options + extra)
    return found, data


def _decompressed(data: bytes) -> bytes:
    for magic, unpack in _DECOMPRESSORS.items():
        if data.startswith(magic):
            data = _unpacked(data, unpack)
    return data


def _unpacked(data: bytes, unpack: Callable[[IO[bytes]], Any]) -> bytes:
    """Unpack in pieces, and stop as soon as the share done foretells too large a whole."""
    stream, pieces = unpack(packed := _Trickle(data)), []
    while piece := stream.read(_PIECE):
        pieces.append(piece)
        limits.check_unpacked((len(pieces) - 1) * _PIECE * len(data) // packed.tell(), "the file")
    return b"".join(pieces)


def _zipped_format(data: bytes) -> formats.Format | None:
    """Workbooks and .npz files are zip archives."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_unpacked(sum(member.file_size for member in archive.filelist), "the file")
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return formats.XLSX
    return formats.NPZ if names and all(name.endswith(".npy") for name in names) else None


def _member(archive: zipfile.ZipFile, wanted: str | None) -> bytes:
    """The one table in an archive, or the one that is `wanted`."""
    names = archive.namelist()
    tables = [name for name in names if not NOT_A_TABLE.search(name)]
    chosen = [wanted] if wanted in names else names if len(names) == 1 else tables
    if len(chosen) != 1:
        remedy = "pass {sheet}" if tables else formats.SAVE_AS
        raise refusal(f"this is an archive of {listing(names)}", remedy, sheet=tuple(tables[:3]))
    return archive.read(chosen[0])
