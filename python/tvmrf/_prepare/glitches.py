"""Cells that are no measurement: single wild values, and stretches in which a sensor is stuck.

The searches for both, and their constants, are in `rust/kernels/glitches.rs`.
"""

from __future__ import annotations

import numpy as np

from tvmrf._core import STRAIGHT as STRAIGHT
from tvmrf._core import straight_rows as straight_rows
from tvmrf._core import stuck_rows as stuck_rows
from tvmrf._core import wild_rows as wild_rows

_NOTHING = np.zeros(0, int)
FEWEST_MOVES = 20  # for them to be a column's habit; fewer are glitches or events
_FAR = 5.0  # times the range of the other values, for a code to be none of them
_FEW_LEVELS = 11  # as a rating from 0 to 10 has


def sentinel_rows(series: np.ndarray, fewest: int = 2) -> np.ndarray:
    """The rows of a code such as -999: one repeated value, far beyond a lively series."""
    values = series[np.isfinite(series)]
    for code in (values.min(), values.max()) if len(values) else ():
        if fewest <= np.count_nonzero(values == code) < len(values) / 2:
            rest = values[values != code]
            gap, reach = np.abs(rest - code).min(), _FAR * np.ptp(rest)
            # A few levels, such as a rating's, say less of how far a series may go.
            is_rating = gap > 2 * reach and np.count_nonzero(np.diff(rest)) >= FEWEST_MOVES
            if is_rating or (gap > reach and len(np.unique(rest)) > _FEW_LEVELS):
                return np.flatnonzero(series == code)
    return _NOTHING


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
