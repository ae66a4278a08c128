"""Look at every pair, a tile at a time, for dependence that the regressions leave unexplained.

The residuals of two variables are correlated exactly when their precision entry is nonzero. Each
stretch's products feed moving averages of several lengths, so that both a brief strong link and a
lasting faint one stand out, and no tile is kept beyond its stretch.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.special import ndtri

from tvmrf import _core
from tvmrf._evidence.regression.neighbours import ResidualWeights
from tvmrf._prepare.gram import column_panels
from tvmrf._runtime.tasks import Runner, stop_if_cancelled

_NOMINEES = 10  # the most new candidates that one variable may bring in a scan
_FALSE_NOMINEES = 2.0  # expected for each variable where there is nothing to find
_THREE_PANELS_FROM = 2000  # targets; the tiles of two would be the peak of the fit's memory
_ROWS_AT_ONCE = 1 << 14  # between looks for Ctrl-C

_Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Scan:
    blocks: list[np.ndarray]  # the working copy alone, under the name by which a cluster sends it
    residuals: ResidualWeights
    # For each window, the pieces of rows that are summed: (stretch, first row, end).
    windows: list[list[tuple[int, int, int]]]
    inflation: np.ndarray  # (n_series,): about the factor on the variance of a series' products
    known: scipy.sparse.csr_array  # pairs that need no nomination, both ways


def scan_pairs(scan: Scan, targets: np.ndarray, runner: Runner) -> _Pairs:
    """New pairs i < j that hold one of `targets`, and the z-score of each.

    If there are more series than residuals, targets pair with those others, the lagged ones.
    """
    d, n_series = len(scan.residuals.starts) - 1, scan.residuals.n_series
    fewest = 3 if len(targets) > _THREE_PANELS_FROM else 1
    panels = [targets[part] for part in column_panels(len(targets), fewest)]
    others = np.arange(d, n_series) if n_series > d else np.setdiff1d(np.arange(d), targets)
    tiles = [(a, others[b]) for a in panels for b in column_panels(len(others)) if len(others)]
    if n_series == d:  # the larger tiles first, so that the workers finish together
        tiles += [*itertools.combinations(panels, 2), *zip(panels, panels, strict=True)]
    tasks = zip(tiles, runner.threads_each(len(tiles)), strict=True)
    found = runner.map("Scanning pairs", _scan_tile, tasks, scan)
    return _strongest(*(np.concatenate(part) for part in zip(*found, strict=True)))


def _scan_tile(scan: Scan, task: tuple[tuple[np.ndarray, np.ndarray], int]) -> _Pairs:
    ((left, right), n_threads), (stored,) = task, scan.blocks
    is_square = left[0] == right[0]
    is_lagged = right[0] >= len(scan.residuals.starts) - 1
    others = (
        ResidualWeights.plain(len(stored), len(scan.residuals.weights))
        if is_lagged
        else scan.residuals
    )
    sides = scan.residuals.of(left), others.of(right)
    averages = _MovingAverages(len(left) * len(right), len(scan.windows))
    products = np.empty((len(left), len(right)), np.float32)
    for window in scan.windows:
        products.fill(0.0)
        for stretch, first, end in window:
            terms = sides[0].terms(stretch), None if is_square else sides[1].terms(stretch)
            for start in range(first, end, _ROWS_AT_ONCE):
                stop_if_cancelled()
                rows = start, min(start + _ROWS_AT_ONCE, end)
                _core.add_coarse_products(stored, rows, *terms, products, n_threads)
        averages.add(products, sum(end - first for _, first, end in window))
    peak = averages.peak.reshape(len(left), len(right))
    del averages, products  # before the sorting below needs the room
    if (scan.inflation != 1).any():
        peak /= np.sqrt(np.minimum.outer(scan.inflation[left], scan.inflation[right]))
    peak[scan.known[left][:, right].nonzero()] = 0.0
    if is_square:
        np.fill_diagonal(peak, 0.0)
    cutoff = -ndtri(min(_FALSE_NOMINEES / (2 * len(stored) * (1 + len(scan.windows))), 0.1))
    a, b = np.divmod(np.flatnonzero(peak > _tile_cutoff(peak, cutoff)), len(right))
    if is_square:
        a, b = a[a < b], b[a < b]
    return _strongest(np.minimum(left[a], right[b]), np.maximum(left[a], right[b]), peak[a, b])


def _tile_cutoff(peak: np.ndarray, cutoff: float) -> np.ndarray | float:
    """Where most pairs pass, thin them to each row's and column's best before any sorting."""
    if min(peak.shape) <= _NOMINEES or np.count_nonzero(peak > cutoff) < 20 * sum(peak.shape):
        return float(cutoff)
    by_row = np.partition(peak, -_NOMINEES - 1, axis=1)[:, -_NOMINEES - 1]
    by_column = np.partition(peak, -_NOMINEES - 1, axis=0)[-_NOMINEES - 1]
    return np.maximum(np.minimum.outer(by_row, by_column), cutoff)


class _MovingAverages:
    """The largest z-score that any of a few exponential averages has reached, for each entry."""

    def __init__(self, size: int, n_looks: int) -> None:
        spans = 4.0 ** np.arange(1, np.log(max(n_looks, 2) / 1.5) / np.log(4))
        self.decays = np.array([*((spans - 1) / (spans + 1)), 1.0][: n_looks - 1])
        self.sums = np.zeros(len(self.decays) * size, np.float32)
        self.variances = np.zeros(len(self.decays))
        self.peak = np.zeros(size, np.float32)

    def add(self, products: np.ndarray, n_rows: int) -> None:
        self.variances = self.variances * self.decays**2 + n_rows
        gains = np.append(n_rows, self.variances) ** -0.5
        _core.raise_peaks(
            products.ravel(), self.decays.tolist(), gains.tolist(), self.sums, self.peak
        )


def _strongest(i: np.ndarray, j: np.ndarray, score: np.ndarray) -> _Pairs:
    """The pairs that are among the best few of either of their variables."""
    owner = np.concatenate([i, j])
    order = np.lexsort((-np.tile(score, 2), owner))
    rank = np.empty(len(owner), int)
    rank[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    keep = np.minimum(rank[: len(i)], rank[len(i) :]) < _NOMINEES
    return i[keep], j[keep], score[keep]
