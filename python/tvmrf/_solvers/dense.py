"""Dense positive-definite matrices, by LAPACK."""

from __future__ import annotations

import numpy as np
import scipy.linalg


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
