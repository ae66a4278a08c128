"""Patterns in time that the model does not remove unless it is told to: walks and cycles."""

from __future__ import annotations

import numpy as np
import scipy.fft
from scipy.ndimage import median_filter, uniform_filter1d

from tvmrf._runtime.tasks import Runner

# Dickey and Fuller: n * (1 - rho) of a random walk averages about 5, and is above 20 once in 100.
_UNIT_ROOT = 20.0
_WALK_RATIO = 0.4  # of the variance of a long step to that of a walk's; a shift or trend has less
_JUMP = 8.0  # median steps, or 5.4 deviations of a Gaussian step
_RETURN = 0.25  # of the largest squared distance at any shorter lag
_WALK_ROWS = 2048  # every k-th row of a walk is a walk too
_CYCLE_SHARE = 0.05  # of a variance; a weaker cycle makes a correlation of under 0.05
_OVER_BACKGROUND = 40.0  # a periodogram of noise passes this once in 1e12
_OVER_BACKGROUND_THERE = 12.0  # once in 4,000, which is enough at a few given frequencies
_LEAST_CYCLES = 6
_HIGHEST_HARMONIC = 4  # that is ever stronger than the cycle itself: a day with two peaks, say
_VALUES_AT_ONCE = 1 << 17  # whose many temporaries stay in the cache
_PADDING = 8  # which places a peak to an eighth of a frequency


