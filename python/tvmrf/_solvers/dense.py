"""Positive-definite matrices that are held whole."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from tvmrf import _core

_NEWTON_STEPS, _MOST_STEPS = 12, 60  # the first are enough for nearly every estimate
_LEAST_DECREMENT = 1e-10
_TOLERANCE = 1e-6  # of a variance
_NEAR = 0.25  # a squared Newton decrement, from which the method on P alone is quick
_FALL = 0.2  # of the weight, in a full step
_TO_EDGE = 0.9  # the most of the way to a singular matrix that a step may go
_LARGE = 100  # rows, from which it pays to look for zeros, and to solve by conjugate gradients
_RESIDUAL = 1e-4  # of such a solution: the next Newton step mends it
_HALVES, _SHARES = 0.5 ** np.arange(10), 0.6 ** np.arange(40)


def invert_definite(matrix: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The inverse and the log-determinant, or None if the matrix is not positive definite."""
    if len(matrix) >= _LARGE and matrix.dtype == float and matrix.flags.c_contiguous:
        found = _core.invert_sparse(matrix)
        if found is not None:
            return (found[0].reshape(matrix.shape), found[1]) if found else None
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
    diagonal = np.einsum("kk->k", precision)  # a view
    np.maximum(diagonal, 1.0, out=diagonal)
    shift = 0.05
    while (solved := invert_definite(precision)) is None:
        diagonal *= 1 + shift
        shift *= 2
    for _ in range(_NEWTON_STEPS):
        gradient = solved[0].diagonal() - 1.0
        if (step := _newton_step(solved[0], gradient)) is None:
            break
        if gradient @ step < _LEAST_DECREMENT:
            return precision, *solved
        start = diagonal.copy()
        for share in _HALVES:
            diagonal[:] = start + share * step
            trial = invert_definite(precision)
            if trial is not None and trial[1] - solved[1] > share * step.sum():
                solved = trial
                break
        else:  # the same step would fail again
            diagonal[:] = start
            break
    return _primal_dual(precision, solved)


def _newton_step(covariance: np.ndarray, gradient: np.ndarray) -> np.ndarray | None:
    """The Hessian holds the squared covariances. None if rounding has made it singular."""
    if (d := len(gradient)) >= _LARGE:
        # So many steps take as long as a Cholesky factor does.
        step = _core.solve_squared(
            np.ascontiguousarray(covariance), gradient.tolist(), _RESIDUAL, d // 8
        )
        if step is not None:
            return step
    step, failed = scipy.linalg.lapack.dposv((covariance**2).T, gradient)[1:]
    return None if failed else step


def _primal_dual(
    precision: np.ndarray, solved: tuple[np.ndarray, float]
) -> tuple[np.ndarray, np.ndarray, float]:
    """Go on where Newton's method creeps along the edge of the definite matrices.

    It does so if some links are very strong. At the maximum, ``C @ P = I`` for a correlation matrix
    C. So C is an unknown too, and the steps aim at ``C @ P = weight * I`` for a weight that falls
    to one, as in the primal-dual methods for semidefinite programs.
    """
    d = len(precision)
    spread = np.sqrt(solved[0].diagonal())
    correlation = solved[0] / spread / spread[:, None]
    for _ in range(_MOST_STEPS):
        covariance = solved[0]
        weight = max(_FALL * np.vdot(correlation, precision) / d, 1.0)
        excess = weight * covariance.diagonal() - 1.0
        step, failed = scipy.linalg.lapack.dposv((covariance * correlation).T, excess)[1:]
        if failed or (weight == 1 and np.abs(excess).max() < _TOLERANCE):
            break
        trial = precision + np.diag(_room(precision, np.diag(step)) * step)
        if (better := invert_definite(trial)) is None:  # rounding allows no further gain
            break
        precision, solved = trial, better
        if weight == 1 and step @ excess < _NEAR:
            correlation = solved[0]
        else:
            turn = (covariance * step) @ correlation
            change = weight * covariance - correlation - (turn + turn.T) / 2
            correlation = correlation + _room(correlation, change) * change
    return precision, *solved


def _room(matrix: np.ndarray, change: np.ndarray) -> float:
    """The share of `change` to add to a definite matrix: all, or what leaves it well inside."""
    for share in _SHARES:
        if not scipy.linalg.lapack.dpotrf((matrix + share / _TO_EDGE * change).T, 1, 0, 1)[1]:
            return share
    return 0.0
