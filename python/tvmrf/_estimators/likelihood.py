"""The Gaussian log-density of rows, with missing values integrated out."""

from __future__ import annotations

import numpy as np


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
