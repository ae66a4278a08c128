"""Put what the stages of `PenalizedGMRF` found in the user's columns and units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from tvmrf import _core
from tvmrf._data.windows import Periods
from tvmrf._estimators.base import BAND, Evidence
from tvmrf._estimators.link_stages import Lags, Timing
from tvmrf._estimators.stages import Hidden, Intaken, Means
from tvmrf._evidence.regression.design import STRETCH_ROWS
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Events, Factors, PairSeries, Shifts
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._prepare.intake import read_columns
from tvmrf._prepare.scales import Scales
from tvmrf._search import listing
from tvmrf._search.dating import Intervals
from tvmrf._search.shifts import Steps
from tvmrf._selection.diagonal import fit_diagonal
from tvmrf._selection.doubts import doubts_about, faintest_change, too_few_rows
from tvmrf._selection.grid import Grid
from tvmrf._selection.links import Links
from tvmrf._selection.runs import changes_of
from tvmrf._selection.search import GraphSearch


@dataclass(frozen=True)
class Fitted:
    """The results of all stages."""

    table: Intaken
    means: Means
    lags: Lags | None
    hidden: Hidden
    search: GraphSearch
    timing: Timing
    steps: Steps
    scales: Scales
    periods: Periods  # cut at the events, if they were not given
    grid: Grid
    is_absent: np.ndarray  # (n_periods, d)
    links: Links
    lagged: Links | None

    @property
    def unit(self) -> np.ndarray:
        """Of the series from which the factors were fitted, in the data's units."""
        return self.means.unit if self.lags is None else self.lags.unit


