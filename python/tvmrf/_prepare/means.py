"""Take out each series' mean, which may shift at any row or drift."""

from __future__ import annotations

import bisect

import numpy as np

from tvmrf._prepare.shifts import Calendar, Steps, find_steps
from tvmrf._prepare.smoothing import as_path, block_means, smooth, step_levels
from tvmrf._prepare.working import WorkingCopy, n_observed

# A spline of this bandwidth spends one row in a hundred, and follows cycles of 300 rows or more.
_BANDWIDTH = 35.0
_BLOCK = 100
_LEAST_BLOCKS = 4


def remove_means(work: WorkingCopy, calendar: Calendar, rows_per_time: float) -> Steps:
    """Subtract each series' levels and its drift, and return the shifts between the levels."""
    horizons = np.full(work.n_series, work.n_rows)
    steps = find_steps(work, False, horizons, calendar, work.n_series)
    # Many subjects show a trend in fewer times; the spline is limited by the rows.
    bandwidth = min(_BANDWIDTH * np.sqrt(rows_per_time), 300.0)

    shared = _main_rows(steps)

    def subtract(panel: slice, values: np.ndarray) -> None:
        seen = values != 0 if work.has_holes[panel].any() else np.ones((len(values), 1), bool)
        overall = values.sum(axis=1) / np.maximum(n_observed(values, work.has_holes[panel]), 1)
        values -= overall.astype(np.float32)[:, None] * seen
        weights = np.broadcast_to(seen, values.shape)
        for k in np.intersect1d(steps.series, range(panel.start, panel.stop)):
            own, at = steps.of(k), k - panel.start
            levels = step_levels(values[at], weights[at], steps.row[own])
            values[at] -= as_path(levels, steps.row[own], work.n_rows) * weights[at]
            steps.before[own], steps.after[own] = (
                overall[at] + levels[:-1],
                overall[at] + levels[1:],
            )
        if calendar.likely is not None:
            _centre_groups(values, weights, calendar.likely)
        shares = _drifting(values)
        for at in np.flatnonzero(shares):
            own = steps.of(panel.start + at)
            cuts = steps.row[own]
            drift = shares[at] * smooth(
                values[at], weights[at], np.union1d(cuts, shared), bandwidth, order=2
            )
            values[at] -= drift
            steps.before[own] += drift[cuts - 1]
            steps.after[own] += drift[cuts]

    work.update("Means", subtract)
    return steps


def _main_rows(steps: Steps) -> np.ndarray:
    """The rows of the strongest shifts, a bandwidth or more apart, at which every drift may break.

    A series that answers such an event smoothly would otherwise drag its drift into the past.
    """
    rows, date = np.unique(steps.row, return_inverse=True)
    kept: list[int] = []
    for row in rows[np.argsort(-np.bincount(date, steps.z_score**2), kind="stable")]:
        at = bisect.bisect(kept, row)
        if all(abs(row - other) >= _BANDWIDTH for other in kept[max(at - 1, 0) : at + 1]):
            kept.insert(at, row)
    return np.array(kept, int)


def _beyond_chance(means: np.ndarray, counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """From 0 to 1: how surely the means of blocks vary more than those of independent rows.

    It is continuous, so that near copies are treated alike and stay near copies.
    """
    freedom = np.maximum(np.count_nonzero(counts, axis=1) - 1, 1)
    noise = np.vecdot(values, values) / np.maximum(counts.sum(axis=1), 1)
    ratio = (counts * means**2).sum(axis=1) / freedom / np.maximum(noise, 1e-30)
    # Wilson and Hilferty: the cube root of a chi-square is close to normal.
    z_score = (np.cbrt(ratio) - 1) / np.sqrt(2 / 9 / freedom)
    return np.clip((z_score - 2.5) / 1.5, 0.0, 1.0)


def _drifting(values: np.ndarray) -> np.ndarray:
    """A faint trend shows best in long blocks, and a quick one in short blocks."""
    length = min(_BLOCK, values.shape[1] // _LEAST_BLOCKS)
    if length < 10:
        return np.zeros(len(values))
    means, counts = block_means(values, length)
    starts = np.arange(_LEAST_BLOCKS) * means.shape[1] // _LEAST_BLOCKS
    totals = np.add.reduceat(counts, starts, axis=1)
    long_means = np.add.reduceat(means * counts, starts, axis=1) / np.maximum(totals, 1)
    return np.maximum(
        _beyond_chance(means, counts, values), _beyond_chance(long_means, totals, values)
    )


def _centre_groups(values: np.ndarray, seen: np.ndarray, starts: np.ndarray) -> None:
    """The user's groups may be separate recordings, each with an offset too small to be a shift."""
    counts = np.add.reduceat(seen, starts, axis=1, dtype=np.int32)
    means = np.add.reduceat(values, starts, axis=1) / np.maximum(counts, 1)
    shares = _beyond_chance(means, counts, values)
    for at in np.flatnonzero(shares):
        values[at] -= as_path(shares[at] * means[at], starts[1:], values.shape[1]) * seen[at]
