"""Standardised columns and their Gram matrices, read a few rows at a time.

Columns come back as rows of a (k, n_rows) array, centred, of unit variance within the period and
with the square roots of the weights folded in, so that `z @ z.T` is a correlation matrix. Missing
values and unusable variables are zero.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from tvmrf import _core
from tvmrf._data.windows import Periods
from tvmrf._prepare.moments import Moments
from tvmrf._runtime.tasks import stop_if_cancelled

Columns = slice | np.ndarray

_CHUNK_VALUES = 1 << 24
_MIN_CHUNK_ROWS = 256
PANEL_COLUMNS = 2500
_SPLIT_FROM = 300  # variables; two panels make three tiles, which keep two cores busy


def row_chunks(periods: Periods, t: int, n_columns: int) -> Iterator[slice]:
    """Split a window into equal parts that are cheap to hold."""
    n_rows = len(periods.windows[t].rows)
    count = -(-n_rows // max(_MIN_CHUNK_ROWS, _CHUNK_VALUES // n_columns))
    for part in range(count):
        stop_if_cancelled()
        yield slice(part * n_rows // count, (part + 1) * n_rows // count)


def standardized(
    periods: Periods,
    moments: Moments,
    t: int,
    columns: Columns = slice(None),
    part: slice = slice(None),
    dtype: DTypeLike = np.float64,
) -> np.ndarray:
    window = periods.windows[t]
    block, rows = periods.blocks[window.block], as_positions(window.rows[part])
    chosen = as_positions(range(block.shape[1])[columns] if isinstance(columns, slice) else columns)
    gain = np.where(moments.usable(t), 1.0 / moments.spread(t), 0.0)[chosen]
    mean, root = moments.mean[t, chosen], np.sqrt(window.weights[part])
    if block.dtype not in (np.float32, np.float64) or not block.flags.aligned:
        block = periods.values(t, columns, part).astype(float)
        rows, chosen = (as_positions(range(length)) for length in block.shape)
    scores = np.empty((len(chosen), len(rows)), dtype)
    _core.standardize([(block, rows, chosen)], root, mean, gain, 0.0, scores)
    return scores


def as_positions(positions: range | np.ndarray) -> np.ndarray:
    if isinstance(positions, range):
        return np.arange(positions.start, positions.stop, positions.step, dtype=np.uintp)
    return positions.astype(np.uintp)


def presence(
    periods: Periods, t: int, columns: Columns, part: slice, dtype: DTypeLike
) -> np.ndarray:
    """Like `standardized`, for the indicator of being observed."""
    root = np.sqrt(periods.windows[t].weights[part]).astype(dtype)
    return np.ascontiguousarray(~np.isnan(periods.values(t, columns, part)).T) * root


def correlation(
    periods: Periods,
    moments: Moments,
    t: int,
    left: slice = slice(None),
    right: slice = slice(None),
    dtype: DTypeLike = np.float64,
) -> np.ndarray:
    """One tile of period `t`'s correlation matrix, each entry from the rows that have both."""
    positions = range(len(periods.names))
    has_holes = moments.has_holes(t)
    gram = shared = None
    for part in row_chunks(periods, t, len(positions[left]) + len(positions[right])):
        a = standardized(periods, moments, t, left, part, dtype)
        b = a if left == right else standardized(periods, moments, t, right, part, dtype)
        gram = accumulate(gram, a @ b.T)
        if has_holes:
            a = presence(periods, t, left, part, dtype)
            b = a if left == right else presence(periods, t, right, part, dtype)
            shared = accumulate(shared, a @ b.T)
    assert gram is not None
    return gram if shared is None else per_shared_row(gram, shared, periods.windows[t].size)


def accumulate(total: np.ndarray | None, term: np.ndarray) -> np.ndarray:
    return term if total is None else np.add(total, term, out=total)


def per_shared_row(gram: np.ndarray, shared: np.ndarray, size: float) -> np.ndarray:
    """Rescale sums over the rows that two variables share; a row or two count for little."""
    gram /= np.maximum(shared, min(1.0, 3.0 / size))
    return np.clip(gram, -1.0, 1.0, out=gram)


def column_panels(d: int, fewest: int = 1) -> list[slice]:
    """Panels of columns. They depend on d alone, so results do not depend on the workers."""
    count = max(-(-d // PANEL_COLUMNS), fewest, 1 if d < _SPLIT_FROM else 2)
    return [slice(k * d // count, (k + 1) * d // count) for k in range(count)]
