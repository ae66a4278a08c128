"""From bytes to text. A few bytes cannot show their code page, so the likely ones are listed."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from itertools import pairwise

import charset_normalizer

from tvmrf._runtime.messages import Message, Option, warn

from .advice import caution, refusal

_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as errors="surrogateescape" leaves one
_WIDE_ENCODINGS = ["utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le"]
# Each standard lists its everyday characters first: the range of their leading bytes.
_EVERYDAY = {
    "gbk": (0xB0, 0xD7),
    "cp932": (0x82, 0x98),
    "cp949": (0xB0, 0xC8),
    "cp950": (0xA4, 0xC6),
}
# The code pages in which Windows, DOS and old Macs save text. A tie goes to the earlier.
_CODE_PAGES = ["Windows-1252", "cp1250", *_EVERYDAY, "cp1251", "cp1253", "cp1254", "cp1257"]
_CODE_PAGES += ["cp1255", "cp1256", "cp874", "mac_roman", "cp850"]
_FOREIGN_CELL = re.compile(rb"(?<![^\n\r\t,;\"])[^\n\r\t,;\"\x80-\xff]*+[\x80-\xff][^\n\r\t,;\"]*")
_IN_UNITS = "°µ²³€£¥‰±·×–—’ \u00a0"
_MOST_CELLS, _MOST_READINGS = 200, 8
# With so many foreign bytes, the frequencies of letters tell the code pages apart.
_ENOUGH_BYTES = 200


def as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """The text as UTF-8, with Unix line ends and no byte-order mark, and the encoding it had."""
    if encoding is None and b"\0" in data[:4096]:
        encoding = _detect(data[:4096], _WIDE_ENCODINGS)
    if encoding is not None or not (data.isascii() or b"\0" in data):
        text, encoding = _decode(data, encoding)
        data = text.lstrip("\ufeff").encode()
    if b"\0" in data:
        raise ValueError(
            "this is not a text file, nor in another format that can be read; save the table as "
            "CSV, xlsx or Parquet"
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a"), encoding  # the end-of-file mark of DOS programs


def _detect(data: bytes, candidates: list[str]) -> str | None:
    match = charset_normalizer.from_bytes(data, cp_isolation=candidates).best()
    return match.encoding if match else None


def _decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    try:
        return data.decode(encoding or "utf-8"), encoding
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
        caution(done, "if names look wrong, pass {encoding:NAME}")
        return text, None
    cells = [*dict.fromkeys(_FOREIGN_CELL.findall(data))][:_MOST_CELLS]
    best, *others = _likely_code_pages(data, cells)
    _show_readings(cells, best, others)
    return data.decode(best), best


def _likely_code_pages(data: bytes, cells: list[bytes]) -> list[str]:
    """Those in which the foreign cells look most like words, the likeliest first."""
    oddities = {}
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            data.decode(page)
            oddities[page] = sum(_oddities(cell.decode(page, "replace"), page) for cell in cells)
    n_bytes = sum(byte > 127 for cell in cells for byte in cell)
    # Real names hold the odd rare character too.
    allowed = min(oddities.values()) + 1 + n_bytes / 20
    pages = sorted(
        (page for page in oddities if oddities[page] <= allowed), key=oddities.__getitem__
    )
    if n_bytes >= _ENOUGH_BYTES and (found := _detect(b" ".join(cells), pages)) in pages:
        pages.insert(0, pages.pop(pages.index(found)))
    return pages


def _oddities(text: str, page: str) -> int:
    """Count what words seldom have: signs, rare characters, mixed scripts, runs of accents."""
    count = 0
    for character in (c for c in text if not c.isascii() and c not in _IN_UNITS):
        if page in _EVERYDAY:
            low, high = _EVERYDAY[page]
            code = character.encode("gb2312" if page == "gbk" else page, "ignore")
            is_extension = page == "cp949" and code[-1:] < b"\xa1"
            count += 2 * (len(code) != 2 or is_extension or not low <= code[0] <= high)
        else:
            count += 2 * (unicodedata.category(character) not in ("Ll", "Lu", "Lo", "Mn"))
    for a, b in pairwise(text):
        if not (a + b).isascii() and (a + b).isalpha() and "µ" not in a + b:
            scripts = {unicodedata.name(c, "?").split()[0] for c in (a, b)}
            count += ("LATIN" in scripts and len(scripts) > 1) or (a.islower() and b.isupper())
    return count + len(re.findall("(?=[À-ž]{3})|(?<![A-Za-zÀ-ž])[À-ž]{2}(?![A-Za-zÀ-ž])", text))


def _show_readings(cells: list[bytes], best: str, others: list[str]) -> None:
    """Quote the cell that best tells the code pages apart, as each reads it."""

    def readings(cell: bytes) -> dict[str, str]:
        found: dict[str, str] = {}
        for page in (best, *others):
            found.setdefault(cell.decode(page, "replace").strip()[:40], page)
        return found

    (first, _), *rest = max(map(readings, cells), key=len).items()
    parts: list[str | Option] = [f"the file is not UTF-8, and was read as {best}: {first!r}; pass "]
    for text, page in rest[: _MOST_READINGS - 1]:
        parts += [Option("encoding", page), f" for {text!r}, "]
    ending = "or any other encoding" if rest else "another encoding if that is wrong"
    warn(Message(*parts, ending, "" if rest else ", with ", "" if rest else Option("encoding")))
