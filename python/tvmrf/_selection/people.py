"""The evidence on links, where the rows are those of several people who each have their own."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from tvmrf._evidence.pairs import PairEvidence, compress
from tvmrf._evidence.regression.neighbours import Neighbours
from tvmrf._evidence.regression.short_panels import PanelBias
from tvmrf._prepare.own import has_people
from tvmrf._prepare.panel import Panel
from tvmrf._prepare.working import WorkingCopy
from tvmrf._selection.search import GraphSearch


@dataclass
class PanelSearch(GraphSearch):
    """A search for lagged links among people with few rows each."""

    bias: PanelBias = field(kw_only=True)


def evidence_of_people(
    search: GraphSearch, bounds: np.ndarray, neighbours: Neighbours
) -> PairEvidence:
    """As `search.evidence`, but for the population that the people were drawn from."""
    found = search.evidence(bounds, neighbours)
    if not has_people(search.subjects) or len(found.i) == 0:
        return found
    panel = Panel.of(search.subjects, bounds)
    each = _in_order(search, panel.order).evidence(panel.bounds, neighbours)
    entries, slope = each.expand(each.estimates)
    estimates, gain = compress(entries / found.unit)
    errors = each.errors * slope * gain / found.unit
    links = panel.adjust((found.estimates, found.errors), (estimates, errors))
    estimates, errors = links.applied(found.estimates, found.errors)
    found = replace(found, estimates=estimates, errors=errors, lasting=links.lasting)
    if isinstance(search, PanelSearch):
        found = _unbiased(found, search.bias, bounds)
    if found.variance is None or each.variance is None:
        return found

    def with_errors(variance: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = np.sqrt(2 * search.serial.own() / rows[:, None])
        return variance / usual, np.where(variance > 0, errors, np.inf)

    usual = np.diff(bounds) @ found.variance / bounds[-1] + 1e-30
    relative, errors = with_errors(found.variance, np.diff(bounds))
    own = panel.adjust((relative, errors), with_errors(each.variance, np.diff(panel.bounds)))
    variance = found.variance * np.exp(own.applied(relative, errors)[0] - relative)
    return replace(found, variance=variance, variance_inflation=own.widening)


def _unbiased(found: PairEvidence, bias: PanelBias, bounds: np.ndarray) -> PairEvidence:
    entries, slope = found.expand(found.estimates)
    estimates, gain = compress((entries - bias.between(bounds, found.i, found.j)) / found.unit)
    return replace(
        found,
        estimates=np.where(np.isfinite(found.errors), estimates, 0.0),
        errors=found.errors * slope * gain / found.unit,
        lasting=found.lasting * bias.gain[found.i] * bias.gain[found.j % len(bias.gain)],
    )


def _in_order(search: GraphSearch, order: np.ndarray) -> GraphSearch:
    """The same search of the rows in another order, which knows no dates."""
    work, uncertainty = search.work, None
    moved = WorkingCopy.empty(work.n_series, work.n_rows, work.n_threads)
    np.take(work.values, order, axis=1, out=moved.values, mode="wrap")
    moved.has_holes[:] = work.has_holes
    if search.uncertainty is not None:
        loadings, gain = search.uncertainty(np.array([0, work.n_rows]))

        def uncertainty(bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
            return loadings, None if gain is None else gain.repeat(len(bounds) - 1, axis=0)

    return replace(search, work=moved, uncertainty=uncertainty, breaks=search.breaks[:0])
