"""The Gaussian log-density of rows under the whole model, with missing values integrated out."""

from __future__ import annotations

import numpy as np

from tvmrf._data.rows import Rows


def log_densities(
    scores: np.ndarray, precision: np.ndarray, log_determinant: float, spread: np.ndarray
) -> np.ndarray:
    """`scores` are centred rows over `spread`, (n_rows, d), and `precision` is theirs."""
    missing = np.isnan(scores)
    scores = np.where(missing, 0.0, scores)
    pulled = scores @ precision
    twice = log_determinant - np.vecdot(pulled, scores)
    twice -= ~missing @ (np.log(2 * np.pi) + 2 * np.log(spread))
    # Integrating out the missing variables leaves the Schur complement of their block.
    incomplete = np.flatnonzero(missing.any(axis=1))
    patterns, which = np.unique(missing[incomplete], axis=0, return_inverse=True)
    for k, pattern in enumerate(patterns):
        rows, block = incomplete[which.ravel() == k], precision[np.ix_(pattern, pattern)]
        cross = pulled[np.ix_(rows, pattern)]
        twice[rows] += (
            np.vecdot(cross, np.linalg.solve(block, cross.T).T) - np.linalg.slogdet(block)[1]
        )
    return twice / 2


def with_factors(
    precision: np.ndarray, covariance: np.ndarray, log_determinant: float, loadings: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The same three with factors of unit variance added, by Woodbury's identity."""
    weighted_loadings = precision @ loadings
    inner = np.eye(loadings.shape[1]) + loadings.T @ weighted_loadings
    return (
        precision - weighted_loadings @ np.linalg.solve(inner, weighted_loadings.T),
        covariance + loadings @ loadings.T,
        log_determinant - np.linalg.slogdet(inner)[1],
    )


def without_lags(
    centred: np.ndarray, runs: np.ndarray, rows: Rows, period: np.ndarray
) -> np.ndarray:
    """The innovations. A value before the first row, or a missing one, is taken to be its mean."""
    left, known = centred.copy(), np.vstack([np.nan_to_num(centred), np.zeros(centred.shape[1])])
    earlier, previous = [np.arange(len(rows))], np.append(rows.previous(), -1)
    for run in runs:
        while len(earlier) <= run["lag"]:
            earlier.append(previous[earlier[-1]])
        held = (run["start"] <= period) & (period < run["stop"])
        left[held, run["j"]] -= run["value"] * known[earlier[run["lag"]][held], run["i"]]
    return left