def conclude(
    fit: Fitted, info: dict[str, Any], notes: list[str]
) -> tuple[TemporalNetwork, Evidence, np.ndarray]:
    """The network, the evidence on every candidate pair, and each period's standard deviations."""
    intake = fit.table.intake
    back = np.argsort(intake.order)
    events, shifts, changes = _events(fit)
    coarseness = fit.search.coarseness
    # The cells that were capped are a sparse column's habit, and count towards its variance.
    capped = 1.0 if coarseness is None else coarseness.size
    scale = (fit.scales.over(fit.grid.bounds) * fit.unit / capped)[:, back]
    links, variance = _with_diagonal(fit, _as_entries(fit, fit.links, changes[0]))
    i, j = np.sort(intake.order[np.array([links.i, links.j])], axis=0)
    links = replace(links, i=i, j=j)
    factors, total = _factors(fit, scale**2 * variance[:, back])
    # The shortest period shows the least, and a lone period is judged by its halves.
    shortest = int(min(fit.periods.sizes.min(), fit.table.work.n_rows // 2))
    seen = _observed_rows(fit) / fit.table.work.n_rows / fit.search.serial.typical()

    def read(columns: np.ndarray) -> np.ndarray:
        return read_columns(fit.table.periods, columns)

    def residuals(columns: np.ndarray) -> np.ndarray:
        values = fit.table.work.read(back[columns])
        values.ravel()[_core.find_holes(values)] = np.nan
        return values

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
        anomalies=listing.anomaly_table(fit.means.anomalies + fit.timing.anomalies, intake.order),
        lagged=None
        if fit.lagged is None
        else _lagged(fit, _as_entries(fit, fit.lagged, changes[1])),
        factors=factors,
        absent=(fit.is_absent & (intake.copy_of < 0))[:, back],
        notes=notes,
        faintest_change=faintest_change(2 * max(shortest, 1) * seen),
        faintest_rows=max(shortest, 1),
        types=fit.table.types.names,
        read=read,
        residuals=residuals,
        n_threads=fit.table.work.n_threads,
    )
    assert links.observed is not None and links.margin is not None
    unit = scale[:, i] * scale[:, j]
    return network, Evidence(i, j, links.observed / unit, links.margin / unit), np.sqrt(total)


def doubts(fit: Fitted, is_learnt: bool) -> Iterator[str]:
    """`is_learnt` says that no penalty was given."""
    search, evidence, checkup = fit.search, fit.links.evidence, fit.table.checkup
    assert search.neighbours is not None and search.neighbours.unexplained is not None
    yield from checkup.of_gaps(fit.is_absent)
    closest, is_first = np.full(search.n_targets, -1), search.neighbours.rank == 1
    closest[search.neighbours.target[is_first]] = search.neighbours.member[is_first]
    yield from checkup.of_identities(
        fit.table.work, np.median(search.neighbours.unexplained, axis=1), closest
    )
    yield from too_few_rows(_observed_rows(fit), search.serial.typical(), search.n_pairs)
    names = fit.periods.names[fit.table.intake.order]
    ends = names[evidence.i], names[evidence.j]
    yield from doubts_about(
        fit.links.selection, evidence.estimates, evidence.errors, ends, is_learnt
    )
    if not (search.is_settled and (fit.lags is None or fit.lags.search.is_settled)):
        yield (
            "The search for links did not settle, so some may be missing. The network is probably "
            "dense: look for a common cause to give as a covariate, or use fewer variables."
        )


def _observed_rows(fit: Fitted) -> int:
    """Of a typical variable."""
    work = fit.table.work
    counts = work.counts(np.array([0, work.n_rows]))[0]
    return int(np.median(counts[counts > 0])) if counts.any() else work.n_rows


def _events(fit: Fitted) -> tuple[Events, Shifts, list[PairSeries]]:
    """Also returns the changes of the links, and then those of any lagged links."""
    dated, marks, is_automatic = fit.timing.dated, fit.grid.marks, fit.periods.is_automatic
    starts = dated.starts() if is_automatic else Intervals(marks, marks, marks)
    kinds = [links for links in (fit.links, fit.lagged) if links is not None]
    changes = [
        listing.describe_changes(k.evidence, k.selection, starts, is_automatic) for k in kinds
    ]
    if is_automatic:
        events, shifts = listing.events_of_cuts(dated, fit.steps)
    else:
        strengths = [listing.strength_of_changes(k.evidence, k.selection, k.n_pairs) for k in kinds]
        events, shifts = listing.events_of_periods(
            dated, fit.steps, changes, np.sum(strengths, axis=0), fit.grid
        )
    return events, shifts, [listing.no_surer_than(events, series) for series in changes]


def _as_entries(fit: Fitted, links: Links, series: PairSeries) -> PairSeries:
    observed, slope = links.evidence.expand(links.evidence.estimates)
    margin = BAND * links.evidence.whole_errors() * slope / np.sqrt(fit.grid.overlap)
    return replace(series, values=links.entries, observed=observed, margin=margin)


def _with_diagonal(fit: Fitted, links: PairSeries) -> tuple[PairSeries, np.ndarray]:
    """Also returns the variances that the diagonal was fitted to, (n_periods, d)."""
    used, everyone = links.values.any(axis=0), np.arange(fit.table.work.n_series)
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
        fit.table.work.n_threads,
        bool(fit.table.types.is_cut.any()),
    )
    observed, rows = (
        fit.links.evidence.diagonal,
        np.maximum(fit.periods.sizes, min(STRETCH_ROWS, fit.table.work.n_rows)),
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


def _lagged(fit: Fitted, series: PairSeries) -> PairSeries:
    series, order = _only(series, series.values.any(axis=0)), fit.table.intake.order
    lag, source = np.divmod(series.j, len(order))
    unit = fit.means.unit[series.i] / fit.means.unit[source]
    scaled = {name: getattr(series, name) * unit for name in ("values", "observed", "margin")}
    return replace(series, i=order[source], j=order[series.i], lag=lag, **scaled)


def _factors(fit: Fitted, own_variance: np.ndarray) -> tuple[Factors | None, np.ndarray]:
    """Also returns `own_variance`, (n_periods, d), with the factors' added."""
    if fit.hidden.of_factors is None:
        return None, own_variance
    model, scales = fit.hidden.model, fit.hidden.of_factors.scales
    uncertainty = model.posterior_covariance().diagonal()
    usual = scales.unit**2 + uncertainty
    variance = (scales.over(fit.grid.bounds) ** 2 + uncertainty) / usual
    loadings = (model.loadings * np.sqrt(usual * model.real_shares()) * fit.unit[:, None])[
        np.argsort(fit.table.intake.order)
    ]
    total = own_variance + variance @ loadings.T**2
    return Factors(
        loadings=loadings,
        variance=variance,
        strength=variance * ((1 / total) @ loadings**2) / len(loadings),
    ), total
