"""The working copy: every variable as one series, which the stages change in place."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from tvmrf import _core
from tvmrf._runtime import memory
from tvmrf._runtime.tasks import Runner

Result = TypeVar("Result")

# Beyond half a GiB the copy is float16, whose rounding adds under 1e-7 of a variance.
HALF_FROM = 1 << 27
# A panel and its temporaries stay in the cache. A small copy has several, for the threads to share.
_LEAST_PANEL, _LARGEST_PANEL, _PANELS = 1 << 17, 1 << 20, 8
_SHORT_SUM = 2048  # rows, whose count and sum single precision still holds
_LARGEST_HALF = 6e4
_TINY = 2.0**-24  # the smallest float16, which stands for an observed zero
_ROUNDING = 1e-5  # of a series of unit size; what is smaller than this is no signal


@dataclass
class WorkingCopy:
    """A missing value is held as zero, which sums skip with no mask. No seen value is: a zero
    that was seen, or that a stage leaves, is held as the smallest number that is not.
    """

    values: np.ndarray  # (n_series, n_rows)
    has_holes: np.ndarray  # (n_series,)
    n_threads: int = 1
    is_coarse: np.ndarray | None = None  # (n_series,): those that often hold one value, if any do
    # The values in a list that is replaced when they change, so that a cluster gets them again.
    blocks: list[np.ndarray] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.blocks = [self.values]

    @classmethod
    def empty(cls, n_series: int, n_rows: int, n_threads: int) -> WorkingCopy:
        """In memory if it takes under half of what is free, and otherwise in a temporary file."""
        shape = n_series, n_rows
        dtype = np.dtype(np.float16 if n_series * n_rows > HALF_FROM else np.float32)
        if 2 * n_series * n_rows * dtype.itemsize < memory.available_memory():
            values = np.zeros(shape, dtype)
        else:
            with tempfile.TemporaryFile() as file:
                values = np.asarray(np.memmap(file, dtype, "w+", shape=shape))
        return cls(values, np.zeros(n_series, bool), n_threads)

    @classmethod
    def of(cls, values: np.ndarray, n_threads: int = 1) -> WorkingCopy:
        """From series, (n_series, n_rows), with NaN where a value is missing."""
        work = cls.empty(len(values), values.shape[1], n_threads)
        holes = np.isnan(values)
        work.has_holes[:] = holes.any(axis=1)
        work.write(slice(None), np.where(holes, 0.0, np.where(values == 0, _TINY, values)))
        return work

    @property
    def n_series(self) -> int:
        return self.values.shape[0]

    @property
    def n_rows(self) -> int:
        return self.values.shape[1]

    @property
    def panel_width(self) -> int:
        """The series that are handled together."""
        return panel_width(self.n_series, self.n_rows)

    def read(self, series: slice | np.ndarray | int) -> np.ndarray:
        """As float32. It may be a view, which only `update` should change."""
        return _as_single(self.values[series])

    def sample(self, series: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Some series at `rows`, (n_pieces, length), as float32. Unbroken pieces are quicker."""
        if (np.diff(rows) != 1).any():
            return self.read(series).take(rows, 1)
        values = np.empty((len(series), *rows.shape), self.values.dtype)
        chosen = slice(series[0], series[-1] + 1) if (np.diff(series) == 1).all() else series
        for k, piece in enumerate(rows):
            values[:, k] = self.values[chosen, piece[0] : piece[-1] + 1]
        return _as_single(values)

    def write(
        self, series: slice | np.ndarray | int | tuple[slice, slice], values: np.ndarray
    ) -> None:
        if self.values.dtype == np.float16:
            clipped = np.clip(values, -_LARGEST_HALF, _LARGEST_HALF, dtype=np.float32)
            values = _core.to_half(clipped.ravel()).reshape(values.shape)
        if not np.may_share_memory(values, self.values):
            self.values[series] = values
        self.blocks = [self.values]

    def map(self, label: str, task: Callable[[slice], Result], least: int = 1) -> list[Result]:
        """Call `task` on each panel of at least `least` series, on this machine's threads."""
        width = max(least, self.panel_width)
        panels = [slice(k, min(k + width, self.n_series)) for k in range(0, self.n_series, width)]
        return Runner(self.n_threads).map(label, task, panels)

    def update(self, label: str, change: Callable[[slice, np.ndarray], Result]) -> list[Result]:
        """Let `change` alter each panel's values in place. What was missing stays missing,
        and what was seen stays seen.
        """

        def task(panel: slice) -> Result:
            values = self.read(panel)
            holes = _core.find_holes(values if self.has_holes[panel].any() else values[:0])
            result = change(panel, values)
            _core.restore_holes(values, holes, _TINY)
            self.write(panel, values)
            return result

        return self.map(label, task)

    def blank(self, series: np.ndarray, rows: np.ndarray) -> None:
        """Make these cells missing."""
        self.values[series, rows], self.has_holes[series] = 0.0, True
        self.blocks = [self.values]

    def counts(self, bounds: np.ndarray) -> np.ndarray:
        """The observed values of each series between each two bounds: (n_periods, n_series)."""
        counts = np.repeat(np.diff(bounds)[:, None], self.n_series, axis=1)
        holed, width = np.flatnonzero(self.has_holes), self.panel_width
        for some in (holed[k : k + width] for k in range(0, len(holed), width)):
            counts[:, some] = np.add.reduceat(self.values[some] != 0, bounds[:-1], 1, np.uint32).T
        return counts

    def normalise(self) -> np.ndarray:
        """Give each series a mean square of one, and return what it was divided by.

        One of which nothing is left, such as a counter without its trend, becomes missing.
        """

        def divide(panel: slice, values: np.ndarray) -> np.ndarray:
            squares, seen = sums_of_squares(values)
            size = np.sqrt(squares / np.maximum(seen, 1))
            is_empty = size < _ROUNDING
            size[is_empty] = np.inf
            values *= (1 / size).astype(np.float32)[:, None]
            return size

        sizes = np.concatenate(self.update("Scales", divide))
        is_empty = np.isinf(sizes)
        self.values[is_empty], self.has_holes[is_empty] = 0.0, True
        return np.where(is_empty, 1.0, sizes)


def panel_width(n_series: int, n_rows: int) -> int:
    """How many of some series to handle together."""
    least, most = _LEAST_PANEL // n_rows, _LARGEST_PANEL // n_rows
    return max(min(max(-(-n_series // _PANELS), least), most), 1)


def sums_of_squares(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each series of a panel, and how many values it has. numpy would hold the GIL."""
    ends = np.append(np.arange(0, values.shape[1], _SHORT_SUM), values.shape[1]).astype(np.uintp)
    squares, counts = _core.sums_between(values, ends, "square")
    return squares.sum(axis=1, dtype=float), counts.sum(axis=1, dtype=float)


def _as_single(values: np.ndarray) -> np.ndarray:
    if values.dtype != np.float16:
        return values
    return _core.to_single(values.ravel()).reshape(values.shape)
