"""Make the working copy: read each column once, and set aside the cells that are no data."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from tvmrf import _core
from tvmrf._data.windows import Periods
from tvmrf._prepare.glitches import wild_rows
from tvmrf._prepare.gram import as_positions
from tvmrf._prepare.moments import check_range, find_copies, refuse_infinity
from tvmrf._prepare.sampling import some_rows
from tvmrf._prepare.working import WorkingCopy, sums_of_squares

_SAMPLE_ROWS = 128  # enough for a rough centre and unit
_PIECES_AT_ONCE = 32  # that the crate reads in a call: it checks each against the others


@dataclass(frozen=True)
class Intake:
    """Series k of the working copy is ``(column order[k] - centre[k]) / unit[k]``.

    The order follows from the columns' values, so no later stage can depend on the user's order.
    """

    order: np.ndarray
    centre: np.ndarray
    unit: np.ndarray
    resolution: np.ndarray  # in units: the step to which a series was rounded, if that shows
    is_incomplete: np.ndarray  # whether the input has NaN
    wild: dict[int, np.ndarray]  # the rows of a series that were set aside as glitches
    stuck: dict[int, np.ndarray]  # and those in which it stood still
    copy_of: np.ndarray  # the series that this one duplicates, or -1; a copy is left empty

    def read(self, periods: Periods, series: np.ndarray, with_wild: bool = False) -> np.ndarray:
        """Some series as the input has them, with NaN for missing cells and wild ones."""
        values = _read(periods, self.order[series], self.centre[series], self.unit[series])
        if with_wild:
            return np.clip(values, -_core.LARGEST_VALUE, _core.LARGEST_VALUE, out=values)
        for at, k in enumerate(series.tolist()):
            if k in self.wild:
                values[at, self.wild[k]] = np.nan
        return values

    def restore(
        self, work: WorkingCopy, periods: Periods, explain: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """Take back the wild cells that are ordinary in what `explain` leaves of their series."""
        for k, rows in list(self.wild.items()):
            one = slice(k, k + 1)
            series = work.read(k).copy()
            series[rows] = _read(periods, self.order[one], self.centre[one], self.unit[one])[
                0, rows
            ]
            if self.copy_of[k] >= 0 or not np.isfinite(series @ series):
                continue
            # A code is no measurement, even though the effects blur it.
            if len(rows) > 1 and np.ptp(series[rows]) == 0:
                continue
            left = np.where(series != 0, series - explain(series[None])[0], np.nan)
            self.wild[k] = np.intersect1d(rows, wild_rows(left))
            series[self.wild[k]] = 0.0
            work.write(k, series)


def take_in(
    periods: Periods, n_threads: int, is_coarse: np.ndarray | None = None
) -> tuple[WorkingCopy, Intake]:
    """`is_coarse` marks the columns that often hold one value, and often leave it."""
    d, n_rows = len(periods.names), len(periods.rows)
    centre, unit, key = _describe(sample_of(periods, some_rows(n_rows, _SAMPLE_ROWS)), periods)
    order = np.argsort(key, kind="stable")
    centre, unit, back = centre[order], unit[order], np.argsort(order)
    work = WorkingCopy.empty(d, n_rows, n_threads)
    work.is_coarse = is_coarse[order] if is_coarse is not None and is_coarse.any() else None
    resolution, is_incomplete = np.zeros(d), np.zeros(d, bool)
    wild: dict[int, np.ndarray] = {}
    stuck: dict[int, np.ndarray] = {}
    kinds = np.zeros(d, bool) if work.is_coarse is None else work.is_coarse
    probes = np.random.default_rng(0).standard_normal((3, n_rows), np.float32)
    probes -= probes.mean(axis=1, keepdims=True)

    def fill(columns: slice) -> np.ndarray:
        panel = back[columns]
        values = _read(periods, order[panel], centre[panel], unit[panel])
        screened = _core.screen_series(values, kinds[panel].tolist())
        for k, found in zip(panel.tolist(), screened, strict=True):
            if found is None:
                continue
            if found["has_infinity"]:
                _refuse_infinity(periods, order[k])
            is_incomplete[k], work.has_holes[k] = found["is_incomplete"], found["has_holes"]
            for aside, rows in ((stuck, found["stuck"]), (wild, found["wild"])):
                if len(rows):
                    aside[k] = rows
            centre[k] += found["centre"] * unit[k]
            unit[k] *= found["unit"]
            resolution[k] = found["resolution"]
        work.write(panel, values)
        return _sketch(values, probes)

    sketch = np.hstack(work.map("Reading", fill, columns_at_once(d)))
    if not (sketch[0] > 0).any() and is_incomplete.any():
        raise ValueError("The table has too few observed values: nearly all are missing (NaN).")
    # Of two equal columns the user's first is kept, so they are compared in the user's order.
    original = find_copies(sketch[1:], sketch[0], n_rows - 1, tolerance=3e-5)[order]
    copy_of = np.where(original >= 0, back[original], -1)
    work.values[copy_of >= 0], work.has_holes[copy_of >= 0] = 0.0, True
    return work, Intake(order, centre, unit, resolution, is_incomplete, wild, stuck, copy_of)


def columns_at_once(d: int) -> int:
    """The fewest that are worth a pass over the rows: neighbours there share lines of the cache."""
    return int(np.clip(d // 32, 8, 32))


def sample_of(periods: Periods, rows: np.ndarray) -> np.ndarray:
    """These rows of the input, counted in time order: (n_rows, d)."""
    parts, start = [], 0
    for block, positions in periods.rows.pieces:
        first, last = np.searchsorted(rows, [start, start + len(positions)])
        if last > first:
            parts.append(periods.blocks[block][as_positions(positions)[rows[first:last] - start]])
        start += len(positions)
    return np.concatenate(parts).astype(float)


def read_columns(periods: Periods, columns: np.ndarray) -> np.ndarray:
    """These columns of the input as it is, in time order: (n_columns, n_rows)."""
    return _read(periods, columns, np.zeros(len(columns)), np.ones(len(columns)), np.float64)


def _describe(sample: np.ndarray, periods: Periods) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's rough centre and unit, and a key that its unit, sign and offset leave alone."""
    sample[np.isinf(sample)] = np.nan
    with warnings.catch_warnings(action="ignore"):
        centre = np.nan_to_num(_medians(sample))
        sizes = np.abs(sample - centre)
        seen = np.fmax(sizes, 0.0)
        mean_size = seen.sum(axis=0) / np.count_nonzero(~np.isnan(sizes), axis=0)
        unit, mean_size = np.nan_to_num([_medians(sizes), mean_size])
    unit = np.select([unit > 0, mean_size > 0, centre != 0], [unit, mean_size, np.abs(centre)], 1.0)
    check_range(unit, periods)
    # Early rows weigh more, so that columns with the same values in another order differ.
    key = np.linspace(2, 1, len(sample)) @ np.tanh(seen / unit)
    return centre + _core.OFF_CENTRE * unit, unit, key


