"""Dense positive-definite matrices, by LAPACK."""

from __future__ import annotations

import numpy as np
import scipy.linalg

_MOST_STEPS = 100


def invert_definite(matrix: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The inverse and the log-determinant, or None if the matrix is not positive definite."""
    factor, failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True)
    if failed:
        return None
    log_determinant = 2.0 * np.log(np.diagonal(factor)).sum()
    inverse, _ = scipy.linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)
    inverse += np.tril(inverse, -1).T
    return inverse.T, float(log_determinant)


def is_definite(matrix: np.ndarray, margin: float) -> bool:
    """Whether every eigenvalue exceeds `margin`."""
    shifted = np.array(matrix.T, order="F")
    shifted[np.diag_indices(len(matrix))] -= margin
    return not scipy.linalg.lapack.dpotrf(shifted, lower=True, overwrite_a=True)[1]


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
    for _ in range(_MOST_STEPS):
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
