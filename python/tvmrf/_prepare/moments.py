"""Third stage: each variable's mean and variance in each period, and its state there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._data.windows import MIN_ROWS, Periods
from tvmrf._runtime.messages import show
from tvmrf._runtime.tasks import Runner, stop_if_cancelled

_CACHED_VALUES = 1 << 17
_CONSTANT = 1e-10  # of the variable's usual variance; below it only rounding or a kernel's tail
_ENOUGH_ROWS = 20


@dataclass(frozen=True)
class Moments:
    """Arrays of shape (n_times, d), in the data's units."""

    mean: np.ndarray
    variance: np.ndarray
    share: np.ndarray  # of the period's weight, on rows where the variable was observed
    absent: np.ndarray  # too few observations to say anything
    constant: np.ndarray
    copy_of: np.ndarray  # (d,): the earlier column that this one duplicates, or -1
    scale: np.ndarray  # (d,): the standard deviation within periods, over all rows

    def usable(self, t: int | slice = slice(None)) -> np.ndarray:
        return ~(self.absent[t] | self.constant[t]) & (self.copy_of < 0)

    def has_holes(self, t: int) -> bool:
        return bool((self.share[t][self.usable(t)] < 1).any())

    def known_means(self) -> np.ndarray:
        """The means, with the variable's overall one where the period has none."""
        known = np.where(self.absent, 0.0, self.share)
        overall = (known * self.mean).sum(axis=0) / np.maximum(known.sum(axis=0), 1e-300)
        return np.where(self.absent, overall, self.mean)

    def spread(self, t: int | slice = slice(None)) -> np.ndarray:
        """Standard deviations, with the variable's usual one where the period has none."""
        unknown = self.absent[t] | self.constant[t]
        return np.where(unknown, self.scale, np.sqrt(self.variance[t]))


def compute_moments(periods: Periods, runner: Runner, *, centred: bool = False) -> Moments:
    """One pass over the data. With `centred`, the means are taken to be zero."""
    parts = runner.map("Means", _window_moments, range(len(periods)), periods)
    mean, variance, share, sketch = (np.array(part) for part in zip(*parts, strict=True))
    sizes = periods.sizes[:, None]
    absent = (share < 1) & (share * sizes < np.clip(sizes / 4, MIN_ROWS, _ENOUGH_ROWS))
    if absent.all(axis=1).all():
        raise ValueError("The table has too few observed values: nearly all are missing (NaN).")
    weight = np.where(absent, 0.0, share * sizes)
    weight /= np.maximum(weight.sum(axis=0), 1.0)
    usual = (weight * variance).sum(axis=0)
    constant = ~absent & (variance <= _CONSTANT * usual)
    if centred:
        variance, mean = variance + mean**2, np.zeros_like(mean)
    scale = np.sqrt(np.where(usual > 0, (weight * variance).sum(axis=0), 1.0))
    check_range(scale, periods)
    copy_of = find_copies(sketch.sum(axis=0), usual, periods.sizes.sum() - len(periods))
    return Moments(mean, variance, share, absent, constant, copy_of, scale)


def _window_moments(periods: Periods, t: int) -> tuple[np.ndarray, ...]:
    weights, d = periods.windows[t].weights, len(periods.names)
    # Random projections of the centred columns, by which duplicates are found in the same pass.
    probes = np.random.default_rng(t).standard_normal((3, len(weights))) * np.sqrt(weights)
    probes = np.vstack([weights, probes])
    origin = np.full(d, np.nan)
    sums, lost, squares, holes = np.zeros((4, d)), np.zeros((4, d)), np.zeros(d), np.zeros(d, bool)
    step = max(8, _CACHED_VALUES // d)
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(weights), step):
            stop_if_cancelled()
            part = slice(start, start + step)
            values = periods.values(t, part=part)
            # Measured from a value of its own, a column loses no digits to a large offset.
            unset = np.flatnonzero(np.isnan(origin))
            origin[unset] = values[np.argmin(np.isnan(values[:, unset]), axis=0), unset]
            shifted = values - origin
            added = probes[:, part] @ shifted
            if not np.isfinite(added).all():
                refuse_infinity(values, periods, t)
                missing = np.isnan(shifted)
                shifted[missing] = 0.0
                added = probes[:, part] @ shifted
                lost += probes[:, part] @ missing
                holes |= missing.any(axis=0)
            sums += added
            squares += weights[part] @ np.square(shifted, out=shifted)
        share = np.where(holes, np.maximum(1.0 - lost[0], 0.0), 1.0)
        offset = sums[0] / np.maximum(share, 1e-12)
        variance = np.maximum(squares / np.maximum(share, 1e-12) - offset**2, 0.0)
        sketch = sums[1:] - offset * (probes[1:].sum(axis=1)[:, None] - lost[1:])
    return np.nan_to_num(origin) + offset, variance, share, sketch


def refuse_infinity(values: np.ndarray, periods: Periods, t: int) -> None:
    infinite = np.isinf(values).any(axis=0)
    if infinite.any():
        raise ValueError(
            f"Column {show(periods.names[infinite][0])} holds infinity in period "
            f"{show(periods.times[t])}. Replace it with NaN to treat it as missing."
        )


def check_range(scale: np.ndarray, periods: Periods) -> None:
    extreme = ~((scale > 1e-140) & (scale < 1e140))
    if extreme.any():
        raise ValueError(
            f"Column {show(periods.names[extreme][0])} is too large or too small for its "
            "precision to be a floating-point number. Change its unit."
        )


def find_copies(
    sketch: np.ndarray, variance: np.ndarray, freedom: float, tolerance: float = 3e-6
) -> np.ndarray:
    """Columns equal up to a unit, a sign and an offset have equal standardised projections."""
    copy_of = np.full(len(variance), -1)
    varying = np.flatnonzero(variance > 0)
    if freedom < MIN_ROWS or len(varying) < 2:
        return copy_of
    points = sketch[:, varying] / np.sqrt(variance[varying])
    points *= np.sign(points[0])
    order = np.argsort(points[0])
    points, columns = points[:, order], varying[order]
    radius = tolerance * np.linalg.norm(points, axis=0)
    for gap in range(1, min(len(columns), 8)):
        close = np.linalg.norm(points[:, gap:] - points[:, :-gap], axis=0) <= radius[gap:]
        for a, b in zip(columns[gap:][close], columns[:-gap][close], strict=True):
            copy_of[max(a, b)] = min(a, b)
    while (chained := (copy_of >= 0) & (copy_of[copy_of] >= 0)).any():
        copy_of[chained] = copy_of[copy_of[chained]]
    return copy_of