def _medians(sample: np.ndarray) -> np.ndarray:
    """Of each column, without its NaN. Sorting is several times quicker than numpy's median."""
    ordered = np.sort(sample.T.copy(), axis=1)
    count = np.count_nonzero(~np.isnan(ordered), axis=1)[:, None]
    return np.take_along_axis(ordered, (count - [1, 0]) // 2, 1).mean(axis=1)


def _read(
    periods: Periods,
    columns: np.ndarray,
    centre: np.ndarray,
    unit: np.ndarray,
    dtype: DTypeLike = np.float32,
) -> np.ndarray:
    out, wanted, start = (
        np.empty((len(columns), len(periods.rows)), dtype),
        as_positions(columns),
        0,
    )

    def piece(
        number: int, positions: range | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        block, chosen = periods.blocks[number], wanted
        if block.dtype not in (np.float32, np.float64) or not block.flags.aligned:
            block, chosen = block[:, columns].astype(float), as_positions(range(len(columns)))
        return block, as_positions(positions), chosen

    for first in range(0, len(periods.rows.pieces), _PIECES_AT_ONCE):
        pieces = [piece(*one) for one in periods.rows.pieces[first : first + _PIECES_AT_ONCE]]
        count = sum(len(rows) for _, rows, _ in pieces)
        _core.standardize(
            pieces, np.ones(count), centre, 1 / unit, np.nan, out[:, start:][:, :count]
        )
        start += count
    return out


def _refuse_infinity(periods: Periods, column: int) -> None:
    """A value that is merely too large for float32 passes."""
    for t in range(len(periods)):
        if np.isinf(periods.values(t, np.array([column]))).any():
            refuse_infinity(periods.values(t), periods, t)


def _sketch(values: np.ndarray, probes: np.ndarray) -> np.ndarray:
    """Each series' variance and its random projections, by which duplicates are found."""
    n_rows = values.shape[1]
    mean = np.dot(values, np.ones(n_rows, np.float32)) / n_rows
    variance = sums_of_squares(values)[0] / n_rows - mean**2
    return np.vstack([variance, np.dot(values, probes.T).T]).astype(float)
