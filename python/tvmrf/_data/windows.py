"""Periods: one window of weighted rows for each point in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

MIN_ROWS = 3


@dataclass(frozen=True)
class Window:
    """The rows behind one estimate."""

    block: int
    rows: range | np.ndarray  # positions in the block, in time order
    size: float  # the effective number of rows
    profile: np.ndarray | None = None  # unnormalised weights; kernel windows share one array

    @property
    def weights(self) -> np.ndarray:
        """One weight a row, summing to one."""
        if self.profile is None:
            return np.full(len(self.rows), 1.0 / len(self.rows))
        return self.profile / self.profile.sum()


@dataclass(frozen=True)
class Periods:
    """The data, and one window on it for each label in `times`."""

    blocks: list[np.ndarray]
    windows: list[Window]
    times: pd.Index
    names: pd.Index
    period: int | str | None = None
    bandwidth: float | None = None
    overlap: float = 1.0  # how many windows count each row, in effect

    def __len__(self) -> int:
        return len(self.windows)

    @property
    def sizes(self) -> np.ndarray:
        return np.array([window.size for window in self.windows])

    def values(
        self, t: int, columns: slice | np.ndarray = slice(None), part: slice = slice(None)
    ) -> np.ndarray:
        """Some of window `t`'s rows and columns as they are: a view where one is possible."""
        block, rows = self.blocks[self.windows[t].block], self.windows[t].rows[part]
        if isinstance(rows, range):
            return block[rows.start : rows.stop, columns]
        return block[rows, columns] if isinstance(columns, slice) else block[np.ix_(rows, columns)]
