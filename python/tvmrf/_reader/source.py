"""From a path to bytes of a known kind: compression, format and text encoding."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from tvmrf._runtime.messages import warn

from .table import listing

_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"\xfd7zXZ\x00": lzma.decompress,
    **{b"BZh%d1AY&SY" % level: bz2.decompress for level in range(1, 10)},
}
_KINDS = {b"\x93NUMPY": "npy", b"PAR1\x15": "Parquet"}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow file",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    b'{"': "JSON",
    b"[{": "JSON",
}
_REMEDY = "save the table as CSV, xlsx, Parquet or .npy"
_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as errors="surrogateescape" leaves one
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def open_source(path: str | os.PathLike[str]) -> tuple[str, Path | bytes]:
    """Return the file's kind, told from its contents, and its bytes or a path to map."""
    location = Path(path).expanduser()
    with location.open("rb") as file:
        kind = _kind(file.peek(8))
        if kind != "text" and file.seekable():
            return kind, location
        data = file.read()
    try:
        for magic, decompress in _DECOMPRESSORS.items():
            if data.startswith(magic):
                data = decompress(data)
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    return "xlsx", data
                data = archive.read(_only_member(archive))
    except (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as e:
        raise ValueError(f"the compressed file is damaged or cut short ({e})") from e
    for magic, description in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise ValueError(f"this is {description}; {_REMEDY}")
    return _kind(data), data


def _kind(start: bytes) -> str:
    return next((kind for magic, kind in _KINDS.items() if start.startswith(magic)), "text")


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise ValueError(f"this is an archive of {listing(names, 3)}, not one table; {_REMEDY}")
    return names[0]


def as_utf8(content: Path | bytes, encoding: str | None) -> bytes:
    """Return the text as UTF-8, with no byte-order mark and with Unix line ends."""
    data = content.read_bytes() if isinstance(content, Path) else content
    encoding = encoding or _marked_encoding(data)
    if encoding is not None or not data.isascii():
        data = _decode(data, encoding).lstrip("\ufeff").encode()
    if b"\0" in data:
        raise ValueError(f"this is not a text file, or it is damaged; {_REMEDY}")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a")  # the end-of-file mark of DOS programs


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 leave every other byte zero.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, encoding: str | None) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not {encoding} text; name the file's encoding with encoding=NAME"
            ) from None
    if b"\0" in data:
        return "\0"
    text = data.decode(errors="surrogateescape")
    strays = _STRAY_BYTE.findall(text)
    n_sound = len(text) - len(text.encode("ascii", "ignore")) - len(strays)
    if n_sound > len(strays):  # UTF-8, edited in a program that did not know it
        line = text.count("\n", 0, text.index(strays[0])) + 1
        warn(
            f"bytes that are not UTF-8, the first in line {line}, were read as Windows-1252; if "
            "names look wrong, pass encoding=NAME"
        )
        return _STRAY_BYTE.sub(_as_windows_1252, text)
    text = _decode(data, "cp1252")
    warn("the file was read as Windows-1252, not UTF-8; if names look wrong, pass encoding=NAME")
    return text


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
