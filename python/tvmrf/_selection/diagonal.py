"""The diagonal, fitted after the edges and in step with them."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from tvmrf._selection.penalties import bic_change_penalty
from tvmrf._selection.search import PairEstimates
from tvmrf._solvers.exact import solve_penalized


def fit_diagonal(pairs: PairEstimates, values: np.ndarray, n_threads: int) -> np.ndarray:
    """Piecewise constant and positive, (n_times, d), given the edges' `values`."""
    n_times, d = pairs.log_diagonal.shape
    edges = np.flatnonzero(values.any(axis=0))
    i, j, values, estimates = (
        pairs.i[edges],
        pairs.j[edges],
        values[:, edges],
        pairs.estimates[:, edges],
    )
    # A strong edge and its two diagonal entries err together. Where the edge is held away from
    # the period's estimate they must follow, or its partial correlation would jump.
    middle = (
        np.where((values != 0) & np.isfinite(pairs.errors[:, edges]), values + estimates, 0) / 2
    )
    slope = 2 * middle / (np.exp(pairs.log_diagonal[:, i] + pairs.log_diagonal[:, j]) + middle**2)
    eye = scipy.sparse.eye_array(d, format="csr")
    ends = eye[i] + eye[j]
    shift = (slope * (values - estimates)) @ ends / np.maximum((slope * middle) @ ends, 1.0)
    penalty = bic_change_penalty(n_times)
    logs = pairs.log_diagonal + shift
    return np.exp(solve_penalized(logs, pairs.log_diagonal_errors, 0, penalty, n_threads=n_threads))
