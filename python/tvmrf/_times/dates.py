"""Dates as they are typed. Every spelling is rewritten as ISO 8601, which pandas then reads."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import Message, Option

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {
    spelling: number
    for language in _MONTH_NAMES
    for number, name in enumerate(language.split(), start=1)
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"  # juin or juillet
} | {"mrz": 3}
_MONTH_AND_TWO_DIGITS = re.compile(r"[^\W\d]+\W*\d\d|\d\d\W*[^\W\d]+")
CLOCK = re.compile(
    r"(\d{1,2})(?::|\.(?=[0-5]\d\.[0-5]\d(?!\d)))(\d\d)(?:[:.](\d\d)([.,]\d+)?)?"
    r"\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt)?\s*([+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_BARE_HOUR = re.compile(r"^(\d{4}-\d\d-\d\d[T ]\d\d)(?=Z?$|[+-]\d\d)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d{1,4})[.日]?")
_YEAR_AND_PART = re.compile(r"(?P<year>\d{4})(?P<unit>[-/m]|[- ]?[qw])(?P<part>\d\d?)")
_PART_AND_YEAR = re.compile(r"(?P<unit>q?)(?P<part>\d\d?)[-/ ](?P<year>\d{4})")
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d(?::\d\d(?::\d\d(?:\.\d+)?)?)?)?")
_OFFSET = re.compile(r"T.*([+-].*)")
_DIGIT_SPELLINGS = ("%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S")
_SERIAL_OF_1970 = 25_569.0
_Unit = Literal["s", "ms", "us", "ns"]
_PER_SECOND: dict[_Unit, int] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class AmbiguousDates(ValueError):
    """Several `orders` of day, month and year fit, and they first differ at `position`."""

    orders: list[str]
    position: int


def is_date(text: str) -> bool:
    return bool(_readings(text))


def parse_dates(
    texts: list[str], date_format: str | None, where: Callable[[int], str], *, local: bool = False
) -> pd.DatetimeIndex:
    """Read every text as a date; `where(k)` names the cell of ``texts[k]`` in errors."""
    if date_format not in (None, *DATE_ORDERS):
        dates = pd.to_datetime(
            texts, format=date_format, errors="coerce", utc="%z" in str(date_format)
        )
        problem = Message("does not match ", Option("date_format", date_format))
    else:
        iso = texts
        if not all(map(ISO.fullmatch, texts)):
            iso = _rewrite(texts, date_format, where)
        offsets = [match and match[1] for match in map(_OFFSET.search, iso)]
        if any(offsets) and not all(offsets):
            k = offsets.index(None)
            raise ValueError(f"{where(k)}: {texts[k]!r} has no time zone, but other rows do")
        # Offsets that change with daylight saving name no one zone. Daily rows keep their local
        # day, and others become UTC, where no hour comes twice.
        is_mixed = len(set(offsets)) > 1
        if is_mixed:
            walls = [text.removesuffix(o or "") for text, o in zip(iso, offsets, strict=True)]
            if local or len({wall[:10] for wall in walls}) == len(set(iso)):
                iso, is_mixed = walls, False
        dates = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=is_mixed)
        problem = Message("is not a date; correct the cell")
    if dates.hasnans:
        k = int(np.argmax(dates.isna()))
        raise ValueError(Message(f"{where(k)}: {texts[k]!r} ", problem))
    return pd.DatetimeIndex(dates)


def _rewrite(texts: list[str], order: str | None, where: Callable[[int], str]) -> list[str]:
    """Find the one order of day, month and year that suits the whole column."""
    readings = [_readings(text) for text in texts]
    for k, reading in enumerate(readings):
        if not reading:
            problem = f"{where(k)}: {texts[k]!r} is not a date; correct the cell, or give the "
            raise ValueError(Message(problem, "spelling with ", Option("date_format")))
    if all(map(_MONTH_AND_TWO_DIGITS.fullmatch, texts)):
        _refuse_days_without_year(texts, [reading["ymd"][5:7] for reading in readings], where)
    columns = {o: [r.get(o, "") for r in readings] for o in ([order] if order else DATE_ORDERS)}
    possible = {o: column for o, column in columns.items() if all(column)}
    if not possible:
        best = min(columns, key=lambda o: columns[o].count(""))
        k = columns[best].index("")
        basis = Option("date_format", order) if order else f"the {best} order of the other rows"
        raise ValueError(Message(f"{where(k)}: {texts[k]!r} does not fit ", basis))
    # Nearly any 31/01/24 could be 2031-01-24 too; only one of the two keeps the rows in order.
    if "ymd" in possible and len(possible) > 1:
        ordered = {o: c for o, c in possible.items() if sorted(c) in (c, c[::-1])}
        if ordered and "ymd" not in ordered:
            del possible["ymd"]
        elif list(ordered) == ["ymd"]:
            possible = ordered
    for k, alternatives in enumerate(zip(*possible.values(), strict=True)):
        if len(set(alternatives)) > 1:
            distinct = [o for o in possible if o != "mdy" or possible[o] != possible.get("dmy")]
            choices = [
                Message(
                    " or " if n else "", Option("date_format", o), f" for {possible[o][k][:10]}"
                )
                for n, o in enumerate(distinct)
            ]
            problem = f"{where(k)}: the date {texts[k]!r} is ambiguous; pass "
            error = AmbiguousDates(Message(problem, *choices))
            error.orders, error.position = distinct, k
            raise error
    return next(iter(possible.values()))


def _refuse_days_without_year(
    texts: list[str], months: list[str], where: Callable[[int], str]
) -> None:
    """Jan-20 before Feb-20 is a month. Before Jan-21 it may as well be a day."""
    if sum(a == b for a, b in pairwise(months)) >= len(months) / 2:
        spelling = re.sub(r"[^\W\d]+", lambda m: "%B" if len(m[0]) > 3 else "%b", texts[0])
        as_year, as_day = (re.sub(r"\d+", code, spelling) for code in ("%y", "%d"))
        raise ValueError(
            Message(
                f"{where(0)}: the number in {texts[0]!r} is ambiguous; pass ",
                Option("date_format", as_year),
                " for a year or ",
                Option("date_format", as_day),
                " for a day",
            )
        )


def _readings(text: str) -> dict[str, str]:
    """The ISO form of `text` under each order of day, month and year that makes it a date."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    text = _BARE_HOUR.sub(r"\1:00", text)
    clock = CLOCK.search(text)
    if clock is None:
        return _day_readings(text)
    hour, minute, second, fraction, half, utc, offset = clock.groups("")
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    zone = offset or ("+00:00" if utc else "")
    time = f"T{hours:02}:{minute}:{second or '00'}{fraction.replace(',', '.')}{zone}"
    days = _day_readings(text[: clock.start()].rstrip(" ,T_"))
    if not days:  # what looked like a clock may be the day, as in "Mon 13.03.04"
        return _day_readings(text) if ":" not in text else {}
    return {order: day + time for order, day in days.items()}


