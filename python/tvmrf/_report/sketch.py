"""A thinned copy of the user's data, small enough to save and to draw.

Rows are gathered in bins, and each bin keeps its lowest, mean and highest reading. So a spike of
one row survives, however long the series.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tvmrf import _core
from tvmrf._runtime.tasks import Runner

# Takes positions of columns, and returns them as (n_columns, n_rows), with NaN where missing.
Reader = Callable[[NDArray], NDArray]

MAX_COLUMNS = 500  # A screen has no more lines of pixels for a heat map.
_MAX_BINS, _CLOSE_BINS = 1200, 300  # about the pixels across the page, and across one panel
_MAX_CELLS = 120_000  # columns times bins: 1.4 MB in a file
_CELLS_AT_ONCE = 500_000  # Columns are read a few at a time, so that no copy of the table is made.
_ROWS_FOR_USUAL = 1000  # enough for a median within a twentieth of a deviation


class Window(NamedTuple):
    """Some columns, to be kept in more detail from row `start` to before `stop`."""

    columns: NDArray
    start: int
    stop: int


class Panel(NamedTuple):
    """Some columns over some bins. Bin k holds the rows from edges[k] to before edges[k + 1]."""

    columns: NDArray  # (n,): positions among the variables
    edges: NDArray  # (n_bins + 1,)
    values: NDArray  # (n, 3, n_bins): lowest, mean and highest, as (reading - centre) / unit


@dataclass(frozen=True)
class Sketch:
    """The first panel has every kept column and all the rows. The others are close-ups."""

    panels: list[Panel]
    centre: NDArray  # for each kept column, its usual reading
    unit: NDArray  # and its usual distance from that
    labels: pd.Index  # of `rows`

    @property
    def columns(self) -> NDArray:
        return self.panels[0].columns

    @property
    def rows(self) -> NDArray:
        """The rows whose labels are kept: the first of each bin, and the last of all."""
        return _labelled_rows(self.panels)

    def arrays(self) -> dict[str, NDArray]:
        """Return all but `labels`, with the panels laid end to end."""
        return {
            "centre": self.centre,
            "unit": self.unit,
            "n_columns": np.array([len(panel.columns) for panel in self.panels]),
            "n_bins": np.array([len(panel.edges) - 1 for panel in self.panels]),
            **{
                name: np.concatenate([np.ravel(part) for part in parts])
                for name, parts in zip(Panel._fields, zip(*self.panels, strict=True), strict=True)
            },
        }

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, ArrayLike], labels: pd.Index, n_variables: int
    ) -> Sketch:
        """Check and restore what `arrays` returned."""
        n_columns, n_bins, columns, edges = (
            np.array(arrays[name], np.int64) for name in WHOLE_ARRAYS
        )
        centre, unit = (np.array(arrays[name], np.float64) for name in ("centre", "unit"))
        values = np.array(arrays["values"], np.float32)
        _require(len(n_bins) and min(n_columns.min(), n_bins.min()) > 0)
        parts = zip(
            _split(columns, n_columns),
            _split(edges, n_bins + 1),
            _split(values, 3 * n_columns * n_bins),
            strict=True,
        )
        panels = [Panel(c, e, v.reshape(len(c), 3, -1)) for c, e, v in parts]
        whole = panels[0]
        _require(centre.shape == unit.shape == whole.columns.shape and not np.isinf(values).any())
        _require(np.isfinite([centre, unit]).all() and (unit > 0).all())
        _require(columns.min() >= 0 and columns.max() < n_variables)
        _require(np.isin(columns, whole.columns).all())
        _require(all((np.diff(panel.edges) > 0).all() for panel in panels))
        _require(edges.min() == whole.edges[0] == 0 and edges.max() == whole.edges[-1])
        _require(len(labels) == len(_labelled_rows(panels)))
        return cls(panels, centre, unit, labels)


WHOLE_ARRAYS = ("n_columns", "n_bins", "columns", "edges")
REAL_ARRAYS = ("centre", "unit", "values")


def sketch_of(
    read: Reader,
    labels: pd.Index,
    columns: ArrayLike,
    windows: Sequence[Window] = (),
    n_threads: int = 1,
) -> Sketch:
    """Thin the first `MAX_COLUMNS` of `columns`. There is one of `labels` for each row."""
    kept, n_rows = np.sort(pd.unique(np.asarray(columns))[:MAX_COLUMNS]), len(labels)
    n_bins = min(_MAX_BINS, _MAX_CELLS // len(kept))
    panels = [_empty_panel(Window(kept, 0, n_rows), n_bins)]
    for window in windows if n_rows > n_bins else ():
        chosen = np.intersect1d(window.columns, kept)
        is_finer = (window.stop - window.start) / _CLOSE_BINS < n_rows / n_bins
        if len(chosen) and is_finer:
            panels.append(_empty_panel(window._replace(columns=chosen), _CLOSE_BINS))

    centre, unit = np.zeros(len(kept)), np.ones(len(kept))
    places = [np.searchsorted(kept, panel.columns).tolist() for panel in panels]

    def thin(part: slice) -> None:
        block = np.ascontiguousarray(read(kept[part]), np.float64)
        centre[part], unit[part] = _usual(block)
        for panel, own in zip(panels, places, strict=True):
            inside = slice(bisect_left(own, part.start), bisect_left(own, part.stop))
            if chosen := [(k - part.start, centre[k], unit[k]) for k in own[inside]]:
                panel.values[inside] = _core.bin_series(block, chosen, panel.edges.astype(np.uintp))

    Runner(n_threads).map("Thinning", thin, _parts(len(kept), n_rows))
    named = labels.take(_labelled_rows(panels))
    if isinstance(named, pd.MultiIndex):  # Its levels still hold every label of the input.
        named = named.remove_unused_levels()
    return Sketch(panels, centre, unit, named)


def blocks(read: Reader, columns: NDArray, n_rows: int) -> Iterator[tuple[slice, NDArray]]:
    """Read a few of `columns` at a time, and say which."""
    for part in _parts(len(columns), n_rows):
        yield part, np.ascontiguousarray(read(columns[part]), np.float64)


def _parts(n_columns: int, n_rows: int) -> list[slice]:
    step = max(_CELLS_AT_ONCE // n_rows, 1)
    return [slice(start, start + step) for start in range(0, n_columns, step)]


def _empty_panel(window: Window, n_bins: int) -> Panel:
    # Bins of equal length, since a longer one has a wider range and would draw as a stripe.
    length = -((window.start - window.stop) // n_bins)
    edges = np.append(np.arange(window.start, window.stop, length), window.stop)
    values = np.empty((len(window.columns), 3, len(edges) - 1), np.float32)
    return Panel(window.columns, edges, values)


def _usual(block: NDArray) -> tuple[NDArray, NDArray]:
    """Return each column's median, and a deviation that neither spikes nor ties upset."""
    sample = np.sort(block[:, :: max(block.shape[1] // _ROWS_FOR_USUAL, 1)], axis=1)
    last = np.maximum(np.count_nonzero(~np.isnan(sample), axis=1) - 1, 0)
    places = np.outer(last, [0.025, 0.5, 0.975]).round().astype(int)
    low, centre, high = np.nan_to_num(np.take_along_axis(sample, places, axis=1)).T
    unit = high / 4 - low / 4  # 95% of a Gaussian spans four deviations.
    if (flat := unit == 0).any():
        unit[flat] = np.fmax.reduce(block[flat], 1) / 4 - np.fmin.reduce(block[flat], 1) / 4
    return centre, np.where(np.isfinite(unit) & (unit > 0), unit, 1.0)


def _labelled_rows(panels: list[Panel]) -> NDArray:
    return np.unique(np.concatenate([*(p.edges[:-1] for p in panels), panels[0].edges[-1:] - 1]))


def _split(flat: NDArray, lengths: NDArray) -> list[NDArray]:
    _require(flat.shape == (lengths.sum(),))
    return np.split(flat, np.cumsum(lengths))[:-1]


def _require(holds: object) -> None:
    if not holds:
        raise ValueError("The parts of the thinned data do not fit each other.")
