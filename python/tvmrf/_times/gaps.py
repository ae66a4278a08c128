"""Tell a gap in the times from an ordinary step."""

from __future__ import annotations

import numpy as np
import pandas as pd

_DAY = 86_400.0  # seconds
_GAP = 1.5  # usual steps: midway between no missing row and one, and above any month's excess
_IRREGULAR_GAP = 10.0  # median steps: a Poisson process waits so long once in 2^10 steps
_HOLIDAYS = 3  # working days in a row, as at Christmas; more are a gap
# A night is a part of the day, at least this long, that holds no more than this share of the rows.
_SHORTEST_NIGHT, _SHARE_AT_NIGHT = 4 * 3600.0, 0.01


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
    is_near = (steps >= 0) & (steps <= usual * (_GAP if is_regular else _IRREGULAR_GAP))
    if is_regular or not isinstance(clock, pd.DatetimeIndex | pd.TimedeltaIndex):
        return is_near
    wall = clock.tz_localize(None) if isinstance(clock, pd.DatetimeIndex) else clock
    days = _days_between_nights(np.asarray((wall - wall[0]).total_seconds()), usual)
    return is_near if days is None else is_near & (days[earlier] == days[later])


def _days_between_nights(seconds: np.ndarray, usual: float) -> np.ndarray | None:
    """Number the days, if the same hours are empty in each, and are longer than a usual step.

    At uneven times, a night need not be much longer than the longest wait by day.
    """
    hours = np.sort(seconds % _DAY)
    skipped = 1 + int(_SHARE_AT_NIGHT * len(hours))
    spans = np.append(hours[skipped:], hours[:skipped] + _DAY) - hours
    # Among n times that fall at random, a span of t / n days is empty with a chance below n e^-t.
    by_chance = _DAY * np.log(100 * len(hours)) / len(hours)
    k = int(np.argmax(spans))
    if spans[k] < max(_SHORTEST_NIGHT, _GAP * usual, by_chance):
        return None
    return (seconds - hours[k] - spans[k] / 2) // _DAY
