"""From a path to bytes of a known kind: compression, format and text encoding."""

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

import charset_normalizer

from tvmrf._runtime import limits

from .advice import caution, listing, refusal
from .table import Options

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_KINDS = {b"\x93NUMPY": "npy", b"PAR1\x15": "Parquet"}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow file",
    b"\x80[\x04\x05]\x95": "a pickle",
    b"(?i)<!doctype|<html": "a web page",
    rb"<\?xml": "an XML document",
    rb'{"|\[{': "JSON",
}
_REMEDY = "save the table as CSV, xlsx, Parquet or .npy"
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as errors="surrogateescape" leaves one
_NOT_A_TABLE = re.compile(
    r"(?i)__MACOSX|(^|/)(\.|read.?me|licen[cs]e|metadata|citation)|(/|\.(md|pdf|html?|xml|json))$"
)
_PIECE = 2**24  # bytes
_WIDE_ENCODINGS = ["utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le"]
# The code pages in which Windows saves other scripts than the Latin.
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]


class _Trickle(io.BytesIO):
    """Gives a thousandth of its bytes at a time, so that `tell` shows how far unpacking is."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(min(size or 0, 64 + len(self.getvalue()) // 1000))


def open_source(path: str | os.PathLike[str], options: Options) -> tuple[str, Path | bytes]:
    """Return the file's kind, told from its contents, and its bytes or a path to map."""
    if path == "-":
        data = sys.stdin.buffer.read()
    else:
        with (location := Path(path).expanduser()).open("rb") as file:
            if (kind := _kind(file.peek(8))) != "text" and file.seekable():
                options.check_applies_to(kind)
                return kind, location
            data = file.read()
    container = ""
    try:
        for magic, unpack in _DECOMPRESSORS.items():
            if data.startswith(magic):
                data = _unpacked(data, unpack)
        if data.startswith(b"PK\x03\x04") and not _is_workbook(data):
            data, container = _member(zipfile.ZipFile(io.BytesIO(data)), options.sheet), "zip"
        kind = "xlsx" if data.startswith(b"PK\x03\x04") and _is_workbook(data) else _kind(data)
    except (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as e:
        raise ValueError(f"the compressed file is damaged or cut short ({e})") from e
    for magic, description in _UNSUPPORTED.items():
        if re.match(magic, data):
            raise ValueError(f"this is {description}; {_REMEDY}")
    options.check_applies_to(kind, container)
    return kind, data


def _kind(start: bytes) -> str:
    return next((kind for magic, kind in _KINDS.items() if start.startswith(magic)), "text")


def _unpacked(data: bytes, unpack: Callable[[IO[bytes]], Any]) -> bytes:
    """Unpack in pieces, and stop as soon as the share done foretells too large a whole."""
    stream, pieces = unpack(packed := _Trickle(data)), []
    while piece := stream.read(_PIECE):
        pieces.append(piece)
        limits.check_unpacked((len(pieces) - 1) * _PIECE * len(data) // packed.tell(), "the file")
    return b"".join(pieces)


def _is_workbook(data: bytes) -> bool:
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_unpacked(sum(member.file_size for member in archive.filelist), "the file")
    return "xl/workbook.xml" in archive.namelist()


def _member(archive: zipfile.ZipFile, wanted: str | None) -> bytes:
    """The one table in an archive, or the one that is `wanted`."""
    names = archive.namelist()
    tables = [name for name in names if not _NOT_A_TABLE.search(name)]
    chosen = [wanted] if wanted in names else names if len(names) == 1 else tables
    if len(chosen) != 1:
        remedy = "pass {sheet}" if tables else _REMEDY
        raise refusal(f"this is an archive of {listing(names)}", remedy, sheet=tuple(tables[:3]))
    return archive.read(chosen[0])


def as_utf8(content: Path | bytes, encoding: str | None) -> bytes:
    """Return the text as UTF-8, with no byte-order mark and with Unix line ends."""
    data = content.read_bytes() if isinstance(content, Path) else content
    if encoding is None and b"\0" in data[:4096]:
        encoding = _detect(data[:4096], _WIDE_ENCODINGS)
    if encoding is not None or not (data.isascii() or b"\0" in data):
        data = _decode(data, encoding).lstrip("\ufeff").encode()
    if b"\0" in data:
        raise ValueError(f"this is not a text file, or it is damaged; {_REMEDY}")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a")  # the end-of-file mark of DOS programs


def _detect(data: bytes, candidates: list[str]) -> str | None:
    match = charset_normalizer.from_bytes(data, cp_isolation=candidates).best()
    return match.encoding if match else None


def _decode(data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise refusal("", "{encoding} is not a known text encoding", encoding=encoding) from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding is not None:
        raise refusal(f"line {line} is not {encoding} text", "name its own with {encoding:NAME}")
    text = data.decode(errors="surrogateescape")
    n_strays = len(_STRAY_BYTE.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * n_strays:  # UTF-8, later edited
        text = _STRAY_BYTE.sub(lambda c: bytes([ord(c[0]) % 256]).decode("cp1252", "replace"), text)
        done = f"bytes that are not UTF-8, the first in line {line}, were read as Windows-1252"
    else:
        # Accents stand singly among plain letters, and other scripts in runs.
        runs = re.findall(rb"[^\s,;]*[\x80-\xff]{4}[^\s,;]*", data[: 2**16])
        encoding = (runs and _detect(b" ".join(runs), _CODE_PAGES)) or "Windows-1252"
        text, done = _decode(data, encoding), f"the file was read as {encoding}, not UTF-8"
    caution(done, "if names look wrong, pass {encoding:NAME}")
    return text
