"""What the estimators that pool evidence over time share: their two penalties."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tvmrf._data.windows import Periods
from tvmrf._runtime.options import per_period
from tvmrf._selection.grid import Grid
from tvmrf._selection.penalties import Penalties


class PooledEvidence:
    edge_penalty: float | str
    change_penalty: float | np.ndarray | str

    def _keep_blocks_for_penalties(self, periods: Periods) -> Periods:
        """A penalty for each period is meant for the blocks as they are, so those are not recut."""
        return replace(periods, is_automatic=False) if np.ndim(self.change_penalty) else periods

    def _penalties(self, periods: Periods, grid: Grid, n_threads: int) -> Penalties:
        d, edge = len(periods.names), per_period(self.edge_penalty, "edge_penalty", 1)
        return Penalties(
            None if edge is None else float(edge[0]),
            per_period(self.change_penalty, "change_penalty", len(periods) - 1),
            d * (d - 1) // 2,
            n_threads,
            grid.nearby(periods.is_automatic),
        )