@lru_cache(maxsize=1024)
def _day_readings(text: str) -> dict[str, str]:
    text = _ORDINAL.sub("", _WEEKDAY.sub("", text.casefold()))
    if match := _THREE_NUMBERS.fullmatch(text):
        a, b, c = match.groups()
        if len(a) == 4:
            return _in_any_order(_iso(a, b, c))
        days = {"dmy": _iso(c, b, a), "mdy": _iso(c, a, b), "ymd": _iso(a, b, c)}
        return {order: day for order, day in days.items() if day}
    if match := _YEAR_AND_PART.fullmatch(text) or _PART_AND_YEAR.fullmatch(text):
        return _in_any_order(_start_of(match["year"], match["unit"], int(match["part"])))
    words = re.findall(r"\d+|[^\d\s,./'-]+", text)
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    numbers = [word for word in words if word.isdecimal()]
    if len(months) != 1 or len(numbers) not in (1, 2) or len(words) != len(numbers) + 1:
        return {}
    if len(numbers) == 1:
        return _in_any_order(_iso(numbers[0], months[0], 1))
    day, year = sorted(numbers, key=lambda number: len(number) == 4)
    days = _in_any_order(_iso(year, months[0], day))
    if len(day) == len(year) == 2 and words[1] in _MONTHS:  # 20-Jan-05 may begin with its year
        days["ymd"] = _iso(day, months[0], year)
    return {order: day for order, day in days.items() if day}


