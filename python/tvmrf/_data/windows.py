"""Periods: one window of weighted rows for each point in time."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tvmrf._data.rows import Rows
from tvmrf._data.timeline import MIN_ROWS

__all__ = ["MIN_ROWS", "Periods", "Window", "block_windows"]


@dataclass(frozen=True)
class Window:
    """The rows behind one estimate."""

    block: int
    rows: range | np.ndarray  # positions in the block, in time order
    size: float  # the effective number of rows
    profile: np.ndarray | None = None  # unnormalised weights; kernel windows share one array
    start: int | None = None  # with a kernel: the first of `rows`, as a row of `Periods.rows`
    centre: int | None = None  # with a kernel: the row there at which the estimate is made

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
    rows: Rows
    period: int | str | None = None
    bandwidth: float | None = None
    overlap: float = 1.0  # how many windows count each row, in effect
    is_automatic: bool = False  # whether the user left it to us where to cut

    def __len__(self) -> int:
        return len(self.windows)

    @property
    def sizes(self) -> np.ndarray:
        return np.array([window.size for window in self.windows])

    def recut(self, boundaries: np.ndarray) -> Periods:
        """The same rows, cut before these rows of `rows`. The first is 0 and the last is n."""
        boundaries = np.asarray(boundaries, dtype=int)
        is_whole = boundaries[0] == 0 and boundaries[-1] == len(self.rows)
        if not (self.is_automatic and is_whole and (np.diff(boundaries) > 0).all()):
            raise ValueError("Only automatic periods are recut, at boundaries rising from 0 to n.")
        return replace(
            self,
            windows=block_windows(self.rows.positions, boundaries),
            times=self.rows.labels[boundaries[:-1]],
            rows=replace(self.rows, boundaries=boundaries),
        )

    def values(
        self, t: int, columns: slice | np.ndarray = slice(None), part: slice = slice(None)
    ) -> np.ndarray:
        """Some of window `t`'s rows and columns as they are: a view where one is possible."""
        block, rows = self.blocks[self.windows[t].block], self.windows[t].rows[part]
        if isinstance(rows, range):
            return block[rows.start : rows.stop, columns]
        return block[rows, columns] if isinstance(columns, slice) else block[np.ix_(rows, columns)]


def block_windows(order: range | np.ndarray, boundaries: np.ndarray) -> list[Window]:
    """Windows that share out the rows of a single block."""
    return [Window(0, order[a:b], int(b - a)) for a, b in itertools.pairwise(boundaries)]
