"""From the search's best fit to the findings: number the states, and say what sets each apart."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tvmrf._data.coder import Coder
from tvmrf._report.sketch import blocks, sketch_of
from tvmrf._selection.unordered import learn_unordered, likely_values
from tvmrf._states.choice import Estimates
from tvmrf._states.columns import Columns
from tvmrf._states.findings import Findings, Links, Traits, Visits
from tvmrf._states.fitting import Refitted, refit
from tvmrf._states.layout import Layout
from tvmrf._states.model import Fit

_PLAUSIBLE = 6.0  # a squared z-score, beyond what chance gives; a pair with less is never linked
_LEAST_RATIO = 1.1  # A scale given the other variables can differ while the whole spread does not.


class _LikelyLinks:
    """Chooses the last links by a prior that is learnt from all pairs, and keeps its chances."""

    def __call__(self, links: Estimates) -> np.ndarray:
        k, n_pairs = links.values.shape
        self.pairs = np.flatnonzero(links.squares() > _PLAUSIBLE + k - 1)
        some, values = links.only(self.pairs), np.zeros((k, n_pairs))
        self.chances = learn_unordered(some.values, some.errors, n_pairs)
        if len(self.pairs):
            values[:, self.pairs] = likely_values(some.values, some.errors, self.chances)
        return values


def conclude(
    fit: Fit, layout: Layout, names: pd.Index, coder: Coder, columns: Columns, notes: list[str]
) -> Findings:
    fit = _by_share(fit)
    labels, likely = fit.labels, _LikelyLinks()
    in_full = replace(fit, model=replace(fit.model, price_share=1.0))
    last = refit(in_full, in_detail=True, move_subjects=False, choose_links=likely)
    means = _means(layout, columns, labels, len(fit.model))
    first = np.flatnonzero((np.diff(labels, prepend=-1) != 0) | (layout.depth == 0))
    lengths = np.diff(first, append=len(labels))
    traits = _traits(last, means, columns)
    shown = np.concatenate([traits.i, traits.j, np.arange(len(names))])
    return Findings(
        names=names,
        coder=coder,
        columns=columns,
        order=fit.sample.order,
        subjects=layout.subjects,
        offsets=fit.sample.offsets,
        spreads=fit.sample.spreads,
        labeller=fit.model,
        model=replace(last.model, inflation=1.0),
        labels=layout.as_given(labels),
        means=means,
        visits=Visits(labels[first], layout.subject[first], lengths),
        starts=layout.labels.take(first),
        ends=layout.labels.take(first + lengths - 1),
        links=_links(last, likely),
        traits=traits,
        sketch=sketch_of(layout.read, layout.labels, shown),
        notes=notes,
    )


def sorts_subjects(labels: np.ndarray, subject: np.ndarray) -> list[str]:
    """A warning, if the states may be no more than the subjects' own links."""
    visited = np.unique([subject, labels], axis=1)[0]
    stays = np.bincount(visited) == 1
    if labels.max() == 0 or stays.mean() <= 0.5:
        return []
    return [
        f"{stays.sum()} of {len(stays)} subjects never leave one state, so the states may only "
        "sort subjects whose links differ, and the probabilities of their differences are then "
        "too high. To test groups of subjects, use compare."
    ]


def _by_share(fit: Fit) -> Fit:
    labels, k = fit.labels, len(fit.model)
    first = [np.argmax(labels == state) for state in range(k)]
    order = np.lexsort((first, -np.bincount(labels, minlength=k)))
    return replace(
        fit,
        model=fit.model.among(order),
        probabilities=fit.probabilities[:, order],
        weights=fit.weights[:, order],
    )


def _means(layout: Layout, columns: Columns, labels: np.ndarray, k: int) -> np.ndarray:
    d = len(columns.unit)
    members, means = np.eye(k)[labels], np.empty((d, k))
    for part, block in blocks(partial(columns.read, layout), np.arange(d), len(labels)):
        counts = ~np.isnan(block) @ members
        means[part] = np.nan_to_num(block) @ members / np.where(counts > 0, counts, np.nan)
    return means.T


def _links(last: Refitted, likely: _LikelyLinks) -> Links:
    pairs = np.array(np.triu_indices(last.sample.width, 1))[:, likely.pairs]
    values = last.model.correlations(*pairs)
    differs = likely.chances.differs.round(6) * (np.ptp(values, axis=0) > 0)
    # Many probabilities round to one, and the spread then says which difference is surer.
    order = np.lexsort((-np.ptp(values, axis=0), -differs))
    order = order[values[:, order].any(axis=0)]
    return Links(pairs[:, order], likely.chances.nonzero[:, order], differs[order])


def _traits(last: Refitted, means: np.ndarray, columns: Columns) -> Traits:
    states, own = last.model.states, np.arange(last.sample.width)
    i, j = np.triu_indices(len(own), 1)
    scales, links = np.array([s.pilot.scale for s in states]), last.model.correlations(i, j)
    whole = np.array([np.linalg.inv(s.pilot.precision.toarray()).diagonal() for s in states])
    spreads = scales * np.sqrt(whole) * columns.unit
    memory = last.memory.values
    kinds = [  # the values as they were chosen, their errors, and what is shown for them
        (np.array([s.pilot.level for s in states]), last.levels.errors, means, own, own),
        (np.log(scales), last.scales.errors, spreads, own, own),
        (memory, last.memory.errors, np.sin(memory), own, own),
        (np.arctanh(links), last.links.errors, links, i, j),
    ]
    found = [np.zeros((7, 0))]
    for kind, (values, errors, shown, first, second) in enumerate(kinds):
        at = np.flatnonzero(np.ptp(values, axis=0) > 0)
        for state in range(len(states)) if len(at) else ():
            others = np.delete(np.arange(len(states)), state)
            middle = others[np.argsort(values[others][:, at], axis=0)[len(others) // 2]]
            error = np.hypot(errors[state, at], errors[middle, at])
            z_score = (values[state, at] - values[middle, at]) / error
            value, usual = shown[state, at], shown[middle, at]
            is_told = (z_score != 0) & np.isfinite(value + usual)
            if kind == 1:
                is_told &= np.maximum(value, usual) > _LEAST_RATIO * np.minimum(value, usual)
            parts = state, kind, first[at], second[at], value, usual, z_score
            found.append(np.array(np.broadcast_arrays(*parts), float)[:, is_told])
    table = np.hstack(found)
    table = table[:, np.argsort(-np.abs(table[-1]), kind="stable")]
    return Traits(*table[:4].astype(np.int64), *table[4:])
