"""The stages of `PenalizedGMRF` that rest on links: lags, events and shifts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf._estimators.stages import (
    Hidden,
    Intaken,
    Means,
    take_in_rows,
    take_out_factors_and_scales,
    take_out_means,
)
from tvmrf._evidence.coarse import Coarseness
from tvmrf._prepare.factor_removal import uncertainty_gains
from tvmrf._prepare.marginals import joined, to_normal_scores
from tvmrf._prepare.scales import Scales, rescale
from tvmrf._prepare.serial import Serial
from tvmrf._search.anomalies import Anomaly, long_anomalies
from tvmrf._search.dating import Intervals, date_rows, windows
from tvmrf._search.events import EventDates, find_events
from tvmrf._search.link_dating import link_likelihood
from tvmrf._search.listing import Dated
from tvmrf._search.objective import apart_from
from tvmrf._search.shifts import FACTOR, MEMORY, Steps, scale_steps, series_steps
from tvmrf._selection.grid import Grid
from tvmrf._selection.lags import lag_search, remove_lags
from tvmrf._selection.links import select_links
from tvmrf._selection.penalties import Penalties
from tvmrf._selection.people import evidence_of_people
from tvmrf._selection.posterior import learn
from tvmrf._selection.search import GraphSearch
from tvmrf._sums.links import estimate_sums, link_cells, scale_sums
from tvmrf._sums.sums import Sums

_LEAST_SCORE = 7.0  # the squared z-score over its best run from which a pair joins the search


@dataclass(frozen=True)
class Lags:
    search: GraphSearch
    sums: list[Sums]
    unit: np.ndarray  # of the innovations, in the data's units
    serial: Serial


@dataclass(frozen=True)
class Timing:
    dates: EventDates
    dated: Dated
    anomalies: list[Anomaly]  # the long ones
    rewired: np.ndarray  # (n_events, d): the chance that a link of each variable changes


def take_out_lags(table: Intaken, means: Means, earlier: np.ndarray, penalties: Penalties) -> Lags:
    subjects, grid, sums = table.periods.rows.subjects, table.grid, []
    search = lag_search(table.work, earlier, means.serial.of_series, table.runner, subjects)
    search.run(grid.bounds)
    if table.periods.is_automatic:
        sums = _sums_of(search, means)
        rows = time_events(table, means, [search], sums, None).dated.when.row
        grid, penalties = grid_at(rows, table), replace(penalties, change=None)
    remove_lags(table.work, search.work, select_links(search, grid, penalties), grid.bounds)
    return Lags(search, sums, means.unit * table.work.normalise(), table.serial())


def search_links(table: Intaken, means: Means, hidden: Hidden) -> GraphSearch:
    """Find the candidate pairs."""
    work, model = table.work, hidden.model
    search = GraphSearch(
        work, work.n_series, hidden.serial, table.runner, subjects=table.periods.rows.subjects
    )
    if model.count:
        scales, own = hidden.of_series.scales, hidden.own_loadings
        search.uncertainty = lambda bounds: (
            model.uncertainty(),
            uncertainty_gains(model, scales, own, bounds),
        )
        search.hidden = model.hidden_shares()
    search.coarseness = Coarseness.of(work, table.types, table.intake.order)
    search.run(table.grid.bounds)
    return search


def find_and_time_events(
    table: Intaken, means: Means, search: GraphSearch, lags: Lags | None, n_events: int | None
) -> Timing:
    """Where the user gave the periods, the links change at their starts, and take no part here."""
    if table.periods.is_automatic:
        searches = [search] if lags is None else [search, lags.search]
        sums = _sums_of(search, means) + ([] if lags is None else lags.sums)
        return time_events(table, means, searches, sums, n_events)
    timing, bounds = time_events(table, means, [], [], None), table.grid.bounds
    if len(timing.dates.rows) == 0 or len(bounds) < 3:
        return timing
    first, last = (np.searchsorted(bounds[:-1], rows, "right") for rows in timing.dated.when[1:])
    totals = np.cumsum(_weigh_changes(search, bounds)[0], axis=0)
    around = totals[np.minimum(last, len(totals) - 1)] - totals[np.maximum(first - 2, 0)]
    return replace(timing, rewired=around)


def time_events(
    table: Intaken, means: Means, searches: list[GraphSearch], sums: list[Sums], count: int | None
) -> Timing:
    """Lower the objective of the series and the `sums`, and give each event its row."""
    found, n_rows = means.dates.found, table.work.n_rows
    dates = find_events(means.dates, sums, count)
    rows, of_series = dates.dates.rows, means.dates.likelihood_of(dates.dates)
    time_starts, groups = table.periods.rows.time_starts, table.grid.groups(table.periods)
    when = date_rows(rows, of_series, time_starts, groups)
    bounds, rewired = np.array([0, *rows, n_rows]), np.zeros((len(rows), table.work.n_series))
    # The networks on either side were fitted to the date, and so hold it back: hence a second turn.
    for is_first in (True, False) if len(rows) and searches else ():
        likelihood = of_series
        for search in searches:
            search.breaks = bounds[1:-1]
            if is_first:
                search.run(bounds, measure_noise=False)
            changes, of_links = _weigh_changes(search, bounds, windows(rows, n_rows))
            # Tempered as the series' is, or the links alone would date a rough table's events.
            likelihood = likelihood + np.median(found.sums.weights) * of_links
            rewired = rewired if search.is_lagged else changes[1:]
        when = date_rows(rows, likelihood, time_starts, groups)
        bounds[1:-1] = when.row
    when = Intervals(*(column[dates.is_event] for column in when))
    for search in searches:
        search.breaks = when.row
    dated = Dated(when, dates.strength, dates.p_value)
    return Timing(dates, dated, long_anomalies(found, dates, when.row), rewired[dates.is_event])


def _sums_of(search: GraphSearch, means: Means) -> list[Sums]:
    """Those of the likelier pairs, and of each variable's variance given its neighbours.

    A pair's estimate holds only near its pilot. A short, large rewiring shows in the variances.
    """
    assert search.neighbours is not None
    candidates = search.neighbours.only(max(_LEAST_SCORE, search.least_score))
    i, _, pair = candidates.pairs()
    bounds = link_cells(means.dates.found.sums.bounds, means.dates.alone, len(i))
    search.breaks = means.dates.alone
    found = evidence_of_people(search, bounds, candidates)
    n_links = len(np.unique(pair[candidates.rank > 0]))
    sums = [estimate_sums(found.estimates, found.errors, bounds, n_links, search.n_pairs)]
    if found.variance is not None:
        rows = search.work.counts(bounds) * (found.variance > 0)
        # These repeat what the series' own variances say, so they count half.
        inflation = search.serial.own() * found.variance_inflation
        own = scale_sums(rows, rows * found.variance, bounds, inflation)
        sums.append(replace(own, weights=own.weights / 2))
    return sums


def _weigh_changes(
    search: GraphSearch, bounds: np.ndarray, rooms: tuple[np.ndarray, np.ndarray] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The changes expected of each variable's links, (n_periods, d), and `link_likelihood`."""
    evidence, work = search.evidence(bounds), search.work
    changes, likelihood = np.zeros((len(bounds) - 1, work.n_series)), np.zeros(work.n_rows)
    if len(evidence.i):
        found = learn(evidence.estimates, evidence.errors, search.n_pairs, work.n_threads, True)[1]
        for end in (evidence.i, evidence.j):
            changes += [np.bincount(end, own, work.n_series) for own in found.change]
        if rooms is not None:
            likelihood = link_likelihood(work, evidence, found, bounds, rooms)
    return changes, likelihood


