"""Heavy tails: shrink the rows that are large in all series at once, and the largest cells."""

from __future__ import annotations

import numpy as np

from tvmrf._prepare.working import WorkingCopy, spread_rows

_PROBES = 64  # series; a row's size shows in any few of them
_SAMPLE_ROWS = 4000
_ROWS_PER_PROBE = 8
_RIDGE = 0.05  # so that the difference between near copies does not decide a row's size
_LEAST_EXCESS = 0.05  # of Mardia's kurtosis over a Gaussian's; below it, weights gain nothing
# The share of values on one side of the mean, less that on the other. Beyond it, shrinking the
# large rows would move all means the same way, which links every pair.
_MOST_LOPSIDED = 0.2
_ITERATIONS = 3
_LARGEST_CELL = 5.0  # standard deviations, which a normal value passes once in 1.7 million


def row_weights(work: WorkingCopy) -> np.ndarray | None:
    """The factor on each row by which a multivariate t would weight it; None for light tails."""
    rows = spread_rows(work.n_rows, _SAMPLE_ROWS)
    count = min(_PROBES, work.n_series, len(rows) // _ROWS_PER_PROBE)
    probes = work.read(np.argsort(work.has_holes, kind="stable")[:count])
    sample = probes[:, rows]
    seen = np.count_nonzero(sample, axis=1)
    if not seen.any():
        return None
    if np.median(np.abs(np.sign(sample).sum(axis=1))[seen > 0] / seen[seen > 0]) > _MOST_LOPSIDED:
        return None
    distances, rank = _distances(sample, sample)
    filled = sample.any(axis=0)
    excess = np.mean(distances[filled] ** 2) / np.mean(distances[filled]) ** 2 / (1 + 2 / rank) - 1
    chance = np.sqrt(8 / (rank * (rank + 2) * filled.sum()))
    if excess < max(_LEAST_EXCESS, 4 * chance):
        return None
    freedom = 4.0 + 2.0 / excess  # of the t distribution with this kurtosis
    for turn in reversed(range(_ITERATIONS)):
        weights = np.sqrt((freedom + rank) / (freedom + distances), dtype=np.float32)
        distances, _ = _distances(sample * weights, sample if turn else probes)
    return np.sqrt((freedom + rank) / (freedom + distances), dtype=np.float32)


def _distances(sample: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, float]:
    """Squared Mahalanobis distances of `rows`, and their degrees of freedom."""
    values, vectors = np.linalg.eigh((sample @ sample.T).astype(float) / sample.shape[1])
    shrunk = values + _RIDGE * values.mean()
    kept = values / shrunk
    whitened = (vectors / np.sqrt(shrunk) * np.sqrt(kept.sum() / (kept @ kept))).T
    scores = whitened.astype(np.float32) @ rows
    distances = np.einsum("ij,ij->j", scores, scores)
    seen = (rows != 0).sum(axis=0, dtype=np.int32)
    return distances * (seen.mean() / np.maximum(seen, 1)), float(kept.sum() ** 2 / (kept @ kept))


def tame_tails(work: WorkingCopy) -> np.ndarray:
    """Weight the rows and cap the cells. Returns each row's factor; the mean square stays one."""
    weights = row_weights(work)
    if weights is not None:
        probes = work.read(slice(0, _PROBES))
        squares = np.einsum("ij,ij->j", probes, probes)
        weights *= np.sqrt(squares.sum() / max(squares @ weights**2, 1e-30))

    def tame(_: slice, values: np.ndarray) -> None:
        if weights is not None:
            values *= weights
        np.clip(values, -_LARGEST_CELL, _LARGEST_CELL, out=values)

    work.update("Tails", tame)
    return np.ones(work.n_rows, np.float32) if weights is None else weights
