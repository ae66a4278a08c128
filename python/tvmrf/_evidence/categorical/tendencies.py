"""Each variable's own frequencies, which may differ between subjects, shift at any row or drift.

Variables whose frequencies move together would otherwise look linked.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from tvmrf._data.rows import Rows
from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._prepare.effects import count_times
from tvmrf._prepare.smoothing import smooth

_LEAST_SHARE = 0.02  # of a category's overall frequency, below which no path may fall
_SCALINGS = 6  # of each subject's odds; each cuts the misfit of its frequencies several times
# In independent rows: a spline of this bandwidth spends one in a hundred. Beyond the widest, its
# equations lose their precision.
_BANDWIDTH, _WIDEST = 35.0, 1000.0
# The blocks in which to look for drift, and their least length in independent rows.
_FEWEST_BLOCKS, _SHORTEST_BLOCK = 4, 25
_DRIFT_LEVEL = 1e-3  # of each test; a needless spline costs little


def with_tendencies(
    recording: Recording, rows: Rows, indicators: Indicators, cuts: dict[int, np.ndarray]
) -> Recording:
    """The recording with its `frequencies`. `cuts` are the rows at which each indicator moves."""
    frequencies, per_time, none = {}, len(rows) / count_times(rows), np.zeros(0, int)
    for variable in np.unique(indicators.variable).tolist():
        members = np.flatnonzero(indicators.variable == variable).tolist()
        path = np.array([_path(indicators, k, cuts.get(k, none), per_time) for k in members])
        if rows.subjects is not None or np.ptp(path, axis=1).any():
            path = np.vstack([1 - path, path]) if len(path) == 1 else path
            frequencies[variable] = _frequencies(path, recording.codes[:, variable], rows.subjects)
    return replace(recording, frequencies=frequencies)


def _path(
    indicators: Indicators, series: int, cuts: np.ndarray, rows_per_time: float
) -> np.ndarray:
    """Each row's frequency: levels between the cuts, and a spline if there is a drift too."""
    seen = indicators.seen[series]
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
