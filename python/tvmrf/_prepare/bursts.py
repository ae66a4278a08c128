"""Pairs whose residuals are large in the same rows, which makes their products noisier.

Stocks of one sector have wild days together, and senators of one party dissent on the same votes.
A Gaussian standard error would take a few such rows for a link.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tvmrf._prepare.sampling import some_rows
from tvmrf._runtime.tasks import Runner

_PROBES = 64  # series; if none has heavy tails, no pair has bursts worth the time
_MOST_VALUES, _FEWEST_ROWS, _MOST_ROWS = 1 << 23, 1000, 8192
_HEAVY = 3.3  # kurtosis; below it, the products' variance is off by under 15%
_CHUNK_VALUES = 1 << 18
_MATRIX_UP_TO = 1000  # series, for which all pairs at once are quicker than the wanted ones


@dataclass(frozen=True)
class Bursts:
    residuals: np.ndarray  # (n_series, n_rows), each with a mean square of one where it was seen
    matrix: np.ndarray | None = None

    @classmethod
    def measure(
        cls,
        read: Callable[[np.ndarray, np.ndarray], np.ndarray],
        n_series: int,
        n_rows: int,
        n_threads: int = 1,
    ) -> Bursts | None:
        """`read` gives some series' residuals at some rows. None if their tails are light."""
        rows = some_rows(n_rows, int(np.clip(_MOST_VALUES // n_series, _FEWEST_ROWS, _MOST_ROWS)))
        runner = Runner(n_threads)

        def scaled(start: int) -> tuple[np.ndarray, np.ndarray]:
            values = read(np.arange(start, min(start + _PROBES, n_series)), rows)
            seen = np.maximum(np.count_nonzero(values, axis=1), 1).astype(np.float32)
            values /= np.sqrt(np.maximum(np.vecdot(values, values) / seen, 1e-30))[:, None]
            return values, seen

        probes, seen = scaled(0)
        # A normal sample's kurtosis has a variance of 24 / n.
        if (np.vecdot(probes**2, probes**2) / seen - 3 * np.sqrt(24 / seen)).max() < _HEAVY:
            return None
        others = runner.map("Bursts", scaled, range(_PROBES, n_series, _PROBES))
        found = np.vstack([probes, *(values for values, _ in others)])
        if n_series > _MATRIX_UP_TO:
            return cls(found)
        total, squares = runner.map("Bursts", lambda term: term @ term.T, (found, found**2))
        has_gap = (found == 0).any(axis=0)
        seen = (found[:, has_gap] != 0).astype(np.float32)
        count = seen @ seen.T + np.float32(np.count_nonzero(~has_gap))
        return cls(found[:, :0], _factor(count, total, squares))

    def inflation(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """The variance of the pairs' products, over that for normal residuals."""
        if self.matrix is not None:
            return self.matrix[i, j]
        sums, step = np.empty((3, len(i))), _CHUNK_VALUES // self.residuals.shape[1]
        for part in (slice(k, k + step) for k in range(0, len(i), step)):
            products = self.residuals[i[part]] * self.residuals[j[part]]
            sums[:2, part] = np.count_nonzero(products, axis=1), products.sum(axis=1)
            sums[2, part] = np.vecdot(products, products)
        return _factor(*sums)


def _factor(count: np.ndarray, total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """For normals with correlation r, a product's mean square is 1 + 2 r^2, give or take
    sqrt(8 / n). Two such errors are taken off, so that normal rows get exactly one.
    """
    count = np.maximum(count, 1)
    ratio = squares / count / (1 + 2 * np.minimum((total / count) ** 2, 1))
    return np.maximum(ratio - 2 * np.sqrt(8 / count), 1.0)
