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
        """A penalty for each block keeps the blocks. One of another length is for the cuts."""
        is_for_blocks = np.shape(self.change_penalty) == (len(periods) - 1,)
        return replace(periods, is_automatic=False) if is_for_blocks else periods

    def _penalties(self, periods: Periods, grid: Grid, n_threads: int) -> Penalties:
        d, edge = len(periods.names), per_period(self.edge_penalty, "edge_penalty", 1)
        change = self.change_penalty
        if periods.is_automatic and np.ndim(change) == 1 and np.size(change) != len(periods) - 1:
            # Such as `change_penalty_` of another fit, whose cuts need not be these.
            given = per_period(change, "change_penalty", np.size(change))
            change = float(np.median(given)) if given is not None and given.size else "auto"
        return Penalties(
            None if edge is None else float(edge[0]),
            per_period(change, "change_penalty", len(periods) - 1),
            d * (d - 1) // 2,
            n_threads,
            grid.nearby(periods.is_automatic),
            coarse=grid.coarse(),
        )
