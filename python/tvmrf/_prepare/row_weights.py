"""Heavy tails: shrink the rows that are large in all series at once, and the largest cells."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from tvmrf._prepare.sampling import some_rows
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.tasks import Runner

_GROUP = 32  # series that are whitened together
_MOST_SERIES = 1024  # which give a row's size to within 2%
_SAMPLE_ROWS = 4096
_ROWS_PER_SERIES = 8
_RIDGE = 0.05  # so that the difference between near copies does not decide a row's size
_LEAST_EXCESS = 0.05  # of Mardia's kurtosis over a Gaussian's; below it, weights gain nothing
# The share of values on one side of the mean, less that on the other. Beyond it, shrinking the
# large rows would move all means the same way, which links every pair.
_MOST_LOPSIDED = 0.2
_ITERATIONS = 2
_GROUPS_AT_ONCE = 4
LARGEST_CELL = 5.0  # standard deviations, which a normal value passes once in 1.7 million


def row_weights(work: WorkingCopy) -> np.ndarray | None:
    """The factor on each row by which a multivariate t would weight it; None for light tails.

    A row's distance is summed over groups of series, so that no choice of a few decides it.
    """
    rows = some_rows(work.n_rows, _SAMPLE_ROWS)
    size = max(min(_GROUP, len(rows) // _ROWS_PER_SERIES), 1)
    order = np.argsort(work.has_holes, kind="stable")
    # A rare value of a coarse series is large, and yet says nothing of the other series' noise.
    if work.is_coarse is not None:
        order = order[~work.is_coarse[order]]
    if not len(order):
        return None
    order = order[:_MOST_SERIES]
    groups = np.array_split(order, -(-len(order) // size))
    samples = [work.read(groups[0]).take(rows, 1)]
    if _excess(*_distances(samples, samples.__getitem__, 1)) < _LEAST_EXCESS / 2:
        return None
    samples += [work.read(group).take(rows, 1) for group in groups[1:]]
    seen = np.concatenate([np.count_nonzero(sample, axis=1) for sample in samples])
    sides = np.concatenate([np.sign(sample).sum(axis=1) for sample in samples])
    if np.median(np.abs(sides[seen > 0]) / seen[seen > 0]) > _MOST_LOPSIDED:
        return None
    distances, rank = _distances(samples, samples.__getitem__, work.n_threads)
    excess = _excess(distances, rank)
    if excess < _LEAST_EXCESS:
        return None
    freedom = 4.0 + 2.0 / excess  # of the t distribution with this kurtosis
    for turn in reversed(range(_ITERATIONS)):
        weights = np.sqrt((freedom + rank) / (freedom + distances), dtype=np.float32)
        read = samples.__getitem__ if turn else lambda group: work.read(groups[group])
        distances, _ = _distances(samples, read, work.n_threads, weights)
    return np.sqrt((freedom + rank) / (freedom + distances), dtype=np.float32)


def _excess(distances: np.ndarray, rank: float) -> float:
    """Of Mardia's kurtosis over a Gaussian's; zero if it is within four standard errors."""
    distances = distances[distances > 0]
    if not len(distances):
        return 0.0
    excess = np.mean(distances**2) / np.mean(distances) ** 2 / (1 + 2 / rank) - 1
    return float(excess) if excess > 4 * np.sqrt(8 / (rank * (rank + 2) * len(distances))) else 0.0


def _distances(
    samples: list[np.ndarray],
    read: Callable[[int], np.ndarray],
    n_threads: int,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, float]:
    """The rows' squared Mahalanobis distances within the groups, and their degrees of freedom.

    Each group's moments are those of its sample times the `weights`, and `read` gives its rows.
    """

    def of(groups: range) -> tuple[np.ndarray, np.ndarray, float]:
        total, seen, rank = np.zeros(1), np.zeros(1), 0.0
        for group in groups:
            sample = samples[group] if weights is None else samples[group] * weights
            if (found := _whitener(sample)) is not None:
                rows = read(group)
                scores = found[0] @ rows
                total = total + np.einsum("ij,ij->j", scores, scores)
                seen = seen + (rows != 0).sum(axis=0, dtype=np.uint8)
                rank += found[1]
        return total, seen, rank

    everyone = range(len(samples))
    shares = [everyone[k : k + _GROUPS_AT_ONCE] for k in everyone[::_GROUPS_AT_ONCE]]
    parts = Runner(n_threads).map("Tails", of, shares)
    total, seen, rank = (sum(part, np.zeros(())) for part in zip(*parts, strict=True))
    return total * (seen.mean() / np.maximum(seen, 1)), float(rank)


def _whitener(sample: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The matrix that whitens these series, and their degrees of freedom; None if all are empty."""
    moments = (sample @ sample.T).astype(float) / sample.shape[1]
    ridge, eye = _RIDGE * moments.trace() / len(moments), np.eye(len(moments))
    if ridge <= 0:
        return None
    inverse = lapack.dtrtri(lapack.dpotrf(moments + ridge * eye, lower=True)[0], lower=True)[0]
    # Its eigenvalues are the shares of each component's variance that the ridge leaves.
    kept = eye - ridge * inverse.T @ inverse
    gain = kept.trace() / np.vdot(kept, kept)
    return (inverse * np.sqrt(gain)).astype(np.float32), kept.trace() * gain


def tame_tails(work: WorkingCopy) -> np.ndarray:
    """Weight the rows and cap the cells. Returns each row's factor; the mean square stays one."""
    weights = row_weights(work)
    if weights is not None:
        series = map(work.read, range(min(work.n_series, _MOST_SERIES)))
        squares = sum((values**2 for values in series), np.zeros(work.n_rows, np.float32))
        weights *= np.sqrt(squares.sum() / max(squares @ weights**2, 1e-30))

    def tame(panel: slice, values: np.ndarray) -> None:
        if weights is not None:
            values *= weights
        np.clip(values, -LARGEST_CELL, LARGEST_CELL, out=values)
        # A coarse series has one long tail, so it has lost its mean, which would link it to others.
        for at in () if work.is_coarse is None else np.flatnonzero(work.is_coarse[panel]):
            level = (values[at] != 0) * (np.float32(1) if weights is None else weights)
            values[at] -= level * (values[at] @ level / max(level @ level, 1e-30))

    work.update("Tails", tame)
    return np.ones(work.n_rows, np.float32) if weights is None else weights
