"""From a table to series of unit size, free of all that is no link, for uses that have no dates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tvmrf._data.windows import Periods
from tvmrf._prepare.checkup import Checkup
from tvmrf._prepare.effects import (
    Effects,
    check_seasons,
    choose_terms,
    count_times,
    explainer,
    remove_effects,
)
from tvmrf._prepare.factor_model import FactorModel
from tvmrf._prepare.factors import check_factors, fit_factors
from tvmrf._prepare.intake import Intake, take_in
from tvmrf._prepare.marginals import to_normal_scores
from tvmrf._prepare.row_weights import tame_tails
from tvmrf._prepare.serial import measure_serial
from tvmrf._prepare.types import Types, recognise
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.messages import Message, Option
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.grid import Grid
from tvmrf._selection.lags import check_lags, lag_search, lagged_rows, remove_lags
from tvmrf._selection.links import select_links
from tvmrf._selection.penalties import Penalties

# Imagined rows of the usual size in each subject, so that a few rows are not scaled by themselves.
_PRIOR_ROWS = 10.0
_ROUNDING = 1e-4  # of a series of unit size
_CHUNK_VALUES = 1 << 22


@dataclass(frozen=True)
class Standardised:
    """Series k is column ``intake.order[k]``, and the rows are those of ``periods.rows``.

    In the data's units, a series is ``values * unit * subject_scales``, plus what was taken out.
    """

    values: np.ndarray  # (d, n_rows), float32, with NaN where a value is missing
    unit: np.ndarray  # (d,)
    centre: np.ndarray  # (d,): the overall mean, in the data's units
    subject_scales: np.ndarray | None  # (n_subjects, d), if they were asked for
    effects: Effects | None  # of subjects, covariates and seasons, in the data's units
    factors: FactorModel  # in the units of `values`
    intake: Intake
    types: Types
    notes: list[str]  # warnings, for the caller to issue


def standardise(
    periods: Periods,
    runner: Runner,
    *,
    marginals: str = "gaussian",
    season: Any = None,
    lags: int = 0,
    factors: int | str = "auto",
    types: Any = "auto",
    scale_subjects: bool = False,
) -> Standardised:
    """Take out glitches, means, known effects, lags and factors, none of which changes over time.

    The options are `PenalizedGMRF`'s, and are checked here. Ranks are taken within each period.
    With `scale_subjects`, each subject's series also get unit size.
    """
    if marginals not in ("gaussian", "rank"):
        rule = f" must be 'gaussian' or 'rank': {marginals!r}."
        raise ValueError(Message(Option("marginals"), rule))
    rows = periods.rows
    n_factors = check_factors(factors, len(periods.names), len(rows))
    seasons = check_seasons(season, count_times(rows))
    earlier = lagged_rows(lags, rows) if check_lags(lags) else None

    types = recognise(periods, types, marginals == "rank")
    source = types.turned(periods)
    source = to_normal_scores(source, runner) if marginals == "rank" else source
    work, intake = take_in(source, runner.n_threads, types.is_coarse)
    terms = choose_terms(work, rows, seasons)
    if terms is not None and intake.wild:
        intake.restore(work, source, explainer(rows, terms))
    checkup = Checkup(periods, intake)
    notes = [*types.of_angles(), *checkup.of_input(work)]
    effects = None
    if terms is not None:
        effects = Effects(
            terms, remove_effects(work, rows, terms).coefficients * intake.unit[:, None]
        )
    centre = intake.centre + _remove_mean(work) * intake.unit
    unit = intake.unit * work.normalise()
    scales = None
    if scale_subjects and rows.subjects is not None:
        scales = _remove_subject_scales(work, rows.subjects)
        unit *= work.normalise()
    if earlier is not None:
        _remove_lags(work, earlier, rows.subjects, runner)
        unit *= work.normalise()

    model = fit_factors(work, n_factors, measure_serial(work, rows.subjects).typical())
    if model.count:
        _remove_factors(work, model)
        size = work.normalise()
        unit, model = unit * size, _in_units_of(model, size)
    tame_tails(work)
    values = work.read(slice(None))
    values[values == 0] = np.nan
    return Standardised(values, unit, centre, scales, effects, model, intake, types, notes)


def _remove_mean(work: WorkingCopy) -> np.ndarray:
    def subtract(_: slice, values: np.ndarray) -> np.ndarray:
        means = values.sum(axis=1, dtype=float) / np.maximum(np.count_nonzero(values, axis=1), 1)
        values -= means[:, None].astype(np.float32)
        return means

    return np.concatenate(work.update("Means", subtract))


def _remove_subject_scales(work: WorkingCopy, subjects: np.ndarray) -> np.ndarray:
    def by_subject(terms: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(subjects, series) for series in terms])

    def divide(panel: slice, values: np.ndarray) -> np.ndarray:
        squares, seen = by_subject(values**2), by_subject(values != 0)
        # Of a series that a subject never varied, only rounding is left.
        is_still = (squares <= _ROUNDING**2 * seen) & (seen > 0)
        values[is_still[:, subjects]], squares[is_still] = 0.0, 0.0
        work.has_holes[panel] |= is_still.any(axis=1)
        freedom = np.maximum(seen - 1, 0)
        # The geometric mean, which one subject on a far larger scale does not set.
        weights = freedom * (squares > 0)
        logs = np.log(np.where(weights > 0, squares / np.maximum(freedom, 1), 1.0))
        usual = np.exp((weights * logs).sum(axis=1) / np.maximum(weights.sum(axis=1), 1))[:, None]
        trust = weights / (weights + _PRIOR_ROWS)
        scales = np.sqrt(np.exp(trust * logs) * usual ** (1 - trust))
        values /= scales[:, subjects].astype(np.float32)
        return scales

    return np.vstack(work.update("Scales", divide)).T


def _remove_lags(
    work: WorkingCopy, earlier: np.ndarray, subjects: np.ndarray | None, runner: Runner
) -> None:
    search = lag_search(work, earlier, measure_serial(work, subjects).of_series, runner, subjects)
    grid = Grid.of_blocks(np.array([0, work.n_rows]))
    search.run(grid.bounds)
    links = select_links(search, grid, Penalties(None, None, search.n_pairs, runner.n_threads))
    remove_lags(work, search.work, links, grid.bounds)


def _remove_factors(work: WorkingCopy, model: FactorModel) -> None:
    size = max(1, _CHUNK_VALUES // work.n_series)
    parts = (work.values[:, k : k + size].astype(np.float32) for k in range(0, work.n_rows, size))
    scores = np.hstack([model.scores(part, work.has_holes.any())[0] for part in parts])

    def subtract(panel: slice, values: np.ndarray) -> None:
        values -= model.loadings[panel].astype(np.float32) @ scores

    work.update("Factors", subtract)


def _in_units_of(model: FactorModel, size: np.ndarray) -> FactorModel:
    assert model.precision is not None
    size = size[:, None]
    precision = model.precision * size * size.T
    return FactorModel(
        model.loadings / size, model.weighted_loadings * size, precision, model.n_rows
    )
