"""The working copy as the regressions see it: cut into periods, and those joined into stretches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._prepare.working import WorkingCopy

# With ten regressors, a regression on this many independent rows wastes a twentieth of them.
STRETCH_ROWS = 200
_FEWEST_ROWS = 30  # between two events: enough for a handful of regressors
_MOST_STRETCHES = 256


@dataclass(frozen=True)
class Design:
    """The fields are those of the crate's `Design`."""

    stored: np.ndarray
    has_holes: np.ndarray
    bounds: list[int]
    stretches: list[int]
    uncertainty: np.ndarray
    uncertainty_gain: np.ndarray

    @classmethod
    def of(
        cls,
        work: WorkingCopy,
        bounds: np.ndarray,
        stretches: np.ndarray | None = None,
        uncertainty: np.ndarray | None = None,
        uncertainty_gain: np.ndarray | None = None,
    ) -> Design:
        """By default each period is a stretch, and there are no factors."""
        if stretches is None:
            stretches = np.arange(len(bounds))
        if uncertainty is None:
            uncertainty = np.zeros((work.n_series, 0))
        if uncertainty_gain is None:
            uncertainty_gain = np.broadcast_to(1.0, (len(bounds) - 1, work.n_series))
        return cls(
            work.values,
            work.has_holes,
            bounds.tolist(),
            stretches.tolist(),
            uncertainty,
            uncertainty_gain,
        )

    @property
    def stretch_of(self) -> np.ndarray:
        """(n_periods,)"""
        return np.repeat(np.arange(len(self.stretches) - 1), np.diff(self.stretches))


def join_periods(
    bounds: np.ndarray, inflation: float, breaks: np.ndarray | None = None
) -> np.ndarray:
    """The first period of each stretch, and the end. `breaks` are rows that a stretch avoids."""
    n_rows = bounds[-1]
    # Autocorrelation makes a pilot noisier too, but long stretches would blur the changes.
    least = max(STRETCH_ROWS * np.sqrt(inflation), n_rows / _MOST_STRETCHES)
    walls = [0]
    for wall in np.searchsorted(bounds, [] if breaks is None else breaks):
        room = min(bounds[wall] - bounds[walls[-1]], n_rows - bounds[wall])
        if room >= _FEWEST_ROWS * np.sqrt(inflation):
            walls.append(int(wall))
    starts = [0]
    for wall in [*walls[1:], len(bounds) - 1]:
        while True:
            end = int(np.searchsorted(bounds, bounds[starts[-1]] + least))
            if end >= wall or bounds[wall] - bounds[end] < least / 2:
                break
            starts.append(end)
        starts.append(wall)
    return np.array(starts)
