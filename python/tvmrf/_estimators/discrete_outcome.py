"""Put what the stages of `DiscreteMRF` found in the user's columns, with the reasons for doubt."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.categories import LEAST_EXCEPTIONS
from tvmrf._estimators.base import BAND, Evidence
from tvmrf._estimators.discrete_stages import DiscreteFit
from tvmrf._evidence.categorical.conditional import ROWS_PER_PARAMETER
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import PairSeries
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._runtime.messages import listing, show
from tvmrf._selection.categorical.links import describe_pairs
from tvmrf._selection.doubts import doubts_about, faintest_change, too_few_rows
from tvmrf._selection.events import list_events

# A subject's own frequencies take up one of its rows, which biases links by about one in so many.
_LEAST_SUBJECT_ROWS = 10


def conclude(
    fit: DiscreteFit, info: dict[str, Any], notes: list[str]
) -> tuple[TemporalNetwork, Evidence]:
    """The network, and the evidence on every pair."""
    periods, order, n_rows = fit.periods, fit.recording.order, len(fit.periods.rows)
    strengths, observed, spread = fit.layout.summarise(fit.values, fit.estimates, fit.errors)
    changes = describe_pairs(fit.parts, fit.selection, fit.layout, strengths, fit.starts)
    steps = replace(fit.steps, series=order[fit.steps.series])
    events, shifts = list_events(
        [changes], [steps], fit.starts, fit.period_of, n_rows if periods.is_automatic else None
    )
    i, j = np.sort(order[[fit.layout.i, fit.layout.j]], axis=0)
    margin = BAND * spread / np.sqrt(periods.overlap)
    links = replace(changes.series, i=i, j=j, observed=observed, margin=margin)
    if periods.is_automatic and links.change_probability is not None:
        # The posterior takes the cuts as given, but a cut is itself only as sure as its event.
        sureness = np.ones((len(periods), 1))
        sureness[events.period[events.period > 0], 0] /= 1 + events.p_value[events.period > 0]
        links = replace(links, change_probability=links.change_probability * sureness)
    is_link = strengths.any(axis=0)
    # A strength's standard error from one row turns a change of correlation into one of strength.
    row_error = np.median(np.sqrt(n_rows / np.maximum((spread**-2.0).sum(axis=0), 1e-300)))
    network = assemble(
        PairSeries(**{k: a[..., is_link] for k, a in vars(links).items() if a is not None}),
        times=periods.times,
        names=periods.names,
        kind="discrete",
        info=info,
        labels=periods.rows.labels,
        starts=fit.grid.marks,
        shifts=shifts,
        events=events,
        absent=fit.is_absent[:, np.argsort(order)],
        notes=notes,
        faintest_change=faintest_change(n_rows) * row_error,
    )
    return network, Evidence(i, j, observed, margin)


def doubts(fit: DiscreteFit, is_learnt: bool) -> Iterator[str]:
    """`is_learnt` says that no penalty was given."""
    layout, parts, rows = fit.layout, fit.parts, fit.periods.rows
    yield from _never_together(fit)
    yield from too_few_rows(len(rows), fit.typical_inflation, len(layout.i))
    if rows.subjects is not None:
        yield from _of_subjects(fit, rows.subjects)
    yield from _seldom_moving(fit)
    pair = parts.pair[parts.is_leading]
    first, second = np.sort(fit.recording.order[[layout.i[pair], layout.j[pair]]], axis=0)
    leading = replace(fit.selection, values=fit.selection.values[:, parts.is_leading])
    ends = fit.periods.names[first], fit.periods.names[second]
    yield from doubts_about(leading, *parts.series(parts.is_leading), ends, is_learnt)
    yield from _too_dense(fit)


def _named(fit: DiscreteFit, chosen: np.ndarray) -> str:
    return listing(map(show, fit.periods.names[np.sort(fit.recording.order[chosen])]))


def _of_subjects(fit: DiscreteFit, subjects: np.ndarray) -> Iterator[str]:
    usual = np.median(np.bincount(subjects))
    if usual < _LEAST_SUBJECT_ROWS:
        yield (
            f"A typical subject has {usual:.0f} rows, too few to tell its own frequencies from the "
            "links. Strengths are biased, and a link may spread to other periods."
        )
    codes = fit.recording.codes
    grouped = pd.DataFrame(codes).where(codes >= 0).groupby(subjects)
    varies = np.array([contrasts.size > 0 for contrasts in fit.recording.contrasts])
    is_trait = varies & (grouped.nunique().max() < 2).to_numpy()
    if is_trait.any():
        yield f"Columns that vary only between subjects have no links: {_named(fit, is_trait)}."


def _seldom_moving(fit: DiscreteFit) -> Iterator[str]:
    """Such a column could be a shift or just a long run. Rare values have a note of their own."""
    if fit.periods.rows.subjects is not None:
        return
    is_still = np.zeros(len(fit.recording.order), bool)
    for variable, codes in enumerate(fit.recording.codes.T):
        if fit.recording.contrasts[variable].size:
            seen = codes[codes >= 0]
            exceptions = len(seen) - np.bincount(seen).max()
            is_still[variable] = np.count_nonzero(np.diff(seen)) < LEAST_EXCEPTIONS <= exceptions
    if is_still.any():
        yield (
            f"These columns change value fewer than {LEAST_EXCEPTIONS} times, too seldom to show "
            f"links or shifts: {_named(fit, is_still)}. If they mark periods, give them as time "
            "labels instead."
        )


def _never_together(fit: DiscreteFit) -> Iterator[str]:
    seen = (fit.recording.codes >= 0).astype(np.float32)
    apart = (seen.T @ seen)[fit.layout.i, fit.layout.j] == 0
    if apart.any():
        ends = np.sort(fit.recording.order[[fit.layout.i[apart], fit.layout.j[apart]]], axis=0)
        names = fit.periods.names
        pairs = listing(
            f"{show(names[a])} and {show(names[b])}" for a, b in sorted(ends.T.tolist())
        )
        yield f"These columns are never observed together, so their link is unknown: {pairs}."


def _too_dense(fit: DiscreteFit) -> Iterator[str]:
    """A regression that cannot hold all of a variable's links passes them on to other pairs."""
    layout, d = fit.layout, len(fit.periods.names)
    widths = (layout.total(fit.values != 0) > 0) * np.bincount(layout.pair)
    held = np.array([np.bincount(layout.i, w, d) + np.bincount(layout.j, w, d) for w in widths])
    sizes = fit.periods.sizes
    shared = np.add.reduceat(sizes, fit.stretches[:-1]).repeat(np.diff(fit.stretches))
    is_crowded = sizes @ (held * ROWS_PER_PARAMETER > 2 * shared[:, None]) > sizes.sum() / 2
    if is_crowded.any():
        yield (
            f"The links of {_named(fit, is_crowded)} have more parameters than the rows can fit, "
            "so some are probably indirect. Merge rare categories, or use longer periods."
        )
