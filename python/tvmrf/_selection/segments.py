"""Cut time where links change: search in short cells, then date and refit in turn."""

from __future__ import annotations

import numpy as np

from tvmrf._prepare.dates import Date, at_tick
from tvmrf._selection.cuts import cell_bounds, find_cuts, prior_of
from tvmrf._selection.dating import date_step, likelihood_ratio, window
from tvmrf._selection.posterior import learn
from tvmrf._selection.search import GraphSearch

_ROUNDS = 2  # of refitting and dating; the first moves a cut by tens of rows, a third by none
_LEAST_SCORE = 7.0  # the squared z-score over its best run from which a pair joins the search
_LEAST_CHANGES = 0.3  # expected at a cut, for it to be kept
_SHORTEST = 8  # rows between two cuts


def find_link_dates(search: GraphSearch, draft: np.ndarray, ticks: np.ndarray | None) -> list[Date]:
    """`draft` holds rough values of the links, (n_periods, n), on the test scale."""
    assert search.neighbours is not None
    n_rows, prior = search.work.n_rows, prior_of(draft, search.n_pairs)
    candidates = search.neighbours.only(max(_LEAST_SCORE, search.least_score))
    cells = cell_bounds(n_rows, len(candidates.target) // 2, ticks)
    rows = np.zeros(0, int)
    # Pilots that straddle a large change blur the small ones, so the search is repeated.
    for _ in range(2):
        found = search.evidence(cells, candidates)
        rows = find_cuts(found.estimates, found.errors, cells, prior, search.serial.typical())
        if len(rows) == 0 or len(search.breaks):
            break
        search.breaks = rows
    dates = [Date(row, row, row) for row in rows]
    for turn in range(_ROUNDS):
        search.breaks = np.array([date.row for date in dates], int)
        if not dates:
            break
        bounds = np.concatenate([[0], search.breaks, [n_rows]])
        if turn == 0:
            search.run(bounds, measure_noise=False)
        dates = [at_tick(date, ticks) for date in _redate(search, bounds)]
        dates = [d for k, d in enumerate(dates) if k == 0 or d.row >= dates[k - 1].row + _SHORTEST]
    search.breaks = np.array([date.row for date in dates], int)
    return dates


def _redate(search: GraphSearch, bounds: np.ndarray) -> list[Date]:
    evidence = search.evidence(bounds)
    if len(evidence.i) == 0:
        return []
    _, posterior = learn(evidence.estimates, evidence.errors, search.n_pairs, search.work.n_threads)
    dates = []
    for t in np.flatnonzero(posterior.change.sum(axis=1) > _LEAST_CHANGES):
        rows = window(bounds, t)
        ratio = likelihood_ratio(
            search.work, evidence, posterior.edge, posterior.change, bounds, t, rows
        )
        dates.append(date_step(ratio, rows.start, bounds[t]))
    return sorted(dates)
