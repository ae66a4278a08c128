"""Divide each series by its scale: its size between the dates at which it moves, and its drift."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tvmrf import _core
from tvmrf._prepare.excursions import Cells
from tvmrf._prepare.smoothing import as_path, block_means, means_between, smooth
from tvmrf._prepare.working import WorkingCopy

_NO_CUTS = np.zeros(0, int)
_NO_DRIFT = np.zeros(0)
_KNOT = _core.KNOT  # rows between the points at which a drift is kept
_DRIFT_ROWS = 40.0  # the bandwidth for independent rows; it gives the scale to about 6%
# The standard deviation of the log scale from which drift is divided out, in part and in full.
# Changes of links move a variance a little too, and that is no drift.
_DRIFT_FROM, _DRIFT_FULL = 0.1, 0.2


class Stairs(NamedTuple):
    cuts: np.ndarray  # (n_steps,)
    levels: np.ndarray  # (n_steps + 1,)


_FLAT = Stairs(_NO_CUTS, np.ones(1))


@dataclass(frozen=True)
class Scales:
    """What each series was divided by: `unit`, its stairs and its drift."""

    unit: np.ndarray
    floors: np.ndarray  # relative to the unit: half the step to which a series was rounded
    n_rows: int
    stairs: dict[int, Stairs]  # relative to the unit
    drift: dict[int, np.ndarray]  # at every `_KNOT` rows

    @property
    def dates(self) -> np.ndarray:
        return np.unique([row for cuts, _ in self.stairs.values() for row in cuts]).astype(int)

    def steps(self, series: int) -> np.ndarray:
        """(n_rows,): the stairs alone."""
        cuts, levels = self.stairs.get(series, _FLAT)
        return as_path(levels.astype(np.float32), cuts, self.n_rows)

    def over(self, bounds: np.ndarray) -> np.ndarray:
        """The root mean square of each scale in each period: (n_periods, n_series)."""
        squares, ends = np.ones((len(bounds) - 1, len(self.unit))), bounds.astype(np.uintp)
        for k in {*self.stairs, *self.drift}:
            (cuts, levels), knots = self.stairs.get(k, _FLAT), self.drift.get(k, _NO_DRIFT)
            squares[:, k] = _core.mean_squared_scale(cuts.tolist(), levels, knots, ends)
        # Rounded, so that a scale that stands still is equal in all its periods.
        return np.exp(np.round(np.log(squares) / 2, 7)) * self.unit


def squares_between(
    work: WorkingCopy, bounds: np.ndarray, floors: np.ndarray, aside: Cells | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' rows and sum of squares between each two bounds: (n_cells, n_series)."""

    def of(panel: slice) -> tuple[np.ndarray, np.ndarray]:
        squares = _floored(work.read(panel), floors[panel]) ** 2
        if aside is not None:
            np.nan_to_num(aside.blank(np.arange(panel.start, panel.stop), squares), copy=False)
        means, counts = means_between(squares, bounds)
        return counts, means * counts

    counts, squares = (np.vstack(part).T for part in zip(*work.map("Scales", of), strict=True))
    return counts, squares


def remove_scales(
    work: WorkingCopy,
    unit: np.ndarray,
    floors: np.ndarray,
    cuts: dict[int, np.ndarray],
    inflation: np.ndarray,
) -> Scales:
    """The series have been divided by `unit`, and their scales step at `cuts`.

    `inflation` says how many rows of each series' squares are worth one independent row.
    """
    stairs, drifts = {}, {}

    def divide(panel: slice, values: np.ndarray) -> None:
        for k in cuts.keys() & range(panel.start, panel.stop):
            stairs[k] = _divide_by_steps(values[k - panel.start], cuts[k], floors[k])
        sizes, counts = block_means(_floored(values, floors[panel]), _KNOT, of_sizes=True)
        shares = _drifting(sizes, counts, inflation[panel])
        for at in np.flatnonzero(shares):
            k = panel.start + int(at)
            bandwidth = _DRIFT_ROWS * np.sqrt(inflation[k]) / _KNOT
            typical = sizes[at] @ counts[at] / counts[at].sum()
            relative = sizes[at] / typical - 1
            drift = 1 + smooth(relative, counts[at] / _KNOT, _NO_CUTS, bandwidth, order=1)
            drift = np.maximum(drift, 1e-3) ** shares[at]
            drifts[k] = drift * _core.divide_by_drift(values[at], drift)

    work.update("Scales", divide)
    return Scales(unit, floors, work.n_rows, stairs, drifts)


def rescale(work: WorkingCopy, scales: Scales, cuts: dict[int, np.ndarray]) -> Scales:
    """Let the scales, which `work` was divided by, step at other `cuts`."""
    stairs = dict(scales.stairs)
    for k in stairs.keys() | cuts.keys():
        if k in stairs and k in cuts and np.array_equal(stairs[k].cuts, cuts[k]):
            continue
        series = work.read(k) * scales.steps(k)
        stairs.pop(k, None)
        if k in cuts:
            stairs[k] = _divide_by_steps(series, cuts[k], scales.floors[k])
        work.write(k, series)
    return replace(scales, stairs=stairs)


def _divide_by_steps(series: np.ndarray, cuts: np.ndarray, floor: float) -> Stairs:
    """Each step is centred too: the error in a mean over loud rows is large in the calm ones."""
    least = max(floor / 2, 1e-4)  # so that a stretch that nearly stands still is not blown up
    return Stairs(cuts, _core.divide_by_steps(series, cuts.tolist(), least))


def _floored(values: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """The values, or their sizes lifted by each series' floor. Missing ones stay missing."""
    if not floors.any():
        return values
    return np.hypot(values, floors.astype(np.float32)[:, None]) * (values != 0)


def _drifting(sizes: np.ndarray, counts: np.ndarray, inflation: np.ndarray) -> np.ndarray:
    """From 0 to 1, for each series: how much of its scale's drift to divide out.

    Noise adds to the variance of the blocks' sizes but not to their covariance a few blocks apart.
    """
    gap = int(np.ceil(2 * np.median(inflation) / _KNOT)) + 1
    if sizes.shape[1] < 8 * gap:
        return np.zeros(len(sizes))
    seen = counts > _KNOT // 4
    n_seen = np.maximum(np.count_nonzero(seen, axis=1), 1).astype(np.float32)
    typical = np.vecdot(sizes, seen) / n_seen
    logs = np.log(np.maximum(sizes / np.maximum(typical, 1e-30)[:, None], 1e-2)) * seen
    logs -= (logs.sum(axis=1) / n_seen)[:, None] * seen
    lags = range(gap, 3 * gap)
    covariance = sum(np.vecdot(logs[:, lag:], logs[:, :-lag]) for lag in lags) / len(lags) / n_seen
    chance = np.vecdot(logs, logs) / n_seen * np.sqrt(np.maximum(inflation / _KNOT, 1) / n_seen)
    spread = np.sqrt(np.maximum(covariance - 2 * chance, 0.0))
    return np.clip((spread - _DRIFT_FROM) / (_DRIFT_FULL - _DRIFT_FROM), 0.0, 1.0)
