"""The fit of `DiscreteMRF`: the family of categories, put through the common search."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tvmrf._data.windows import Periods
from tvmrf._estimators.people import search_peoples_frequencies
from tvmrf._evidence.categorical.components import Components
from tvmrf._evidence.categorical.conditional import conditional_mapping
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._evidence.categorical.pairwise import pairwise_mapping
from tvmrf._evidence.categorical.pilot import Pilot
from tvmrf._evidence.categorical.proxy import in_users_order, join_short_periods, map_periods
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.sample import BackwardMapping
from tvmrf._evidence.categorical.stickiness import measure_inflation, row_worth
from tvmrf._evidence.categorical.surprises import find_surprises
from tvmrf._evidence.categorical.tendencies import with_tendencies
from tvmrf._prepare.own import has_people
from tvmrf._prepare.panel import Adjustment
from tvmrf._runtime.tasks import Runner
from tvmrf._search.anomalies import Anomaly, brief_anomalies, long_anomalies
from tvmrf._search.dating import date_rows
from tvmrf._search.events import find_events
from tvmrf._search.frequencies import (
    FrequencyDates,
    frequency_likelihood,
    frequency_steps,
    search_frequencies,
)
from tvmrf._search.link_dating import score_likelihood
from tvmrf._search.listing import Dated
from tvmrf._search.objective import NO_ROWS
from tvmrf._search.shifts import Steps
from tvmrf._selection.components import select_components
from tvmrf._selection.gaps import bridged_pairs
from tvmrf._selection.grid import Grid
from tvmrf._selection.penalties import Penalties, Selection
from tvmrf._selection.runs import pool
from tvmrf._sums.frequencies import frequency_sums
from tvmrf._sums.links import estimate_sums, link_cells

MAPPINGS = {"conditional": conditional_mapping, "pairwise": pairwise_mapping}


@dataclass(frozen=True)
class Centred:
    """The rows, given each variable's own frequencies. Variables are in the recording's order."""

    recording: Recording  # without the cells of the brief anomalies
    layout: Coordinates
    dates: FrequencyDates
    anomalies: list[Anomaly]
    inflation: np.ndarray  # (n_coordinates,): the rows that are worth one independent row

    @property
    def typical_inflation(self) -> float:
        return float(np.median(self.inflation))


@dataclass(frozen=True)
class Timing:
    dated: Dated
    steps: Steps
    anomalies: list[Anomaly]  # the long ones


@dataclass(frozen=True)
class Links:
    """Arrays are (n_periods, n_coordinates), but for the last two."""

    parts: Components
    selection: Selection  # of the components
    values: np.ndarray
    estimates: np.ndarray
    errors: np.ndarray
    is_absent: np.ndarray  # (n_periods, d)
    shared_rows: np.ndarray  # (n_periods,): the rows behind each period's regressions


def take_out_frequencies(
    recording: Recording, periods: Periods, grid: Grid, n_events: int | None, n_threads: int
) -> Centred:
    rows, layout = periods.rows, Coordinates(recording.contrasts)
    cells = find_surprises(recording, rows.subjects)
    anomalies, aside = brief_anomalies(
        cells, NO_ROWS, len(rows), len(periods.names), is_heavy=False
    )
    recording = recording.without(aside.row, aside.series)
    indicators = Indicators(recording, rows, n_threads)
    search = partial(search_frequencies, n_events=n_events, likely=grid.groups(periods))
    if has_people(rows.subjects):
        dates = search_peoples_frequencies(indicators, rows.subjects, search)
    else:
        dates = search(frequency_sums(indicators))
    recording = with_tendencies(recording, rows, indicators, dates.cuts)
    features = recording.sample(slice(None)).features
    if (worth := row_worth(features, rows.subjects)) is not None:
        recording = replace(recording, worth=worth)
        features = recording.sample(slice(None)).features * np.sqrt(worth)[:, None]
    inflation = measure_inflation(features, layout, rows.subjects)
    return Centred(recording, layout, dates, anomalies, inflation)


def time_events(
    table: Centred, periods: Periods, grid: Grid, penalties: Penalties, n_events: int | None
) -> Timing:
    """Where the user gave the periods, the links change at their starts, and take no part here."""
    found, pilot, sums = table.dates.found, None, []
    if periods.is_automatic:
        runner = Runner(penalties.n_threads)  # the regressions hold every row, so they stay here
        pilot = Pilot(table.recording, table.layout, table.inflation, grid.bounds, runner)
        cells = link_cells(found.sums.bounds, table.dates.rows, len(pilot.a))
        sizes, n_pairs = np.diff(cells) / table.typical_inflation, len(table.layout.i)
        blocks = np.unique(np.searchsorted(cells[1:-1], grid.marks))
        evidence = pilot.evidence(cells)
        if has_people(periods.rows.subjects):
            evidence = pilot.for_people(cells, periods.rows.subjects).applied(*evidence)
        parts = Components(pilot.pair, *evidence, sizes, blocks)
        draft = penalties.draft(*pool(*parts.series(parts.is_leading), blocks))
        n_links = int(np.count_nonzero(draft)) // len(draft)
        sums = [estimate_sums(parts.estimates, parts.errors, cells, n_links, n_pairs)]
    events = find_events(table.dates, sums, n_events)
    likelihood, moves = frequency_likelihood(found, events.dates), events.dates.moves
    if pilot is not None:
        likelihood += score_likelihood(
            pilot, parts, sums[0], events.rows, moves.where(moves.kind == 1)
        )
    when = date_rows(events.rows, likelihood, periods.rows.time_starts, grid.groups(periods))
    steps = frequency_steps(found, moves.where(moves.kind == 0))
    steps = steps._replace(row=when.row[np.searchsorted(events.rows, steps.row)])
    anomalies = list(_of_variables(long_anomalies(found, events, when.row), found.series))
    return Timing(Dated(when, events.strength, events.p_value), steps, anomalies)


def _of_variables(anomalies: list[Anomaly], indicators: Indicators) -> Iterator[Anomaly]:
    """Each variable is named once, for the category that is most involved."""
    for one in anomalies:
        variables = indicators.variable[one.series]
        first = np.sort(np.unique(variables, return_index=True)[1])
        yield one._replace(series=variables[first], sizes=one.sizes[first])


def _for_people(table: Centred, grid: Grid, subjects: np.ndarray, n_threads: int) -> Adjustment:
    """For all coordinates. Those that the pilot leaves out vary like its median one."""
    pilot = Pilot(table.recording, table.layout, table.inflation, grid.bounds, Runner(n_threads))
    found, n = pilot.for_people(grid.bounds, subjects), len(pilot.wanted)
    usual = (np.full(n, np.median(factors)) for factors in (found.widening, found.lasting))
    everything = Adjustment(np.zeros((len(grid), n)), *usual)
    for whole, part in zip(everything, found, strict=True):
        whole[..., pilot.wanted] = part
    return everything


def select_links(
    table: Centred,
    mapping: BackwardMapping,
    periods: Periods,
    grid: Grid,
    penalties: Penalties,
    runner: Runner,
) -> Links:
    """The errors are widened for autocorrelated rows and for kernel windows that share rows."""
    recording, layout, inflation = table.recording, table.layout, table.typical_inflation
    if mapping not in MAPPINGS.values():
        mapping = partial(in_users_order, mapping, recording.order)
    stretches = np.arange(len(grid) + 1)
    if mapping is conditional_mapping and grid.weights is None:
        stretches = join_short_periods(grid.bounds, inflation)
    estimates, errors, is_absent = map_periods(
        mapping, periods, stretches, recording, layout, runner
    )
    errors *= np.sqrt(periods.overlap * table.inflation)
    lasting = None
    if has_people(periods.rows.subjects):
        people = _for_people(table, grid, periods.rows.subjects, runner.n_threads)
        estimates, errors = people.applied(estimates, errors)
        lasting = np.bincount(layout.pair, people.lasting) / np.maximum(np.bincount(layout.pair), 1)
    # In its components' unit no link is large, so none needs wider errors to stay steady.
    penalties = replace(penalties, n_pairs=len(layout.i), allows_fluctuation=False)
    parts = Components(layout.pair, estimates, errors, periods.sizes / periods.overlap / inflation)
    if lasting is not None:
        penalties = replace(penalties, lasting=lasting[parts.pair[parts.is_leading]])
    selection = select_components(parts, penalties)
    is_mute = is_absent | recording.stuck(grid.bounds, inflation)
    if is_mute.any():
        bridged = bridged_pairs(layout.i, layout.j, parts.total(selection.values != 0), is_mute)
        errors[bridged[:, layout.pair]] = parts.errors[bridged[:, parts.pair]] = np.inf
        selection = select_components(parts, penalties)
    shared = np.add.reduceat(periods.sizes, stretches[:-1]).repeat(np.diff(stretches))
    values = parts.restore(selection.values)
    return Links(parts, selection, values, estimates, errors, is_absent, shared)
