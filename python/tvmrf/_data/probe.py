"""Copy a small part of the data, to judge the whole by."""

from __future__ import annotations

import numpy as np


def gather_values(block: np.ndarray, rows: range | np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A copy of some rows and columns, as float64."""
    if isinstance(rows, range):
        values = block[rows.start : rows.stop : rows.step]
        is_all = np.array_equal(columns, np.arange(block.shape[1]))
        return np.array(values if is_all else values[:, columns], dtype=float, order="C")
    return block[np.ix_(rows, columns)].astype(float, copy=False)


def gather_scores(block: np.ndarray, rows: range | np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Some rows and columns as clipped z-scores. What is missing, infinite or constant is 0."""
    values = gather_values(block, rows, columns)
    absent = np.flatnonzero(~np.isfinite(values))
    counts = len(values) - np.bincount(absent % len(columns), minlength=len(columns))
    with np.errstate(all="ignore"):
        values.put(absent, 0.0)
        values -= values.sum(axis=0) / counts
        values.put(absent, 0.0)
        spread = np.sqrt(np.einsum("ij,ij->j", values, values) / counts)
        values /= spread
    values[:, ~(np.isfinite(spread) & (spread > 0))] = 0.0
    return np.clip(values, -3.0, 3.0, out=values)
