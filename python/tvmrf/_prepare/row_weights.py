"""Heavy tails: shrink the rows that are large in all series at once, and the largest cells."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tvmrf._prepare.sampling import some_rows, unbroken_pieces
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


class _Sample(NamedTuple):
    """Some rows of a few groups of series. A smaller group is filled up with an empty series."""

    groups: list[np.ndarray]
    values: np.ndarray  # (n_groups, size, n_rows)
    seen: np.ndarray  # (n_rows,): how many series each has
    lopsided: np.ndarray  # for each series that is not empty, as `_MOST_LOPSIDED` is

    @classmethod
    def of(cls, work: WorkingCopy, groups: list[np.ndarray], rows: np.ndarray) -> _Sample:
        values = _stacked(work, groups, unbroken_pieces(rows))
        above, below = (np.add.reduce(side, 2, np.uint16) for side in (values > 0, values < 0))
        seen = above + below
        lopsided = np.abs(above.astype(int) - below)[seen > 0] / seen[seen > 0]
        return cls(groups, values, _n_seen(values), lopsided)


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
    if _excess(*_distances(work, [_Sample.of(work, groups[:1], rows)])) < _LEAST_EXCESS / 2:
        return None
    shares = [groups[k : k + _GROUPS_AT_ONCE] for k in range(0, len(groups), _GROUPS_AT_ONCE)]
    samples = Runner(work.n_threads).map("Tails", lambda some: _Sample.of(work, some, rows), shares)
    if np.median(np.concatenate([sample.lopsided for sample in samples])) > _MOST_LOPSIDED:
        return None
    distances, rank = _distances(work, samples)
    excess = _excess(distances, rank)
    if excess < _LEAST_EXCESS:
        return None
    freedom = 4.0 + 2.0 / excess  # of the t distribution with this kurtosis
    for turn in reversed(range(_ITERATIONS)):
        weights = np.sqrt((freedom + rank) / (freedom + distances), dtype=np.float32)
        distances, _ = _distances(work, samples, weights, not turn and len(rows) < work.n_rows)
    return np.sqrt((freedom + rank) / (freedom + distances), dtype=np.float32)


def _excess(distances: np.ndarray, rank: float) -> float:
    """Of Mardia's kurtosis over a Gaussian's; zero if it is within four standard errors."""
    distances = distances[distances > 0]
    if not len(distances):
        return 0.0
    excess = np.mean(distances**2) / np.mean(distances) ** 2 / (1 + 2 / rank) - 1
    return float(excess) if excess > 4 * np.sqrt(8 / (rank * (rank + 2) * len(distances))) else 0.0


def _stacked(work: WorkingCopy, groups: list[np.ndarray], pieces: list[slice]) -> np.ndarray:
    ends = np.cumsum([0] + [piece.stop - piece.start for piece in pieces])
    values = np.zeros((len(groups), len(groups[0]), ends[-1]), np.float32)
    for own, group in zip(values, groups, strict=True):
        for piece, (start, end) in zip(pieces, itertools.pairwise(ends), strict=True):
            own[: len(group), start:end] = work.values[group, piece]
    return values


def _n_seen(values: np.ndarray) -> np.ndarray:
    return np.add.reduce((values != 0).reshape(-1, values.shape[2]).view(np.uint8), 0, np.uint8)


def _distances(
    work: WorkingCopy,
    samples: list[_Sample],
    weights: np.ndarray | None = None,
    of_all: bool = False,
) -> tuple[np.ndarray, float]:
    """The rows' squared Mahalanobis distances within the groups, and their degrees of freedom.

    The moments are those of the samples times the `weights`. The rows are the samples', or all.
    """

    def of(sample: _Sample) -> tuple[np.ndarray, np.ndarray, float]:
        sizes = np.array([len(group) for group in sample.groups])
        whiteners, rank = _whiteners(
            sample.values if weights is None else sample.values * weights, sizes
        )

        def squares(values: np.ndarray) -> np.ndarray:
            scores = whiteners @ values
            return np.einsum("gij,gij->j", scores, scores)

        if not of_all:
            return squares(sample.values), sample.seen, rank
        total, seen = np.empty((2, work.n_rows), np.float32)
        for start in range(0, work.n_rows, _SAMPLE_ROWS):
            piece = slice(start, min(start + _SAMPLE_ROWS, work.n_rows))
            values = _stacked(work, sample.groups, [piece])
            total[piece], seen[piece] = squares(values), _n_seen(values)
        return total, seen, rank

    parts = Runner(work.n_threads).map("Tails", of, samples)
    total, seen, rank = (sum(part, np.zeros(1)) for part in zip(*parts, strict=True))
    return total * (seen.mean() / np.maximum(seen, 1)), float(rank[0])


def _whiteners(values: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, float]:
    """The matrices that whiten groups of these `sizes`, and their degrees of freedom in all."""
    moments = (values @ values.mT).astype(float) / values.shape[2]
    ridge = _RIDGE * np.trace(moments, axis1=1, axis2=2) / sizes
    is_empty, eye = ridge <= 0, np.eye(values.shape[1])
    ridge = np.where(is_empty, 1.0, ridge)[:, None, None]
    factors = np.linalg.cholesky(moments + ridge * eye)
    inverse = np.array([lapack.dtrtri(factor, lower=True)[0] for factor in factors])
    # Its eigenvalues are the shares of each component's variance that the ridge leaves.
    kept = eye - ridge * inverse.mT @ inverse
    shares, squares = np.trace(kept, axis1=1, axis2=2), np.einsum("gij,gij->g", kept, kept)
    gain = np.divide(shares, squares, np.zeros(len(shares)), where=~is_empty)
    return (inverse * np.sqrt(gain)[:, None, None]).astype(np.float32), shares @ gain


def tame_tails(work: WorkingCopy) -> np.ndarray:
    """Weight the rows and cap the cells. Returns each row's factor; the mean square stays one."""
    weights = row_weights(work)
    if weights is not None:
        squares, count = np.zeros(work.n_rows, np.float32), min(work.n_series, _MOST_SERIES)
        for first in range(0, count, work.panel_width):
            values = work.read(slice(first, min(first + work.panel_width, count)))
            squares += np.einsum("ij,ij->j", values, values)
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
