"""Whittaker's smoother, broken at the rows where a series shifts."""

from __future__ import annotations

from typing import Literal

import numpy as np
import scipy.linalg

from tvmrf import _core

Term = Literal["value", "size", "square"]

_DIFFERENCES = {1: (-1.0, 1.0), 2: (1.0, -2.0, 1.0)}


def smooth(
    values: np.ndarray, weights: np.ndarray, cuts: np.ndarray, bandwidth: float, order: int
) -> np.ndarray:
    """Minimise ``sum(weights * (values - z)^2) + bandwidth^(2 order) * sum(diff(z, order)^2)``.

    Differences across `cuts` are free. Order 1 is an average with exponential weights, and
    order 2 a cubic spline, which follows any straight line exactly.
    """
    n = len(values)
    price = np.full(n, float(bandwidth) ** (2 * order))
    for back in range(1, order + 1):
        price[np.maximum(cuts - back, 0)] = 0.0
    price, stencil = price[: n - order], _DIFFERENCES[order]
    # The slight ridge holds a piece that has fewer observed rows than a line needs.
    bands = np.zeros((order + 1, n))
    bands[0] = weights + 1e-6
    for a, first in enumerate(stencil):
        for b, second in enumerate(stencil[a:]):
            bands[b, a : n - order + a] += first * second * price
    return scipy.linalg.solveh_banded(bands, weights * values, lower=True, check_finite=False)


def means_between(
    values: np.ndarray, bounds: np.ndarray, term: Term = "value"
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' means of a `term` between each two bounds, and its rows there."""
    sums, counts = _core.sums_between(values, bounds.astype(np.uintp), term)
    return sums / np.maximum(counts, 1), counts


def block_means(
    values: np.ndarray, length: int, term: Term = "value"
) -> tuple[np.ndarray, np.ndarray]:
    """`means_between` for whole blocks of rows."""
    return means_between(values, np.arange(0, values.shape[1] + 1, length), term)


def step_levels(series: np.ndarray, weights: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The mean between each two cuts, of the rows whose boolean weight is true."""
    starts = np.append(0, cuts)
    if weights.all():
        return np.add.reduceat(series, starts) / np.maximum(
            np.append(cuts, len(series)) - starts, 1
        )
    sums = np.add.reduceat(series * weights, starts, dtype=float)
    return sums / np.maximum(np.add.reduceat(weights, starts, dtype=float), 1e-300)


def as_path(levels: np.ndarray, cuts: np.ndarray, n_rows: int) -> np.ndarray:
    ends = np.concatenate([[0], cuts, [n_rows]]).astype(int)
    return np.repeat(levels, ends[1:] - ends[:-1])
