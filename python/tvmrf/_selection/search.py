"""Alternate between scanning for candidate pairs and choosing each variable's regressors."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from tvmrf._data.windows import Periods
from tvmrf._evidence.coarse import Coarseness
from tvmrf._evidence.pairs import PairEvidence
from tvmrf._evidence.regression.design import Design, join_periods
from tvmrf._evidence.regression.estimates import lag_evidence, link_evidence, unshrunk
from tvmrf._evidence.regression.neighbours import REGRESSOR, Neighbours, ResidualWeights
from tvmrf._evidence.regression.noise import residual_noise
from tvmrf._evidence.regression.scan import Scan, scan_pairs
from tvmrf._prepare.gram import PANEL_COLUMNS
from tvmrf._prepare.serial import (
    Serial,
)
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.gaps import allow_for_absence

ALL_PAIRS_UP_TO = 64  # variables; a scan of so few would save nothing
_MOST_ROUNDS = 8
_LEAST_PRICE = 6.0  # of a regressor, as a squared z-score; otherwise 2 log d, as one in d is chance
# A variable is scanned again if its residual variance has fallen by this factor since its last
# scan. A smaller fall moves a z-score by under a tenth.
_STALE = 1.2
_PLAUSIBLE = 4.0  # a pair whose best run has a lower squared z-score is no link under any prior
# The first scan need only find the strong links, and uses this share of the rows, if that is many.
_FIRST_SHARE, _FIRST_ROWS = 1 / 8, 600
_MOST_WINDOWS = 64

# For the bounds of some periods, the factors' uncertainty and its gain in each period.
Uncertainty = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]]


@dataclass
class GraphSearch:
    """The first `n_targets` series are linked with each other or, if there are more, with those."""

    work: WorkingCopy
    n_targets: int
    serial: Serial
    runner: Runner
    uncertainty: Uncertainty | None = None
    subjects: np.ndarray | None = None
    neighbours: Neighbours | None = None
    hidden: np.ndarray | None = None  # the factors' `hidden_shares`
    is_settled: bool = True
    breaks: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # rows of known events
    coarseness: Coarseness | None = None

    @property
    def is_lagged(self) -> bool:
        return self.work.n_series > self.n_targets

    @property
    def n_pairs(self) -> int:
        d = self.n_targets
        return d * (self.work.n_series - d) if self.is_lagged else d * (d - 1) // 2

    @property
    def least_score(self) -> float:
        """Among many pairs, the odds against each are about d to one, which cost 2 log d."""
        return max(_PLAUSIBLE, 2 * np.log(self.work.n_series) - _PLAUSIBLE)

    def run(self, bounds: np.ndarray, measure_noise: bool = True) -> None:
        """Find the candidates for these periods, going on from those that are known."""
        design = self.design(bounds[self._stretches(bounds)], joined=False)
        price = max(_LEAST_PRICE, 2 * np.log(self.work.n_series))

        def choose(neighbours: Neighbours) -> Neighbours:
            return neighbours.choose(design, self.serial, price, self.work.n_threads)

        if self.n_targets > ALL_PAIRS_UP_TO:
            self.neighbours = self._grow(design, choose)
        else:
            d, n_series = self.n_targets, self.work.n_series
            i, j = np.nonzero(np.triu(np.ones((d, n_series), bool), 1))
            wanted = j >= (d if self.is_lagged else 0)
            self.neighbours = choose(Neighbours.of(d, i[wanted], j[wanted], np.zeros(wanted.sum())))
        if measure_noise:
            earlier = self.serial.own()
            self.serial = residual_noise(
                self.work, design, self.neighbours, self.serial, self.subjects
            )
            has_moved = np.abs(np.log(self.serial.own() / earlier)).max() > np.log(_STALE)
            if has_moved or self.serial.bursts is not None:
                self.neighbours = choose(self.neighbours)

    def design(self, bounds: np.ndarray, joined: bool = True) -> Design:
        uncertainty = self.uncertainty(bounds) if self.uncertainty else (None, None)
        return Design.of(
            self.work, bounds, self._stretches(bounds) if joined else None, *uncertainty
        )

    def plausible(self) -> Neighbours:
        assert self.neighbours is not None
        return self.neighbours.only(self.least_score)

    def evidence(self, bounds: np.ndarray, neighbours: Neighbours | None = None) -> PairEvidence:
        """For some of the candidates; by default, the plausible ones."""
        estimate = lag_evidence if self.is_lagged else link_evidence
        neighbours = neighbours or self.plausible()
        design = self.design(bounds)
        found = estimate(design, neighbours, self.serial, self.work.n_threads)
        if self.hidden is not None:
            found = unshrunk(found, self.hidden)
        if self.coarseness is not None:
            found = self.coarseness.widened(found)
        if not self.is_lagged and self.work.has_holes.any():
            is_link = neighbours.pair_scores(neighbours.pairs()[2]) >= REGRESSOR
            allow_for_absence(found, is_link, self.work.counts(bounds) == 0)
        return found

    def _stretches(self, bounds: np.ndarray) -> np.ndarray:
        # The share of rows that have a typical variable and two of its neighbours.
        complete = max(float(np.median(self._shares)) ** 3, 0.1)
        # A stretch grows as the root of this. Rare values must be made up for in full, or chance
        # differences between the stretches' pilots look like events at their bounds.
        tails = 1.0 if self.coarseness is None else self.coarseness.inflation**2
        return join_periods(bounds, self.serial.typical() * tails / complete**2, self.breaks)

    @cached_property
    def _shares(self) -> np.ndarray:
        """Of the rows, in which each series was seen."""
        counts = self.work.counts(np.array([0, self.work.n_rows]))[0]
        return np.maximum(counts, 1) / self.work.n_rows

    def _grow(self, design: Design, choose: Callable[[Neighbours], Neighbours]) -> Neighbours:
        d, n_rows, n_stretches = self.n_targets, self.work.n_rows, len(design.bounds) - 1
        pieces = [(s, a, b) for s, (a, b) in enumerate(itertools.pairwise(design.bounds))]
        groups = np.array_split(np.arange(n_stretches), min(n_stretches, _MOST_WINDOWS))
        windows = [[pieces[s] for s in group] for group in groups]
        everyone, scanned = np.arange(d), np.ones(d)
        if self.neighbours is None:
            share = max(_FIRST_SHARE, _FIRST_ROWS / n_rows)
            some = [[(s, a, a + int(np.ceil((b - a) * share))) for s, a, b in pieces]]
            if share < 0.5:
                scanned[:] = np.inf
            found = choose(
                self._nominate(None, everyone, some if share < 0.5 else windows, n_stretches)
            )
        else:
            earlier = self.neighbours.only(self.least_score)
            found = choose(earlier)
            assert found.unexplained is not None
            # The others have the residuals that were scanned before.
            scanned = found.unexplained.mean(axis=1)
            scanned[found.target[(found.rank > 0) != (earlier.rank > 0)]] = np.inf
        for _ in range(_MOST_ROUNDS):
            assert found.unexplained is not None
            left = found.unexplained.mean(axis=1)
            stale = np.flatnonzero((scanned > _STALE * left) & (left > 0))
            if len(stale) == 0:
                self.is_settled = True
                return found
            scanned[stale] = left[stale]
            found = choose(
                self._nominate(found.only(self.least_score), stale, windows, n_stretches)
            )
        self.is_settled = False
        return found

    def _nominate(
        self,
        known: Neighbours | None,
        targets: np.ndarray,
        windows: list[list[tuple[int, int, int]]],
        n_stretches: int,
    ) -> Neighbours:
        d, n_series = self.n_targets, self.work.n_series
        i, j, score = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        if known is None:
            residuals = replace(ResidualWeights.plain(d, n_stretches), n_series=n_series)
        else:
            residuals, (i, j, pair) = known.residual_weights(n_series), known.pairs()
            score = known.pair_scores(pair)
        mask = scipy.sparse.csr_array((np.ones(len(i), bool), (i, j)), (n_series, n_series))
        inflation = (np.resize(self.serial.own(), n_series) * self._shares).astype(np.float32)
        scan = Scan(self.work.blocks, residuals, windows, inflation, mask + mask.T)
        new_i, new_j, z_score = scan_pairs(scan, targets, self.runner)
        return Neighbours.of(
            d, np.append(i, new_i), np.append(j, new_j), np.append(score, z_score**2)
        )


def memory_needed(periods: Periods, n_threads: int) -> int:
    """Bytes beyond the input and its working copy: the candidates' arrays, and tiles."""
    d = len(periods.names)
    candidates = min(d * (d - 1) // 2, 32 * d if d <= ALL_PAIRS_UP_TO else 8 * d)
    tile = 32 * min(d, PANEL_COLUMNS) ** 2 + 64 * len(periods.rows)
    return 200 * len(periods) * (candidates + d) + n_threads * tile
