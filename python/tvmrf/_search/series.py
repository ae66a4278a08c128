"""The dates of the single series, which must be known before links can be estimated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvmrf import _constants as constants
from tvmrf._runtime.tasks import Runner
from tvmrf._search.dating import date_rows, series_likelihood
from tvmrf._search.events import find_events
from tvmrf._search.objective import Dates, Moves, Objective, apart_from
from tvmrf._search.prices import date_price
from tvmrf._search.shifts import MEMORY, series_steps
from tvmrf._sums.series import SeriesSums
from tvmrf._sums.sums import column_medians

_PANEL = 64  # series, whose fits in all blocks stay in the cache


@dataclass(frozen=True)
class SeriesDates:
    found: SeriesSums  # with the weights that were learnt
    candidates: np.ndarray
    settling: np.ndarray  # the rows of the dates that only end a transient
    n_events: int | None  # that were asked for
    dates: Dates  # all that are significant, at the bounds of cells
    rows: np.ndarray  # their exact rows
    cuts: dict[int, np.ndarray]  # the exact rows at which each series moves
    likelihood: np.ndarray  # the `series_likelihood` of the dates

    def likelihood_of(self, dates: Dates) -> np.ndarray:
        """The `series_likelihood` of other dates, which are often the same."""
        own, others = (one.moves.in_order()[:-1] for one in (self.dates, dates))
        is_same = np.array_equal(self.dates.rows, dates.rows) and np.array_equal(own, others)
        return self.likelihood if is_same else series_likelihood(self.found, dates)

    @cached_property
    def alone(self) -> np.ndarray:
        """The rows of the events and of the settling dates, were there no other parameters."""
        return find_events(self, [], self.n_events).dates.rows

    @property
    def level_cuts(self) -> dict[int, np.ndarray]:
        """The `cuts` of the series whose level is among what moves."""
        steps = series_steps(self.found, self.dates.moves)
        moving = np.unique(steps.series[steps.kind != MEMORY])
        return {k: self.cuts[k] for k in moving.tolist()}


def search_series(
    found: SeriesSums, n_events: int | None = None, likely: np.ndarray | None = None
) -> SeriesDates:
    """`likely` are the first rows of the user's own groups, if there are any."""
    series, places = found.series, found.sums.bounds
    least = 0 if n_events is None else 4 * n_events + constants.SHORTEST
    candidates = Objective([found.sums], places, series.n_threads).propose(least)

    def significant() -> Dates:
        price = float(date_price(series.n_rows))
        return Objective([found.sums], places, series.n_threads).descend(candidates, price=price)

    if len(candidates):
        weights = np.minimum(1 / _dispersion(found, significant().moves), found.sums.weights)
        found = replace(found, sums=replace(found.sums, weights=weights))
    dates = significant()
    likelihood = series_likelihood(found, dates)
    rows = date_rows(dates.rows, likelihood, series.time_starts, likely).row
    cuts = dates.moves._replace(row=rows[np.searchsorted(dates.rows, dates.moves.row)]).cuts()
    candidates = np.union1d(dates.rows, apart_from(candidates, dates.rows))
    settling = _settling(found, dates)
    return SeriesDates(found, candidates, settling, n_events, dates, rows, cuts, likelihood)


