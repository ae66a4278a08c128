"""Divide each series by its scale: its size between the dates at which it moves, and its drift."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvmrf import _core
from tvmrf._prepare.excursions import Cells
from tvmrf._prepare.smoothing import block_means, smooth
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.tasks import Runner

_NO_CUTS = np.zeros(0, int)
_NO_DRIFT = np.zeros(0)
_KNOT = _core.KNOT  # rows between the points at which a drift is kept
_DRIFT_ROWS = 40.0  # the bandwidth for independent rows; it gives the scale to about 6%
# The standard deviation of the log scale from which drift is divided out, in part and in full.
# Changes of links move a variance a little too, and that is no drift.
_DRIFT_FROM, _DRIFT_FULL = 0.1, 0.2

_Listed = tuple[list[int], list[float]]


class Stairs(NamedTuple):
    cuts: np.ndarray  # (n_steps,)
    levels: np.ndarray  # (n_steps + 1,)

    def listed(self) -> _Listed:
        return self.cuts.tolist(), self.levels.tolist()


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
        return np.unique(np.concatenate([_NO_CUTS, *(cuts for cuts, _ in self.stairs.values())]))

    def over(self, bounds: np.ndarray) -> np.ndarray:
        """The root mean square of each scale in each period: (n_periods, n_series)."""
        squares, (moving, scales) = np.ones((len(bounds) - 1, len(self.unit))), self._moving
        found = _core.mean_squared_scales(scales, bounds.tolist())
        squares[:, moving] = found.reshape(-1, len(squares)).T
        # Rounded, so that a scale that stands still is equal in all its periods.
        return np.exp(np.round(np.log(squares) / 2, 7)) * self.unit

    @cached_property
    def _moving(self) -> tuple[list[int], list[tuple[_Listed, np.ndarray]]]:
        """The series whose scale moves, and those scales as the crate takes them."""
        moving = sorted({*self.stairs, *self.drift})
        return moving, [
            (self.stairs.get(k, _FLAT).listed(), self.drift.get(k, _NO_DRIFT)) for k in moving
        ]


def squares_between(
    work: WorkingCopy, bounds: np.ndarray, floors: np.ndarray, aside: Cells | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' rows and sum of squares between each two bounds: (n_cells, n_series)."""

    def of(panel: slice) -> tuple[np.ndarray, np.ndarray]:
        values = work.read(panel)
        if aside is not None:
            values = aside.blank(np.arange(panel.start, panel.stop), values.copy(), 0.0)
        squares, counts = _core.sums_between(values, bounds.astype(np.uintp), "square")
        if floors[panel].any():
            squares += counts * floors[panel, None] ** 2
        return counts, squares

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
    stairs: dict[int, Stairs] = {}
    drifts = {}

    def divide(panel: slice, values: np.ndarray) -> None:
        if cuts.keys() & (series := range(panel.start, panel.stop)):
            stairs.update(_change_steps(values, series, {}, cuts, floors))
        sizes, counts = block_means(_floored(values, floors[panel]), _KNOT, "size")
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
    old = scales.stairs
    stairs = {
        k: old[k] for k in old.keys() & cuts.keys() if old[k].cuts.tolist() == cuts[k].tolist()
    }
    changing = sorted((old.keys() | cuts.keys()) - stairs.keys())
    width = work.panel_width

    def change(first: int) -> dict[int, Stairs]:
        series = changing[first : first + width]
        values = work.read(np.array(series))
        found = _change_steps(values, series, old, cuts, scales.floors)
        work.write(np.array(series), values)
        return found

    for found in Runner(work.n_threads).map("Scales", change, range(0, len(changing), width)):
        stairs |= found
    return replace(scales, stairs=stairs)


def _change_steps(
    values: np.ndarray,
    series: Sequence[int],
    old: dict[int, Stairs],
    cuts: dict[int, np.ndarray],
    floors: np.ndarray,
) -> dict[int, Stairs]:
    """Divide the `values` of some series by stairs at their `cuts`, in place of their `old` ones.

    Each step is centred too: the error in a mean over loud rows is large in the calm ones.
    """
    # So that a stretch that nearly stands still is not blown up.
    least = np.maximum(floors[series] / 2, 1e-4).tolist()
    was = [old.get(k, _FLAT).listed() for k in series]
    found = _core.change_steps(values, was, [cuts.get(k, _NO_CUTS).tolist() for k in series], least)
    levels = zip(series, found, strict=True)
    return {k: Stairs(cuts[k], np.array(own)) for k, own in levels if k in cuts}


def _floored(values: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """The values, or their sizes lifted by each series' floor. Missing ones stay missing."""
    if not floors.any():
        return values
    return np.sqrt(values**2 + floors.astype(np.float32)[:, None] ** 2) * (values != 0)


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
