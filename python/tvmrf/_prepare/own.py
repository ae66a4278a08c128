"""Each person's own level, scale and memory in one series, beside the steps that all share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from scipy.signal import lfilter

from tvmrf import _constants as constants
from tvmrf._prepare.smoothing import as_path
from tvmrf._prepare.working import WorkingCopy

# Imagined rows of the usual size in each person, so that a few rows are not scaled by themselves.
PRIOR_ROWS = 10.0
_MOST_SWEEPS, _SETTLED = 300, 1e-4
_MOST_LAGS = 32  # of the variogram, which is flat from there on
_LEAST_SHARE = 0.1  # of the usual variance, for one row of a person
# Centring T rows moves their memory by about 3 / T, differently at each wave. Over P people that
# gains about 10 * P / T^2 nats, so a panel is short from where this is one.
_SHORT = 10.0
_NO_CUTS = np.zeros(0, int)


def has_people(subjects: np.ndarray | None) -> TypeGuard[np.ndarray]:
    return subjects is not None and bool(subjects.max() > 0)


def is_short(subjects: np.ndarray) -> bool:
    """Whether there are so many people, with so few rows, that taking out their levels shows."""
    rows = np.bincount(subjects)
    return bool(_SHORT * len(rows) > rows.mean() ** 2)


@dataclass(frozen=True)
class Own:
    """A series is ``steps[stretch] + levels[person] + scales[person] * what is left``."""

    cuts: np.ndarray
    steps: np.ndarray  # (n_cuts + 1,)
    levels: np.ndarray  # (n_people,), with a mean of zero over the rows
    scales: np.ndarray  # (n_people,): what is left keeps its mean square
    by_wave: np.ndarray | None  # (n_rows,), in a short panel: see `_by_wave`

    @classmethod
    def of(cls, series: np.ndarray, subjects: np.ndarray, cuts: np.ndarray, is_scaled: bool) -> Own:
        """NaN is missing. What could be people's own or a step, as when they never overlap in time,
        is taken as their own.
        """
        seen = np.flatnonzero(~np.isnan(series))
        values, who = series[seen].astype(float), subjects[seen]
        stretch, shape = np.searchsorted(cuts, seen, "right"), (subjects.max() + 1, len(cuts) + 1)

        def table(terms: np.ndarray | None) -> np.ndarray:
            cell = who * shape[1] + stretch
            return np.bincount(cell, terms, shape[0] * shape[1]).reshape(shape)

        rows = table(None)
        levels, steps = _added(table(values), rows)
        left, scales, by_wave = values - levels[who] - steps[stretch], np.ones(shape[0]), None
        if not left.any():
            return cls(cuts, steps, levels, scales, by_wave)
        if is_short(subjects):
            by_wave = np.ones(len(series), np.float32)
            by_wave[seen] = _by_wave(left, who)
            left /= by_wave[seen]
        if is_scaled:
            squares = table(left**2)
            variances = _multiplied(squares, rows)
            scales = np.sqrt(variances * (squares.sum(axis=1) / variances).sum() / squares.sum())
        return cls(cuts, steps, levels, scales, by_wave)

    def path(self, n_rows: int) -> np.ndarray:
        return as_path(self.steps.astype(np.float32), self.cuts, n_rows)

    def left(self, series: np.ndarray, subjects: np.ndarray) -> np.ndarray:
        left = (series - self.path(len(series)) - self.levels[subjects]) / self.scales[subjects]
        return left if self.by_wave is None else left / self.by_wave


def remove_own(
    work: WorkingCopy, subjects: np.ndarray, cuts: dict[int, np.ndarray], is_scaled: np.ndarray
) -> np.ndarray:
    """Leave each series without people's levels and scales. Returns those scales, (d, n_people).

    The common scale of a series may step at its `cuts`.
    """

    def divide(panel: slice, values: np.ndarray) -> list[np.ndarray]:
        scales = []
        for k, series in enumerate(values, panel.start):
            seen = np.where(series == 0, np.nan, series)
            own = Own.of(seen, subjects, cuts.get(k, _NO_CUTS), is_scaled[k])
            series[:] = own.left(series, subjects)
            scales.append(own.scales)
        return scales

    return np.vstack(work.update("People", divide))


def without_still(series: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """With NaN for each person who gives one value in many rows: their scale is zero."""
    seen = ~np.isnan(series)
    least, most = np.full((2, subjects.max() + 1), [[np.inf], [-np.inf]], series.dtype)
    np.minimum.at(least, subjects[seen], series[seen])
    np.maximum.at(most, subjects[seen], series[seen])
    is_still = (least == most) & (np.bincount(subjects, seen) >= constants.SHORTEST)
    return np.where(is_still[subjects], np.nan, series)


def with_common_memory(left: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """A centred series whose people keep their innovations and variance, but share one memory."""
    rows = np.flatnonzero(~np.isnan(left))
    if len(rows) == 0:
        return left
    rows = rows[np.argsort(subjects[rows], kind="stable")]
    values, (_, first, who, count) = left[rows], np.unique(subjects[rows], True, True, True)
    before = np.roll(values, 1)
    before[first] = 0.0
    products, squares = np.bincount(who, values * before), np.bincount(who, values**2) + 1e-30
    usual = np.clip(products.sum() / squares.sum(), -constants.MOST_MEMORY, constants.MOST_MEMORY)
    own = usual + (products / squares - usual) * count / (count + PRIOR_ROWS)
    new = (values - own[who] * before) * np.sqrt((1 - usual**2) / (1 - own**2))[who]
    new[first] = values[first]
    values = lfilter([1.0], [1.0, -usual], new)
    # The filter ran on from each person into the next.
    carried = np.append(0.0, values)[first]
    left = left.copy()
    left[rows] = values - carried[who] * usual ** (np.arange(len(rows)) - first[who] + 1)
    return left


def _added(sums: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least-squares effects of people and of stretches, from tables (n_people, n_stretches)."""
    each = np.maximum(rows.sum(axis=1), 1)
    information = np.diag(rows.sum(axis=0)) - rows.T / each @ rows
    scores = sums.sum(axis=0) - (sums.sum(axis=1) / each) @ rows
    # The ridge, of a thousandth of a row, leaves to the people what could be either's.
    steps = np.linalg.solve(information + 1e-3 * np.eye(len(scores)), scores)
    levels = (sums.sum(axis=1) - rows @ steps) / each
    usual = rows.sum(axis=1) @ levels / max(rows.sum(), 1)
    return (levels - usual) * rows.any(axis=1), steps + usual


