"""The dates at which the frequencies of categories move, and their shifts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tvmrf import _constants as constants
from tvmrf._search.dating import date_rows, windows
from tvmrf._search.objective import NO_ROWS, Dates, Moves, Objective, apart_from
from tvmrf._search.prices import date_price, move_prices
from tvmrf._search.shifts import MEAN, MEMORY, Steps
from tvmrf._sums.frequencies import FrequencySums, level_steps


@dataclass(frozen=True)
class FrequencyDates:
    found: FrequencySums
    candidates: np.ndarray
    settling: np.ndarray  # none, as a category has no transients
    rows: np.ndarray  # of all dates that are significant
    cuts: dict[int, np.ndarray]  # the rows at which each indicator moves


def search_frequencies(
    found: FrequencySums, n_events: int | None, likely: np.ndarray | None
) -> FrequencyDates:
    """`likely` are the first rows of the user's own groups, if there are any."""
    series = found.series
    objective = Objective([found.sums], found.sums.bounds, series.n_threads)
    least = 0 if n_events is None else 4 * n_events + constants.SHORTEST
    candidates = objective.propose(least)
    dates = objective.descend(candidates, price=float(date_price(series.n_rows)))
    rows = date_rows(dates.rows, frequency_likelihood(found, dates), series.time_starts, likely).row
    cuts = dates.moves._replace(row=rows[np.searchsorted(dates.rows, dates.moves.row)]).cuts()
    candidates = np.union1d(dates.rows, apart_from(candidates, dates.rows))
    return FrequencyDates(found, candidates, NO_ROWS, dates.rows, cuts)


def frequency_likelihood(found: FrequencySums, dates: Dates) -> np.ndarray:
    """As `series_likelihood`, from the indicators that move."""
    moves, likelihood = dates.moves.where(dates.moves.kind == 0), np.zeros(found.series.n_rows)
    date = np.searchsorted(dates.rows, moves.row)
    (first, end), counts = windows(dates.rows, len(likelihood)), np.bincount(date)
    for series in np.unique(moves.parameter):
        sums = found.by_row(series)
        for k in np.flatnonzero(moves.parameter == series):
            rows = np.arange(first[date[k]], end[date[k]])
            gains = sums.gains(np.array(0), moves.left[k], rows, moves.right[k])
            likelihood[rows] += gains / np.sqrt(counts[date[k]])
    return likelihood


def frequency_steps(found: FrequencySums, moves: Moves) -> Steps:
    """One shift for each variable at each date: that of the category whose move gains most."""
    probability = expit(moves.gain - move_prices(found.sums, moves.row, moves.gain))
    series, variable = moves.parameter, found.series.variable[moves.parameter]
    a, b = found.fits(series, moves.left, moves.row), found.fits(series, moves.row, moves.right)
    # It is the memory that moves only if the frequency could not have paid for a move of its own.
    of_level = found.sums.weights[series] * np.nan_to_num(level_steps(a, b)) ** 2 / 2
    is_level = of_level > np.minimum(moves.gain / 2, found.sums.price)
    before, after = np.where(is_level, [a.level, b.level], [a.memory, b.memory])
    z_score = np.sign(after - before) * np.sqrt(2 * np.maximum(moves.gain, 0.0))
    kind = np.where(is_level, MEAN, MEMORY)
    steps = Steps(variable, moves.row, kind, before, after, z_score, probability)
    steps = steps.where(np.argsort(-moves.gain, kind="stable"))
    steps = steps.where(np.unique([steps.row, steps.series], axis=1, return_index=True)[1])
    return steps.where((steps.probability > 0.5) & (steps.z_score != 0))
