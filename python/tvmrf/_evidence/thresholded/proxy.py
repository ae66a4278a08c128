"""One period's proxy, held so that blocks of its columns can be had on demand.

Matrices are thresholded and inverted on the period's correlation scale, where they are best
conditioned. `spread` holds the standard deviations on the scale that the threshold refers to.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from tvmrf import _core
from tvmrf._solvers.dense import invert_definite, is_definite

BLOCK_COLUMNS = 128
RESIDUAL = 1e-4  # the largest entry of I - A X that the sparse solve leaves
_HIGHEST_FLOOR = 0.5
_EXACT_STORAGE_UP_TO = 2000  # variables; beyond, a dense inverse is kept in float32


@dataclass(frozen=True)
class Repair:
    """If an eigenvalue is below `trigger`, all those that are low are lifted to `floor` or more."""

    trigger: float
    floor: float


@dataclass(frozen=True)
class ProbedColumns:
    """The entries of some columns, down to the diagonal."""

    diagonal: np.ndarray
    off_diagonal: np.ndarray

    @classmethod
    def of(cls, columns: list[np.ndarray]) -> ProbedColumns:
        above = np.concatenate([np.zeros(0), *(c[:-1] for c in columns)], dtype=float)
        return cls(np.array([c[-1] for c in columns], float), above)


@dataclass(frozen=True)
class DenseProxy:
    blocks: list[np.ndarray]  # the upper triangle only
    repaired: float | None  # the smallest eigenvalue, if it had to be lifted

    def columns(self, block: slice) -> np.ndarray | None:
        """The block's columns down to its last row, each as a row of the result."""
        return self.blocks[block.start // BLOCK_COLUMNS]

    def sample(self, positions: np.ndarray) -> ProbedColumns | None:
        size = BLOCK_COLUMNS
        return ProbedColumns.of(
            [self.blocks[p // size][p % size, : p + 1] for p in positions.tolist()]
        )


@dataclass(frozen=True)
class SparseProxy:
    """Solves for columns as they are asked for; gives None rather than an unconverged answer."""

    off_diagonal: scipy.sparse.csr_array  # of a matrix with a unit diagonal
    gain: np.ndarray
    repaired: None = None

    def columns(self, block: slice) -> np.ndarray | None:
        return self._solve(np.arange(block.start, block.stop), block.stop)

    def sample(self, positions: np.ndarray) -> ProbedColumns | None:
        solved = self._solve(positions, len(self.gain))
        if solved is None:
            return None
        return ProbedColumns.of(
            [column[: p + 1] for column, p in zip(solved, positions, strict=True)]
        )

    def _solve(self, columns: np.ndarray, n_rows: int) -> np.ndarray | None:
        matrix = self.off_diagonal
        # Beyond this many multiplications a column, LAPACK would be quicker.
        budget = len(columns) * max(len(self.gain) ** 2 // 10, 100_000)
        # Arrays that came over the network may be misaligned.
        parts = matrix.indptr, matrix.indices, matrix.data, self.gain
        starts, indices, values, gain = (np.require(part, requirements="A") for part in parts)
        return _core.inverse_columns(
            starts, indices, values, gain, columns, n_rows, RESIDUAL, budget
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
    inverse, repaired = _repaired_inverse(matrix, repair)
    inverse /= spread
    inverse /= spread[:, None]
    # float32 cannot hold every unit that unstandardised data may come in.
    compact = d > _EXACT_STORAGE_UP_TO and np.abs(np.log10(spread)).max() < 10
    dtype = np.float32 if compact else np.float64
    blocks = [inverse[block, : block.stop].astype(dtype) for block in column_blocks(d)]
    return DenseProxy(blocks, repaired)


def _repaired_inverse(matrix: np.ndarray, repair: Repair) -> tuple[np.ndarray, float | None]:
    """Lifting the low eigenvalues alone gives the nearest matrix that is safe to invert."""
    solved = invert_definite(matrix)
    # No eigenvalue of the inverse exceeds its largest absolute row sum.
    if solved is not None and (
        scipy.linalg.norm(solved[0], 1) * repair.trigger <= 1 or is_definite(matrix, repair.trigger)
    ):
        return solved[0], None
    del solved
    values, vectors = scipy.linalg.eigh(matrix, overwrite_a=True, driver=_eigh_driver(len(matrix)))
    # A negative eigenvalue shows how far off the small positive ones may be.
    vectors /= np.sqrt(np.maximum(values, np.clip(-values[0], repair.floor, _HIGHEST_FLOOR)))
    return vectors @ vectors.T, float(values[0])


def _eigh_driver(d: int) -> Literal["evd", "evr"]:
    """dsyevd is quicker, but LAPACK counts its workspace of 1 + 6d + 2d^2 in a 32-bit integer."""
    return "evd" if 1 + 6 * d + 2 * d * d <= np.iinfo(np.int32).max else "evr"


def sparse_proxy(
    upper: scipy.sparse.coo_array, spread: np.ndarray, repair: Repair
) -> SparseProxy | None:
    """From the thresholded entries above the diagonal. None if the matrix may need repair."""
    matrix = scipy.sparse.csr_array(upper + upper.T, dtype=np.float64)
    smallest = 1.0 - abs(matrix).sum(axis=1).max()  # Gershgorin's bound is often enough
    if smallest < repair.trigger:
        start = np.random.default_rng(0).standard_normal(len(spread))
        try:
            lowest = scipy.sparse.linalg.eigsh(
                matrix, k=1, which="SA", v0=start, tol=1e-3, maxiter=40, return_eigenvectors=False
            )
        except scipy.sparse.linalg.ArpackError:
            return None
        if 1.0 + 1.01 * lowest[0] < repair.trigger:
            return None
    matrix.indptr, matrix.indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return SparseProxy(matrix, 1 / spread)
