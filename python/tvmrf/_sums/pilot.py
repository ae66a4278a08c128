"""A fitted Gaussian model that turns single rows into innovations, scores and likelihoods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from tvmrf import _core


@dataclass(frozen=True)
class Pilot:
    """x[t] = level + memory (x[t-1] - level) + scale z[t], where z has a sparse precision P."""

    level: np.ndarray  # (d,)
    memory: np.ndarray  # between -1 and 1
    scale: np.ndarray
    starts: np.ndarray  # P in compressed rows, with its diagonal
    indices: np.ndarray
    values: np.ndarray
    log_det: float

    @classmethod
    def of(
        cls, level: np.ndarray, memory: np.ndarray, scale: np.ndarray, precision: np.ndarray
    ) -> Pilot:
        """From a dense positive-definite `precision`, whose zeros are dropped."""
        sparse = scipy.sparse.csr_array(precision, dtype=float)
        level, memory, scale = (np.ascontiguousarray(a, float) for a in (level, memory, scale))
        starts, indices = sparse.indptr.astype(np.uintp), sparse.indices.astype(np.uintp)
        log_det = 2 * float(np.log(np.linalg.cholesky(precision).diagonal()).sum())
        return cls(level, memory, scale, starts, indices, sparse.data, log_det)

    @property
    def precision(self) -> scipy.sparse.csr_array:
        parts = self.values, self.indices.astype(np.int64), self.starts.astype(np.int64)
        return scipy.sparse.csr_array(parts, shape=(len(self.level),) * 2)

    def rows(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The innovations z and scores P z, (n, d), and log-likelihoods, (n,), of consecutive rows.

        A missing cell's innovation is its mean given the others, and its score is zero.
        """
        z, u, log_likelihoods = _core.pilot_rows(self, np.asarray(rows, float))
        return z, u, log_likelihoods
