"""Cut time where links change: search in short cells, then date and refit in turn."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.dates import Date, at_tick
from tvmrf._selection.cuts import (
    Prior,
    cell_bounds,
    find_cuts,
    overdispersion,
    prior_of,
    shortest_cells,
)
from tvmrf._selection.dating import (
    LEAST_CHANGES,
    SHORTEST,
    date_step,
    likelihood_ratio,
    spaced,
    window,
)
from tvmrf._selection.missed_cuts import missed_cuts
from tvmrf._selection.posterior import learn
from tvmrf._selection.runs import pool
from tvmrf._selection.search import GraphSearch

_LEAST_SCORE = 7.0  # the squared z-score over its best run from which a pair joins the search


def find_link_dates(search: GraphSearch, draft: np.ndarray, ticks: np.ndarray | None) -> list[Date]:
    """`draft` holds rough values of the links, (n_periods, n), on the test scale."""
    prior = prior_of(draft, search.n_pairs)
    cells, found = _in_cells(search, ticks, [])
    cuts = find_cuts(found.estimates, found.errors, cells, prior, search.serial.typical())
    dates = _refit_and_date(search, cuts.tolist(), ticks)
    if dates:
        rows = [date.row for date in dates]
        # Pilots that straddle a large change blur the small ones, so the cells are read again.
        more = _missed_rows(search, *_in_cells(search, ticks, rows), rows, prior)
        if more:
            rows = [date.row for date in _refit_and_date(search, sorted(rows + more), ticks)]
        dates = _date(search, rows, ticks)
    return dates


def _in_cells(
    search: GraphSearch, ticks: np.ndarray | None, rows: list[int]
) -> tuple[np.ndarray, PairEvidence]:
    """Short cells, of which some begin at `rows`, and the likelier pairs' evidence in them."""
    assert search.neighbours is not None
    candidates = search.neighbours.only(max(_LEAST_SCORE, search.least_score))
    cells = cell_bounds(search.work.n_rows, len(candidates.target) // 2, ticks)
    if rows:
        distance = np.abs(cells[1:-1, None] - np.array(rows)).min(axis=1)
        cells = np.union1d(cells[1:-1][distance >= SHORTEST], [0, *rows, cells[-1]])
    return cells, search.evidence(cells, candidates)


def _missed_rows(
    search: GraphSearch, cells: np.ndarray, found: PairEvidence, rows: list[int], prior: Prior
) -> list[int]:
    if len(found.i) == 0:
        return []
    known, n_threads = np.searchsorted(cells, rows), search.work.n_threads
    pooled = pool(found.estimates, found.errors, np.append(0, known))
    chain = learn(*pooled, search.n_pairs, n_threads, is_rough=True)[0]
    chain = replace(chain, dispersion=overdispersion(found.estimates, found.errors))
    shortest = shortest_cells(cells, search.serial.typical())
    added = missed_cuts(found.estimates, found.errors, known, chain, prior, shortest, n_threads)
    return cells[added].tolist()


def _refit_and_date(search: GraphSearch, rows: list[int], ticks: np.ndarray | None) -> list[Date]:
    if rows:
        search.breaks = np.array(rows)
        search.run(np.array([0, *rows, search.work.n_rows]), measure_noise=False)
    return _date(search, rows, ticks)


def _date(search: GraphSearch, rows: list[int], ticks: np.ndarray | None) -> list[Date]:
    """Move each cut to its likeliest row, and drop those at which nothing changes."""
    bounds, dates = np.array([0, *rows, search.work.n_rows]), []
    if rows and len((evidence := search.evidence(bounds)).i):
        _, found = learn(
            evidence.estimates,
            evidence.errors,
            search.n_pairs,
            search.work.n_threads,
            is_rough=True,
        )
        for t in np.flatnonzero(found.change.sum(axis=1) > LEAST_CHANGES).tolist():
            near = window(bounds, t)
            ratio = likelihood_ratio(
                search.work, evidence, found.edge, found.change, bounds, t, near
            )
            dates.append(at_tick(date_step(ratio, near.start, bounds[t]), ticks))
    dates = spaced(dates)
    search.breaks = np.array([date.row for date in dates], int)
    return dates
