"""The stages of `PenalizedGMRF` that come before the links, in order.

Each takes one term of the model out of the working copy, and returns what it took. The copy is the
one thing that they change in place: a second would double the memory.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf import _constants as constants
from tvmrf import _core
from tvmrf._data.windows import Periods
from tvmrf._estimators.people import search_people
from tvmrf._prepare.checkup import Checkup
from tvmrf._prepare.effects import (
    Effects,
    choose_terms,
    count_times,
    explainer,
    remove_effects,
    remove_levels,
)
from tvmrf._prepare.excursions import Cells, find_excursions
from tvmrf._prepare.factor_model import FactorModel
from tvmrf._prepare.factor_removal import OwnLoadings, remove_factors, reweigh_factors
from tvmrf._prepare.factors import fit_factors
from tvmrf._prepare.glitches import is_reading
from tvmrf._prepare.intake import Intake, take_in
from tvmrf._prepare.means import Paths, remove_means
from tvmrf._prepare.own import has_people, remove_own
from tvmrf._prepare.row_weights import tame_tails
from tvmrf._prepare.scales import Scales, remove_scales, rescale, squares_between
from tvmrf._prepare.serial import Serial, measure_serial
from tvmrf._prepare.types import Types
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.tasks import Runner
from tvmrf._search.anomalies import Anomaly, brief_anomalies
from tvmrf._search.series import SeriesDates, search_series
from tvmrf._search.shifts import scale_steps
from tvmrf._selection.grid import Grid
from tvmrf._sums.links import scale_sums
from tvmrf._sums.series import Series, SeriesSums, series_sums
from tvmrf._sums.sums import Sums, column_medians
from tvmrf._sums.ties import with_floors

# A wild cell counts for at least so many deviations. Many of them would hide each other.
_WILD_SIZE = 5.0


@dataclass(frozen=True)
class Intaken:
    """The rows of one fit. Series are in the working copy's order."""

    periods: Periods
    source: Periods  # the same rows, or their normal scores
    grid: Grid
    runner: Runner
    work: WorkingCopy
    intake: Intake
    effects: Effects | None  # as first fitted, with shifts and drift still in the series
    notes: list[str]
    types: Types

    @property
    def checkup(self) -> Checkup:
        return Checkup(self.periods, self.intake)

    @property
    def floors(self) -> np.ndarray:
        """The shares of their variances below which the series' ties hide any variance."""
        return self.types.floor[self.intake.order]

    @property
    def has_own_scale(self) -> np.ndarray:
        """Whether people have scales of their own in each series. A rare value has no size."""
        return ~((self.types.active < 1) | (self.types.names == "binary"))[self.intake.order]

    def series(self, with_wild: bool = False, with_held: bool = False) -> Series:
        """As the input has them, less the effects, and without the rows that are no readings."""
        intake, rows, effects = self.intake, self.periods.rows, self.effects
        design = None if effects is None else effects.terms.design(rows)

        def read(some: np.ndarray) -> np.ndarray:
            values = intake.read(self.source, some, with_wild)
            values[intake.copy_of[some] >= 0] = np.nan
            for series, k in zip(values, some.tolist(), strict=True):
                if k in intake.stuck and not is_reading(series, intake.stuck[k]):
                    series[intake.stuck[k]] = np.nan
                if not (with_wild or with_held) and intake.order[k] in self.types.held:
                    series[self.types.held[intake.order[k]]] = np.nan
            if effects is not None and design is not None:
                values -= (design @ effects.coefficients[some].T).T
            return values

        shape, as_given = (self.work.n_series, self.work.n_rows), np.argsort(intake.order)
        return Series(
            read, *shape, rows.subjects, rows.time_starts, self.runner.n_threads, as_given
        )

    def series_in_copy(self) -> Series:
        """The same, for as long as the working copy is unchanged. That is quicker to read."""
        series, work = self.series(), self.work
        if work.values.dtype != np.float32:
            return series
        differs = np.isin(self.intake.order, list(self.types.held))
        differs[list(self.intake.stuck)] = True

        def read(some: np.ndarray) -> np.ndarray:
            values = work.values[some]
            if work.has_holes[some].any():
                values.ravel()[_core.find_holes(values)] = np.nan
            if differs[some].any():
                values[differs[some]] = series.read(some[differs[some]])
            return values

        return replace(series, read=read, as_given=None)

    def serial(self, work: WorkingCopy | None = None) -> Serial:
        return measure_serial(work or self.work, self.periods.rows.subjects)


@dataclass(frozen=True)
class Means:
    dates: SeriesDates
    anomalies: list[Anomaly]
    paths: Paths
    effects: Effects | None
    unit: np.ndarray  # of what is left, in the data's units
    serial: Serial


@dataclass(frozen=True)
class Sizes:
    """The scales of some series, and the sums from which their steps are found."""

    scales: Scales
    sums: Sums


@dataclass(frozen=True)
class Hidden:
    """The factors, and the scales of what they leave."""

    model: FactorModel
    own_loadings: list[OwnLoadings]
    of_factors: Sizes | None
    of_series: Sizes
    serial: Serial
    of_people: np.ndarray | None  # (d, n_people): their own scales


