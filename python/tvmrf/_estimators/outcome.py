"""Put what the stages of `PenalizedGMRF` found in the user's columns and units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from tvmrf._estimators.base import BAND, Evidence
from tvmrf._estimators.stages import Fit
from tvmrf._evidence.regression.design import STRETCH_ROWS
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Factors, PairSeries
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._prepare.shifts import Steps
from tvmrf._selection.diagonal import fit_diagonal
from tvmrf._selection.doubts import doubts_about, faintest_change, too_few_rows
from tvmrf._selection.events import Changes, describe_changes, list_events
from tvmrf._selection.links import Links
from tvmrf._selection.runs import changes_of


def conclude(
    fit: Fit, steps: list[Steps], info: dict[str, Any], is_learnt: bool
) -> tuple[TemporalNetwork, Evidence, np.ndarray]:
    """The network, the evidence on every candidate pair, and each period's standard deviations.

    The last doubts are added to `fit.notes`.
    """
    fit.notes += _doubts(fit, is_learnt)
    back, n_rows = np.argsort(fit.intake.order), fit.work.n_rows
    changes = [_describe(fit, links) for links in (fit.links, fit.lagged) if links is not None]
    events, shifts = list_events(
        changes, steps, fit.starts, fit.period_of, n_rows if fit.periods.is_automatic else None
    )
    scale = (fit.scales.over(fit.grid.bounds) * fit.unit)[:, back]
    links, variance = _with_diagonal(fit, _as_entries(fit, fit.links, changes[0]))
    i, j = np.sort(fit.intake.order[np.array([links.i, links.j])], axis=0)
    links = replace(links, i=i, j=j)
    factors, total = _factors(fit, scale**2 * variance[:, back])
    network = assemble(
        _only(links, links.values.any(axis=0)),
        times=fit.periods.times,
        names=fit.periods.names,
        info=info,
        labels=fit.periods.rows.labels,
        starts=fit.grid.marks,
        scale=scale,
        shifts=shifts,
        events=events,
        lagged=None
        if fit.lagged is None
        else _lagged(fit, _as_entries(fit, fit.lagged, changes[1])),
        factors=factors,
        absent=(fit.is_absent & (fit.intake.copy_of < 0))[:, back],
        notes=fit.notes,
        faintest_change=faintest_change(_observed_rows(fit) / fit.search.serial.typical()),
    )
    assert links.observed is not None and links.margin is not None
    unit = scale[:, i] * scale[:, j]
    return network, Evidence(i, j, links.observed / unit, links.margin / unit), np.sqrt(total)


def _doubts(fit: Fit, is_learnt: bool) -> Iterator[str]:
    search, evidence = fit.search, fit.links.evidence
    assert search.neighbours is not None and search.neighbours.unexplained is not None
    yield from fit.checkup.of_gaps(fit.is_absent)
    closest, is_first = np.full(search.n_targets, -1), search.neighbours.rank == 1
    closest[search.neighbours.target[is_first]] = search.neighbours.member[is_first]
    yield from fit.checkup.of_identities(
        fit.work, np.median(search.neighbours.unexplained, axis=1), closest
    )
    yield from too_few_rows(_observed_rows(fit), search.serial.typical(), search.n_pairs)
    names = fit.periods.names[fit.intake.order]
    ends = names[evidence.i], names[evidence.j]
    yield from doubts_about(
        fit.links.selection, evidence.estimates, evidence.errors, ends, is_learnt
    )
    if not all(each.is_settled for each in (search, fit.lag_search) if each is not None):
        yield (
            "The search for links did not settle, so some may be missing. The network is probably "
            "dense: look for a common cause to give as a covariate, or use fewer variables."
        )


def _observed_rows(fit: Fit) -> int:
    """Of a typical variable."""
    counts = fit.work.counts(np.array([0, fit.work.n_rows]))[0]
    return int(np.median(counts[counts > 0])) if counts.any() else fit.work.n_rows


def _describe(fit: Fit, links: Links) -> Changes:
    found = links.evidence
    return describe_changes(
        found.i, found.j, found.estimates, found.errors, links.selection, links.n_pairs, fit.starts
    )


def _as_entries(fit: Fit, links: Links, changes: Changes) -> PairSeries:
    observed, slope = links.evidence.expand(links.evidence.estimates)
    margin = BAND * links.evidence.errors * slope / np.sqrt(fit.grid.overlap)
    return replace(changes.series, values=links.entries, observed=observed, margin=margin)


def _with_diagonal(fit: Fit, links: PairSeries) -> tuple[PairSeries, np.ndarray]:
    """Also returns the variances that the diagonal was fitted to, (n_periods, d)."""
    used, everyone = links.values.any(axis=0), np.arange(fit.work.n_series)
    design = fit.search.design(fit.grid.bounds, joined=False)
    expected = fit.links.selection.change_probability.sum(axis=1)
    unlisted = np.maximum(expected - changes_of(links.values).sum(axis=1), 0.0)
    diagonal, variance = fit_diagonal(
        design,
        links.i[used],
        links.j[used],
        links.values[:, used],
        unlisted,
        fit.search.serial.own(),
        fit.work.n_threads,
    )
    observed, rows = (
        fit.links.evidence.diagonal,
        np.maximum(fit.periods.sizes, min(STRETCH_ROWS, fit.work.n_rows)),
    )
    margin = BAND * observed * np.sqrt(2 * fit.search.serial.own() / rows[:, None])
    own = {"i": everyone, "j": everyone, "values": diagonal, "observed": observed}
    own |= {
        "margin": np.where(fit.is_absent, np.inf, margin),
        "edge_probability": np.ones(diagonal.shape),
    }
    arrays = {name: array for name, array in vars(links).items() if array is not None}
    return PairSeries(
        **{
            name: np.concatenate(
                [array, own.get(name, np.zeros(diagonal.shape, array.dtype))], axis=-1
            )
            for name, array in arrays.items()
        }
    ), variance


def _only(series: PairSeries, chosen: np.ndarray | np.bool_) -> PairSeries:
    arrays = (getattr(series, field.name) for field in fields(series))
    return PairSeries(*(None if array is None else array[..., chosen] for array in arrays))  # type: ignore[arg-type]


def _lagged(fit: Fit, series: PairSeries) -> PairSeries:
    series, order = _only(series, series.values.any(axis=0)), fit.intake.order
    lag, source = np.divmod(series.j, len(order))
    unit = fit.lag_unit[series.i] / fit.lag_unit[source]
    scaled = {name: getattr(series, name) * unit for name in ("values", "observed", "margin")}
    return replace(series, i=order[source], j=order[series.i], lag=lag, **scaled)


def _factors(fit: Fit, own_variance: np.ndarray) -> tuple[Factors | None, np.ndarray]:
    """Also returns `own_variance`, (n_periods, d), with the factors' added."""
    if fit.factor_scales is None:
        return None, own_variance
    doubt = fit.factors.doubt_of_factors().diagonal()
    usual = fit.factor_scales.unit**2 + doubt
    variance = (fit.factor_scales.over(fit.grid.bounds) ** 2 + doubt) / usual
    loadings = (
        fit.factors.loadings * np.sqrt(usual * fit.factors.real_shares()) * fit.factor_unit[:, None]
    )[np.argsort(fit.intake.order)]
    total = own_variance + variance @ loadings.T**2
    return Factors(
        loadings=loadings,
        variance=variance,
        strength=variance * ((1 / total) @ loadings**2) / len(loadings),
    ), total
