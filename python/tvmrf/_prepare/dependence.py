"""Autocorrelation: it makes rows worth less than independent ones, or reveals a random walk."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._data.windows import Periods
from tvmrf._prepare.gram import standardized
from tvmrf._prepare.moments import Moments

_SAMPLE_ROWS = 3000
_MAX_LAG = 60
_PANEL = 256
# Dickey-Fuller: n(1 - rho) of a random walk averages about 5 and is seldom above 12.
_UNIT_ROOT = 12.0


@dataclass(frozen=True)
class Dependence:
    autocorrelation: np.ndarray  # (d, n_lags), zero from the first lag that could be chance
    is_walk: np.ndarray  # (d,)

    def inflation(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Bartlett's factor on the variance of the covariance of variables i and j."""
        products = sum(lag[i] * lag[j] for lag in self.autocorrelation.T)
        return np.maximum(1.0 + 2.0 * products, np.ones(len(i)))

    def typical_inflation(self) -> float:
        everyone = np.arange(len(self.is_walk))
        return float(np.mean(self.inflation(everyone, everyone)))


def sample_rows(periods: Periods, n_rows: int) -> list[tuple[int, slice]]:
    """About `n_rows` rows, as unbroken stretches from windows spread over the whole series."""
    wanted = int(np.ceil(n_rows / min(np.median(periods.sizes), n_rows / 3)))
    count = max(1, min(wanted, int(len(periods) / periods.overlap)))
    stretches = []
    for t in ((np.arange(count) + 0.5) * len(periods) / count).astype(int):
        window = periods.windows[t]
        length = int(min(np.ceil(window.size), n_rows // count))
        centre = window.weights @ np.arange(len(window.rows))
        start = int(np.clip(round(centre - length / 2), 0, max(len(window.rows) - length, 0)))
        stretches.append((int(t), slice(start, start + length)))
    return stretches


def measure_dependence(periods: Periods, moments: Moments) -> Dependence:
    d = len(periods.names)
    stretches = sample_rows(periods, _SAMPLE_ROWS)
    lengths = np.array([part.stop - part.start for _, part in stretches])
    n_lags = int(np.clip(np.median(lengths) // 4, 1, _MAX_LAG))
    autocorrelation, is_walk = np.zeros((d, n_lags)), np.zeros(d, bool)
    for start in range(0, d, _PANEL):
        panel = slice(start, start + _PANEL)
        series = [standardized(periods, moments, t, panel, p, np.float32) for t, p in stretches]
        series = [z / np.sqrt(np.maximum(_dot(z, z), 1e-30))[:, None] for z in series]
        present = np.array([z.any(axis=1) for z in series]) * lengths[:, None]
        n_rows = np.maximum(present.sum(axis=0), 1)
        alive = np.ones(len(n_rows), bool)
        for lag in range(1, n_lags + 1):
            each = np.array([_dot(z[:, lag:], z[:, :-lag]) for z in series])
            rho = (present * each).sum(axis=0) / n_rows
            if lag == 1:
                steps = (present * (1 - each)).sum(axis=0) / np.maximum((present > 0).sum(0), 1)
                is_walk[panel] = (rho > 0.6) & (steps < _UNIT_ROOT)
            # Centring within periods pulls every autocorrelation down by about 1/n.
            rho += (present > 0).sum(axis=0) / n_rows
            significant = np.abs(rho) > 3 / np.sqrt(n_rows)
            alive &= significant
            autocorrelation[panel, lag - 1] = np.where(alive, np.clip(rho, -1, 1), 0.0)
            if not alive.any():
                break
    return Dependence(autocorrelation[:, autocorrelation.any(axis=0)], is_walk)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", a, b)
