"""Which parameters of a series move at a date, by how much, and how surely."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from tvmrf import _constants as constants
from tvmrf._network.findings import SHIFT_KINDS
from tvmrf._search.objective import Moves, Objective, rows_of_each
from tvmrf._search.prices import move_prices
from tvmrf._sums.series import Fits, SeriesSums
from tvmrf._sums.sums import Sums

MEAN, SCALE, FACTOR, SLOPE, MEMORY = map(
    SHIFT_KINDS.index, ("mean", "scale", "factor", "slope", "memory")
)


class Steps(NamedTuple):
    """Shifts that are more likely than not, given their dates. All are (n_shifts,)."""

    series: np.ndarray
    row: np.ndarray
    kind: np.ndarray  # a position in SHIFT_KINDS
    before: np.ndarray
    after: np.ndarray
    z_score: np.ndarray
    probability: np.ndarray

    @classmethod
    def joined(cls, *parts: Steps) -> Steps:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, chosen: np.ndarray) -> Steps:
        return Steps(*(column[chosen] for column in self))

    def in_units(self, unit: np.ndarray, centre: np.ndarray | None = None) -> Steps:
        """`unit` and `centre` are given for each series."""
        gain = np.where(self.kind == MEMORY, 1.0, unit[self.series])
        offset = 0.0 if centre is None else centre[self.series] * (self.kind == MEAN)
        return self._replace(before=offset + gain * self.before, after=offset + gain * self.after)

    def cuts(self) -> dict[int, np.ndarray]:
        return rows_of_each(self.series, self.row)


def series_steps(found: SeriesSums, moves: Moves) -> Steps:
    """The steps of mean, slope and memory that make up the series' `moves`, in the series' units.

    The parameter with the largest z-score has the move's own gain, and each other one pays anew.
    Scales are left to `scale_steps`, which sees them once the factors are gone.
    """
    series, weight = moves.parameter, found.sums.weights[moves.parameter]
    a, b = found.fits(series, moves.left, moves.row), found.fits(series, moves.row, moves.right)
    (before, noise_a), (after, noise_b) = _at_the_date(a, 1), _at_the_date(b, -1)
    z_score = np.nan_to_num((after - before) * np.sqrt(weight / (noise_a + noise_b)))
    z_score[0] = np.clip(
        z_score[0], *np.outer([-1, 1], _beside_a_bend(a, b, after - before, weight))
    )
    kinds = np.array([MEAN, SLOPE, MEMORY, SCALE])[:, None]
    is_leading = np.arange(len(kinds))[:, None] == np.abs(z_score).argmax(axis=0)
    gain = z_score**2 / 2
    gain = np.where(is_leading, np.maximum(moves.gain - gain[-1], gain), gain)
    gain -= constants.PARAMETER_PRICE * (~is_leading | (kinds != MEAN))
    probability = expit([own - move_prices(found.sums, moves.row, own) for own in gain])
    columns = np.broadcast_arrays(series, moves.row, kinds, before, after, z_score, probability)
    steps = Steps(*(column.ravel() for column in columns))
    is_listed = (steps.probability > 0.5) & (steps.kind != SCALE) & (steps.z_score != 0)
    return steps.where(is_listed).in_units(found.unit)


def _beside_a_bend(a: Fits, b: Fits, steps: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The largest z-score that a step of level has, as the date could move to where the lines meet.

    That misfits a triangle of rows, step / bend long, whose squares add up to step**3 / bend / 3.
    """
    noise = (a.level_noise * a.rows + b.level_noise * b.rows) / 2
    squares = np.abs(steps[0]) ** 3 / 3 / np.maximum(np.abs(steps[1]), 1e-30)
    return np.nan_to_num(np.sqrt(weight * squares / noise))


def _at_the_date(fits: Fits, side: int) -> tuple[np.ndarray, np.ndarray]:
    """A stretch's mean at one end, slope, memory and log variance, and the variances of these.

    A fitted line's end has 4 times the variance of its middle, and its slope 12 / n^2 times.
    """
    level = fits.level + side * fits.slope * fits.rows / 2
    values = level, fits.slope, fits.memory, np.log(fits.variance + constants.FLOOR)
    noises = (
        fits.level_noise * np.where(fits.slope != 0, 4, 1),
        fits.level_noise * 12 / fits.rows**2,
        (1 - fits.memory**2) / fits.rows * (1 + constants.FLOOR / (fits.variance + 1e-30)),
        2 / fits.rows,
    )
    return np.array(values), np.array(noises)


def scale_steps(sums: Sums, rows: np.ndarray, rewired: np.ndarray | float = 0.0) -> Steps:
    """The steps of scale at the dates `rows`, relative to each series' overall scale.

    `rewired`, (n_dates, n_series), is the chance that a link of the series changes at the date. Its
    variance then moves too, as the diagonal of the precision does. The likelihood has one term for
    that entry and for the scale, so only their usual sizes can tell them apart.
    """
    objective = Objective([sums], np.union1d(sums.bounds, rows))
    _, series, left, row, right, gain = objective.weigh(rows).moves
    ends = sums.totals[sums.cells(np.array([left, row, right])), series]
    counts, squares = np.diff(ends, axis=0).transpose(2, 0, 1)
    before, after = np.sqrt(squares / counts + sums.settings[0])
    chance = np.broadcast_to(rewired, (len(rows), len(sums.weights)))
    # A change of links also moves the variances of the variables around them.
    chance = (chance + chance.mean(axis=1, keepdims=True))[np.searchsorted(rows, row), series]
    chance = chance.clip(1e-9, 1 - 1e-9)
    noise = (0.5 / counts).sum(axis=0) / sums.weights[series]  # of the step in log scale
    wider = 1 + constants.SCALE_BY_LINKS**2 / noise
    by_links = np.log(chance) - gain / wider - np.log(wider) / 2
    own_gain = -np.logaddexp(np.log1p(-chance) - gain, by_links)
    against = move_prices(sums, row, own_gain) - own_gain
    z_score = np.sign(after - before) * np.sqrt(2 * np.maximum(gain, 0.0))
    steps = Steps(series, row, np.full(len(row), SCALE), before, after, z_score, expit(-against))
    return steps.where(steps.probability > 0.5)
