"""Alternate between scanning for candidate pairs and solving the problem on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.ndimage import maximum_filter1d

from tvmrf._data.windows import Periods
from tvmrf._evidence.regression.neighbourhoods import arrange
from tvmrf._evidence.regression.period_fit import fit_period
from tvmrf._evidence.regression.scan import factor_scores, scan_pairs
from tvmrf._prepare.dependence import Dependence
from tvmrf._prepare.factors import find_factors
from tvmrf._prepare.gram import PANEL_COLUMNS
from tvmrf._prepare.moments import Moments
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.gaps import bridged_pairs
from tvmrf._selection.penalties import Penalties, Selection

_MAX_ROUNDS = 6
_SETTLED = 0.03  # share of the edges that a round may add without calling for another
_SAME = 0.01  # share of the conditioning sets that may differ without calling for new estimates
_ALL_PAIRS_UP_TO = 64  # variables
_MARGIN = 5  # periods before and after its runs in which an edge is still conditioned on


@dataclass(frozen=True)
class PairEstimates:
    """Per-period estimates of precision entries, on the scale of the standardised variables."""

    i: np.ndarray  # (n_pairs,), i < j
    j: np.ndarray
    estimates: np.ndarray  # (n_times, n_pairs)
    errors: np.ndarray
    log_diagonal: np.ndarray  # (n_times, d)
    log_diagonal_errors: np.ndarray
    residuals: list[scipy.sparse.csr_array]


class GraphSearch:
    def __init__(
        self,
        periods: Periods,
        moments: Moments,
        dependence: Dependence,
        kurtosis: np.ndarray,
        runner: Runner,
    ) -> None:
        self.periods, self.moments, self.dependence = periods, moments, dependence
        self.runner = runner
        # Overlapping kernel windows repeat rows: pooled, each row must still count once.
        self.inflation = np.maximum(kurtosis, 1.0) * periods.overlap
        self.score_weights = find_factors(periods, moments, dependence.typical_inflation())
        self.factors = runner.map(
            "Factors", factor_scores, range(len(periods)), periods, moments, self.score_weights
        )

    def run(self, penalties: Penalties) -> tuple[PairEstimates, Selection]:
        n_times = len(self.periods)
        nothing = np.zeros(0, int)
        values = np.zeros((n_times, 0))
        pairs = self._estimate(nothing, nothing, np.zeros(0), values != 0)
        for turn in range(_MAX_ROUNDS):
            kept = np.flatnonzero(values.any(axis=0))
            new_i, new_j, score = self._nominate(pairs, kept, first=turn == 0)
            i, j = np.append(pairs.i[kept], new_i), np.append(pairs.j[kept], new_j)
            strength = np.append(_strength(pairs, values)[kept] + score.max(initial=0), score)
            values = np.hstack([values[:, kept], np.zeros((n_times, len(score)))])
            # The first nominees are mere correlations: each must hold up against all the others.
            conditioned = np.ones(values.shape, bool) if turn == 0 else _widened(values)
            pairs = self._estimate(i, j, strength, conditioned)
            values = penalties.draft(pairs.estimates, pairs.errors)
            strength, ever = _strength(pairs, values), np.count_nonzero(values, axis=0) > 0
            widened = _widened(values)
            if turn > 0 and (widened != conditioned).sum() <= _SAME * conditioned.sum():
                break
            if turn == 0:  # the rest will be nominated again if they matter
                i, j, strength, widened = i[ever], j[ever], strength[ever], widened[:, ever]
            pairs = self._estimate(i, j, strength, widened)
            values = penalties.draft(pairs.estimates, pairs.errors)
            ever = np.count_nonzero(values, axis=0) > 0
            # On real data some borderline edges trade places for ever; later only growth counts.
            gained = ever[len(kept) :].sum() if turn == 1 else ever.sum() - len(kept)
            if turn > 0 and gained <= _SETTLED * ever.sum():
                break
        pairs.errors[bridged_pairs(i, j, values, self.moments.absent)] = np.inf
        return pairs, penalties.select(pairs.estimates, pairs.errors)

    def _nominate(
        self, pairs: PairEstimates, kept: np.ndarray, first: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        d, known = len(self.periods.names), (pairs.i[kept], pairs.j[kept])
        if d <= _ALL_PAIRS_UP_TO and not first:
            others = np.triu(np.ones((d, d), bool), 1)
            others[known] = False
            i, j = np.nonzero(others)
            return i, j, np.zeros(len(i))
        information = self.periods.sizes / (self.inflation * self.dependence.typical_inflation())
        return scan_pairs(
            self.periods,
            self.moments,
            pairs.residuals,
            self.factors,
            information,
            known,
            self.runner,
        )

    def _estimate(
        self, i: np.ndarray, j: np.ndarray, strength: np.ndarray, conditioned: np.ndarray
    ) -> PairEstimates:
        periods, moments = self.periods, self.moments
        d = len(periods.names)
        shared = (periods, moments, arrange(i, j, strength, d), self.score_weights)
        fits = self.runner.map("Regressions", fit_period, enumerate(conditioned), *shared)
        # From each period's own correlation scale to the scale that all periods share.
        gain = moments.scale / moments.spread()
        estimates = np.array([fit.estimate for fit in fits]) * gain[:, i] * gain[:, j]
        variances = np.array([fit.variance for fit in fits]) * self.inflation[:, None]
        errors = np.sqrt(variances * self.dependence.inflation(i, j)) * gain[:, i] * gain[:, j]
        usable = moments.usable()
        inert = ~usable & ~moments.absent
        # A constant variable is known to have no edges, whatever the other periods say.
        errors = np.where(inert[:, i] | inert[:, j], _certainty(errors), errors)

        everyone = np.arange(d)
        freedom = np.array([fit.freedom for fit in fits])
        variances = 2 * self.inflation[:, None] * self.dependence.inflation(everyone, everyone)
        log_diagonal = np.log(np.array([fit.diagonal for fit in fits]) * gain**2) + 1 / freedom
        return PairEstimates(
            i,
            j,
            estimates,
            errors,
            np.where(usable, log_diagonal, 0.0),
            np.where(usable, np.sqrt(variances / freedom), np.inf),
            [fit.residuals for fit in fits],
        )


def _certainty(errors: np.ndarray) -> np.ndarray:
    """For each pair, a standard error small enough to overrule every other period."""
    return 1e-4 * errors.min(axis=0, initial=1.0)


def _strength(pairs: PairEstimates, values: np.ndarray) -> np.ndarray:
    """Each pair's z-score pooled over time, with the edges ahead of all other pairs."""
    scores = np.sqrt(((pairs.estimates / pairs.errors) ** 2).sum(axis=0))
    return scores + values.any(axis=0) * scores.max(initial=0)


def _widened(values: np.ndarray) -> np.ndarray:
    """Where to condition on each edge: a misdated change must not bias its neighbours."""
    return maximum_filter1d(values != 0, 2 * _MARGIN + 1, axis=0)


def memory_needed(periods: Periods, n_threads: int) -> int:
    """Bytes beyond the input: arrays over the candidates and times, and each thread's tile."""
    d = len(periods.names)
    candidates = min(d * (d - 1) // 2, 32 * d if d <= _ALL_PAIRS_UP_TO else 8 * d)
    tile = min(d, PANEL_COLUMNS) ** 2 * 40 + 12 * min(
        d * int(periods.sizes.max()), max(1 << 24, 256 * d)
    )
    return 100 * len(periods) * (candidates + d) + n_threads * (tile + 4000 * d)
