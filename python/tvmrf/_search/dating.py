"""Move each date to its likeliest row, and give it an interval.

A *likelihood* here has one entry for each row: the log-likelihood that the date whose `windows`
hold that row stands there. Those of several kinds of parameter add up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tvmrf import _constants as constants
from tvmrf import _core
from tvmrf._search.objective import Dates
from tvmrf._sums.series import SeriesSums

# Each tail of an interval. The likelihoods rest on estimated models, so 95% takes a little more.
_TAIL = 0.01
_FARTHEST = 20_000  # rows that a date may move, which bounds the time


class Intervals(NamedTuple):
    row: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray


def windows(rows: np.ndarray, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The first row that each date may move to, and the end: about halfway to its neighbours."""
    gap = constants.SHORTEST
    middles = (rows[:-1] + rows[1:] - gap) // 2
    first, last = np.append(gap, middles + gap)[: len(rows)], np.append(middles, n_rows - gap)
    return (
        np.clip(first, rows - _FARTHEST, rows),
        np.clip(last[: len(rows)], rows, rows + _FARTHEST) + 1,
    )


def series_likelihood(found: SeriesSums, dates: Dates) -> np.ndarray:
    """From the series that move. Series move together, so k of them count as sqrt(k)."""
    series, moves = found.series, dates.moves.where(dates.moves.kind == 0)
    moves = moves.where(np.argsort(moves.parameter, kind="stable"))
    date = np.searchsorted(dates.rows, moves.row)
    first, end = windows(dates.rows, series.n_rows)
    lines = np.column_stack([moves.parameter, moves.left, moves.right, first[date], end[date]])

    def of(some: np.ndarray, values: np.ndarray) -> np.ndarray:
        floors = found.floors[some]
        if np.ptp(floors) > 0:  # the crate takes one floor at a time
            return np.sum([of(some[[at]], values[[at]]) for at in range(len(some))], axis=0)
        settings = [found.sums.settings[0] + floors[0], *found.sums.settings[1:]]
        own = lines[slice(*np.searchsorted(moves.parameter, [some[0], some[-1] + 1]))].copy()
        own[:, 0] = np.searchsorted(some, own[:, 0])
        weights = found.sums.weights[some].tolist()
        return _core.date_likelihoods(settings, values, series.codes, own.astype(np.uintp), weights)

    likelihood = sum(series.map(of, np.unique(moves.parameter)), np.zeros(series.n_rows))
    for a, b, count in zip(first, end, np.bincount(date, minlength=len(first)), strict=True):
        likelihood[a:b] /= np.sqrt(max(count, 1))
    return likelihood


def date_rows(
    rows: np.ndarray,
    likelihood: np.ndarray,
    time_starts: np.ndarray | None,
    likely: np.ndarray | None = None,
) -> Intervals:
    """Read each date's likelihood as a posterior, and take its median and its interval.

    Only `time_starts` can be dates, if they are given. The rows `likely` share half of the prior.
    """
    n_rows = len(likelihood)
    prior = np.zeros(n_rows) if time_starts is None else np.full(n_rows, -np.inf)
    if time_starts is not None:
        prior[time_starts] = 0.0
    if likely is not None:
        prior[likely] += np.log(n_rows / len(likely))
    found = np.zeros((len(rows), 3), int)
    for k, (first, end) in enumerate(zip(*windows(rows, n_rows), strict=True)):
        posterior = likelihood[first:end] + prior[first:end]
        mass = np.cumsum(np.exp(posterior - posterior.max()))
        found[k] = first + np.searchsorted(mass, mass[-1] * np.array([0.5, _TAIL, 1 - _TAIL]))
    return Intervals(*found.T)
