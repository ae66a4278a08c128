"""From runs to matrices, and from matrices to the pairs they use."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tvmrf._runtime.memory import require_memory


def symmetric_sparse(runs: NDArray, values: NDArray, n_variables: int) -> sparse.csr_array:
    """Put one value for each run at its pair's place, in both triangles. Repeats add up."""
    # Parts of scipy and scikit-learn refuse 64-bit indices.
    index_type = np.int32 if n_variables < 2**31 else np.int64
    i, j = runs["i"].astype(index_type), runs["j"].astype(index_type)
    mirror = i != j
    places = np.append(i, j[mirror]), np.append(j, i[mirror])
    shape = (n_variables, n_variables)
    return sparse.csr_array((np.append(values, values[mirror]), places), shape=shape)


def expand_runs(runs: NDArray, n_times: int, n_variables: int) -> NDArray[np.float64]:
    """Return the dense matrices of all times, or raise MemoryError if they would not fit."""
    shape = (n_times, n_variables, n_variables)
    require_memory(
        8 * n_times * n_variables**2,
        f"A dense array of shape {shape}",
        "Use the network's sparse methods: precision(t), edges() and changes() "
        "(an estimator keeps its network in network_).",
    )
    dense = np.zeros(shape)
    by_start, by_stop = runs[np.argsort(runs["start"])], runs[np.argsort(runs["stop"])]
    cuts = np.arange(1, n_times + 1)
    starting = np.split(by_start, np.searchsorted(by_start["start"], cuts))
    stopping = np.split(by_stop, np.searchsorted(by_stop["stop"], cuts))
    for t, matrix in enumerate(dense):
        if t > 0:
            matrix[:] = dense[t - 1]
        for changed, value in ((stopping[t], 0.0), (starting[t], starting[t]["value"])):
            matrix[changed["i"], changed["j"]] = matrix[changed["j"], changed["i"]] = value
    return dense


def used_pairs(array: NDArray) -> tuple[NDArray, ...]:
    """Check a stack of symmetric matrices, and return the i <= j that are nonzero in any."""
    if array.ndim != 3 or array.shape[1] != array.shape[2]:
        raise ValueError(f"array needs shape (n_times, d, d), not {array.shape}.")
    for t, matrix in enumerate(array):
        if not np.isfinite(matrix).all():
            raise ValueError(f"array[{t}] holds NaN or infinity.")
        # Iterative solvers return matrices that are symmetric only up to rounding.
        scale = np.sqrt(np.abs(matrix.diagonal()))
        if not np.allclose(matrix, matrix.T, atol=1e-5 * np.outer(scale, scale)):
            raise ValueError(f"array[{t}] is not symmetric. Average it with its transpose.")
    return np.nonzero(np.triu(array.any(axis=0)))
