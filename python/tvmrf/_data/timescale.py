"""Choose how many rows to average over when the user does not say."""

from __future__ import annotations

import numpy as np

_MAX_COLUMNS = 96
_MAX_ROWS = 100_000
_MAX_CANDIDATES = 40
_ROWS_PER_LOG_VARIABLE = 25  # one period then resolves correlations of about 0.3


def choose_timescale(block: np.ndarray, order: range | np.ndarray) -> int:
    """The number of rows per period that best shows how the correlations vary.

    Balancing drift against noise gives the rate n^(2/3). Around it, and never below what d
    variables need, take the length whose blocks explain most of the variation beyond chance.
    """
    n_rows, n_variables = len(order), block.shape[1]
    stride = -(-n_rows // _MAX_ROWS)
    columns = np.unique(np.linspace(0, n_variables - 1, _MAX_COLUMNS).astype(int))
    scores = _clipped_scores(block[np.ix_(np.asarray(order[::stride]), columns)])
    inflation = _autocorrelation_time(scores)
    shortest = _ROWS_PER_LOG_VARIABLE * np.log(max(n_variables, 3)) * min(inflation, 10.0)
    most = int(np.clip(n_rows / max(shortest, n_rows ** (2 / 3) / 3), min(2, n_rows // 20), None))
    if most <= 2:
        return n_rows // max(most, 1)
    usual = int(np.clip(round(n_rows ** (1 / 3)), 2, most))
    counts = np.unique(np.geomspace(max(2, usual // 2), most, 4 * _MAX_CANDIDATES).astype(int))
    counts = counts[:: -(-len(counts) // _MAX_CANDIDATES)]
    gains = _gains(scores, counts, inflation)
    return n_rows // (int(counts[np.argmax(gains)]) if gains.max() > 0 else usual)


def _clipped_scores(values: np.ndarray) -> np.ndarray:
    values = np.ma.masked_invalid(values.astype(float))
    with np.errstate(all="ignore"):
        scores = ((values - values.mean(axis=0)) / values.std(axis=0)).filled(0.0)
    return np.clip(scores, -3.0, 3.0)


def _autocorrelation_time(scores: np.ndarray) -> float:
    """How many rows are worth one independent row, were the columns AR(1)."""
    energy = np.maximum(np.einsum("ij,ij->j", scores, scores), 1.0)
    lag_one = np.median(np.einsum("ij,ij->j", scores[1:], scores[:-1]) / energy)
    return float((1 + lag_one**2) / max(1 - lag_one**2, 0.01))


def _gains(scores: np.ndarray, counts: np.ndarray, inflation: float) -> np.ndarray:
    n_rows = len(scores)
    pairs = np.triu_indices(scores.shape[1], 1)
    mean = (scores.T @ scores)[pairs] / n_rows
    squares = scores**2
    variance = inflation * np.maximum((squares.T @ squares)[pairs] / n_rows - mean**2, 1e-12)
    gains = []
    for count in counts:
        length = n_rows // count
        parts = scores[: count * length].reshape(count, length, -1)
        local = (parts.transpose(0, 2, 1) @ parts)[:, pairs[0], pairs[1]] / length
        chi_square = length * ((local - mean) ** 2).sum(axis=0) / variance
        # Only pairs that vary beyond the largest of so many chance values have a say.
        tail = np.log(len(mean) + 1)
        chance = (count - 1) + 2 * np.sqrt((count - 1) * tail) + 2 * tail
        gains.append(np.maximum(chi_square - chance, 0.0).sum())
    return np.array(gains)
