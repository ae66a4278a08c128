"""Draws of the normal series behind a column that is on or off, ordered, or a coarse count.

The value itself, or its mean score, would give a state in which it stays put a density without
bound. The hidden series is taken to be an AR(1), since independent draws would leave each run of
one value looking like a visit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

_TIED = 0.1  # the share of rows that one value must hold, for counts to be too coarse as they are
_MEMORIES = np.linspace(0.0, 0.98, 99)
_TERMS = 200  # of Mehler's series, which the largest memory needs
_SWEEPS = 6.0  # of Gibbs sampling, over the share of the variance that is new in each row
_TINY = 1e-12


@dataclass(frozen=True)
class Steps:
    values: np.ndarray  # (m,), rising
    shares: np.ndarray  # (m,): of the rows, up to each value
    memory: float

    @classmethod
    def learn(cls, series: np.ndarray, is_ordered: bool) -> Steps | None:
        """None for a column that is fine enough as it is."""
        values, counts = np.unique(series[~np.isnan(series)], return_counts=True)
        if not 1 < len(values) <= counts.sum() / 2:
            return None
        are_counts = (values == values.round()).all() and counts.max() >= _TIED * counts.sum()
        if not (is_ordered or are_counts):
            return None
        shares = np.cumsum(counts) / counts.sum()
        return cls(values, shares, _memory(series, values, shares))

    def draw(self, series: np.ndarray, seed: int) -> np.ndarray:
        """The same on every run. A value that the fit did not see counts as the next above it."""
        rng, is_missing, memory = np.random.default_rng(seed), np.isnan(series), self.memory
        cuts = ndtri(np.append(0.0, self.shares))
        place = np.searchsorted(self.values, series).clip(max=len(self.values) - 1)
        low = np.where(is_missing, -np.inf, cuts[place])
        high = np.where(is_missing, np.inf, cuts[place + 1])

        def between(rows: slice, mean: np.ndarray | float, spread: float) -> np.ndarray:
            a, b = (ndtr((end[rows] - mean) / spread) for end in (low, high))
            drawn = ndtri((a + (b - a) * rng.random(len(a))).clip(_TINY, 1 - _TINY))
            return (mean + spread * drawn).clip(low[rows], high[rows])

        hidden = np.pad(between(slice(None), 0.0, 1.0), 1)
        spread = np.sqrt((1 - memory**2) / (1 + memory**2))
        for sweep in range(2 * round(_SWEEPS * memory / (1 - memory**2))):
            rows = slice(sweep % 2, None, 2)
            around = hidden[:-2][rows] + hidden[2:][rows]
            hidden[1:-1][rows] = between(rows, memory / (1 + memory**2) * around, spread)
        return np.where(is_missing, np.nan, hidden[1:-1])


def _memory(series: np.ndarray, values: np.ndarray, shares: np.ndarray) -> float:
    """The hidden autocorrelation r that gives the ranks theirs.

    By Mehler's formula, a function with the Hermite coefficients c has the autocovariance
    sum(c[k]^2 r^k). For steps of height h at cuts t, c[k] = sum(h pdf(t) He[k-1](t)) / sqrt(k!).
    """
    ranks = shares - np.diff(shares, prepend=0.0) / 2
    scores = np.interp(series, values, ranks - 0.5)
    products = scores[1:] * scores[:-1]
    if np.isnan(products).all():
        return 0.0
    cuts = ndtri(shares[:-1])
    weights = np.diff(ranks) * np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    earlier, hermite, implied = np.zeros(len(cuts)), np.ones(len(cuts)), np.zeros(len(_MEMORIES))
    for k in range(1, _TERMS):  # `hermite` is He[k-1] / sqrt((k-1)!)
        implied += (weights @ hermite) ** 2 / k * _MEMORIES**k
        earlier, hermite = hermite, (cuts * hermite - np.sqrt(k - 1) * earlier) / np.sqrt(k)
    return float(np.interp(np.nanmean(products), implied, _MEMORIES))
