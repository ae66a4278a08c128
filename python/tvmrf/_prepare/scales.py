"""Divide each series by its own scale, which may shift at any row or drift."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from tvmrf._prepare.shifts import Calendar, Steps, find_steps, floored
from tvmrf._prepare.smoothing import as_path, block_means, smooth, step_levels
from tvmrf._prepare.working import WorkingCopy

_HORIZON = 16  # independent rows; a scale that varies more slowly than this is not noise
_KNOT = 16  # rows between the points at which a drift is kept
_DRIFT_ROWS = 40.0  # the bandwidth for independent rows; it gives the scale to about 6%
# The standard deviation of the log scale from which drift is divided out, in part and in full.
# Changes of links move a variance a little too, and that is no drift.
_DRIFT_FROM, _DRIFT_FULL = 0.1, 0.2


@dataclass
class Scales:
    """What each series was divided by: `unit`, its steps and its drift."""

    unit: np.ndarray
    floors: np.ndarray  # relative to the unit: half the step to which a series was rounded
    steps: Steps  # `before` and `after` are relative to the unit
    n_rows: int
    drift: dict[int, np.ndarray] = field(default_factory=dict)  # at every `_KNOT` rows

    def path(self, series: int) -> np.ndarray:
        """(n_rows,), relative to the unit."""
        own, path = self.steps.of(series), np.ones(self.n_rows, np.float32)
        if own.stop > own.start:
            levels = np.append(self.steps.before[own.start], self.steps.after[own])
            path = as_path(levels.astype(np.float32), self.steps.row[own], self.n_rows)
        return (
            path * _between_knots(self.drift[series], self.n_rows) if series in self.drift else path
        )

    def over(self, bounds: np.ndarray) -> np.ndarray:
        """The root mean square of each scale in each period: (n_periods, n_series)."""
        relative = np.ones((len(bounds) - 1, len(self.unit)))
        for k in {*self.steps.series.tolist(), *self.drift}:
            squares = np.add.reduceat(self.path(k).astype(float) ** 2, bounds[:-1]) / np.diff(
                bounds
            )
            # Rounded, so that a scale that stands still is equal in all its periods.
            relative[:, k] = np.exp(np.round(np.log(squares) / 2, 7))
        return relative * self.unit

    def undo(self, work: WorkingCopy, chosen: np.ndarray) -> None:
        """Take back the chosen steps, in the working copy too."""
        was, self.steps = replace(self), self.steps.where(~chosen)
        for k in np.unique(was.steps.series[chosen]).tolist():
            drift = _between_knots(self.drift[k], self.n_rows) if k in self.drift else 1.0
            series = (work.read(k) * was.path(k) / drift).astype(np.float32)
            self.divide_by_steps(k, series)
            work.write(k, series)

    def divide_by_steps(self, k: int, series: np.ndarray) -> None:
        own = self.steps.of(k)
        if own.stop > own.start:
            cuts, seen = self.steps.row[own], series != 0
            # The error in a mean over loud rows would be a large offset in the calm ones.
            series -= (
                as_path(step_levels(series, seen, cuts).astype(np.float32), cuts, self.n_rows)
                * seen
            )
            # A stretch that nearly stands still is not blown up.
            least = max(self.floors[k] / 2, 1e-4)
            levels = np.maximum(np.sqrt(step_levels(series**2, seen, cuts)), least)
            self.steps.before[own], self.steps.after[own] = levels[:-1], levels[1:]
            series /= as_path(levels.astype(np.float32), cuts, self.n_rows)


def remove_scales(
    work: WorkingCopy,
    inflation: np.ndarray,
    calendar: Calendar,
    n_searched: int,
    resolution: np.ndarray,
) -> Scales:
    """`inflation` says how many rows of each series' squares are worth one independent row,
    and `resolution` is the step to which each was rounded.
    """
    unit = np.ones(work.n_series) if work.is_normalised else work.normalise()
    floors = resolution / unit / 2
    steps = find_scale_steps(work, inflation, calendar, n_searched, floors)
    scales = Scales(unit, floors, steps, work.n_rows)

    def divide(panel: slice, values: np.ndarray) -> None:
        for k in scales.steps.within(panel):
            scales.divide_by_steps(k, values[k - panel.start])
        sizes, counts = block_means(floored(values, floors[panel]), _KNOT, of_sizes=True)
        shares = _drifting(sizes, counts, inflation[panel])
        for at in np.flatnonzero(shares):
            k = panel.start + int(at)
            bandwidth = _DRIFT_ROWS * np.sqrt(inflation[k]) / _KNOT
            typical = sizes[at] @ counts[at] / counts[at].sum()
            relative = sizes[at] / typical - 1
            drift = 1 + smooth(relative, counts[at] / _KNOT, np.zeros(0, int), bandwidth, order=1)
            drift = np.maximum(drift, 1e-3) ** shares[at]
            divided = values[at] / _between_knots(drift, work.n_rows)
            size = np.sqrt(divided @ divided / np.count_nonzero(divided))
            scales.drift[k], values[at] = drift * size, divided / size

    work.update("Scales", divide)
    return scales


def find_scale_steps(
    work: WorkingCopy,
    inflation: np.ndarray,
    calendar: Calendar,
    n_searched: int,
    floors: np.ndarray,
) -> Steps:
    return find_steps(work, True, (_HORIZON * inflation).astype(int), calendar, n_searched, floors)


def _between_knots(knots: np.ndarray, n_rows: int) -> np.ndarray:
    return np.interp(np.arange(n_rows), _KNOT * (np.arange(len(knots)) + 0.5), knots)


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
