"""Cells that are no measurement: single wild values, and stretches in which a sensor is stuck."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

_NOTHING = np.zeros(0, int)
_SHORTEST_STUCK = 20  # rows
FEWEST_MOVES = 20  # for them to be a column's habit; fewer are glitches or events
_STUCK_BY_CHANCE = 1e-3  # for each column
STRAIGHT = 1e-6  # a second difference that is float32's rounding, for values of unit size
_MEDIAN_ROWS = 11  # so a glitch may last five rows; anything longer is a shift
_AROUND = 25  # rows on either side that show how calm the series is there
# In multiples of the 90th percentile of the distances from the running median, about 1.7 standard
# deviations. Beyond the first, a value is wild if it also stands apart from the series' own tail.
_SUSPECT, _CERTAIN = 5.0, 30.0
_APART = 2.5  # a t distribution with 5 degrees of freedom shows such a gap once in 100 columns
_MOST_WILD = 0.05  # of a column; more than this is its distribution


def stuck_rows(series: np.ndarray) -> np.ndarray:
    """The rows in runs of one value that are far longer than the series' other runs.

    If a value repeats with probability p, a run of length L turns up about n * p**L times. A coarse
    sensor rests longer at some levels than at others, so twice that length is asked for.
    """
    rows = np.flatnonzero(~np.isnan(series))
    if len(rows) == 0:
        return _NOTHING
    lengths = np.diff(np.flatnonzero(np.diff(series[rows], prepend=np.nan, append=np.nan) != 0))
    if len(lengths) == 1:
        return rows
    # A switch that is thrown a few times has no other runs to compare with: those are shifts.
    others = lengths[lengths < lengths.max()] if (lengths < lengths.max()).any() else lengths
    typical = np.minimum(others, 10 * np.quantile(others, 0.9)).mean()
    repeat = max(1 - 1 / typical, 1e-3)
    least = max(_SHORTEST_STUCK, 2 * np.log(_STUCK_BY_CHANCE / len(rows)) / np.log(repeat))
    return rows[np.repeat(lengths >= least, lengths)]


def straight_rows(series: np.ndarray) -> np.ndarray:
    """The rows inside long straight lines in an otherwise rough series: gaps that were filled."""
    steps = np.diff(series)
    is_straight = (np.abs(np.diff(steps)) < STRAIGHT * (1 + np.abs(series[1:-1]))) & (
        steps[1:] != 0
    )
    lengths = np.diff(np.flatnonzero(np.diff(is_straight, prepend=2, append=2)))
    found = 1 + np.flatnonzero(is_straight & np.repeat(lengths >= _SHORTEST_STUCK, lengths))
    return found if 2 * len(found) < len(series) else _NOTHING


def sentinel_rows(series: np.ndarray, fewest: int = 2) -> np.ndarray:
    """The rows of a code such as -999: one repeated value, far beyond a lively series."""
    values = series[np.isfinite(series)]
    for code in (values.min(), values.max()) if len(values) else ():
        rest = values[values != code]
        if len(values) - len(rest) >= fewest and 2 * len(rest) > len(values):
            gap, reach = np.abs(rest - code).min(), _SUSPECT * np.ptp(rest)
            # A few levels, such as a rating's, say less of how far a series may go.
            is_rating = gap > 2 * reach and np.count_nonzero(np.diff(rest)) >= FEWEST_MOVES
            if is_rating or (gap > reach and len(np.unique(rest)) > _MEDIAN_ROWS):
                return np.flatnonzero(series == code)
    return _NOTHING


def wild_rows(series: np.ndarray) -> np.ndarray:
    """The rows whose value is far from its neighbours', and far beyond the series' own tail."""
    rows = np.flatnonzero(~np.isnan(series))
    if len(rows) < 2 * _MEDIAN_ROWS:
        return _NOTHING
    values = series[rows]
    distances = np.abs(values - median_filter(values, _MEDIAN_ROWS, mode="mirror"))
    moved = distances[distances > 0]
    if len(moved) == 0:
        return _NOTHING
    # A smooth series is its own running median, so its steps set a floor.
    usual = max(np.quantile(moved, 0.9), np.median(np.abs(np.diff(values))))
    suspects = np.flatnonzero(distances > _SUSPECT * usual)
    if len(suspects) == 0:
        return _NOTHING
    width = min(2 * _AROUND + 1, len(rows))
    around = np.clip(suspects - _AROUND, 0, len(rows) - width)[:, None] + np.arange(width)
    local = np.maximum(np.quantile(distances[around], 0.8, axis=1) * 1.3, usual)
    ratios = distances / usual
    ratios[suspects] = distances[suspects] / local
    count = min(len(suspects), int(_MOST_WILD * len(rows)) + 1)
    top = -np.sort(np.partition(-ratios, count)[: count + 1])
    gaps = np.flatnonzero((top[:-1] > _SUSPECT) & (top[:-1] > _APART * top[1:]))
    return rows[ratios >= min(top[gaps[-1]] if len(gaps) else np.inf, _CERTAIN)]


def wild_among_active(series: np.ndarray) -> np.ndarray:
    """`wild_rows` for a series that often holds one value, among the rows in which it does not."""
    levels, counts = np.unique(series[~np.isnan(series)], return_counts=True)
    return wild_rows(np.where(np.isin(series, levels[counts.argsort()[-1:]]), np.nan, series))


def is_reading(series: np.ndarray, stuck: np.ndarray) -> bool:
    """Whether the series comes back from other values to one that it holds in the rows `stuck`.

    A lamp that is off each night tells of no link then, but its zero is a level like any other.
    """
    rows = np.flatnonzero(~np.isnan(series))
    run = np.cumsum(np.diff(series[rows], prepend=np.nan) != 0)
    is_stuck = np.isin(rows, stuck)
    held = series[rows[is_stuck]][np.unique(run[is_stuck], return_index=True)[1]]
    return len(np.unique(held)) < len(held)
