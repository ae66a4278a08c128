"""The periods of a fit as rows of the working copy, whether they are blocks or kernel windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from tvmrf._data.windows import Periods
from tvmrf._evidence.regression.design import STRETCH_ROWS, join_periods

_CELLS_IN_A_WINDOW = 16  # so that a kernel's weight varies little within a cell
# Shorter periods are ranked together, and their pairs are first judged together. So many rows show
# a partial correlation of 0.2, and days, months and quarters of trading all add up to one year.
LONG_ROWS = 240
_FEWEST_COARSE = 32
_FAINT = 1e-4  # of a window's largest weight
# A change counts as found if it is dated within this many rows, as none can be dated better.
_TOLERATED_ROWS = 90
# Of all rows, if we cut the periods ourselves: a faint change cannot choose among many close cuts.
_TOLERATED_SHARE = 0.05


@dataclass(frozen=True)
class Grid:
    bounds: np.ndarray  # (n_periods + 1,); with a kernel, a row belongs to the nearest period
    marks: np.ndarray  # (n_periods,): the row whose label each period has
    cells: np.ndarray  # the bounds between which evidence is taken
    weights: scipy.sparse.csr_array | None = None  # (n_periods, n_cells), with a kernel
    overlap: float = 1.0

    @classmethod
    def of_blocks(cls, bounds: np.ndarray) -> Grid:
        return cls(bounds, bounds[:-1], bounds)

    @classmethod
    def of(cls, periods: Periods, causal: bool) -> Grid:
        if periods.rows.boundaries is not None:
            return cls.of_blocks(periods.rows.boundaries)
        n_rows, centres = len(periods.rows), np.array([w.centre for w in periods.windows])
        inner = centres[:-1] + 1 if causal else (centres[:-1] + centres[1:]) // 2 + 1
        bounds = np.concatenate([[0], inner, [n_rows]])
        length = max(1, int(np.median(periods.sizes)) // _CELLS_IN_A_WINDOW)
        cells = np.append(np.arange(0, n_rows, length), n_rows)
        # A causal window ends at its centre, and no cell may bring later rows into it.
        cells = np.union1d(cells, centres + 1) if causal else cells
        entries = []
        for t, window in enumerate(periods.windows):
            assert window.start is not None
            first, end = np.searchsorted(cells, [window.start + 1, window.start + len(window.rows)])
            starts = np.maximum(cells[first - 1 : end] - window.start, 0)
            weights = np.add.reduceat(window.weights, starts) / np.diff(cells[first - 1 : end + 1])
            kept = np.flatnonzero(weights > _FAINT * weights.max())
            entries.append((weights[kept], np.full(len(kept), t), kept + first - 1))
        values, *places = (np.concatenate(part) for part in zip(*entries, strict=True))
        matrix = scipy.sparse.csr_array((values, places), (len(periods), len(cells) - 1))
        return cls(bounds, centres, cells, matrix, periods.overlap)

    def __len__(self) -> int:
        return len(self.marks)

    def groups(self, periods: Periods) -> np.ndarray | None:
        """The first rows of the groups that the user made, which may be separate recordings."""
        is_grouped = periods.period is None and self.weights is None and len(self) > 1
        return self.bounds[:-1] if is_grouped else None

    def joined(self, rows: float) -> np.ndarray:
        """The first period of each run of periods that has so many rows, and the end."""
        return join_periods(self.bounds, (rows / STRETCH_ROWS) ** 2)

    def coarse(self) -> np.ndarray | None:
        """The first period of each of some longer ones; None if these are few or long already."""
        starts = self.joined(min(LONG_ROWS, self.bounds[-1] / _FEWEST_COARSE))[:-1]
        return starts if self.weights is None and 2 * len(starts) <= len(self) else None

    def nearby(self, is_automatic: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each period, the range of those whose start is as good a date as its own."""
        starts = self.bounds[:-1]
        reach = max(_TOLERATED_ROWS, _TOLERATED_SHARE * self.bounds[-1] * is_automatic)
        return np.searchsorted(starts, starts - reach), np.searchsorted(
            starts, starts + reach, "right"
        )
