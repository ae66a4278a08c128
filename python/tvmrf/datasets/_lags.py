"""A stable vector autoregression whose sparse links may swap from period to period."""

import math

import numpy as np
from scipy import sparse

from tvmrf._network.findings import PairSeries
from tvmrf.datasets._effects import Effects
from tvmrf.datasets._graphs import swapping_weights

# Rows drawn before the first, from a start at zero.
BURN_IN = 500
# A model counts as stable if it shrinks a start this much by then: a spectral radius of 0.986.
FORGOTTEN = 1e-3
MAX_DRAWS = 50


def draw_lags(effects: Effects, n_times: int, d: int, rng: np.random.Generator) -> PairSeries:
    """Draw until every period's model is stable."""
    for _ in range(MAX_DRAWS):
        lags = _draw_once(effects, n_times, d, rng)
        _, distinct = np.unique(lags.values, axis=0, return_index=True)
        if all(_is_stable(lags, t, effects.lags, d, rng) for t in distinct):
            return lags
    raise ValueError(
        f"None of {MAX_DRAWS} draws of the lagged links was stable. "
        "Lower own_lag, lagged_weight or n_lagged_edges."
    )


def add_past(X: np.ndarray, lags: PairSeries, t: int, rows: range) -> None:
    """Turn these rows of X (n_subjects, n_rows, d) from innovations into values, as in period t."""
    assert lags.lag is not None
    n_subjects, _, d = X.shape
    depth = lags.lag.max()
    column = (depth - lags.lag) * d + lags.i
    weights = sparse.csr_array((lags.values[t], (lags.j, column)), shape=(d, depth * d))
    for row in range(max(rows.start, depth), rows.stop):
        X[:, row] += (weights @ X[:, row - depth : row].reshape(n_subjects, -1).T).T


def _draw_once(effects: Effects, n_times: int, d: int, rng: np.random.Generator) -> PairSeries:
    def draw_weights(count: int) -> np.ndarray:
        return rng.choice([-1, 1], count) * effects.lagged_weight

    shape = (effects.lags, d, d - 1)
    n_links = d if effects.n_lagged_edges is None else effects.n_lagged_edges
    if effects.n_lagged_swaps > n_links:
        raise ValueError(f"n_lagged_swaps must not exceed the {n_links} lagged links.")
    used, weights = swapping_weights(
        math.prod(shape), n_times, n_links, effects.n_lagged_swaps, draw_weights, rng
    )
    lag, source, other = np.unravel_index(used, shape)
    everyone = np.arange(d)
    return PairSeries(
        i=np.append(source, everyone),
        j=np.append(other + (other >= source), everyone),
        values=np.hstack([weights, np.full((n_times, d), effects.own_lag)]),
        lag=np.append(lag + 1, np.ones(d, dtype=int)),
    )


def _is_stable(lags: PairSeries, t: int, depth: int, d: int, rng: np.random.Generator) -> bool:
    """The power method, which needs no dense matrix."""
    echo = np.zeros((1, BURN_IN + depth, d))
    echo[0, :depth] = rng.standard_normal((depth, d))
    add_past(echo, lags, t, range(depth, BURN_IN + depth))
    return bool(np.abs(echo[0, BURN_IN:]).max() < FORGOTTEN)
