"""Cut time where links between categories change: search in short cells, then date in turn."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tvmrf._evidence.categorical.pilot import Pilot
from tvmrf._prepare.dates import Date, at_tick
from tvmrf._selection.cuts import (
    Prior,
    cell_bounds,
    find_cuts,
    log_factors,
    overdispersion,
    prior_of,
    shortest_cells,
)
from tvmrf._selection.dating import LEAST_CHANGES, SHORTEST, date_step, spaced, window
from tvmrf._selection.missed_cuts import missed_cuts
from tvmrf._selection.penalties import Penalties
from tvmrf._selection.posterior import learn
from tvmrf._selection.runs import changes_of, sides
from tvmrf._solvers.exact import solve_penalized

_ROUNDS = 2  # of weighing the changes and dating them
_LEAST_LIKELY = 0.05  # a parameter that is less likely to have changed adds noise alone
_PLAIN = 36.0  # a squared z-score beyond chance, after the search over pairs and rows
_MARGIN = 1.0  # nats, as the factor is that of the interval's best row


def find_link_dates(
    pilot: Pilot,
    blocks: np.ndarray,
    ticks: np.ndarray | None,
    penalties: Penalties,
    inflation: float,
) -> list[Date]:
    """`blocks` are the bounds to begin from, and `penalties` counts each parameter as a pair."""
    n_rows = int(blocks[-1])
    prior = prior_of(penalties.draft(*pilot.evidence(blocks)), penalties.n_pairs)
    cells = cell_bounds(n_rows, len(pilot.a), ticks)
    rows = find_cuts(*pilot.evidence(cells), cells, prior, inflation).tolist()
    dates = _date(pilot, rows, n_rows, ticks, penalties, prior)
    rows = [date.row for date in dates]
    if rows and (more := _missed_rows(pilot, rows, cells, penalties, prior, inflation)):
        dates = _date(pilot, sorted(rows + more), n_rows, ticks, penalties, prior)
    return dates


def _missed_rows(
    pilot: Pilot,
    rows: list[int],
    cells: np.ndarray,
    penalties: Penalties,
    prior: Prior,
    inflation: float,
) -> list[int]:
    """Cuts between the known `rows` that show once each pair's other changes are known."""
    bounds, n_threads = np.array([0, *rows, cells[-1]]), penalties.n_threads
    chain = learn(*pilot.evidence(bounds), penalties.n_pairs, n_threads)[0]
    cells = np.union1d(cells[np.abs(cells[:, None] - bounds).min(axis=1) >= SHORTEST], bounds)
    found, known = pilot.evidence(cells), np.searchsorted(cells, rows)
    chain = replace(chain, dispersion=overdispersion(*found))
    shortest = shortest_cells(cells, inflation)
    return cells[missed_cuts(*found, known, chain, prior, shortest, n_threads)].tolist()


def _date(
    pilot: Pilot,
    rows: list[int],
    n_rows: int,
    ticks: np.ndarray | None,
    penalties: Penalties,
    prior: Prior,
) -> list[Date]:
    """Move each cut to its likeliest row, and drop those at which nothing changes."""
    dates = [Date(row, row, row) for row in rows]
    for _ in range(_ROUNDS):
        if not dates:
            break
        bounds = np.array([0, *(date.row for date in dates), n_rows])
        dates = spaced([at_tick(date, ticks) for date in _redate(pilot, bounds, penalties, prior)])
    return dates


def _redate(pilot: Pilot, bounds: np.ndarray, penalties: Penalties, prior: Prior) -> list[Date]:
    estimates, errors = pilot.evidence(bounds)
    changed = learn(estimates, errors, penalties.n_pairs, penalties.n_threads)[1].change
    # Among few links, the posterior can take a plain change for a link's own variation.
    changed = np.maximum(changed, changes_of(solve_penalized(estimates, errors, 0.0, _PLAIN)))
    pooled = sides(changed > 0.5, estimates, errors)
    before, after = pooled[1::2] / np.maximum(pooled[::2], 1e-100)
    factors, dates = log_factors(np.cumsum(changed > 0.5, axis=0), estimates, errors, prior), []
    for t in np.flatnonzero(changed.sum(axis=1) > LEAST_CHANGES).tolist():
        chance = changed[t] * (changed[t] >= min(_LEAST_LIKELY, changed[t].max()))
        rows = window(bounds, t)
        ratio = pilot.likelihood_ratio(chance * (after[t] - before[t]) * pilot.unit, rows)
        date = date_step(ratio, rows.start, bounds[t])
        # A cut must pay for its row, of which there are as many as its interval goes into all.
        if factors[t] > np.log(bounds[-1] / (date.latest - date.earliest + 1)) + _MARGIN:
            dates.append(date)
    return dates
