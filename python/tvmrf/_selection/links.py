"""From the evidence of a search to links, with their changes and probabilities."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf._evidence.hidden import uncut
from tvmrf._evidence.pairs import PairEvidence
from tvmrf._evidence.regression.neighbours import Neighbours
from tvmrf._selection.grid import Grid
from tvmrf._selection.penalties import Penalties, Selection
from tvmrf._selection.people import evidence_of_people
from tvmrf._selection.search import ALL_PAIRS_UP_TO, GraphSearch

_OVERRULING = 1e-4  # times a pair's smallest error: no other period can then outweigh this one


@dataclass(frozen=True)
class Links:
    evidence: PairEvidence
    selection: Selection
    n_pairs: int

    @property
    def entries(self) -> np.ndarray:
        """(n_periods, n), in the units of the working copy."""
        return self.evidence.expand(self.selection.values)[0]


def evidence_on(
    search: GraphSearch, grid: Grid, neighbours: Neighbours | None = None
) -> PairEvidence:
    neighbours = neighbours or search.plausible()
    found = evidence_of_people(search, grid.cells, neighbours)
    if grid.weights is not None:
        found = found.mixed(grid.weights, grid.overlap)
    if search.coarseness is None or search.coarseness.hermite is None or not len(found.i):
        return found
    penalties = Penalties(None, None, search.n_pairs, search.work.n_threads)
    return uncut(found, penalties.draft(found.estimates, found.errors), search.coarseness.hermite)


def select_links(
    search: GraphSearch, grid: Grid, penalties: Penalties, is_inert: np.ndarray | None = None
) -> Links:
    """`is_inert`, (n_periods, d), marks where a variable stood still and so has no links."""
    evidence = evidence_on(
        search, grid, search.neighbours if search.n_targets <= ALL_PAIRS_UP_TO else None
    )
    if is_inert is not None and is_inert.any():
        known = is_inert[:, evidence.i] | is_inert[:, evidence.j]
        certain = _OVERRULING * evidence.errors.min(axis=0, initial=1.0)
        estimates = np.where(known, 0.0, evidence.estimates)
        evidence = replace(
            evidence, estimates=estimates, errors=np.where(known, certain, evidence.errors)
        )
    is_biased = search.hidden is not None and search.n_targets <= ALL_PAIRS_UP_TO
    penalties = replace(
        penalties, n_pairs=search.n_pairs, has_lasting_error=is_biased, lasting=evidence.lasting
    )
    return Links(evidence, penalties.select(evidence.estimates, evidence.errors), search.n_pairs)
