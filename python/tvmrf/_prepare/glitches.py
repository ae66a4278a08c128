"""Cells that are no measurement: single wild values, and stretches in which a sensor is stuck.

The searches for both, and their constants, are in `rust/kernels/glitches.rs`.
"""

from __future__ import annotations

import numpy as np

from tvmrf._core import FEWEST_MOVES as FEWEST_MOVES
from tvmrf._core import sentinel_rows as sentinel_rows
from tvmrf._core import stuck_rows as stuck_rows
from tvmrf._core import wild_rows as wild_rows


def is_reading(series: np.ndarray, stuck: np.ndarray) -> bool:
    """Whether the series comes back from other values to one that it holds in the rows `stuck`.

    A lamp that is off each night tells of no link then, but its zero is a level like any other.
    """
    rows = np.flatnonzero(~np.isnan(series))
    run = np.cumsum(np.diff(series[rows], prepend=np.nan) != 0)
    is_stuck = np.isin(rows, stuck)
    held = series[rows[is_stuck]][np.unique(run[is_stuck], return_index=True)[1]]
    return len(np.unique(held)) < len(held)
