"""Labels, numbers and lists as people read them."""

import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

N_NAMED = 3  # As many names as read well in a sentence.
NUMBERED = "column "  # goes before a name that is a number
_DAY_AND_CLOCK, _DAY = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d"), len("2024-01-31 ")


def counted(number: int, noun: str, plural: str = "") -> str:
    """Write "1 link" or "1,500 links"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def label_texts(labels: pd.Index, positions: Any) -> list[str]:
    """Write the labels at `positions` for people: dates have no time of day if none needs it."""
    chosen = labels.take(positions)
    if isinstance(labels, pd.DatetimeIndex) and not labels.hasnans:
        if labels.is_normalized:
            return [date.date().isoformat() for date in chosen]
        # The offset from UTC is noise, unless the clocks went back and only it tells two apart.
        if labels.tz_localize(None).is_unique:
            chosen = labels.take(positions).tz_localize(None)
    return [printable(label) for label in chosen]


def variable_texts(names: pd.Index, positions: Any) -> list[str]:
    """Write variables' names for a sentence, in which a bare number would not read as one."""
    prefix = NUMBERED if names.dtype.kind in "iuf" else ""
    return [prefix + text for text in label_texts(names, positions)]


def span_text(first: str, last: str) -> str:
    """Write the time from one of `label_texts` to another, with a day that they share only once."""
    return first if first == last else f"{first} to {within_day(last, first)}"


def within_day(text: str, known: str) -> str:
    return text[_DAY:] if _DAY_AND_CLOCK.match(text) and text[:_DAY] == known[:_DAY] else text


def printable(label: object) -> str:
    if isinstance(label, tuple):
        return "/".join(map(printable, label))
    # A control character in a name would break the layout, or command the terminal.
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))


def listed(texts: Sequence[str], most: int = N_NAMED) -> str:
    """Write "a", "a and b", "a, b and c" or "a, b, c and 4 others"."""
    if len(texts) > most + 1:  # "1 other" is no shorter than the name.
        texts = [*texts[:most], counted(len(texts) - most, "other")]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def rounded(value: float) -> str:
    """Write a number with two significant digits."""
    return _to_size(value, abs(value), 2)


def move_texts(before: float, after: float) -> tuple[str, str]:
    """Write two numbers with three significant digits of their difference, such as 0 and 431."""
    size = abs(float(after) - float(before)) or abs(after)
    return _to_size(before, size, 3), _to_size(after, size, 3)


def _to_size(value: float, size: float, digits: int) -> str:
    if not 0 < size < math.inf:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(size))
    return f"{round(float(value), decimals) + 0.0:,.15g}"  # Adding 0 turns -0 into 0.
