"""How much autocorrelation raises the variance of each coordinate, and lowers the worth of rows.

Bartlett's formula, 1 + 2 sum(rho_a rho_b), holds for variables that move one by one. But discrete
rows often stay put as a whole, and then a product is as slow as the quicker of its two factors:
1 + 2 sum(rho). The products' own autocorrelation at lag one says where between the two a pair is.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._prepare.serial import autocorrelations, measure_excess, sample_pairs, sample_rows

_EXCESS_ROWS = 32_768
# Autocorrelations that differ by less cannot tell moving together from moving one by one.
_LEAST_GAP = 1e-3
# A stretch of this many independent rows is unusually sticky if it is worth so many times fewer.
# By chance that takes an autocorrelation of 0.6, over 3 standard errors even for a single series.
_WINDOW, _UNUSUAL = 32, 4.0
_PADDING = 0.01  # share of a usual window's variation, added so that a calm one says nothing


def row_worth(features: np.ndarray, subjects: np.ndarray | None) -> np.ndarray | None:
    """Each row's weight, if some stretches are far stickier than most, as when a logger stalls."""
    order = np.arange(len(features)) if subjects is None else np.argsort(subjects, kind="stable")
    squares, steps = np.zeros((2, len(features)))
    for series in features.T:
        series = series[order]
        squares += series**2
        steps[1:] += np.diff(series) ** 2 / 2

    def memory(length: int) -> np.ndarray:
        """(1 + rho) / (1 - rho) around each row, as half the mean squared step is 1 - rho."""
        size, moved = (uniform_filter1d(x, length) + _PADDING * x.mean() for x in (squares, steps))
        return np.maximum(2 * size / moved - 1, 1.0)

    if not steps.any():
        return None
    length = int(_WINDOW * np.median(memory(_WINDOW)))
    local = memory(length)
    excess = maximum_filter1d(local / np.median(local), length // 2)
    if excess.max() < _UNUSUAL:
        return None
    return np.where(excess < _UNUSUAL, 1.0, 1 / excess)[np.argsort(order)]


def measure_inflation(
    features: np.ndarray, layout: Coordinates, subjects: np.ndarray | None
) -> np.ndarray:
    """The factor on the variance of each coordinate.

    `features` are those of all rows, (n_rows, n_features).
    """
    series = np.ascontiguousarray(features.T, np.float32)
    pieces = series[:, sample_rows(len(features), subjects)]
    lags = autocorrelations(pieces.__getitem__, len(series)).astype(float)
    own = np.maximum(1 + 2 * lags.sum(axis=1), 1.0)
    factors = np.maximum(1 + 2 * lags @ lags.T, 1.0)
    if lags.size:
        together = _togetherness(pieces, lags[:, 0])
        factors += together * np.maximum(np.minimum.outer(own, own) - factors, 0.0)
    return factors[layout.rows, layout.columns] * _excess(series, factors, layout)


def _togetherness(pieces: np.ndarray, lag_one: np.ndarray) -> np.ndarray:
    """For each two features, from 0 if they move one by one to 1 if they move together."""
    now, last = (part.reshape(len(pieces), -1) for part in (pieces[..., 1:], pieces[..., :-1]))
    n, steps, squares = now.shape[1], now * last, now**2
    mean = now @ now.T / n
    found = (steps @ steps.T / n - mean**2) / np.maximum(squares @ squares.T / n - mean**2, 1e-12)
    apart, together = np.outer(lag_one, lag_one), np.minimum.outer(lag_one, lag_one)
    return np.clip((found - apart) / np.maximum(together - apart, _LEAST_GAP), 0.0, 1.0)


def _excess(series: np.ndarray, factors: np.ndarray, layout: Coordinates) -> float:
    """What sums of products show beyond the `factors`, such as the pull of unnamed subjects."""
    series = series[:, max(series.shape[1] - _EXCESS_ROWS, 0) // 2 :][:, :_EXCESS_ROWS]
    is_pair = np.zeros(factors.shape, bool)
    is_pair[layout.rows, layout.columns] = is_pair[layout.columns, layout.rows] = True
    varies = np.count_nonzero(series, axis=1) > 0
    a, b = sample_pairs(len(series), range(len(series)))
    wanted = is_pair[a, b] & varies[a] & varies[b]
    a, b = a[wanted], b[wanted]
    if len(a) == 0:
        return 1.0
    left, right = series[: a.max() + 1], series[b.min() :]
    # Unlike normal variables, two dependent features have a product of any variance.
    n, size = series.shape[1], np.vecdot(series, series)
    products = (left**2 @ right.T**2 - (left @ right.T) ** 2 / n)[a, b - b.min()]
    shape = np.maximum(n * products / (size[a] * size[b]), 1.0)
    return measure_excess(left, right, a, b - b.min(), factors[a, b] * shape)
