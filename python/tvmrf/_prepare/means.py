"""Take out each series' mean: its level between the dates at which it moves, and its drift.

Drift is what no date pays for, so the objective leaves it in. It would still link every two series
that drift together, and a spline takes it out.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator

import numpy as np

from tvmrf._prepare.smoothing import as_path, block_means, means_between, smooth, step_levels
from tvmrf._prepare.working import WorkingCopy, sums_of_squares

# A spline of this bandwidth spends one row in a hundred, and follows cycles of 300 rows or more.
_BANDWIDTH = 35.0
_BLOCK = 100
_LEAST_BLOCKS = 4
_KNOTS = 512  # at which a moving mean is kept

# For each series whose mean moves: some rows, and the mean at each.
Paths = dict[int, tuple[np.ndarray, np.ndarray]]


def remove_means(
    work: WorkingCopy,
    cuts: dict[int, np.ndarray],
    dates: np.ndarray,
    groups: np.ndarray | None,
    rows_per_time: float,
    read_exactly: Callable[[np.ndarray], np.ndarray],
) -> Paths:
    """Subtract each series' levels between its `cuts`, and its drift. Returns what was subtracted.

    `dates` are all the cuts, the strongest first, and `groups` the first rows of the user's groups.
    """
    # Many subjects show a trend in fewer times; the spline is limited by the rows.
    bandwidth = min(_BANDWIDTH * np.sqrt(rows_per_time), 300.0)
    shared, paths = _main_rows(dates), {}
    knots = np.linspace(0, work.n_rows - 1, _KNOTS).astype(int)

    def subtract(panel: slice, values: np.ndarray) -> None:
        moving = np.array([k for k in range(panel.start, panel.stop) if k in cuts], int)
        if work.values.dtype == np.float16 and len(moving):  # a large step has taken its digits
            own = moving - panel.start
            values[own] = np.where(values[own] == 0, 0, np.nan_to_num(read_exactly(moving)))
        seen = values != 0 if work.has_holes[panel].any() else np.ones((len(values), 1), bool)
        overall = means_between(values, np.array([0, work.n_rows]))[0][:, 0]
        values -= overall[:, None] * seen
        weights = np.broadcast_to(seen, values.shape)
        moved: dict[int, np.ndarray] = {}

        def take_out(at: int, path: np.ndarray) -> None:
            values[at] -= path * weights[at]
            moved[at] = moved.get(at, overall[at]) + path

        for k in moving.tolist():
            levels = step_levels(values[k - panel.start], weights[k - panel.start], cuts[k])
            take_out(k - panel.start, as_path(levels, cuts[k], work.n_rows))
        if groups is not None:
            for at, path in _group_offsets(values, groups):
                take_out(at, path)
        shares = _drifting(values)
        for at in np.flatnonzero(shares).tolist():
            breaks = np.union1d(cuts.get(panel.start + at, shared), shared)
            take_out(at, shares[at] * smooth(values[at], weights[at], breaks, bandwidth, order=2))
        for at, path in moved.items():
            jumps = np.argpartition(-np.abs(np.diff(path)), min(_KNOTS // 8, len(path) - 2))[
                : _KNOTS // 8
            ]
            rows = np.unique(np.concatenate([knots, jumps, jumps + 1]))
            paths[panel.start + at] = rows, path[rows]

    work.update("Means", subtract)
    return paths


def _main_rows(dates: np.ndarray) -> np.ndarray:
    """The strongest dates, a bandwidth or more apart, at which every drift may break.

    A series that answers such an event smoothly would otherwise drag its drift into the past.
    """
    kept: list[int] = []
    for row in dates.tolist():
        at = bisect.bisect(kept, row)
        if all(abs(row - other) >= _BANDWIDTH for other in kept[max(at - 1, 0) : at + 1]):
            kept.insert(at, row)
    return np.array(kept, int)


def _beyond_chance(means: np.ndarray, counts: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """From 0 to 1: how surely the means of blocks vary more than those of independent rows.

    It is continuous, so that near copies are treated alike and stay near copies.
    """
    freedom = np.maximum(np.count_nonzero(counts, axis=1) - 1, 1)
    noise = energy / np.maximum(counts.sum(axis=1), 1)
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
    energy = sums_of_squares(values)[0]
    return np.maximum(
        _beyond_chance(means, counts, energy), _beyond_chance(long_means, totals, energy)
    )


def _group_offsets(values: np.ndarray, starts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The user's groups may be separate recordings, each with an offset too small to be a shift."""
    means, counts = means_between(values, np.append(starts, values.shape[1]))
    shares = _beyond_chance(means, counts, sums_of_squares(values)[0])
    for at in np.flatnonzero(shares):
        yield int(at), as_path(shares[at] * means[at], starts[1:], values.shape[1])
