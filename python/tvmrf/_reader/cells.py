"""What one cell holds: a missing mark, a number as people type it, a date or a word."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from tvmrf._times.dates import CLOCK, is_date

# What means "missing" in any column. A column of text may use "-" or "none" as a category.
MISSING = frozenset(
    ["", "NA", "N/A", "n/a", "NaN", "nan", "NaT", "NULL", "null", "<NA>", "#N/A", "#NA"]
    + ["#N/A N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
)
MISSING_NUMBER = frozenset(
    [mark.casefold() for mark in MISSING]
    + ["-", "--", "---", "–", "—", ".", "..", "?", "none", "n.a.", "-nan", "\\n", "#nv"]
    + [":", "...", "…", "***", "****", "ND", "nd", "None", "not available"]
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None, "\u200e": None})
_CURRENCY = re.compile(r" ?[$€£¥₹] ?")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
# A bound such as <1, or a value with a statistical office's flags, such as "1.2 p" (provisional).
_QUALIFIED = re.compile(r"(?P<bound>[<>≤≥])=? ?(.*\d)|(.*\d|:) (?P<flag>[bcdefnprsuz]{1,3})")
# A number, and a short word that may end in a power: 5 °C, 12mph, 3.1 m/s2, 40 µg/m³.
_WITH_UNIT = re.compile(
    r"([-+−<>]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?+)\s?"
    r"((?:[^\W\d_²³¹]|[°‰℃℉]|%(?=\w))[^\d\s,;]{0,9}[23]?(?:(?<=°) [CF])?)"
)
_YEAR = re.compile(r"(?:X|YR?|F)?((?:18|19|20)\d\d)(?: \[.*\])?")
_TIME_NAME = re.compile(
    r"(?:[a-z]+[ _])?(?:date|datetime|timestamp)(?:[ _/(].*)?"
    r"|(?:time|t|seconds)(?:[ _]?[(\[].*|[ _](?:s|ms|sec|utc|stamp|step|point|period))?"
    r"|dates|ts|year|quarter|month|week|day|period|step|epoch|wave|timepoint|timestep"
    r"|datum|zeit|jahr|fecha"
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two before the last one are the Indian style, 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands}' ])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>\d*|{grouped})"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:[eE](?P<exponent>[+-]?\d{{1,4}}))?(?P<percent> ?%)?",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(text: str) -> bool:
    """Whether a cell in a column of numbers stands for no value."""
    return text.casefold() in MISSING_NUMBER


def parse_number(text: str, decimal: str) -> float | None:
    """Return the float nearest to the number in `text`, or None if it holds none."""
    pattern = _PATTERNS[decimal]
    match = pattern.fullmatch(text) or pattern.fullmatch(_plain_spelling(text))
    if match is None:
        return float(text) if _INFINITY.fullmatch(text) else None
    sign, whole, gap, fraction, exponent, percent = match.groups("")
    power = int(exponent or 0) - (2 if percent else 0)
    return float(f"{sign}{whole.replace(gap, '')}.{fraction}0e{power}")


def _plain_spelling(text: str) -> str:
    if not text.isascii():
        # NFKC turns full-width digits and no-break spaces into plain ones. It would also
        # turn a footnote's raised digit into part of the number.
        if any(unicodedata.category(character) == "No" for character in text):
            return text
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = _CURRENCY.sub("", text, count=1).strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1].strip() if text.endswith("-") else text


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by cells such as 0,5 or 1,234.5, which read only one way."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            text = unqualified(split_unit(cell)[0])
            marks = [mark for mark in votes if parse_number(text, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == 100:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def unqualified(text: str) -> str:
    """The number in a cell such as <1 or "1.2 p"; any other cell as it is."""
    match = _QUALIFIED.fullmatch(text)
    return match[2] or match[3] if match else text


def split_unit(text: str) -> tuple[str, str]:
    """The number and the unit in a cell such as "5 kg"; any other cell, and no unit."""
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match and not is_date(text) else (text, "")


@lru_cache(maxsize=2**14)
def kind_of(cell: str) -> str:
    """Tell a "number", a "date" and a "word" apart; a missing cell is of kind ""."""
    if is_missing(value := unqualified(cell)):
        return ""
    if parse_number(value, ".") is not None or parse_number(value, ",") is not None:
        return "number"
    return "date" if is_date(cell) or CLOCK.match(cell) else "word"


def years_among(names: Iterable[str]) -> dict[str, str]:
    """Map each name such as X1990 to its year, if they follow one another, as tickers do not."""
    years = {name: match[1] for name in names if (match := _YEAR.fullmatch(name))}
    steps = {int(later) - int(year) for year, later in pairwise(years.values())}
    return years if len(years) > 2 and steps in ({1}, {-1}, {5}, {10}) else {}


def is_time_name(name: str | int) -> bool:
    return bool(_TIME_NAME.fullmatch(str(name).casefold()))
