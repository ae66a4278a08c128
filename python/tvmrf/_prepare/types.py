"""Recognise each column's type: continuous, binary, ordinal, count or angle."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tvmrf import _constants as constants
from tvmrf._data.windows import Periods
from tvmrf._network.findings import TYPES
from tvmrf._prepare.excursions import Cells
from tvmrf._prepare.glitches import sentinel_rows
from tvmrf._prepare.intake import read_columns, sample_of
from tvmrf._prepare.readings import N_TERMS, Readings
from tvmrf._prepare.sampling import some_rows
from tvmrf._runtime.messages import Message, Option, listing, show
from tvmrf._runtime.options import is_auto

_CUT = ("binary", "ordinal", "count")
_SAMPLE_ROWS = 128  # in which a column must show ties, or both ends of a circle, to be read in full
_TIED = 0.25  # the share of the rows at one value, from which ten in a row turn up by chance
_ROWS_A_LEVEL = 5  # with fewer, few levels only mean few rows
_MOST_LEVELS = 11  # a rating from 0 to 10
_FEW_LEVELS = 7  # beyond, whole numbers that thin out at the top are counts
_THIN = 0.01  # the share of the rows at the top level
_CIRCLES = ((0.0, 360.0), (-180.0, 360.0), (0.0, 2 * np.pi), (-np.pi, 2 * np.pi))  # start, length
_SEAM = 0.03  # of a circle, on either side of where it wraps
# Going the short way round halves the mean square step even of uniform noise. An angle does better.
_SHORTER = 0.25
_COLUMNS_AT_ONCE = 64


@dataclass(frozen=True)
class Types:
    """Arrays are (d,), in the user's order of columns."""

    names: np.ndarray  # each one of `TYPES`
    active: np.ndarray  # the share of the rows in which a column that is mostly at one value is not
    hermite: np.ndarray  # (d, N_TERMS), as `Readings.hermite`; 1, 0, 0, ... if it is no cut
    floor: np.ndarray  # as `Readings.floor`, and zero for a column without ties
    held: dict[int, np.ndarray]  # the rows in which a column only repeats its last reading
    circle: np.ndarray  # an angle's full turn, and otherwise zero
    middles: dict[int, float]  # each angle's mean direction
    slow: pd.Index  # the switches that are seldom thrown
    round_about: pd.Index  # the angles that point every way

    @property
    def notes(self) -> list[str]:
        """Warnings for a fit that has events."""
        slow = Message(
            f"These columns stay on or off for long stretches: {listing(map(show, self.slow))}. "
            "What they drive shows as events, not as links. To take their effects out, give "
            "them as ",
            Option("covariates"),
            ".",
        )
        return ([slow] if len(self.slow) else []) + list(self.of_angles())

    def of_angles(self) -> Iterator[str]:
        if len(self.round_about):
            yield (
                f"These angles go all the way round, so they jump wherever they are cut: "
                f"{listing(map(show, self.round_about))}. Replace each by its sine and its cosine."
            )

    @property
    def is_cut(self) -> np.ndarray:
        """Whether each column is taken for a cut of a hidden Gaussian."""
        return self.hermite[:, 0] != 1

    @property
    def is_coarse(self) -> np.ndarray:
        """Whether each column often holds one value, such as zero, and often leaves it."""
        return self.floor > 0

    def turned(self, periods: Periods) -> Periods:
        """The rows with each angle cut opposite its mean direction, where it is seldom seen."""
        if not self.middles:
            return periods
        blocks = [np.array(b, np.result_type(b.dtype, np.float32)) for b in periods.blocks]
        for block, (k, middle) in itertools.product(blocks, self.middles.items()):
            rows = np.isfinite(block[:, k])  # infinity stays, for the next stage to refuse
            block[rows, k] = middle + wrapped(block[rows, k] - middle, self.circle[k])
        return replace(periods, blocks=blocks)

    def unusual(self, cells: Cells, order: np.ndarray) -> Cells:
        """Judge a sparse column's excursions by the size of its active rows, not of all rows."""
        share = self.active[order[cells.series]]
        gain = cells.gain * share - constants.CELL_PRICE * (1 - share)
        cells = cells._replace(z_score=cells.z_score * np.sqrt(share), gain=gain)
        return cells.where((share == 1) | (gain > constants.EXCURSION_PRICE))


def recognise(periods: Periods, types: Any = "auto", is_ranked: bool = False) -> Types:
    """`types` is the user's option, which overrules what the values suggest."""
    given, d = _check(types, periods.names), len(periods.names)
    names, active = np.full(d, "continuous", object), np.ones(d)
    hermite, floor, circle = np.tile(np.eye(N_TERMS)[0], (d, 1)), np.zeros(d), np.zeros(d)
    held, middles, slow, round_about = {}, {}, [], []
    suspects = _suspects(sample_of(periods, some_rows(len(periods.rows), _SAMPLE_ROWS)))
    for k, column in _columns(periods, np.union1d(suspects, list(given)).astype(int)):
        column[sentinel_rows(column, fewest=1)] = np.nan
        readings = Readings.of(column, periods.rows.subjects)
        if readings.are_held():
            held[k], readings = readings.rows[readings.repeats], readings.fresh()
        names[k] = given.get(k) or _type_of(readings)
        if names[k] == "binary" and len(readings.levels) > 2:
            count = len(readings.levels)
            problem = f" calls {show(periods.names[k])} binary, but it has {count} values."
            raise ValueError(Message(Option("types"), problem + " Call it 'ordinal'."))
        if len(readings.levels) < 2:
            continue
        if names[k] in _CUT and not readings.is_slow():
            hermite[k] = readings.hermite(is_ranked)
        if names[k] == "angle":
            circle[k], middles[k], goes_round = _as_angle(readings.values)
            round_about += [k] * goes_round
        elif readings.is_slow():
            slow += [k] * (names[k] == "binary")
        elif readings.has_habit() and (names[k] in _CUT or readings.usual_share > _TIED):
            floor[k] = readings.floor()
            active[k] = 1 - readings.usual_share if readings.usual_share > 0.5 else 1.0
    named = periods.names[slow], periods.names[round_about]
    return Types(names, active, hermite, floor, held, circle, middles, *named)


