"""The bias of lagged slopes once each person's mean is taken out (Nickell's), and its removal.

A person's mean m holds the very innovation that a slope is to be independent of. Centred rows have
the moments ``E[x y'] - E[x m'] - E[m y'] + E[m m']``, and the last three follow from the lagged
links themselves. So the links that are sought are those that would give the moments seen.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._prepare.working import WorkingCopy

_MOST_LAGS = 64  # over which autocovariances are summed
_MOST_STEPS, _SETTLED = 300, 1e-5
_MOST_MEMORY = 0.98  # the spectral radius; a random walk has no mean to take out
_NUDGE = 0.01  # of each variable's own slope, which shows how far the correction magnifies noise
_MOST_PERIODS = 128  # more are joined


@dataclass(frozen=True)
class PanelBias:
    """The series of `moments` are the d variables, and then their copies at each lag."""

    subjects: np.ndarray
    earlier: np.ndarray  # (lags, n_rows), as `lagged_rows` gives them
    moments: np.ndarray  # as they would be around people's true means
    gain: np.ndarray  # (d,): the factor on the error of each variable's corrected slopes

    @classmethod
    def of(cls, stack: WorkingCopy, subjects: np.ndarray, earlier: np.ndarray) -> PanelBias:
        d, values = stack.n_series // (len(earlier) + 1), stack.read(slice(None))
        values = values[:, earlier[-1] >= 0]
        seen = (values != 0).astype(np.float32)
        observed = (values @ values.T).astype(float) / np.maximum(seen @ seen.T, 1)
        weights = _weights(subjects, earlier, np.array([0, len(subjects)]))

        def solve(centred: np.ndarray, moments: np.ndarray) -> np.ndarray:
            for _ in range(_MOST_STEPS):
                last, moments = moments, centred + _taken(moments, weights)[0]
                if np.abs(_slopes(moments, d) - _slopes(last, d)).max() < _SETTLED:
                    break
            return moments

        moments, nudged = solve(observed, observed), observed.copy()
        nudged[:d, d:] -= _NUDGE * observed[d : 2 * d, d:]
        nudged[d:, :d] = nudged[:d, d:].T
        moved = _slopes(moments, d) - _slopes(solve(nudged, moments), d)
        return cls(subjects, earlier, moments, np.maximum(moved.diagonal() / _NUDGE, 1.0))

    def between(self, bounds: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """(n_periods, n): the bias of the slope of each variable i on series j."""
        d, step = len(self.gain), -(-(len(bounds) - 1) // _MOST_PERIODS)
        weights = _weights(self.subjects, self.earlier, np.union1d(bounds[::step], bounds[-1]))
        bias = _slopes(self.moments - _taken(self.moments, weights), d) - _slopes(self.moments, d)
        return bias[:, i, j - d].repeat(step, axis=0)[: len(bounds) - 1]


def _slopes(moments: np.ndarray, d: int) -> np.ndarray:
    """(..., d, d * lags). The ridge is for series that are empty, or copies."""
    past = moments[..., d:, d:] + 1e-4 * np.eye(moments.shape[-1] - d)
    return np.linalg.solve(past, moments[..., d:, :d]).mT


def _weights(subjects: np.ndarray, earlier: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """(n_periods, lags + 2, 2, n_sums): how `_taken` mixes the sums of autocovariances.

    A row has some rows before it and some after it, up to a gap. Its covariance with its person's
    mean is the sum of the autocovariances over both, divided by the person's rows. This holds the
    mean weights for the row at each lag, and last for the person's mean itself.
    """
    previous, rows = earlier[0], np.bincount(subjects)
    following = np.full(len(previous), -1)
    following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    reach = np.array([_run_lengths(previous), _run_lengths(following)])
    size, used = reach.max() + 1, np.flatnonzero(earlier[-1] >= 0)
    period = np.searchsorted(bounds, used, "right") - 1
    weights = np.zeros((len(bounds) - 1, len(earlier) + 2, 2, size))
    share = 1 / rows[subjects[used]] / np.bincount(period)[period]
    for lag, at in enumerate([used, *earlier[:, used]]):
        for side in range(2):
            np.add.at(weights[:, lag, side], (period, reach[side, at]), share)
    of_people, present = np.zeros((len(rows), size)), np.zeros((len(weights), len(rows)))
    np.add.at(of_people, (subjects, reach[0]), 1 / rows[subjects])
    np.add.at(present, (period, subjects[used]), share)
    weights[:, -1] = (present @ of_people)[:, None]
    return weights


def _run_lengths(neighbour: np.ndarray) -> np.ndarray:
    """How many steps lead from each row to one that has no `neighbour`."""
    count, at, neighbour = np.zeros(len(neighbour), int), neighbour, np.append(neighbour, -1)
    for _ in range(_MOST_LAGS):
        count += at >= 0
        at = neighbour[at]
    return count


def _taken(moments: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What centring takes from the `moments` in each period of the `weights`."""
    lags, size = weights.shape[1] - 2, weights.shape[-1]
    d = len(moments) // (lags + 1)
    slopes = _slopes(moments, d)
    companion = np.vstack([slopes, np.eye(d * (lags - 1), d * lags)])
    radius = max(np.abs(np.linalg.eigvals(companion)).max(), _MOST_MEMORY)
    slopes = slopes * np.repeat((_MOST_MEMORY / radius) ** np.arange(1, lags + 1), d)
    # Yule and Walker: each autocovariance is the slopes times the last few.
    last = moments[d:, d : 2 * d]
    sums = [last[:d] / 2]
    for _ in range(size - 1):
        last = np.vstack([slopes @ last, last[:-d]])
        sums.append(sums[-1] + last[:d])
    before, after = np.moveaxis(np.tensordot(weights, np.array(sums), 1), 2, 0)
    with_mean = before + after.mT
    rows, mean = with_mean[:, :-1].reshape(len(weights), -1, d), with_mean[:, -1]
    across = np.tile(rows, lags + 1)
    return across + across.mT - np.tile(mean, (lags + 1, lags + 1))
