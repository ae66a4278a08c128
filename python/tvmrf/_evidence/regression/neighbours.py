"""Each series' candidates, and those of them that its regression conditions on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from tvmrf import _core
from tvmrf._evidence.regression.design import Design
from tvmrf._prepare.serial import Serial

MOST_CANDIDATES = 256  # for one series; the cost of its regression grows as their square
REGRESSOR = 1e9  # added to a regressor's score, which puts it ahead of all other candidates


@dataclass(frozen=True)
class Neighbours:
    """Entry e is the candidate `members[e]` of `target[e]`, and entries are sorted by target.

    A member beyond the targets is a lagged series. Other pairs stand twice, once from each end.
    """

    n_targets: int
    target: np.ndarray
    members: np.ndarray
    is_cut_short: np.ndarray  # (n_targets,): whether it had more than `MOST_CANDIDATES`
    rank: np.ndarray  # the turn, from 1, in which each became a regressor; or 0
    score: np.ndarray  # its squared z-score over its best run of stretches
    slopes: np.ndarray | None = None  # (n_entries, n_stretches), after `choose`
    unexplained: np.ndarray | None = None  # (n_targets, n_stretches)

    @classmethod
    def of(cls, n_targets: int, i: np.ndarray, j: np.ndarray, score: np.ndarray) -> Neighbours:
        """From pairs with i < j, each given once."""
        mutual = j < n_targets
        target, members = np.append(i, j[mutual]), np.append(j, i[mutual])
        score = np.append(score, score[mutual])
        order = np.lexsort((-score, target))
        counts = np.bincount(target, minlength=n_targets)
        place = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        order = order[place < MOST_CANDIDATES]
        unranked = np.zeros(len(order), np.uint32)
        members = members[order].astype(np.uintp)
        return cls(
            n_targets, target[order], members, counts > MOST_CANDIDATES, unranked, score[order]
        )

    @cached_property
    def starts(self) -> np.ndarray:
        return np.searchsorted(self.target, np.arange(self.n_targets + 1)).astype(np.uintp)

    @cached_property
    def member(self) -> np.ndarray:
        """`members` as signed integers."""
        return self.members.astype(int)

    def pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct pairs i < j, and each entry's pair."""
        return self._pairs

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        i, j = np.minimum(self.target, self.member), np.maximum(self.target, self.member)
        width = int(j.max(initial=0)) + 1
        keys, pair = np.unique(i * width + j, return_inverse=True)
        return keys // width, keys % width, pair

    def pair_scores(self, pair: np.ndarray) -> np.ndarray:
        """The better of each pair's scores, with regressors ahead of all other pairs."""
        best = np.zeros(pair.max(initial=-1) + 1)
        np.maximum.at(best, pair, self.score + (self.rank > 0) * REGRESSOR)
        return best

    def only(self, least_score: float) -> Neighbours:
        """The pairs that are regressors or reach this score, from either end."""
        pair = self.pairs()[2]
        return self._where(self.pair_scores(pair)[pair] >= least_score)

    def around(self, series: np.ndarray) -> Neighbours:
        """The entries of these targets and of their regressors: all that their links rest on."""
        is_own = np.isin(self.target, series)
        return self._where(is_own | np.isin(self.target, self.member[is_own & (self.rank > 0)]))

    def _where(self, kept: np.ndarray) -> Neighbours:
        arrays = {
            name: getattr(self, name)[kept] for name in ("target", "members", "rank", "score")
        }
        return replace(self, **arrays, slopes=None if self.slopes is None else self.slopes[kept])

    def choose(self, design: Design, serial: Serial, price: float, n_threads: int) -> Neighbours:
        """Pick each target's regressors afresh, by forward selection."""
        inflation = serial.of_pairs(self.target, self.member)
        rank, score, slopes, unexplained = _core.choose_regressors(
            design, self, inflation, price, MOST_CANDIDATES, n_threads
        )
        n_stretches = len(design.stretches) - 1
        return replace(
            self,
            rank=rank,
            score=score,
            slopes=slopes.reshape(-1, n_stretches),
            unexplained=unexplained.reshape(-1, n_stretches),
        )

    def residual_weights(self, n_series: int) -> ResidualWeights:
        assert self.slopes is not None and self.unexplained is not None
        chosen, everyone = self.rank > 0, np.arange(self.n_targets)
        target = np.append(everyone, self.target[chosen])
        order = np.argsort(target, kind="stable")
        gain = np.where(self.unexplained > 0, np.maximum(self.unexplained, 1e-30) ** -0.5, 0.0)
        weights = np.vstack([gain, -self.slopes[chosen] * gain[self.target[chosen]]])[order]
        starts = np.searchsorted(target[order], np.arange(self.n_targets + 1))
        members = np.append(everyone, self.member[chosen])[order]
        return ResidualWeights(starts, members, weights.T.astype(np.float32, order="C"), n_series)


@dataclass(frozen=True)
class ResidualWeights:
    """Each target's residual of unit variance, as a sparse combination of the series."""

    starts: np.ndarray  # (n_targets + 1,)
    members: np.ndarray
    weights: np.ndarray  # (n_stretches, n_entries)
    n_series: int

    @classmethod
    def plain(cls, n_series: int, n_stretches: int) -> ResidualWeights:
        """The series themselves."""
        weights = np.broadcast_to(np.float32(1), (n_stretches, n_series))
        return cls(np.arange(n_series + 1), np.arange(n_series), weights, n_series)

    def of(self, targets: np.ndarray) -> ResidualWeights:
        counts = np.diff(self.starts)[targets]
        starts = np.append(0, np.cumsum(counts))
        entries = np.repeat(self.starts[targets] - starts[:-1], counts) + np.arange(starts[-1])
        members, weights = self.members[entries].astype(np.uintp), self.weights.take(entries, 1)
        return ResidualWeights(starts.astype(np.uintp), members, weights, self.n_series)

    def residuals(self, stored: np.ndarray, stretch: int, start: int, stop: int) -> np.ndarray:
        """(n_targets, stop - start), for the targets that `of` picked."""
        return _core.combine(stored, (start, stop), self.terms(stretch))

    def terms(self, stretch: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As the crate takes them."""
        return self.starts, self.members, self.weights[stretch]

    def regressions(self) -> scipy.sparse.csr_array:
        """In the first stretch, ``(I - slopes) / residual variance``: rows of the precision."""
        gain = np.repeat(self.weights[0, self.starts[:-1]], np.diff(self.starts))
        entries = self.weights[0].astype(float) * gain, self.members, self.starts
        return scipy.sparse.csr_array(entries, (len(self.starts) - 1, self.n_series))
