"""Look at every pair, a tile at a time, for dependence that the current graph leaves unexplained.

The residuals of two variables are correlated exactly when their precision entry is nonzero. Each
period's residual correlations feed moving averages of several lengths, so that both a brief strong
link and a lasting faint one stand out, and no tile is kept beyond its period.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.special import ndtri

from tvmrf._data.windows import Periods
from tvmrf._prepare.gram import accumulate, column_panels, row_chunks, standardized
from tvmrf._prepare.moments import Moments
from tvmrf._runtime.tasks import Runner

_NOMINEES = 10  # the most new candidates that one variable may bring in a scan
_FALSE_NOMINEES = 3.0  # expected for each variable where there is nothing to find


@dataclass(frozen=True)
class _Pilot:
    residuals: list[scipy.sparse.csr_array]
    factors: list[np.ndarray]  # (r, n_rows) a period
    information: np.ndarray  # (n_times,): the number of independent rows
    known: scipy.sparse.csr_array  # pairs that need no nomination
    cutoff: float


def scan_pairs(
    periods: Periods,
    moments: Moments,
    residuals: list[scipy.sparse.csr_array],
    factors: list[np.ndarray],
    information: np.ndarray,
    known: tuple[np.ndarray, np.ndarray],
    runner: Runner,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """New candidate pairs i < j, and the z-score of each."""
    d = len(periods.names)
    looks = 1 + len(periods) / periods.overlap
    cutoff = -ndtri(min(_FALSE_NOMINEES / (2 * d * looks), 0.1))
    mask = scipy.sparse.csr_array((np.ones(len(known[0]), bool), known), shape=(d, d))
    pilot = _Pilot(residuals, factors, information, mask, cutoff)
    panels = column_panels(d)
    # The larger tiles first, so that the workers finish together.
    tiles = [*itertools.combinations(panels, 2), *zip(panels, panels, strict=True)]
    found = runner.map("Scanning pairs", _scan_tile, tiles, periods, moments, pilot)
    i, j, score = (np.concatenate(part) for part in zip(*found, strict=True))
    keep = _strongest(i, j, score)
    return i[keep], j[keep], score[keep]


def factor_scores(
    periods: Periods, moments: Moments, score_weights: np.ndarray, t: int
) -> np.ndarray:
    d, r = score_weights.shape
    if r == 0:
        return np.zeros((0, len(periods.windows[t].rows)), np.float32)
    weights = score_weights.T.astype(np.float32)
    parts = row_chunks(periods, t, d)
    return np.hstack(
        [weights @ standardized(periods, moments, t, part=p, dtype=np.float32) for p in parts]
    )


def _scan_tile(
    periods: Periods, moments: Moments, pilot: _Pilot, tile: tuple[slice, slice]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    left, right = tile
    shape = (left.stop - left.start, right.stop - right.start)
    averages = _MovingAverages(shape, len(periods))
    for t in range(len(periods)):
        gram = None
        for part in row_chunks(periods, t, sum(shape)):
            a = _residuals(periods, moments, pilot, t, left, part)
            b = a if left == right else _residuals(periods, moments, pilot, t, right, part)
            gram = accumulate(gram, a @ b.T)
        assert gram is not None
        averages.add(gram, pilot.information[t])
    peak = averages.peak
    peak[pilot.known[left, right].nonzero()] = 0.0
    if left == right:
        np.fill_diagonal(peak, 0.0)
    i, j = np.nonzero(peak > _tile_cutoff(peak, pilot.cutoff))
    upper = i + left.start < j + right.start
    i, j, score = i[upper] + left.start, j[upper] + right.start, peak[i[upper], j[upper]]
    keep = _strongest(i, j, score)
    return i[keep], j[keep], score[keep]


def _tile_cutoff(peak: np.ndarray, cutoff: float) -> np.ndarray | float:
    """Where most pairs pass, thin them to each row's and column's best before any sorting."""
    if min(peak.shape) <= _NOMINEES or np.count_nonzero(peak > cutoff) < 20 * sum(peak.shape):
        return cutoff
    by_row = np.partition(peak, -_NOMINEES - 1, axis=1)[:, -_NOMINEES - 1]
    by_column = np.partition(peak, -_NOMINEES - 1, axis=0)[-_NOMINEES - 1]
    return np.maximum(np.minimum.outer(by_row, by_column), cutoff)


def _residuals(
    periods: Periods, moments: Moments, pilot: _Pilot, t: int, panel: slice, part: slice
) -> np.ndarray:
    d = len(periods.names)
    weights = pilot.residuals[t][panel]
    needed = np.unique(weights.indices[weights.indices < d])
    out = weights[:, needed] @ standardized(periods, moments, t, needed, part, np.float32)
    if weights.shape[1] > d:
        out += weights[:, d:].toarray() @ pilot.factors[t][:, part]
    return out


class _MovingAverages:
    """The largest z-score that any of a few exponential averages has reached, for each entry."""

    def __init__(self, shape: tuple[int, int], n_times: int) -> None:
        spans = 4.0 ** np.arange(1, np.log(max(n_times, 2) / 1.5) / np.log(4))
        self.decays = np.array([*((spans - 1) / (spans + 1)), 1.0])
        self.sums = np.zeros((len(self.decays), *shape), np.float32)
        self.variances = np.zeros(len(self.decays))
        self.peak = np.zeros(shape, np.float32)

    def add(self, correlations: np.ndarray, information: float) -> None:
        self.variances = self.variances * self.decays**2 + information
        step = max(1, (1 << 15) // self.peak.shape[1])
        for start in range(0, len(self.peak), step):  # in pieces that stay in the cache
            rows = slice(start, start + step)
            peak, latest = self.peak[rows], correlations[rows]
            np.maximum(peak, np.abs(latest) * float(np.sqrt(information)), out=peak)
            latest *= float(information)
            for total, decay, variance in zip(
                self.sums[:, rows], self.decays, self.variances, strict=True
            ):
                total *= float(decay)
                total += latest
                np.maximum(peak, np.abs(total) * float(variance**-0.5), out=peak)


def _strongest(i: np.ndarray, j: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Mark the pairs that are among the best few of either of their variables."""
    owner = np.concatenate([i, j])
    order = np.lexsort((-np.tile(score, 2), owner))
    rank = np.empty(len(owner), int)
    rank[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    return np.minimum(rank[: len(i)], rank[len(i) :]) < _NOMINEES
