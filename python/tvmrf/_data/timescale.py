"""Choose how many rows to average over when the user does not say."""

from __future__ import annotations

import numpy as np

from tvmrf._data.probe import gather_scores
from tvmrf._runtime.tasks import single_threaded_blas

_MAX_COLUMNS = 96
_MAX_ROWS = 100_000
_MAX_CANDIDATES = 40
_KEY_VALUES = 1 << 20  # read to tell the columns apart
_LEAST_KEY_ROWS = 64
_ROWS_PER_LOG_VARIABLE = 25  # one period then resolves correlations of about 0.3


def choose_timescale(
    block: np.ndarray,
    order: range | np.ndarray,
    previous: np.ndarray | None = None,
    order_free: bool = False,
) -> int:
    """The number of rows per period that best shows how the correlations vary.

    Balancing drift against noise gives the rate n^(2/3). Around it, and never below what d
    variables need, take the length whose blocks explain most of the variation beyond chance.
    `previous` gives each row's forerunner, if that is not the row before it in `order`.
    """
    n_rows, n_variables = len(order), block.shape[1]
    stride = -(-n_rows // _MAX_ROWS)
    columns = np.unique(np.linspace(0, n_variables - 1, _MAX_COLUMNS).astype(int))
    if order_free and n_variables > _MAX_COLUMNS:
        columns = np.argsort(_column_keys(block, order), kind="stable")[columns]
    scores = gather_scores(block, order[::stride], columns)
    if previous is None or stride > 1:
        inflation = _autocorrelation_time(scores, scores[1:], scores[:-1])
    else:
        later = np.flatnonzero(previous >= 0)
        inflation = _autocorrelation_time(scores, scores[later], scores[previous[later]])
    shortest = _ROWS_PER_LOG_VARIABLE * np.log(max(n_variables, 3)) * min(inflation, 10.0)
    most = int(np.clip(n_rows / max(shortest, n_rows ** (2 / 3) / 3), min(2, n_rows // 20), None))
    if most <= 2:
        return n_rows // max(most, 1)
    usual = int(np.clip(round(n_rows ** (1 / 3)), 2, most))
    counts = np.unique(np.geomspace(max(2, usual // 2), most, 4 * _MAX_CANDIDATES).astype(int))
    counts = counts[:: -(-len(counts) // _MAX_CANDIDATES)]
    with single_threaded_blas():  # its products are too small to share out
        gains = _gains(scores, counts, inflation)
    return n_rows // (int(counts[np.argmax(gains)]) if gains.max() > 0 else usual)


def _column_keys(block: np.ndarray, order: range | np.ndarray) -> np.ndarray:
    """A number for each column that depends on its values alone, and not on their unit or sign."""
    stride = -(-len(order) // max(_KEY_VALUES // block.shape[1], _LEAST_KEY_ROWS))
    scores = gather_scores(block, order[::stride], np.arange(block.shape[1]))
    weights = np.random.default_rng(0).standard_normal(len(scores) - 1)
    return np.einsum("i,ij,ij->j", weights, scores[1:], scores[:-1])


def _autocorrelation_time(scores: np.ndarray, later: np.ndarray, earlier: np.ndarray) -> float:
    """How many rows are worth one independent row, were the columns AR(1)."""
    energy = np.maximum(np.einsum("ij,ij->j", scores, scores), 1.0)
    lag_one = np.median(np.einsum("ij,ij->j", later, earlier) / energy)
    return float((1 + lag_one**2) / max(1 - lag_one**2, 0.01))


def _gains(scores: np.ndarray, counts: np.ndarray, inflation: float) -> np.ndarray:
    """For each count of blocks, how far the pairs' chi-squares across the blocks exceed chance."""
    n_rows, n_columns = scores.shape
    pairs = np.ravel_multi_index(np.triu_indices(n_columns, 1), (n_columns, n_columns))
    mean = (scores.T @ scores).take(pairs) / n_rows
    squares = scores**2
    variance = inflation * np.maximum((squares.T @ squares).take(pairs) / n_rows - mean**2, 1e-12)
    lengths = n_rows // counts
    # One pass serves every count: a block's sum is the difference of a running sum at its ends.
    ends = sorted((n * int(lengths[k]), k) for k, c in enumerate(counts) for n in range(1, c + 1))
    running, done = np.zeros(len(pairs)), 0
    at_last_end, total = [running] * len(counts), np.zeros((len(counts), len(pairs)))
    for end, k in ends:
        if end > done:
            part = scores[done:end]
            running = running + ((part.T @ part).take(pairs) - (end - done) * mean)
            done = end
        total[k] += (running - at_last_end[k]) ** 2
        at_last_end[k] = running
    chi_square = total / lengths[:, None] / variance
    # Only pairs that vary beyond the largest of so many chance values have a say. The bound is
    # Laurent and Massart's: P(chi-square on f > f + 2 sqrt(f x) + 2 x) <= exp(-x).
    tail = np.log(len(pairs) + 1)
    chance = (counts - 1) + 2 * np.sqrt((counts - 1) * tail) + 2 * tail
    return np.maximum(chi_square - chance[:, None], 0.0).sum(axis=1)
