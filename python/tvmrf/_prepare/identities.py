"""Columns that are tied by arithmetic, or that cannot be compared at all."""

from __future__ import annotations

import numpy as np

from tvmrf._prepare.working import WorkingCopy

# Shares of a variance that the other columns leave unexplained.
EXACT = 1e-4
NEAR_COPY = 2e-3  # a correlation of 0.999
_FIXED_TOTAL = 1e-2  # which leaves room for shares that were rounded to two digits
_MOSTLY = 0.9  # beyond this share of one value, a product's kurtosis is above 60
_DENSE_UP_TO = 300  # columns; beyond, only a total over all of them is looked for here
_MOST_COMPARED = 2000  # columns with gaps


def find_identities(sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From raw rows: the columns that have a fixed total, and those that the others determine."""
    nothing = np.zeros(0, int)
    columns = np.flatnonzero(np.isnan(sample).mean(axis=0) < 0.2)
    rows = sample[:, columns]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 20:
        return nothing, nothing
    spread = rows.std(axis=0)
    columns, rows, spread = columns[spread > 0], rows[:, spread > 0], spread[spread > 0]

    def has_fixed_total(chosen: np.ndarray) -> bool:
        return len(chosen) > 2 and rows[:, chosen].sum(axis=1).var() < _FIXED_TOTAL * np.sum(
            spread[chosen] ** 2
        )

    if has_fixed_total(np.arange(len(columns))):
        # A column that is no part of the total moves the sum by all of its own variance.
        total = rows.sum(axis=1)
        is_part = (total - total.mean()) @ (rows - rows.mean(axis=0)) / len(rows) < 0.5 * spread**2
        return columns[is_part], nothing
    if not 2 < len(columns) <= min(_DENSE_UP_TO, len(rows) // 3):
        return nothing, nothing
    values, vectors = np.linalg.eigh(np.corrcoef(rows.T))
    for vector in vectors.T[values < _FIXED_TOTAL]:
        weights = np.abs(vector) / spread
        chosen = np.flatnonzero(weights > 0.5 * np.median(weights[np.abs(vector) > 0.1]))
        if has_fixed_total(chosen):
            return columns[chosen], nothing
    return nothing, columns[vectors**2 @ (1 / np.maximum(values, 1e-9)) > 1 / EXACT]


def mostly_one_value(sample: np.ndarray) -> np.ndarray:
    """Mark the columns of raw rows that vary, but seldom: rare events, and sparse counts."""
    repeats = (sample[1:] == sample[:-1]).mean(axis=0)
    marked = np.zeros(len(repeats), bool)
    for k in np.flatnonzero(repeats > 0.5):
        counts = np.unique(sample[np.isfinite(sample[:, k]), k], return_counts=True)[1]
        marked[k] = len(counts) > 1 and counts.max() > _MOSTLY * counts.sum()
    return marked


def never_together(work: WorkingCopy) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of series that both have values, but in no common row."""
    holed = np.flatnonzero(work.has_holes)
    counts = np.array([np.count_nonzero(work.values[k]) for k in holed], int)
    holed, counts = holed[counts > 0], counts[counts > 0]
    holed = holed[counts + counts.min(initial=work.n_rows) <= work.n_rows][:_MOST_COMPARED]
    seen = (work.values[holed] != 0).astype(np.float32)
    a, b = np.nonzero(np.triu(seen @ seen.T == 0))
    return holed[a], holed[b]