def _in_any_order(day: str) -> dict[str, str]:
    return dict.fromkeys(DATE_ORDERS, day) if day else {}


def _start_of(year: str, unit: str, part: int) -> str:
    """The first day of a week, quarter or month."""
    if not unit.endswith("w"):
        return _iso(year, 3 * part - 2 if unit.endswith("q") else part, 1)
    try:
        return datetime.date.fromisocalendar(int(year), part, 1).isoformat()
    except ValueError:
        return ""


def _iso(year: str, month: str | int, day: str | int) -> str:
    """The date as YYYY-MM-DD, or "" if there is no such day."""
    if len(year) not in (2, 4) or len(str(day)) > 2:
        return ""
    number = int(year)
    if len(year) == 2:
        # Observations lie in the past: 65 is 1965, where strptime would make it 2065.
        number += 2000 if 2000 + number <= datetime.date.today().year + 10 else 1900
    try:
        return datetime.date(number, int(month), int(day)).isoformat()
    except ValueError:
        return ""


def dates_from_numbers(values: np.ndarray, *, name: str) -> pd.DatetimeIndex | None:
    """Read numbers such as 20240131, 202401 and Unix times as dates, or return None.

    What could as well be a measurement needs a `name` that suggests a time, or must run like one.
    """
    low, high = float(values.min()), float(values.max())
    says_date = bool(re.search("date|datum|fecha", name))
    says_time = says_date or bool(re.search("time|epoch|month|^ts$", name))
    for spelling in _DIGIT_SPELLINGS:
        scale = 10 ** (len(spelling) - 2)
        if low >= 1700 * scale and high < 2200 * scale and (values % 1 == 0).all():
            codes, distinct = pd.factorize(values.astype(np.int64))
            dates = pd.to_datetime(distinct.astype(str), format=spelling, errors="coerce")
            # Few numbers of eight digits are days, but one in eight of six digits is a month.
            is_sure = spelling != "%Y%m" or says_time or not name or _is_ordered(distinct)
            if is_sure and not dates.hasnans:
                return pd.DatetimeIndex(dates)[codes]
    if says_date and could_be_serial(values):
        return dates_from_serial(values)
    for unit, scale in _PER_SECOND.items():
        is_unix = low >= 3e8 * scale and high < 4e9 * scale  # 1979 to 2096
        if is_unix and (says_time or _ticks_like_a_clock(pd.unique(values))):
            return pd.DatetimeIndex(pd.to_datetime(values, unit=unit, utc=True))
    return None


def _is_ordered(distinct: np.ndarray) -> bool:
    index = pd.Index(distinct)
    return len(index) > 1 and (index.is_monotonic_increasing or index.is_monotonic_decreasing)


def _ticks_like_a_clock(distinct: np.ndarray) -> bool:
    """In order, and unlike a growing total: by even steps, or by under 1% in all (half a year)."""
    if len(distinct) < 3 or not _is_ordered(distinct):
        return False
    steps = np.diff(np.sort(distinct))
    is_even = np.mean(steps == np.quantile(steps, 0.5, method="lower")) > 0.5
    return bool(is_even or np.ptp(distinct) < distinct.min() / 100)


def could_be_serial(values: np.ndarray) -> bool:
    """Whether these could be a spreadsheet's day numbers, for the years 1927 to 2119."""
    return bool(values.min() >= 10_000 and values.max() < 80_000)


def dates_from_serial(values: np.ndarray) -> pd.DatetimeIndex:
    seconds = np.round((values - _SERIAL_OF_1970) * 86_400).astype(np.int64)
    return pd.DatetimeIndex(pd.to_datetime(seconds, unit="s"))