def grid_at(rows: np.ndarray, table: Intaken) -> Grid:
    return Grid.of_blocks(np.array([0, *rows, table.work.n_rows]))


def stood_still(table: Intaken, is_absent: np.ndarray) -> np.ndarray | None:
    """(n_periods, d): the given periods that a variable spent stuck, and so has no links in."""
    if table.periods.is_automatic:  # the user did not ask about these periods
        return None
    is_still = np.zeros(is_absent.shape, bool)
    for k, rows in table.intake.stuck.items():
        is_still[:, k] = np.diff(np.searchsorted(rows, table.grid.bounds)) > 0
    return is_still & is_absent


def settle_shifts(
    table: Intaken, means: Means, hidden: Hidden, timing: Timing, lags: Lags | None
) -> tuple[Steps, Scales]:
    """The shifts at the events, in the data's units and columns, and the scales given the links.

    The working copy is divided by those scales.
    """
    intake, when, dates = table.intake, timing.dated.when, timing.dates
    moves = dates.dates.moves
    moves = moves.where((moves.kind == 0) & np.isin(moves.row, dates.rows))
    of_series = series_steps(means.dates.found, moves).in_units(intake.unit, intake.centre)
    of_series = of_series._replace(row=when.row[np.searchsorted(dates.rows, of_series.row)])
    if lags is not None:  # a memory is then a lagged link
        of_series = of_series.where(of_series.kind != MEMORY)

    others = apart_from(means.dates.rows, when.row)
    is_inside = np.searchsorted(when.earliest, others, "right") > np.searchsorted(
        when.latest, others
    )
    rows = np.union1d(when.row, others[~is_inside])
    rewired = np.zeros((len(rows), table.work.n_series))
    rewired[np.searchsorted(rows, when.row)] = timing.rewired
    of_scales = scale_steps(hidden.of_series.sums, rows, rewired)
    scales = rescale(table.work, hidden.of_series.scales, of_scales.cuts())
    unit = scales.unit * (means.unit if lags is None else lags.unit)

    steps = Steps.joined(of_series, of_scales.in_units(unit))
    steps = steps._replace(series=intake.order[steps.series])
    if hidden.of_factors is not None:
        of_factors = scale_steps(hidden.of_factors.sums, rows)
        steps = Steps.joined(steps, of_factors._replace(kind=np.full(len(of_factors.row), FACTOR)))
    return steps.where(np.isin(steps.row, when.row)), scales


def shifts_of_ranks(table: Intaken, seasons: list[float], n_factors: int) -> tuple[Steps, Timing]:
    """Ranks within periods hide the shifts between them, which ranks over all rows keep."""
    periods, grid, runner = table.periods, table.grid, table.runner
    scores = to_normal_scores(joined(table.types.turned(periods), grid.bounds[[0, -1]]), runner)
    whole = take_in_rows(periods, scores, grid, runner, seasons, table.types)
    means = take_out_means(whole, None)
    hidden = take_out_factors_and_scales(whole, means.dates, means.unit, means.serial, n_factors)
    timing = time_events(whole, means, [], [], None)
    steps = settle_shifts(whole, means, hidden, timing, None)[0]
    return steps, replace(timing, anomalies=[])