def are_walks(values: np.ndarray) -> np.ndarray:
    """Which series wander, given whole, as (n_series, n_rows) with 0 or NaN where one is missing.

    A level that steps, a trend and a slow cycle all look like a walk from one row to the next.
    """
    values = _zero_if_missing(values[:, :: -(-values.shape[1] // _WALK_ROWS)].copy())
    steps = np.diff(values, axis=1) * ((values[:, 1:] != 0) & (values[:, :-1] != 0))
    found = np.zeros(len(values), bool)
    for k in np.flatnonzero(_has_unit_root(values, steps)):
        found[k] = _wanders(values[k][values[k] != 0].astype(float))
    return found


def _has_unit_root(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    energy = np.vecdot(steps, steps)
    return (energy > 0) & (energy < 2 * _UNIT_ROOT * values.var(axis=-1))


def _wanders(series: np.ndarray) -> bool:
    """A walk goes further the longer one waits, does so by its ordinary steps, and never recurs."""
    n_rows, steps = len(series), np.diff(series)
    lag = int(np.clip(n_rows // 32, 4, 64))
    # A rounded reading stands still in many rows, and a switch in nearly all.
    if n_rows <= 16 * lag or np.count_nonzero(steps) < n_rows / lag * 4:
        return False
    long = np.median(np.abs(series[lag:] - series[:-lag]))
    if long**2 <= _WALK_RATIO * lag * np.median(np.abs(steps)) ** 2:
        return False
    ordinary = steps * (np.abs(steps) < _JUMP * np.median(np.abs(steps[steps != 0])))
    if not _has_unit_root(np.cumsum(ordinary), ordinary):
        return False
    distances = _variogram(series)[: n_rows * 2 // 5]
    return bool((distances >= _RETURN * np.maximum.accumulate(distances)).all())


def _variogram(series: np.ndarray) -> np.ndarray:
    """The mean squared distance between rows that are 1, 2, ... rows apart."""
    series, n_rows = series - series.mean(), len(series)
    products = scipy.fft.irfft(np.abs(scipy.fft.rfft(series, 2 * n_rows)) ** 2)[1:n_rows]
    early, late = (np.cumsum(part**2)[-2::-1] for part in (series, series[::-1]))
    return (early + late - 2 * products) / np.arange(n_rows - 1, 0, -1)


def shared_cycle(values: np.ndarray, n_threads: int = 1) -> tuple[float, np.ndarray] | None:
    """The length of the strongest cycle that two or more series have, and which have it.

    `values`, (n_series, n_rows), may still hold their levels and trends. 0 or NaN is missing.
    """
    n_rows = values.shape[1]
    if n_rows < 2 * _LEAST_CYCLES:
        return None
    parts = np.array_split(values, min(len(values), -(-values.size // _VALUES_AT_ONCE)))
    found = Runner(n_threads).map("Checks", _spectra, parts)
    values, power, share = map(np.concatenate, zip(*found, strict=True))
    share[:, :_LEAST_CYCLES] = 0.0
    rows = np.flatnonzero((share > _CYCLE_SHARE).any(axis=1))
    if len(rows) < 2:
        return None
    # One at a time, for which scipy has a much quicker method.
    background = np.array([median_filter(own, 21, mode="mirror") for own in power[rows]])
    # A resonance is a broad hill, and a cycle a line that stands clear of its near neighbours too.
    near = (
        13 * uniform_filter1d(power[rows], 13, axis=1)
        - 5 * uniform_filter1d(power[rows], 5, axis=1)
    ) / 8
    background = np.maximum(background, near / 2)
    height = power[rows] / np.maximum(background, 1e-30)
    is_line = (share[rows] > _CYCLE_SHARE) & (height > _OVER_BACKGROUND)
    shared = np.flatnonzero(is_line.sum(axis=0) >= 2)
    if len(shared) == 0:
        return None
    # The longest of the strong lines, since the others may be its harmonics.
    strength = (share[rows] * is_line).sum(axis=0)[shared]
    line = shared[np.argmax(strength > strength.max() / 4)]
    carriers = rows[is_line[:, line]]
    fine = (np.abs(scipy.fft.rfft(values[carriers[:16]], _PADDING * n_rows)) ** 2).sum(axis=0)
    around = slice(_PADDING * (line - 1), _PADDING * (line + 2))
    frequency = (around.start + np.argmax(fine[around])) / _PADDING
    is_faint_line = np.median(height[is_line[:, line]], axis=0) > _OVER_BACKGROUND_THERE
    length = n_rows / frequency * _harmonic(frequency, is_faint_line)
    is_whole = abs(length - round(length)) < length / frequency / 4
    return float(round(length) if is_whole else round(length, 2)), carriers


def _spectra(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The quick moves of some series, each frequency's share of their power, and each line's."""
    values = _without_slow_moves(_zero_if_missing(values))
    spectrum = scipy.fft.rfft(values)
    power = spectrum.real**2 + spectrum.imag**2
    power /= np.maximum(power.sum(axis=1, keepdims=True), 1e-30)
    # A line that falls between two frequencies is spread over its neighbours.
    return values, power, 3 * uniform_filter1d(power, 3, axis=1)


def _zero_if_missing(values: np.ndarray) -> np.ndarray:
    return values if np.isfinite(values).all() else np.nan_to_num(values)


def _without_slow_moves(values: np.ndarray) -> np.ndarray:
    """Subtract what is slower than any cycle: a level, a trend, and a few lasting steps."""
    is_known = values != 0
    steps = np.diff(values, axis=1, prepend=values[:, :1]) * (is_known & np.roll(is_known, 1, 1))
    sizes, last = np.abs(steps), values.shape[1] - 1
    # Sorting is several times quicker than numpy's median.
    usual = np.sort(sizes)[:, [last // 2, (last + 1) // 2]].mean(axis=1, keepdims=True)
    is_jump = sizes > _JUMP * usual
    is_jump &= is_jump.sum(axis=1, keepdims=True) < _LEAST_CYCLES  # more may be the cycle itself
    if is_jump.any():
        values = (values - np.cumsum(steps * is_jump, axis=1)) * is_known
    mean = values.sum(axis=1, dtype=float) / np.maximum(is_known.sum(axis=1), 1)
    centred = ((values - mean[:, None]) * is_known).astype(np.float32)
    # Cosines, unlike a Fourier series, do not take the two ends of a trend for a jump.
    waves = scipy.fft.dct(centred)
    waves[:, : 2 * (_LEAST_CYCLES - 2)] = 0.0
    return scipy.fft.idct(waves) * is_known


def _harmonic(frequency: float, is_line: np.ndarray) -> int:
    """Which harmonic a line is, going by fainter lines that lie between its own multiples."""
    lines = np.flatnonzero(is_line)
    for order in range(_HIGHEST_HARMONIC, 1, -1):
        beside = frequency / order * np.array([[1], [order + 1]])
        if frequency / order > _LEAST_CYCLES / 2 and (np.abs(lines - beside) <= 0.5).any():
            return order
    return 1
