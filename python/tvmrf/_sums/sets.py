"""Each link's estimate and error in any sets of rows: people, groups or states."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf import _core
from tvmrf._evidence.pairs import PairEvidence
from tvmrf._evidence.regression.estimates import regress
from tvmrf._evidence.regression.neighbours import Neighbours
from tvmrf._prepare.factor_model import FactorModel
from tvmrf._prepare.serial import Serial, autocorrelations, sample_rows
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.search import ALL_PAIRS_UP_TO, GraphSearch

_STRONGEST = 0.999  # partial correlation; a noisy estimate may pass one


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
    found = search.of_sets(bounds)
    moved = {name: getattr(found, name)[place] for name in ("estimates", "errors", "diagonal")}
    return replace(found, **moved)


@dataclass(frozen=True)
class NestedSums:
    """Partial correlations as Fisher's z, which no set's or part's scales move."""

    i: np.ndarray  # (n_pairs,)
    j: np.ndarray
    estimates: np.ndarray  # (n_sets, n_pairs)
    errors: np.ndarray  # infinite where the pair was not seen
    diagonal: np.ndarray  # (n_sets, d): the precision's
    steps: np.ndarray  # (n_parts, n_pairs): from the part's set to the part; NaN where unseen


def nested_sums(
    values: np.ndarray,
    sets: np.ndarray,
    parts: np.ndarray,
    runner: Runner,
    *,
    factors: FactorModel | None = None,
) -> NestedSums:
    """As `link_sums`, for sets that each have their own regression, and for their parts.

    `sets` and `parts` label the rows, and a part lies within one set. Its step is taken to first
    order in its products of values, so a part may be as short as one row.
    """
    set_of, set_place = np.zeros(parts.max() + 1, int), _places(sets)
    set_of[parts] = set_place[sets]
    place = np.argsort(np.argsort(set_of, kind="stable"))
    search, bounds = _search(values, place[parts], runner, None, factors)
    search.walls = np.append(0, np.cumsum(np.bincount(set_place[sets])))
    search.run(search.walls)
    whole, each = search.of_sets(search.walls), search.of_sets(bounds)
    i, j, noise = whole.i, whole.j, search.noise(bounds)[place]

    entries = whole.expand(whole.estimates)[0]
    size = np.sqrt(whole.diagonal[:, i] * whole.diagonal[:, j])
    rho = np.clip(-entries / size, -_STRONGEST, _STRONGEST)
    # From the test scale to an entry over its size, which is minus the partial correlation.
    slope = whole.unit / _core.gains_to_test_scale(entries / whole.unit, rho) / size
    # A part's larger residuals lower that size, by half their excess at each end.
    steps = (whole.estimates[set_of] - each.estimates[place]) * slope[set_of]
    steps += rho[set_of] * ((noise[:, i] + noise[:, j]) / 2 - 1)
    steps = np.where(np.isfinite(each.errors[place]), steps / (1 - rho[set_of] ** 2), np.nan)
    # One row gives an entry over its size the variance 1 + rho^2, and Fisher's z the variance 1.
    errors = whole.errors * slope / np.sqrt(1 + rho**2)
    estimates, diagonal = np.arctanh(rho)[set_place], whole.diagonal[set_place]
    return NestedSums(i, j, estimates, errors[set_place], diagonal, steps)


@dataclass
class _SetSearch(GraphSearch):
    walls: np.ndarray | None = None  # the rows between regressions, if the caller chooses them

    def of_sets(self, bounds: np.ndarray) -> PairEvidence:
        return self.evidence(bounds, self._judged())

    def noise(self, bounds: np.ndarray) -> np.ndarray:
        """(n_sets, d): each set's residual variance over that of its regression."""
        neighbours, noise = self._judged(), np.ones((self.n_targets, len(bounds) - 1))
        found = regress(self.design(bounds), neighbours, self.serial, self.work.n_threads)[0]
        judged = np.unique(neighbours.target)
        noise[judged] = found.noise[judged]
        return noise.T

    def _judged(self) -> Neighbours:
        assert self.neighbours is not None
        return self.neighbours if self.n_targets <= ALL_PAIRS_UP_TO else self.plausible()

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
    found = autocorrelations(
        lambda series: work.sample(series, rows), work.n_series, work.n_threads
    )
    search = _SetSearch(work, work.n_series, Serial(found, found), runner, subjects=subjects)
    if factors is not None and factors.count:
        uncertainty = factors.uncertainty()
        search.uncertainty, search.hidden = lambda _: (uncertainty, None), factors.hidden_shares()
    return search, np.append(0, np.cumsum(np.bincount(labels)))
