"""Numbers that carry their unit in each cell, such as "21.5 °C"."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import warn

from .advice import listing
from .cells import kind_of, parse_number, split_unit
from .table import CellGrid, Column

_PREFIXES = {
    "n": -9,
    "µ": -6,
    "μ": -6,
    "u": -6,
    "m": -3,
    "c": -2,
    "": 0,
    "h": 2,
    "k": 3,
    "M": 6,
    "G": 9,
}
_BASES = ("Wh", "W", "V", "A", "Hz", "Pa", "bar", "J", "N", "Ω", "g", "l", "L", "s", "m")
_MAGNITUDES = {"": 0, "k": 3, "K": 3, "M": 6, "B": 9, "bn": 9}  # as in a volume of 1.2M
_COMMON = re.compile(
    rf"(?:{'|'.join(_PREFIXES)})(?:{'|'.join(_BASES)})[23²³]?(?:/.+)?"
    r"|[°º%‰℃℉].*|deg.*|[CFK]|rpm|pp[mb]|mph|psi|dBm?|lux|mmHg|min|h|sec|volts?|bpm",
)


def looks_like_units(cells: list[str]) -> bool:
    """Whether a row below the names holds their units, and not codes or remarks."""
    filled = [cell.strip("[]()") for cell in cells if cell]
    return 2 * sum(bool(_COMMON.fullmatch(cell)) for cell in filled) >= len(filled) > 0


def strip_units(table: CellGrid, column: Column, na_values: frozenset[str]) -> None:
    """If a column's cells are numbers in one unit, leave the numbers and note the unit."""
    sample = [text for text in column.spread if text not in na_values] if column.is_text else []
    found = [unit for _, unit in map(split_unit, sample) if unit]
    # A typo, or the flag in "1.2 p", stands in a few cells, and a unit in nearly all.
    is_plain = [kind_of(text) == "number" for text in sample if not split_unit(text)[1]]
    is_usual = len(found) > 0.8 * len(sample) or all(map(_COMMON.fullmatch, found))
    if not found or 2 * (len(found) + sum(is_plain)) <= len(sample):
        return
    codes, cells = pd.factorize(column.values)
    parts = [split_unit(c) if isinstance(c, str) and c not in na_values else (c, "") for c in cells]
    counts = Counter(unit for _, unit in parts if unit)
    has_fractions = any(unit and not amount.isdecimal() for amount, unit in parts)
    if has_fractions and counts.keys() <= _MAGNITUDES.keys() and counts.keys() != {"K"}:
        unit, powers = "", _MAGNITUDES
    elif not is_usual:
        return
    elif len(counts) == 1:
        unit, powers = next(iter(counts)), {}
    elif base := next((b for b in _BASES if counts.keys() <= {p + b for p in _PREFIXES}), None):
        unit, own = counts.most_common(1)[0][0], {p + base: n for p, n in _PREFIXES.items()}
        powers = {name: power - own[unit] for name, power in own.items()}
    else:
        if all(map(_COMMON.fullmatch, counts)):
            warn(f"the column {column.name!r} mixes the units {listing(counts)}; convert it to one")
        return
    if powers:
        done = (
            f"were converted to {unit}" if unit else "were read as thousands, millions and billions"
        )
        warn(f"in the column {column.name!r}, {listing(counts)} {done}")
    numbers = [
        _scaled(amount, powers.get(suffix, 0), table.decimal or ".") for amount, suffix in parts
    ]
    column.values = np.array([*numbers, np.nan], dtype=object)[codes]
    column.unit, column.kind = unit, "number"


def _scaled(amount: str, power: int, decimal: str) -> str | float:
    number = parse_number(amount, decimal) if power else None
    return amount if number is None else number * 10.0**power