def _multiplied(squares: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each person's factor on the stretches' variances, by iterative proportional fitting."""
    each = rows.sum(axis=1)
    trust = np.maximum(each - 1, 0) / (np.maximum(each - 1, 0) + PRIOR_ROWS)
    common, least = np.ones(rows.shape[1]), 1e-8 * squares.sum() / rows.sum()
    for _ in range(_MOST_SWEEPS):
        own = np.maximum(squares @ (1 / common) / np.maximum(each, 1), least)
        # The geometric mean, which one person on a far larger scale does not set.
        weights = each * (own > least)
        usual = np.exp(weights @ np.log(own) / max(weights.sum(), 1))
        own = np.where(own > least, own / usual, 1.0) ** trust
        earlier, common = common, (1 / own) @ squares / np.maximum(rows.sum(axis=0), 1) + least
        common /= common.max()
        if np.abs(np.log(common / earlier)).max() < _SETTLED:
            break
    return own


def _by_wave(left: np.ndarray, who: np.ndarray) -> np.ndarray:
    """The relative size that each centred row of a steady series has, by its place in its person.

    A row is closer to its person's mean if they have few rows or, with memory, if it lies in their
    middle. For the variogram g, which no level moves, the variance of x[t] less the mean is
    ``2 * mean over s of g(t - s)``, less the mean of g over all pairs.
    """
    order = np.argsort(who, kind="stable")
    left, who, rows = left[order], who[order], np.bincount(who)
    variogram = np.zeros(rows.max())
    for lag in range(1, min(len(variogram), _MOST_LAGS + 1)):
        steps = (left[lag:] - left[:-lag])[who[lag:] == who[:-lag]]
        # A lag that few people reach leans on the one before it.
        prior = PRIOR_ROWS * (lag > 1)
        variogram[lag:] = (steps @ steps / 2 + prior * variogram[lag]) / (len(steps) + prior)
    totals, place = np.cumsum(variogram), np.arange(len(who)) - (np.cumsum(rows) - rows)[who]
    apart = (totals[place] + totals[rows[who] - 1 - place]) / rows[who]
    variance = 2 * apart - np.bincount(who, apart)[who] / rows[who]
    sizes = np.empty(len(who))
    sizes[order] = np.sqrt(np.maximum(variance / max(variance.mean(), 1e-300), _LEAST_SHARE))
    return sizes