def _as_angle(values: np.ndarray) -> tuple[float, float, bool]:
    """The full turn, the mean direction, and whether the direction opposite it is seen too."""
    circle = 2 * np.pi if np.abs(values).max() < 2 * np.pi * (1 + _SEAM) else 360.0
    middle = np.angle(np.exp(2j * np.pi * values / circle).mean()) / (2 * np.pi) * circle
    is_opposite = np.abs(wrapped(values - middle, circle)) > (0.5 - _SEAM) * circle
    return circle, middle % circle if values.min() >= 0 else middle, bool(is_opposite.any())


def wrapped(differences: np.ndarray, circle: np.ndarray | float) -> np.ndarray:
    """Differences of angles, taken the short way round."""
    return differences - circle * np.round(differences / circle)


def _check(types: Any, names: pd.Index) -> dict[int, str]:
    """The types that the user gave, by position."""
    if is_auto(types):
        return {}
    if not isinstance(types, Mapping | pd.Series):
        rule = f" must be 'auto' or a dict from columns to their types: {types!r}."
        raise ValueError(Message(Option("types"), rule))
    places, given = {name: k for k, name in enumerate(names)}, {}
    for name, kind in types.items():
        if name not in places:
            raise ValueError(Message(Option("types"), f" names {name!r}, which is no variable."))
        if not isinstance(kind, str) or kind not in TYPES:
            rule = f" gives {name!r} the type {kind!r}. Choose from {', '.join(TYPES)}."
            raise ValueError(Message(Option("types"), rule))
        given[places[name]] = kind
    return given


def _suspects(sample: np.ndarray) -> np.ndarray:
    """The columns that may be anything but continuous."""
    ordered = np.sort(sample.T, axis=1)
    seen = np.count_nonzero(~np.isnan(ordered), axis=1)
    is_tied = np.count_nonzero(ordered[:, 1:] == ordered[:, :-1], axis=1) >= _TIED * (seen - 1)
    is_suspect = is_tied.copy()
    is_suspect[is_tied] = _beyond_rounding(sample[:, is_tied], ordered[is_tied], seen[is_tied])
    ends = ordered[:, 0], ordered[np.arange(len(seen)), seen - 1]
    for start, length in _CIRCLES:
        is_suspect |= _fills(*ends, start, length)
    return np.flatnonzero(is_suspect)


def _beyond_rounding(sample: np.ndarray, ordered: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Whether ties come with few levels, a common value, counts, or values that are held."""
    n_levels = seen - np.count_nonzero(ordered[:, 1:] == ordered[:, :-1], axis=1)
    middles = np.take_along_axis(ordered, seen[:, None] * np.arange(1, 6) // 6, axis=1)
    is_common = (middles[:, 1:] == middles[:, :-1]).any(axis=1) | (middles[:, 0] == ordered[:, 0])
    is_common |= middles[:, -1] == ordered[np.arange(len(seen)), seen - 1]
    is_whole = ~(ordered > np.floor(ordered)).any(axis=1) & (ordered[:, 0] >= 0)
    is_whole &= 2 * ordered[:, 0] <= middles[:, -1]  # counts come near zero
    is_held = np.count_nonzero(sample[1:] == sample[:-1], axis=0) >= _TIED * seen
    return (n_levels <= _MOST_LEVELS) | is_common | is_whole | is_held


def _fills(low: np.ndarray, high: np.ndarray, start: float, length: float) -> np.ndarray:
    """Whether values from `low` to `high` come close to both ends of a circle, and stay inside."""
    near, rounding = _SEAM * length, 1e-3 * length
    starts = (low >= start - rounding) & (low < start + near)
    return starts & (high <= start + length + rounding) & (high > start + length - near)


def _columns(periods: Periods, chosen: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for first in range(0, len(chosen), _COLUMNS_AT_ONCE):
        some = chosen[first : first + _COLUMNS_AT_ONCE]
        yield from zip(some.tolist(), read_columns(periods, some).astype(float), strict=True)


def _type_of(readings: Readings) -> str:
    values, levels, counts = readings.values, readings.levels, readings.counts
    if len(levels) < 2:
        return "continuous"
    if len(levels) > _MOST_LEVELS:
        steps = np.diff(values)
        for start, length in _CIRCLES:
            if _fills(levels[0], levels[-1], start, length):
                short = wrapped(steps, length)
                if short @ short < _SHORTER * (steps @ steps):
                    return "angle"
    if len(values) < _ROWS_A_LEVEL * len(levels):
        return "continuous"
    if len(levels) == 2:
        return "binary"
    # Whole numbers far from zero are a rounded reading, or as good as one.
    is_count = 0 <= levels[0] <= 1 and (levels == np.round(levels)).all()
    if is_count and len(levels) > _FEW_LEVELS and counts[-1] <= max(_THIN * len(values), 1):
        return "count"
    return "ordinal" if len(levels) <= _MOST_LEVELS else "continuous"
