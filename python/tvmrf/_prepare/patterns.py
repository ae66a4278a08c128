"""Patterns in time that the model does not remove unless it is told to: walks and cycles."""

from __future__ import annotations

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter, uniform_filter1d

# Dickey and Fuller: n * (1 - rho) of a random walk averages about 5, and is above 20 once in 100.
_UNIT_ROOT = 20.0
_WALK_RATIO = 0.4  # of the variance of a long step to that of a walk's; a shift or trend has less
_CYCLE_SHARE = 0.05  # of a variance; a weaker cycle makes a correlation of under 0.05
_OVER_BACKGROUND = 40.0  # a periodogram of noise passes this once in 1e12
_LEAST_CYCLES = 6
_PADDING = 8  # which places a peak to an eighth of a frequency


def are_walks(values: np.ndarray) -> np.ndarray:
    """For series of unbroken rows, (n_series, n_rows)."""
    n_rows = values.shape[1]
    steps = np.diff(values, axis=1) * ((values[:, 1:] != 0) & (values[:, :-1] != 0))
    energy = np.vecdot(steps, steps)
    suspects = np.flatnonzero((energy > 0) & (energy < 2 * _UNIT_ROOT * values.var(axis=1)))
    found, lag = np.zeros(len(values), bool), int(np.clip(n_rows // 32, 4, 64))
    if len(suspects) and n_rows > 16 * lag:
        long = np.median(np.abs(values[suspects, lag:] - values[suspects, :-lag]), axis=1)
        found[suspects] = (
            long**2 > _WALK_RATIO * lag * np.median(np.abs(steps[suspects]), axis=1) ** 2
        )
    return found


def shared_cycle(values: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The length of the strongest cycle that two or more series have, and which have it."""
    n_rows = values.shape[1]
    power = np.abs(scipy.fft.rfft(values)) ** 2
    power /= np.maximum(power.sum(axis=1, keepdims=True), 1e-30)
    # A line that falls between two frequencies is spread over its neighbours.
    share = 3 * uniform_filter1d(power, 3, axis=1)
    share[:, :_LEAST_CYCLES] = 0.0
    rows = np.flatnonzero((share > _CYCLE_SHARE).any(axis=1))
    if len(rows) < 2:
        return None
    background = median_filter(power[rows], (1, 21), mode="mirror")
    # A resonance is a broad hill, and a cycle a line that stands clear of its near neighbours too.
    near = (
        13 * uniform_filter1d(power[rows], 13, axis=1)
        - 5 * uniform_filter1d(power[rows], 5, axis=1)
    ) / 8
    background = np.maximum(background, near / 2)
    is_line = (share[rows] > _CYCLE_SHARE) & (power[rows] > _OVER_BACKGROUND * background)
    shared = np.flatnonzero(is_line.sum(axis=0) >= 2)
    if len(shared) == 0:
        return None
    # The longest of the strong lines, since the others may be its harmonics.
    strength = (share[rows] * is_line).sum(axis=0)[shared]
    line = shared[np.argmax(strength > strength.max() / 4)]
    carriers = rows[is_line[:, line]]
    fine = (np.abs(scipy.fft.rfft(values[carriers[:16]], _PADDING * n_rows)) ** 2).sum(axis=0)
    around = slice(_PADDING * (line - 1), _PADDING * (line + 2))
    length = _PADDING * n_rows / (around.start + np.argmax(fine[around]))
    is_whole = abs(length - round(length)) < length**2 / n_rows / 4
    return float(round(length) if is_whole else round(length, 2)), carriers
