"""Tell a gap in the times from an ordinary step."""

from __future__ import annotations

import numpy as np
import pandas as pd

_DAY = 86_400.0  # seconds
_GAP = 1.5  # usual steps: midway between no missing row and one, and above any month's excess
_IRREGULAR_GAP = 10.0  # median steps: a Poisson process waits so long once in 2^10 steps
_HOLIDAYS = 3  # working days in a row, as at Christmas; more are a gap


def follows_on(clock: pd.Index, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Whether each row in `later` comes at most one sampling interval after that in `earlier`.

    `clock` holds the rows' dates or numbers. The interval is the median of these steps.
    """
    if isinstance(clock, pd.PeriodIndex):
        clock = clock.to_timestamp()
    if isinstance(clock, pd.DatetimeIndex | pd.TimedeltaIndex):
        values = np.asarray((clock - clock[0]).total_seconds())
    else:
        values = clock.to_numpy(dtype=float)
    steps = values[later] - values[earlier]
    forward = steps[steps > 0]
    if len(forward) == 0:
        return steps == 0
    usual = np.quantile(forward, 0.5, method="lower")
    if isinstance(clock, pd.DatetimeIndex) and abs(usual / _DAY - 1) < 0.1:
        days = clock.tz_localize(None).to_numpy().astype("datetime64[D]")
        counts = np.bincount(clock.day_of_week, minlength=7)
        is_working = counts > counts.max() / 10
        if not is_working.all():
            passed = np.busday_count(days[earlier], days[later], weekmask=is_working.tolist())
            return (steps >= 0) & (passed <= 1 + _HOLIDAYS)
    is_regular = np.mean(np.abs(forward / usual - 1) < 0.25) >= 0.5
    return (steps >= 0) & (steps <= usual * (_GAP if is_regular else _IRREGULAR_GAP))
