"""Gaussian rows from a sparse, diagonally dominant precision matrix.

A Cholesky factor of a random graph fills in, so large problems apply the inverse square root of
the matrix to white noise instead, as a Chebyshev series that is exact to rounding.
"""

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import linalg, sparse

DENSE_LIMIT = 500
# Rows drawn at once: few enough that the recurrence stays in cache.
BLOCK_ROWS = 32


def fill_normal(
    out: np.ndarray,
    diagonal: np.ndarray,
    i: np.ndarray,
    j: np.ndarray,
    values: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Fill `out` (n_samples, d) given the precision's diagonal and its entries with i < j."""
    d = diagonal.size
    if d <= DENSE_LIMIT:
        precision = np.diag(diagonal)
        precision[i, j] = values
        factor = linalg.cholesky(precision, check_finite=False)  # reads the upper triangle only
        noise = rng.standard_normal(out.shape)
        out[:] = linalg.solve_triangular(factor, noise.T, check_finite=False).T
        return
    root = CovarianceRoot(diagonal, i, j, values, out.dtype)
    for start in range(0, len(out), BLOCK_ROWS):
        block = out[start : start + BLOCK_ROWS]
        block[:] = root.apply(rng.standard_normal((d, len(block)), dtype=out.dtype)).T


class CovarianceRoot:
    """The matrix R = D^(-1/2) (I + M)^(-1/2), for a precision D^(1/2) (I + M) D^(1/2)."""

    def __init__(
        self,
        diagonal: np.ndarray,
        i: np.ndarray,
        j: np.ndarray,
        values: np.ndarray,
        dtype: np.dtype,
    ) -> None:
        scale = diagonal**-0.5
        upper = sparse.csr_array((values * scale[i] * scale[j], (i, j)), shape=(scale.size,) * 2)
        coupling = upper + upper.T
        radius = _spectral_radius_bound(abs(coupling), np.sqrt(diagonal))
        decay = (1 + np.sqrt(1 - radius**2)) / radius
        degree = int(np.ceil(-np.log(np.finfo(dtype).eps) / np.log(decay)))
        series = Chebyshev.interpolate(lambda x: (1 + radius * x) ** -0.5, degree)
        self._coefficients = series.coef.astype(dtype)
        self._doubled = (coupling * (2 / radius)).astype(dtype)
        self._scale = scale.astype(dtype)[:, None]

    def apply(self, noise: np.ndarray) -> np.ndarray:
        """Return R @ noise by Clenshaw's recurrence."""
        current, previous = self._coefficients[-1] * noise, np.zeros_like(noise)
        for k in range(len(self._coefficients) - 2, -1, -1):
            following = self._doubled @ current
            if k == 0:
                following *= 0.5
            following -= previous
            following += np.multiply(noise, self._coefficients[k], out=previous)
            current, previous = following, current
        return current * self._scale


def _spectral_radius_bound(matrix: sparse.csr_array, vector: np.ndarray) -> float:
    """The Collatz-Wielandt bound for a nonnegative matrix, tightened by power steps."""
    for _ in range(20):
        vector = vector + matrix @ vector
    # The floor keeps the series defined for a graph without edges.
    return max(float(np.max(matrix @ vector / vector)), 0.01)