def take_in_rows(
    periods: Periods,
    source: Periods,
    grid: Grid,
    runner: Runner,
    seasons: list[float],
    types: Types,
) -> Intaken:
    """Make the working copy, and take out what subjects, covariates and seasons explain."""
    (work, intake), rows = take_in(source, runner.n_threads, types.is_coarse), periods.rows
    terms = choose_terms(work, rows, seasons)
    if terms is not None and intake.wild:
        intake.restore(work, source, explainer(rows, terms))
    checkup = Checkup(periods, intake)
    notes = [*types.notes, *checkup.of_input(work)]
    effects = None if terms is None else remove_effects(work, rows, terms)
    notes += checkup.of_cycles(work, seasons)
    return Intaken(periods, source, grid, runner, work, intake, effects, notes, types)


def take_out_means(table: Intaken, n_events: int | None) -> Means:
    """Date the moves of the single series, and take out their levels and brief anomalies."""
    work, rows, groups = table.work, table.periods.rows, table.grid.groups(table.periods)

    def search(found: SeriesSums) -> SeriesDates:
        return search_series(with_floors(found, table.floors), n_events, groups)

    if has_people(rows.subjects) and table.effects is not None:
        dates, levels = search_people(table.series(), table.has_own_scale, search)
        table = replace(table, effects=remove_levels(work, rows, table.effects, levels))
    else:
        dates = search(series_sums(table.series_in_copy()))
        dates = replace(dates, found=dates.found.read_from(table.series()))
    anomalies, aside = _brief_anomalies(table, dates.found.excursions)
    work.blank(aside.series, aside.row)
    ranked = dates.rows[np.argsort(-dates.dates.strength, kind="stable")]
    per_time = len(rows) / count_times(rows)
    paths = remove_means(
        work, dates.level_cuts, ranked, groups, per_time, table.series(with_held=True).read
    )
    effects = table.effects
    if effects is not None:  # shifts and drift had blurred them
        more = remove_effects(work, rows, effects.terms)
        effects = replace(effects, coefficients=effects.coefficients + more.coefficients)
    unit = table.intake.unit * work.normalise()
    return Means(dates, anomalies, paths, effects, unit, table.serial())


def _brief_anomalies(table: Intaken, cells: Cells) -> tuple[list[Anomaly], Cells]:
    """`cells` were found without the wild cells, which now join them."""
    wild = {k: rows for k, rows in table.intake.wild.items() if len(rows)}

    def unusual(found: Cells) -> Cells:
        return table.types.unusual(found, table.intake.order)

    def with_wild(some: np.ndarray, values: np.ndarray) -> Cells:
        rows = [wild[k] for k in some.tolist()]
        at, row = np.repeat(np.arange(len(some)), [len(own) for own in rows]), np.concatenate(rows)
        size = np.where(values[at, row] < column_medians(values.T)[at], -_WILD_SIZE, _WILD_SIZE)
        found = unusual(find_excursions(some, values, table.periods.rows.subjects))
        return Cells.joined(
            [found, Cells(some[at], row, size, np.full(len(at), constants.SET_ASIDE))]
        )

    chosen = np.array(sorted(wild), int)
    parts = table.series(with_wild=True).map(with_wild, chosen)
    cells = Cells.joined([*parts, unusual(cells.where(~np.isin(cells.series, chosen)))])
    rows = np.unique(np.concatenate([chosen[:0], *wild.values()]))
    return brief_anomalies(cells, rows, table.work.n_rows, table.work.n_series)


def take_out_factors_and_scales(
    table: Intaken, dates: SeriesDates, unit: np.ndarray, serial: Serial, count: int | None
) -> Hidden:
    """The series have unit variance, which is `unit` in the data's units, and this `serial`."""
    work, intake, of_factors = table.work, table.intake, None
    own: list[OwnLoadings] = []
    subjects, of_people = table.periods.rows.subjects, None
    if has_people(subjects):
        of_people = remove_own(work, subjects, dates.cuts, table.has_own_scale)
    model, left = fit_factors(work, count, serial.typical()), np.ones(len(unit))
    if model.count:
        scores, own = remove_factors(work, model, dates.cuts)
        factors = WorkingCopy.of(scores)
        sizes, inflation = factors.normalise(), table.serial(factors).own()
        of_factors = _take_out_scales(factors, dates, sizes, np.zeros(model.count), inflation)
        left, serial = work.normalise(), table.serial()
    floors = intake.resolution * intake.unit / unit / left / 2
    floors = np.maximum(floors, np.sqrt(table.floors) / left)
    cells = dates.found.excursions
    aside = cells.where(cells.gain > constants.SET_ASIDE)
    # No link is known yet, so any may have changed.
    of_series = _take_out_scales(work, dates, left, floors, serial.own(), aside, rewired=1.0)
    if model.count:
        reweigh_factors(work, model, scores, of_series.scales, own)
    tame_tails(work)
    return Hidden(model, own, of_factors, of_series, serial, of_people)


def _take_out_scales(
    work: WorkingCopy,
    dates: SeriesDates,
    unit: np.ndarray,
    floors: np.ndarray,
    inflation: np.ndarray,
    aside: Cells | None = None,
    rewired: float = 0.0,
) -> Sizes:
    bounds = np.union1d(dates.found.sums.bounds, dates.rows)
    sums = scale_sums(*squares_between(work, bounds, floors, aside), bounds, inflation, dates.rows)
    # Drift is what remains beside all steps, also those that are then left to the links.
    scales = remove_scales(work, unit, floors, scale_steps(sums, dates.rows).cuts(), inflation)
    if rewired:
        scales = rescale(work, scales, scale_steps(sums, dates.rows, rewired).cuts())
    return Sizes(scales, sums)