def _dispersion(found: SeriesSums, moves: Moves) -> np.ndarray:
    """How many times more than an AR(1) allows each series' level or scale differs between
    neighbouring blocks in which it does not move. Heavy tails, cycles and bursts all show here.
    """
    n_rows, d = found.series.n_rows, found.series.n_series
    length = int(np.clip(n_rows // constants.N_BLOCKS, constants.SHORTEST, constants.LONGEST_BLOCK))
    middles = np.arange(length, n_rows - length + 1, max(length // 2, n_rows // 256))[:, None]

    def hold(moves: Moves) -> np.ndarray:
        marks = np.zeros((len(middles) + 1, d), np.int16)
        for edge, mark in ((moves.row - length + 1, 1), (moves.row + length, -1)):
            np.add.at(marks, (np.searchsorted(middles[:, 0], edge), moves.parameter), mark)
        return marks.cumsum(axis=0, out=marks)[:-1] > 0

    has_jump, has_move = hold(moves.where(_are_jumps(found, moves))), hold(moves)

    def of(some: np.ndarray) -> np.ndarray:
        squares = _block_contrasts(found, some, middles, length)
        # Blocks around a jump say nothing of the noise. Those around another move count as the
        # series' median pair does, which is large only if it wanders, and so moves all the time.
        squares[:, has_jump[:, some]] = np.nan
        usual = column_medians(squares.transpose(1, 0, 2)) / constants.MEDIAN_SQUARE
        squares = np.where(has_move[:, some] & ~np.isnan(squares), usual[:, None], squares)
        return np.array([np.nansum(squares, axis=1), np.count_nonzero(~np.isnan(squares), axis=1)])

    panels = np.array_split(np.arange(d), -(-d // _PANEL))
    total, count = np.concatenate(Runner(found.series.n_threads).map("Shifts", of, panels), axis=2)
    # Each series' few blocks are joined by half as many again, like those of the typical series.
    prior = constants.N_BLOCKS
    typical = np.median((total + 1) / (count + 1), axis=1, keepdims=True)
    own = np.log((total + typical) / (count + 1))
    return np.maximum(np.exp((count * own + prior * np.log(typical)) / (count + prior)).max(0), 1.0)


def _block_contrasts(
    found: SeriesSums, series: np.ndarray, middles: np.ndarray, length: int
) -> np.ndarray:
    """(2, n_middles, n): the squared z-scores of level and scale, between neighbouring blocks."""
    a, b = (found.fits(series, row, row + length) for row in (middles - length, middles))
    variances = a.variance + constants.FLOOR, b.variance + constants.FLOOR
    squares = np.array(
        [
            (b.level - a.level) ** 2 / (a.level_noise + b.level_noise),
            np.log(variances[1] / variances[0]) ** 2 / (2 / a.rows + 2 / b.rows),
        ]
    )
    # A slope or a long memory explains a difference of levels, and then no move would gain by it.
    whole = found.fits(series, middles - length, middles + length).variance + constants.FLOOR
    ratios = a.rows * np.log(whole / variances[0]) + b.rows * np.log(whole / variances[1])
    squares[0] = np.minimum(squares[0], np.maximum(ratios, 0.0))
    return squares


def _are_jumps(found: SeriesSums, moves: Moves) -> np.ndarray:
    """Whether the level steps by far more than the rows on either side vary."""
    near = constants.SHORTEST
    a = found.fits(moves.parameter, np.maximum(moves.row - near, moves.left), moves.row)
    b = found.fits(moves.parameter, moves.row, np.minimum(moves.row + near, moves.right))
    return (b.level - a.level) ** 2 > constants.JUMP**2 * (a.spread + b.spread) / 2


def _settling(found: SeriesSums, dates: Dates) -> np.ndarray:
    """The dates whose gain comes largely from series that go on with, or end, a transient.

    A disturbance spreads through a slow system as ramps and swings, which take several dates to
    fit. The objective reads the same backwards in time, so it cannot tell the onset from the
    aftermath. Such dates therefore stay in the model, but are no events.
    """
    _, series, left, row, right, gain = dates.moves
    before = found.fits(series, left, row)
    after = found.fits(series, row, np.minimum(right, 2 * row - left))
    distance = (after.level - before.level) ** 2 + after.spread
    settles = (left > 0) & (before.spread > constants.IN_TRANSIT * before.variance)
    settles &= distance < constants.WITHIN_REACH**2 * before.spread
    votes = gain * (settles - constants.SETTLING_SHARE)
    return dates.rows[np.bincount(np.searchsorted(dates.rows, row), votes, len(dates.rows)) > 0]
