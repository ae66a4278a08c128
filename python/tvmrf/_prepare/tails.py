"""Heavy tails: rows that are large in all variables at once, as on a turbulent day."""

from __future__ import annotations

import numpy as np

from tvmrf._data.windows import Periods
from tvmrf._prepare.gram import standardized
from tvmrf._prepare.moments import Moments
from tvmrf._runtime.tasks import Runner

# A row's scale shows in any few of its variables.
_MAX_COLUMNS = 64
_RIDGE = 1e-3


def kurtosis(periods: Periods, moments: Moments, runner: Runner) -> np.ndarray:
    """Mardia's kurtosis of each period over a Gaussian's: the factor on a covariance's variance."""
    return np.array(runner.map("Tails", _window_kurtosis, range(len(periods)), periods, moments))


def _probe(periods: Periods, moments: Moments, t: int) -> np.ndarray:
    """A few of the most complete columns, without the weights."""
    window = periods.windows[t]
    share = np.where(moments.usable(t), moments.share[t], 0.0)
    columns = np.flatnonzero((share > 0) & (share >= 0.9 * share.max()))
    count = int(min(len(columns), _MAX_COLUMNS, max(1, window.size // 8)))
    columns = columns[np.linspace(0, len(columns) - 1, count).astype(int)]
    return standardized(periods, moments, t, columns) / np.sqrt(np.maximum(window.weights, 1e-300))


def _distances(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    centred = rows - (rows @ weights)[:, None]
    covariance = (centred * weights) @ centred.T
    covariance[np.diag_indices(len(rows))] *= 1 + _RIDGE
    return np.einsum("ij,ij->j", centred, np.linalg.inv(covariance) @ centred)


def _ratio(distances: np.ndarray, weights: np.ndarray, size: float) -> float:
    rank = weights @ distances
    gaussian = rank * (rank + 2) * (size - 1) / (size + 1)
    return float(weights @ distances**2 / gaussian)


def _window_kurtosis(periods: Periods, moments: Moments, t: int) -> float:
    rows, window = _probe(periods, moments, t), periods.windows[t]
    if len(rows) == 0:
        return 1.0
    return _ratio(_distances(rows, window.weights), window.weights, window.size)
