"""Each variable's own frequencies, which may differ between subjects, shift at any row or drift.

Variables whose frequencies move together would otherwise look linked. A category's frequency is
the mean of its indicator, so the search for shifts in means finds them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from tvmrf._data.rows import Rows
from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._evidence.categorical.missed_shifts import add_missed_shifts
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.shift_review import review_shifts
from tvmrf._prepare.effects import count_times
from tvmrf._prepare.shifts import Calendar, Steps, find_steps
from tvmrf._prepare.smoothing import smooth
from tvmrf._prepare.working import WorkingCopy

_LIFT = 2.0  # added to each indicator, because zero stands for a missing value
_LEAST_SHARE = 0.02  # of a category's overall frequency, below which no path may fall
_SCALINGS = 6  # of each subject's odds; each cuts the misfit of its frequencies several times
# In independent rows: a spline of this bandwidth spends one in a hundred. Beyond the widest, its
# equations lose their precision.
_BANDWIDTH, _WIDEST = 35.0, 1000.0
_FEWEST_BLOCKS, _SHORTEST_BLOCK = (
    4,
    25,
)  # in which to look for drift, the second in independent rows
_DRIFT_LEVEL = 1e-3  # of each look; a needless spline costs little


def find_tendencies(
    recording: Recording, rows: Rows, calendar: Calendar, n_threads: int
) -> tuple[Recording, Steps]:
    """The recording with its `frequencies`, and their shifts.

    A shift's `before` and `after` are the frequencies of the category that shows it best, which
    for a binary variable is the later one.
    """
    indicators = Indicators(recording, rows)
    steps, frequencies = _find_shifts(indicators, calendar, n_threads), {}
    for variable in np.unique(indicators.variable).tolist():
        members = np.flatnonzero(indicators.variable == variable).tolist()
        path = np.array(
            [_path(indicators, k, steps, len(rows) / count_times(rows)) for k in members]
        )
        for k, own in zip(members, path.clip(0, 1), strict=True):
            cuts = steps.row[steps.of(k)]
            steps.before[steps.of(k)], steps.after[steps.of(k)] = own[cuts - 1], own[cuts]
        if rows.subjects is not None or np.ptp(path, axis=1).any():
            path = np.vstack([1 - path, path]) if len(path) == 1 else path
            frequencies[variable] = _frequencies(path, recording.codes[:, variable], rows.subjects)
    steps = _distinct(replace(steps, series=indicators.variable[steps.series]))
    return replace(recording, frequencies=frequencies), steps


def _find_shifts(indicators: Indicators, calendar: Calendar, n_threads: int) -> Steps:
    values, seen, n_series = indicators.values, indicators.seen, len(indicators)
    work = WorkingCopy((values + np.float32(_LIFT)) * seen, ~seen.all(axis=1), n_threads)
    steps = find_steps(work, False, np.full(n_series, work.n_rows), calendar, n_series)
    # False shifts go first, since they would cut short the windows in which missed ones show.
    steps = _distinct(review_shifts(steps, indicators, calendar.ticks))
    more = add_missed_shifts(steps, indicators)
    return steps if more is steps else _distinct(review_shifts(more, indicators, calendar.ticks))


def _distinct(steps: Steps) -> Steps:
    """In order, and with only the clearest of a series' shifts whose intervals meet."""
    steps = steps.where(np.lexsort((steps.row, steps.series)))
    is_first = np.diff(steps.series, prepend=-1) != 0
    is_first[1:] |= steps.earliest[1:] > steps.latest[:-1]
    ranked = np.lexsort((-np.abs(steps.z_score), np.cumsum(is_first)))
    return steps.where(ranked[is_first])


def _path(indicators: Indicators, series: int, steps: Steps, rows_per_time: float) -> np.ndarray:
    """Each row's frequency: levels between the shifts, and a spline if there is a drift too."""
    cuts, seen = steps.row[steps.of(series)], indicators.seen[series]
    levels, residuals = indicators.levels(series, cuts), indicators.residuals(series, cuts)
    memory = indicators.memory(residuals)
    if not _drifts(residuals, seen, memory):
        return levels
    # Many subjects show a trend in fewer times; the spline is limited by the rows.
    bandwidth = min(_BANDWIDTH * memory * np.sqrt(rows_per_time), _WIDEST)
    return levels + smooth(residuals, seen, cuts, bandwidth, order=2)


def _drifts(residuals: np.ndarray, seen: np.ndarray, memory: float) -> bool:
    """Whether the means of blocks vary more than those of a Markov chain, at any length."""
    noise, count = memory * (residuals @ residuals) / seen.sum(), _FEWEST_BLOCKS
    while noise > 0 and count * _SHORTEST_BLOCK * memory <= len(seen):
        starts = np.arange(count) * len(seen) // count
        sums, sizes = (np.add.reduceat(part, starts, dtype=float) for part in (residuals, seen))
        if chdtrc(count - 1, (sums**2 / np.maximum(sizes, 1)).sum() / noise) < _DRIFT_LEVEL:
            return True
        count *= _FEWEST_BLOCKS
    return False


def _frequencies(path: np.ndarray, codes: np.ndarray, subjects: np.ndarray | None) -> np.ndarray:
    """(n_rows, k), from the common `path` (k, n_rows) times each subject's own odds.

    Iterative proportional fitting finds the odds that give each subject its observed counts.
    """
    seen, size = codes >= 0, len(path)
    overall = (np.bincount(codes[seen], minlength=size) / seen.sum())[:, None]
    shares = np.where(seen, np.maximum(path, _LEAST_SHARE * overall), overall)
    shares /= shares.sum(axis=0)
    if subjects is not None:
        counts = np.array([np.bincount(subjects, codes == c) for c in range(size)])
        for _ in range(_SCALINGS):
            expected = np.array([np.bincount(subjects, row * seen) for row in shares])
            shares *= ((counts + 1e-9) / (expected + 1e-9))[:, subjects]
            shares /= shares.sum(axis=0)
    return shares.T.astype(np.float32)
