"""One period's proxy, held so that blocks of its columns can be had on demand.

Matrices are thresholded and inverted on the period's correlation scale, where they are best
conditioned. `spread` holds the standard deviations on the scale that the threshold refers to.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from .. import _core
from .._definite import invert_definite

BLOCK_COLUMNS = 128
RESIDUAL = 1e-5  # the largest entry of I - A X that the sparse solve leaves
_DENSE_EIGENVALUES_UP_TO = 600
_EXACT_STORAGE_UP_TO = 2000  # variables; beyond, a dense inverse is kept in float32


@dataclass(frozen=True)
class Repair:
    """Eigenvalues below `trigger` are lifted to `floor` by adding to the diagonal."""

    trigger: float
    floor: float

    def loading(self, smallest: float) -> float:
        return self.floor - smallest if smallest < self.trigger else 0.0


@dataclass(frozen=True)
class DenseProxy:
    blocks: list[np.ndarray]  # the upper triangle only
    diagonal: np.ndarray
    repaired: float | None  # the smallest eigenvalue, if it had to be lifted

    def columns(self, block: slice) -> np.ndarray | None:
        """The block's columns down to its last row, each as a row of the result."""
        return self.blocks[block.start // BLOCK_COLUMNS]

    def diagonal_at(self, positions: np.ndarray) -> np.ndarray | None:
        return self.diagonal[positions]


@dataclass(frozen=True)
class SparseProxy:
    """Solves for columns as they are asked for; gives None rather than an unconverged answer."""

    off_diagonal: scipy.sparse.csr_array  # of a matrix with a unit diagonal
    gain: np.ndarray
    repaired: float | None

    def columns(self, block: slice) -> np.ndarray | None:
        return self._solve(np.arange(block.start, block.stop), block.stop)

    def diagonal_at(self, positions: np.ndarray) -> np.ndarray | None:
        solved = self._solve(positions, len(self.gain))
        return None if solved is None else solved[np.arange(len(positions)), positions]

    def _solve(self, columns: np.ndarray, n_rows: int) -> np.ndarray | None:
        matrix = self.off_diagonal
        # Beyond this many multiplications a column, LAPACK would be quicker.
        budget = len(columns) * max(len(self.gain) ** 2 // 10, 100_000)
        return _core.inverse_columns(
            matrix.indptr, matrix.indices, matrix.data, self.gain, columns, n_rows, RESIDUAL, budget
        )


Proxy = DenseProxy | SparseProxy


def column_blocks(d: int) -> list[slice]:
    return [slice(start, min(start + BLOCK_COLUMNS, d)) for start in range(0, d, BLOCK_COLUMNS)]


def dense_bytes(d: int) -> int:
    """What one `DenseProxy` holds."""
    return d * min(d + BLOCK_COLUMNS, 2 * d) * (4 if d <= _EXACT_STORAGE_UP_TO else 2)


def dense_proxy(
    correlation: np.ndarray, spread: np.ndarray, threshold: float, repair: Repair
) -> DenseProxy:
    """The float64 LAPACK route. Overwrites `correlation`."""
    d, matrix = len(spread), correlation
    for rows in column_blocks(d):
        limit = threshold / np.outer(spread[rows], spread)
        matrix[rows] -= np.clip(matrix[rows], -limit, limit)
    np.fill_diagonal(matrix, 1.0)
    solved, repaired = invert_definite(matrix), None
    # No eigenvalue of the inverse exceeds its largest absolute row sum.
    if solved is None or scipy.linalg.norm(solved[0], 1) * repair.trigger > 1:
        smallest = _smallest_eigenvalue(matrix)
        while solved is None or (repaired is None and repair.loading(smallest)):
            repaired, smallest = smallest, min(smallest, 2 * smallest)
            np.fill_diagonal(matrix, 1.0 + repair.floor - repaired)
            solved = invert_definite(matrix)
    inverse = solved[0]
    inverse /= spread
    inverse /= spread[:, None]
    # float32 cannot hold every unit that unstandardised data may come in.
    compact = d > _EXACT_STORAGE_UP_TO and np.abs(np.log10(spread)).max() < 10
    dtype = np.float32 if compact else np.float64
    blocks = [inverse[block, : block.stop].astype(dtype) for block in column_blocks(d)]
    return DenseProxy(blocks, np.diagonal(inverse).copy(), repaired)


def sparse_proxy(
    upper: scipy.sparse.coo_array, spread: np.ndarray, repair: Repair
) -> SparseProxy | None:
    """From the thresholded entries above the diagonal. None if definiteness is in doubt."""
    matrix = scipy.sparse.csr_array(upper + upper.T, dtype=np.float64)
    smallest = 1.0 - abs(matrix).sum(axis=1).max()  # Gershgorin's bound is often enough
    if smallest < repair.trigger:
        try:
            smallest = _lanczos_smallest(matrix + scipy.sparse.eye_array(len(spread)))
        except scipy.sparse.linalg.ArpackError:
            return None
    diagonal = 1.0 + repair.loading(smallest)
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    matrix.data /= diagonal
    return SparseProxy(matrix, 1 / (spread * np.sqrt(diagonal)), smallest if diagonal > 1 else None)


def _smallest_eigenvalue(matrix: np.ndarray) -> float:
    if len(matrix) > _DENSE_EIGENVALUES_UP_TO:
        try:
            return _lanczos_smallest(matrix)
        except scipy.sparse.linalg.ArpackError:
            pass
    return float(scipy.linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0])


def _lanczos_smallest(matrix: np.ndarray | scipy.sparse.csr_array) -> float:
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    values = scipy.sparse.linalg.eigsh(
        matrix, k=1, which="SA", v0=start, tol=1e-4, maxiter=40, return_eigenvectors=False
    )
    return float(values[0])
