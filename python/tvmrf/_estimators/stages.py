"""The stages of `PenalizedGMRF`, in order. Each takes one term of the model out of the rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from tvmrf._data.windows import Periods
from tvmrf._prepare.checkup import Checkup
from tvmrf._prepare.dates import Date
from tvmrf._prepare.effects import Effects, choose_terms, count_times, explainer, remove_effects
from tvmrf._prepare.factor_removal import doubt_gains, remove_factors, reweigh_factors
from tvmrf._prepare.factors import fit_factors
from tvmrf._prepare.intake import take_in
from tvmrf._prepare.means import Paths, remove_means
from tvmrf._prepare.row_weights import tame_tails
from tvmrf._prepare.scales import Scales, find_scale_steps, remove_scales
from tvmrf._prepare.serial import Serial, autocorrelations, sample_rows
from tvmrf._prepare.shifts import Steps
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.episodes import merge_dates
from tvmrf._selection.events import dates_of, fixed_starts, nearest_periods
from tvmrf._selection.false_shifts import PROBES, explained_by_links
from tvmrf._selection.grid import Grid
from tvmrf._selection.lags import lag_search, remove_lags, short_subjects
from tvmrf._selection.links import Links, evidence_on, select_links
from tvmrf._selection.penalties import Penalties
from tvmrf._selection.search import GraphSearch, steady_network
from tvmrf._selection.segments import find_link_dates


@dataclass
class Fit:
    """The state of one fit. Series are in the working copy's order; `unit` leads to the data's."""

    periods: Periods
    source: Periods  # the same rows, or their normal scores
    grid: Grid
    runner: Runner
    notes: list[str] = field(default_factory=list)
    dates: list[Date] = field(default_factory=list)  # at which links were found to change
    paths: Paths = field(default_factory=dict)
    effects: Effects | None = None
    lag_search: GraphSearch | None = None
    lagged: Links | None = None
    factor_scales: Scales | None = None
    serial: Serial = field(init=False)

    def __post_init__(self) -> None:
        self.work, self.intake = take_in(self.source, self.runner.n_threads)
        self.checkup = Checkup(self.periods, self.intake)
        self.unit = self.intake.unit
        self.calendar = self.grid.calendar(self.periods)

    def remove_means(self, seasons: list[float]) -> None:
        work, rows = self.work, self.periods.rows
        terms = choose_terms(work, rows, seasons)
        if terms is not None and self.intake.wild:
            self.intake.restore(work, self.source, explainer(rows, terms))
        self.notes += self.checkup.of_input(work)
        first = None if terms is None else remove_effects(work, rows, terms)
        steps = remove_means(work, self.calendar, len(rows) / count_times(rows), self.paths)
        if terms is not None and first is not None:  # shifts and drift had blurred the effects
            self.effects = Effects(
                terms, first.coefficients + remove_effects(work, rows, terms).coefficients
            )
        self.means = steps.times(self.intake.unit, self.intake.centre)
        self._restate()
        self.inflation = self.serial.own()
        self.notes += self.checkup.of_cycles(work, self.serial.of_series, seasons)

    def remove_lags(self, earlier: np.ndarray, penalties: Penalties) -> None:
        subjects = self.periods.rows.subjects
        search = self.lag_search = lag_search(
            self.work, earlier, self.serial.of_series, self.runner, subjects
        )
        self.notes += short_subjects(self.periods.rows)
        self.lag_unit, grid = self.unit, self.grid
        search.run(grid.bounds)
        if self.periods.is_automatic:
            evidence = evidence_on(search, grid)
            draft = penalties.draft(evidence.estimates, evidence.errors)
            self.dates += find_link_dates(search, draft, self.periods.rows.ticks)
            grid = Grid.of_blocks(np.concatenate([[0], search.breaks, [self.work.n_rows]]))
            penalties = replace(penalties, change=None)
        remove_lags(self.work, search.work, select_links(search, grid, penalties), grid.bounds)
        self._restate()

    def remove_factors(self, count: int | None) -> None:
        work, inflation = self.work, self.serial.typical()
        self.factors = fit_factors(work, count, inflation, steady_network)
        self.factor_unit = self.unit
        if self.factors.count:
            steps = find_scale_steps(
                work, self.serial.own(), self.calendar, work.n_series, self._resolution() / 2
            )
            self.scores, self.own_loadings = remove_factors(work, self.factors, steps)
            scores = WorkingCopy(self.scores.copy(), np.zeros(self.factors.count, bool))
            self.factor_scales = remove_scales(
                scores,
                self._serial_of(scores).own(),
                self.calendar,
                work.n_series,
                np.zeros(self.factors.count),
            )
            self.serial = self._serial_of(work)

    def remove_scales(self) -> None:
        self.scales = remove_scales(
            self.work,
            self.serial.own(),
            self.calendar,
            self.work.n_series,
            self._resolution(),
        )
        if self.factors.count:
            reweigh_factors(self.work, self.factors, self.scores, self.scales, self.own_loadings)
        tame_tails(self.work)

    def search_links(self, penalties: Penalties) -> None:
        doubt = self._doubt if self.factors.count else None
        search = GraphSearch(
            self.work,
            self.work.n_series,
            self.serial,
            self.runner,
            doubt,
            self.periods.rows.subjects,
        )
        search.hidden = self.factors.hidden_shares() if self.factors.count else None
        self.search = search
        search.run(self.grid.bounds)
        steps, is_automatic = self.scales.steps, self.periods.is_automatic
        if not (len(steps) or is_automatic):
            return
        wanted = search.plausible()
        if not is_automatic:
            wanted = wanted.around(np.append(steps.series, np.arange(PROBES)))
        evidence = evidence_on(search, self.grid, wanted)
        draft = penalties.draft(evidence.estimates, evidence.errors)
        if len(steps):
            self.scales.undo(
                self.work, explained_by_links(steps, evidence, draft, self.grid.bounds)
            )
        if is_automatic:
            self.dates += find_link_dates(search, draft, self.periods.rows.ticks)

    def settle_periods(self, steps: list[Steps]) -> None:
        """Cut automatic periods at every date, and give each shift the period that it opens."""
        if self.periods.is_automatic:
            by_column = self.inflation[np.argsort(self.intake.order)]
            inflation = np.concatenate(
                [by_column[part.series] for part in steps[:2]]
                + [np.ones(len(p)) for p in steps[2:]]
            )
            self.starts, self.period_of = merge_dates(
                self.dates, steps, inflation, self.work.n_rows, self.calendar.ticks
            )
            self.grid = Grid.of_blocks(np.array([*(d.row for d in self.starts), self.work.n_rows]))
            self.periods = self.periods.recut(self.grid.bounds)
        else:
            self.starts, self.period_of = (
                fixed_starts(self.grid),
                nearest_periods([date for part in steps for date in dates_of(part)], self.grid),
            )

    def select_links(self, penalties: Penalties) -> None:
        bounds, self.is_inert = (
            self.grid.bounds,
            np.zeros((len(self.grid), self.work.n_series), bool),
        )
        self.is_absent = self.work.counts(bounds) == 0
        for k, rows in self.intake.stuck.items():
            self.is_inert[:, k] = self.is_absent[:, k] & (
                np.diff(np.searchsorted(rows, bounds)) > 0
            )
        if self.periods.is_automatic:  # the user did not ask about these periods
            self.is_inert[:] = False
        self.links = select_links(self.search, self.grid, penalties, self.is_inert)
        if self.lag_search is not None:
            self.lagged = select_links(self.lag_search, self.grid, penalties)

    def steps(self) -> list[Steps]:
        """Of the means, the scales and the factors, in the data's units and columns."""
        scales = self.scales.steps.times(self.scales.unit * self.unit)
        found = [
            replace(part, series=self.intake.order[part.series]) for part in (self.means, scales)
        ]
        return found if self.factor_scales is None else [*found, self.factor_scales.steps]

    def _resolution(self) -> np.ndarray:
        return self.intake.resolution * self.intake.unit / self.unit

    def _restate(self) -> None:
        """After a stage: give the series unit variance, and measure their memory."""
        self.unit = self.unit * self.work.normalise()
        self.serial = self._serial_of(self.work)

    def _serial_of(self, work: WorkingCopy) -> Serial:
        rows = sample_rows(work.n_rows, self.periods.rows.subjects)
        found = autocorrelations(lambda series: work.sample(series, rows), work.n_series)
        return Serial(found, found)

    def _doubt(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gains = doubt_gains(self.factors, self.scales, self.own_loadings, bounds)
        return self.factors.doubt(), gains
