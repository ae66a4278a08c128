"""A positive-definite precision matrix on a selected graph."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from tvmrf._solvers.dense import invert_definite

_MAX_STEPS = 100


def complete_diagonal(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Keep the links and refit the diagonal by maximum likelihood, for unit variances.

    That maximises ``logdet(P) - trace(P)``, which is concave and finite only where P is positive
    definite. Returns P, its inverse and its log-determinant.
    """
    precision = matrix.copy()
    diagonal = np.maximum(np.diagonal(matrix), 1.0)
    np.fill_diagonal(precision, diagonal)
    shift = 0.05
    while (solved := invert_definite(precision)) is None:
        diagonal, shift = diagonal * (1 + shift), 2 * shift
        np.fill_diagonal(precision, diagonal)
    for _ in range(_MAX_STEPS):
        covariance, log_determinant = solved
        gradient = np.diagonal(covariance) - 1.0
        hessian = covariance**2
        hessian[np.diag_indices(len(hessian))] *= 1 + 1e-12
        step = scipy.linalg.cho_solve(scipy.linalg.cho_factor(hessian, overwrite_a=True), gradient)
        decrement = float(gradient @ step)
        if decrement < 1e-10:
            break
        gain = log_determinant - diagonal.sum()
        for length in 0.5 ** np.arange(40):
            np.fill_diagonal(precision, diagonal + length * step)
            trial = invert_definite(precision)
            if trial is not None and trial[1] - np.trace(precision) > gain:
                solved, diagonal = trial, diagonal + length * step
                break
        else:  # rounding allows no further gain
            break
    np.fill_diagonal(precision, diagonal)
    return precision, *solved
