"""The study's rows as series of unit size in every group, free of all that is no link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from tvmrf._estimators.standardised import Standardised, standardise
from tvmrf._groups.study import Study
from tvmrf._prepare.checkup import Checkup
from tvmrf._prepare.factor_model import FactorModel
from tvmrf._prepare.serial import Serial, autocorrelations, sample_rows
from tvmrf._prepare.types import Types
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.messages import listing, show
from tvmrf._runtime.tasks import Runner


@dataclass(frozen=True)
class Series:
    values: np.ndarray  # (d, n_rows), with NaN where one is missing
    order: np.ndarray  # (d,): the column that each series is
    scales: np.ndarray  # (n_groups, d): standard deviations in the data's units
    factors: FactorModel
    types: Types
    memory: float  # how many rows are worth one independent row, for a typical pair
    info: dict[str, Any]  # the settings in force
    notes: list[str]
    checkup: Checkup

    def identities(self, unexplained: np.ndarray) -> list[str]:
        """Warn of sums and totals among the columns, given each series' residual variance."""
        work = WorkingCopy.of(self.values[:1])
        return list(self.checkup.of_identities(work, unexplained, np.full(len(unexplained), -1)))


def prepare(
    study: Study,
    runner: Runner,
    marginals: str,
    season: Any,
    lags: int,
    factors: int | str,
    types: Any,
) -> Series:
    found = standardise(
        study.periods,
        runner,
        marginals=marginals,
        season=season,
        lags=lags,
        factors=factors,
        types=types,
        scale_subjects=True,
    )
    scales = _scale_groups(study, found)
    settings = {
        "estimator": "compare",
        "marginals": marginals,
        "factors": found.factors.count or None,
        "lags": int(lags) or None,
        "season": None if season is None else np.ravel(season).tolist(),
    }
    return Series(
        found.values,
        found.intake.order,
        scales,
        found.factors,
        found.types,
        _memory(found.values),
        {name: value for name, value in settings.items() if value is not None},
        found.notes + _unseen(study, found),
        Checkup(study.periods, found.intake),
    )


def _scale_groups(study: Study, series: Standardised) -> np.ndarray:
    """Give each group's series a mean square of one, in place.

    Returns their standard deviations in the data's units, (n_groups, d), for a typical person.
    """
    bounds = np.append(0, np.cumsum(np.bincount(study.group)))
    scales, own = np.ones((len(bounds) - 1, len(series.values))), study.periods.rows.subjects
    assert series.subject_scales is not None and own is not None
    for k, rows in enumerate(map(slice, bounds[:-1], bounds[1:])):
        part = series.values[:, rows]
        seen = np.count_nonzero(~np.isnan(part), axis=1)
        size = np.sqrt(np.nansum(part**2, axis=1) / np.maximum(seen, 1))
        size[size == 0] = 1.0
        part /= size[:, None].astype(np.float32)
        scales[k] = size * np.exp(np.log(series.subject_scales[np.unique(own[rows])]).mean(axis=0))
    return scales * series.unit


def _unseen(study: Study, series: Standardised) -> list[str]:
    """Warn of the columns that a group lacks, and refuse a group that has no pair."""
    starts = np.searchsorted(study.group, np.arange(len(study.codes)))
    is_absent = np.logical_and.reduceat(np.isnan(series.values), starts, axis=1)
    for label in study.labels[(~is_absent).sum(axis=0)[study.codes] < 2][:1]:
        raise ValueError(
            f"Group {show(label)} has fewer than two columns that are observed and vary, so it has "
            "no links to compare. Drop it, or check the table."
        )
    is_absent[series.intake.copy_of >= 0] = False
    columns, groups = np.nonzero(is_absent[np.argsort(series.intake.order)][:, study.codes])
    places = [
        f"{show(name)} in {show(label)}"
        for name, label in zip(study.periods.names[columns], study.labels[groups], strict=True)
    ]
    problem = "These columns are missing or constant in a whole group, so their links there are "
    return [f"{problem}not compared: {listing(places)}."] if places else []


def _memory(values: np.ndarray) -> float:
    rows = sample_rows(values.shape[1])
    found = autocorrelations(lambda some: np.nan_to_num(values[some][:, rows]), len(values))
    return Serial(found, found).typical()
