"""The dates of the single series, which must be known before links can be estimated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvmrf import _constants as constants
from tvmrf import _core
from tvmrf._runtime.tasks import Runner
from tvmrf._search.dating import date_rows, series_likelihood
from tvmrf._search.events import find_events
from tvmrf._search.objective import Dates, Moves, Objective, apart_from
from tvmrf._search.prices import date_price
from tvmrf._search.shifts import MEMORY, series_steps
from tvmrf._sums.series import SeriesSums
from tvmrf._sums.sums import column_medians

_PANEL = 128  # series, whose fits in all blocks stay in the cache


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

    cells = found.sums.cells(middles + [-length, 0, length]).astype(np.uintp)

    def of(first: int) -> np.ndarray:
        end = min(first + _PANEL, d)
        squares = _core.block_contrasts(found.sums, (first, end), cells, constants.SHORTEST / 2)
        squares = squares.reshape(2, end - first, len(cells))
        # Blocks around a jump say nothing of the noise. Those around another move count as the
        # series' median pair does, which is large only if it wanders, and so moves all the time.
        np.copyto(squares, np.nan, where=has_jump[:, first:end].T)
        is_seen = ~np.isnan(squares)
        usual = np.nan_to_num(column_medians(squares.T).T) / constants.MEDIAN_SQUARE
        is_own = is_seen & ~has_move[:, first:end].T
        count = np.count_nonzero(is_seen, axis=2)
        others = usual * (count - np.count_nonzero(is_own, axis=2))
        return np.array([squares.sum(axis=2, where=is_own) + others, count])

    parts = Runner(found.series.n_threads).map("Shifts", of, range(0, d, _PANEL))
    total, count = np.concatenate(parts, axis=2)
    # Each series' few blocks are joined by half as many again, like those of the typical series.
    prior = constants.N_BLOCKS
    typical = np.median((total + 1) / (count + 1), axis=1, keepdims=True)
    own = np.log((total + typical) / (count + 1))
    return np.maximum(np.exp((count * own + prior * np.log(typical)) / (count + prior)).max(0), 1.0)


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
