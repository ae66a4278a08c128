"""Gaussian rows from a sparse, diagonally dominant precision matrix K.

Given all the others, variable v is normal with mean ``-sum(K[v, u] x[u]) / K[v, v]`` and variance
``1 / K[v, v]``, and the others' precision is the Schur complement of K[v, v]. So a large problem
sets aside variables of few links, many at a time, draws the core that remains, and then draws
them in reverse order. That is a sparse Cholesky factor whose solves are a few sparse products.
It is exact to the rounding of float32, which is twice as fast as float64.
"""

import joblib
import numpy as np
from numpy.polynomial import Chebyshev
from scipy import linalg, sparse

from tvmrf._runtime.tasks import Runner, single_threaded_blas

# Up to this many variables, a seed's rows come from one dense factor and must never change.
DENSE_LIMIT = 500
# Setting aside a variable links all its neighbours, so with more it costs more than it saves.
MAX_NEIGHBOURS = 40
# A dense root of this size takes 200 MB. A larger core gets a series, which needs no memory.
DENSE_CORE_LIMIT = 5000
# Rows drawn at once: few enough to stay in cache, and enough for BLAS to run at full speed.
BLOCK_ROWS = 128
# Variables that are multiplied by the dense root at once, or transposed at once.
PANEL = 256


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
    upper = sparse.csr_array((values, (i, j)), shape=(d, d))
    seed = int(rng.integers(2**63))

    def fill(root: CovarianceRoot, start: int) -> None:
        # Each block has its own stream, so the rows do not depend on the number of threads.
        block = out[start : start + BLOCK_ROWS]
        columns = root.apply(white_noise(np.random.SFC64([seed, start]), d, len(block)))
        for first in range(0, d, PANEL):
            block[:, first : first + PANEL] = columns[first : first + PANEL].T

    with single_threaded_blas():
        root = CovarianceRoot(upper + upper.T + sparse.diags_array(diagonal))
        Runner(joblib.cpu_count()).map("Drawing rows", fill, range(0, len(out), BLOCK_ROWS), root)


def white_noise(bits: np.random.BitGenerator, d: int, n: int) -> np.ndarray:
    """Standard normals of shape (d, n), in half the time that `standard_normal` takes.

    Box and Muller: for uniform u and v, ``sqrt(-2 log u)`` times the sine and the cosine of
    ``2 pi v`` are two independent normals. With 32 bits in u they reach 6.6.
    """
    noise = bits.random_raw(-(-d * n // 2)).view(np.uint32).astype(np.float32)
    radius, angle = noise.reshape(2, -1)
    radius[:] = np.sqrt(-2 * np.log((radius + 1) * 2.0**-32))
    angle *= 2 * np.pi * 2.0**-32
    radius[:], angle[:] = radius * np.sin(angle), radius * np.cos(angle)
    return noise[: d * n].reshape(d, n)


class CovarianceRoot:
    """A matrix R for which R R' is the inverse of `precision`."""

    def __init__(self, precision: sparse.csr_array) -> None:
        d = precision.shape[0]
        self._core = np.arange(d)
        self._rounds = []
        while (aside := _unlinked_and_cheap(precision)).any():
            pivots, rows = precision.diagonal()[aside], precision[aside]
            # The weight of a variable on itself scales its own noise.
            weights = (sparse.diags_array(-1 / pivots) @ rows).tocoo()
            own = aside[weights.col]
            weights.data[own] = pivots[weights.row[own]] ** -0.5
            entries = weights.data.astype(np.float32), (weights.row, self._core[weights.col])
            self._rounds.append((self._core[aside], sparse.csr_array(entries, (len(pivots), d))))
            links = rows[:, ~aside]
            explained = links.T @ sparse.diags_array(1 / pivots) @ links
            precision = sparse.csr_array(precision[~aside][:, ~aside] - explained)
            self._core = self._core[~aside]
        small = len(self._core) <= DENSE_CORE_LIMIT
        self._core_root = _DenseRoot(precision) if small else _SeriesRoot(precision)

    def apply(self, noise: np.ndarray) -> np.ndarray:
        """Overwrite `noise` (d, n) with R @ noise, and return it."""
        noise[self._core] = self._core_root.apply(noise[self._core])
        for variables, weights in reversed(self._rounds):
            noise[variables] = weights @ noise
        return noise


def _unlinked_and_cheap(precision: sparse.csr_array) -> np.ndarray:
    """Mark the variables with fewer links than any neighbour. No two of them are linked."""
    d = precision.shape[0]
    neighbours = np.diff(precision.indptr) - 1
    # Ties broken by position would let a band lose only its ends in each round.
    rank = neighbours + np.random.default_rng(0).permutation(d) / d
    least = np.minimum.reduceat(rank[precision.indices], precision.indptr[:-1])
    return (rank == least) & (neighbours <= MAX_NEIGHBOURS) & (d > DENSE_LIMIT)


class _DenseRoot:
    """The inverse of the upper Cholesky factor, in panels that skip its zeros."""

    def __init__(self, precision: sparse.csr_array) -> None:
        root = precision.toarray(order="F")
        if root.size:
            factor = linalg.cholesky(root, overwrite_a=True, check_finite=False)
            root, _ = linalg.lapack.dtrtri(factor, overwrite_c=True)
        self._panels = {
            first: root[first : first + PANEL, first:].astype(np.float32)
            for first in range(0, len(root), PANEL)
        }

    def apply(self, noise: np.ndarray) -> np.ndarray:
        for first, panel in self._panels.items():
            noise[first : first + PANEL] = panel @ noise[first:]
        return noise


class _SeriesRoot:
    """R = D^(-1/2) (I + M)^(-1/2), a Chebyshev series, for a precision D^(1/2) (I + M) D^(1/2)."""

    def __init__(self, precision: sparse.csr_array) -> None:
        scale = precision.diagonal() ** -0.5
        upper = sparse.diags_array(scale) @ sparse.triu(precision, 1) @ sparse.diags_array(scale)
        coupling = sparse.csr_array(upper + upper.T)
        radius = _spectral_radius_bound(abs(coupling), 1 / scale)
        decay = (1 + np.sqrt(1 - radius**2)) / radius
        degree = int(np.ceil(-np.log(np.finfo(np.float32).eps) / np.log(decay)))
        series = Chebyshev.interpolate(lambda x: (1 + radius * x) ** -0.5, degree)
        self._coefficients = series.coef.astype(np.float32)
        self._doubled = (coupling * (2 / radius)).astype(np.float32)
        self._scale = scale.astype(np.float32)[:, None]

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
