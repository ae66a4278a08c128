"""Each link's estimate and error in any sets of rows: people, groups or states."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.factor_model import FactorModel
from tvmrf._prepare.serial import Serial, autocorrelations, sample_rows
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.search import ALL_PAIRS_UP_TO, GraphSearch


def link_sums(
    values: np.ndarray,
    labels: np.ndarray,
    runner: Runner,
    subjects: np.ndarray | None = None,
    *,
    factors: FactorModel | None = None,
) -> PairEvidence:
    """The evidence on the candidate pairs in each set, as arrays of shape (n_sets, n_pairs).

    `values`, (d, n_rows), are centred series of about unit size in time order, with NaN where one
    is missing. `labels`, (n_rows,), number each row's set from 0, and no set is empty. `factors`
    are those that were taken out of the values. Short sets share one regression, the shortest
    together, so the sets' numbers do not matter.
    """
    place = _places(labels)
    search, bounds = _search(values, place[labels], runner, subjects, factors)
    search.run(bounds)
    return _in_order(search.of_sets(bounds), place)


def nested_sums(
    values: np.ndarray,
    sets: np.ndarray,
    parts: np.ndarray,
    runner: Runner,
    *,
    factors: FactorModel | None = None,
) -> tuple[PairEvidence, PairEvidence]:
    """As `link_sums`, for sets that each have their own regression, and for their parts.

    `sets` and `parts` label the rows, and a part lies within one set. Its estimates are linear in
    its products of values, around its set's regression, so a part may be as short as one row.
    """
    set_of = np.zeros(parts.max() + 1, int)
    set_of[parts] = set_place = _places(sets)[sets]
    place = np.argsort(np.argsort(set_of, kind="stable"))
    search, bounds = _search(values, place[parts], runner, None, factors)
    search.walls = np.append(0, np.cumsum(np.bincount(set_place)))
    search.run(search.walls)
    whole = _in_order(search.of_sets(search.walls), _places(sets))
    return whole, _in_order(search.of_sets(bounds), place)


@dataclass
class _SetSearch(GraphSearch):
    walls: np.ndarray | None = None  # the rows between regressions, if the caller chooses them

    def of_sets(self, bounds: np.ndarray) -> PairEvidence:
        return self.evidence(bounds, self.neighbours if self.n_targets <= ALL_PAIRS_UP_TO else None)

    def _stretches(self, bounds: np.ndarray) -> np.ndarray:
        if self.walls is None:
            return super()._stretches(bounds)
        return np.searchsorted(bounds, self.walls)


def _places(labels: np.ndarray) -> np.ndarray:
    """Each set's place by its size, and then by its first row."""
    _, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    return np.argsort(np.lexsort((first, sizes)))


def _search(
    values: np.ndarray,
    labels: np.ndarray,
    runner: Runner,
    subjects: np.ndarray | None,
    factors: FactorModel | None,
) -> tuple[_SetSearch, np.ndarray]:
    """A search of the rows sorted by their labels, and the bounds of the sets there."""
    order = np.argsort(labels, kind="stable")
    subjects = None if subjects is None else subjects[order]
    work = WorkingCopy.of(values[:, order], runner.n_threads)
    rows = sample_rows(work.n_rows, subjects)
    found = autocorrelations(lambda series: work.sample(series, rows), work.n_series)
    search = _SetSearch(work, work.n_series, Serial(found, found), runner, subjects=subjects)
    if factors is not None and factors.count:
        doubt = factors.doubt()
        search.doubt, search.hidden = lambda _: (doubt, None), factors.hidden_shares()
    return search, np.append(0, np.cumsum(np.bincount(labels)))


def _in_order(found: PairEvidence, place: np.ndarray) -> PairEvidence:
    moved = {name: getattr(found, name)[place] for name in ("estimates", "errors", "diagonal")}
    return replace(found, **moved)
