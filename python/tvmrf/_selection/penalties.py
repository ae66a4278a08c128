"""Solve the penalised problem, with the penalties that the data call for.

The posterior says how likely each link and change is, so it can stand in for the true network:
"auto" climbs to penalties whose solution has high expected F1 scores.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf._selection.null import without_lasting_error, without_peoples_error
from tvmrf._selection.posterior import Chain, Posterior, learn
from tvmrf._selection.prices import LENIENT, Pricing, reporting_utility
from tvmrf._selection.runs import pool, running_sums
from tvmrf._solvers.exact import solve_penalized

_ALL_PAIRS_UP_TO = 50_000  # pairs times periods
_SURE = 0.995  # changes expected of a pair that plainly has one, even if its date is unclear
_BEYOND_DOUBT = 6.0  # twice the log of odds of 20 to 1


@dataclass(frozen=True)
class Selection:
    """Arrays are (n_periods, n). Row t of `change_probability` is about the way into period t."""

    values: np.ndarray
    edge_penalty: float
    change_penalty: np.ndarray  # (n_periods - 1,)
    edge_probability: np.ndarray
    change_probability: np.ndarray
    nearby_probability: np.ndarray  # of a change within the tolerance
    dispersion: float = 1.0  # how much noisier than their errors the estimates are, in variance
    is_capped: bool = False  # whether a learnt penalty would have gone higher
    fluctuation: float = 0.0  # a link's own variance from period to period, over its squared value

    def widen(self, estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The errors with all the noise that was found beyond them."""
        errors = errors * np.sqrt(self.dispersion)
        return _with_fluctuation(estimates, errors, self.edge_probability, self.fluctuation)


@dataclass(frozen=True)
class Penalties:
    """The user's penalties, None where they are "auto". Estimates and errors are (n_periods, n)."""

    edge: float | None
    change: np.ndarray | None
    n_pairs: int  # all pairs of variables, candidates or not
    n_threads: int
    nearby: tuple[np.ndarray, np.ndarray] | None = None  # as `Grid.nearby`: where a change counts
    allows_fluctuation: bool = True
    coarse: np.ndarray | None = None  # as `Grid.coarse`
    has_lasting_error: bool = False  # whether factors were fitted, and all pairs are here
    lasting: np.ndarray | None = None  # as `PairEvidence.lasting`

    def draft(self, estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """A quick solution by BIC, which charges a link for its pair and a change for its date."""
        edge, change = 2 + np.log(self.n_pairs), self._change_by_bic(len(estimates))
        return solve_penalized(estimates, errors, edge, change, n_threads=self.n_threads)

    def select(self, estimates: np.ndarray, errors: np.ndarray) -> Selection:
        n_periods, n = estimates.shape
        judged = estimates
        if self.lasting is not None:
            runs = solve_penalized(estimates, errors, 0.0, self._change_by_bic(n_periods))
            judged = without_peoples_error(estimates, errors, runs, self.lasting)
        if self.has_lasting_error:
            judged = without_lasting_error(judged, errors)
        likely = self._plausible(judged, errors)
        linked, changed = np.zeros((2, n_periods, n), np.float32)
        discount, dispersion, fluctuation = np.zeros(n_periods - 1), 1.0, 0.0
        if likely.any():
            chain, posterior = self._learn(judged, errors, likely)
            linked[:, likely], changed[:, likely] = posterior.edge, posterior.change
            likely[likely], dispersion = posterior.ever > 0.5, chain.dispersion
            # A change costs twice the log of the odds against it, which a busy period lowers.
            discount = 2 * dispersion * np.log(chain.activity)
            if self.change is None and self.allows_fluctuation:
                fluctuation = chain.fluctuation
                errors = _with_fluctuation(estimates, errors, linked, fluctuation)
        # A number from the user applies to every candidate. "auto" sets aside the pairs that are
        # probably never linked.
        pairs = np.flatnonzero(likely | (self.edge is not None))
        nearby, values = self._nearby(changed), np.zeros((n_periods, n))
        is_sure = changed.sum(axis=0)[pairs] > _SURE
        pricing = Pricing(
            estimates.take(pairs, 1),
            errors.take(pairs, 1),
            reporting_utility(linked, linked.sum(), pairs),
            reporting_utility(nearby, changed.sum(), pairs, is_sure),
            is_sure,
            (self.edge, self.change),
            discount,
            self.n_threads,
        )
        values[:, pairs], edge, change, is_capped = pricing.settle()
        return Selection(
            values, edge, change, linked, changed, nearby, dispersion, is_capped, fluctuation
        )

    @staticmethod
    def _change_by_bic(n_periods: int) -> float:
        return 2 + 2 * float(np.log(n_periods))

    def _learn(
        self, estimates: np.ndarray, errors: np.ndarray, pairs: np.ndarray
    ) -> tuple[Chain, Posterior]:
        estimates, errors = (np.compress(pairs, array, axis=1) for array in (estimates, errors))
        return learn(estimates, errors, self.n_pairs, self.n_threads)

    def _linked_at(self, price: float, estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
        change = np.log(len(estimates))
        return np.any(
            solve_penalized(estimates, errors, price, change, n_threads=self.n_threads), 0
        )

    def _plausible(self, estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The pairs that the posterior is to judge.

        Among many short periods, they are judged in longer ones first, so that which pairs are
        linked does not depend on how finely time is cut. A brief link must then be beyond doubt.
        """
        n_periods = len(estimates)
        if self.coarse is None or self.edge is not None or self.coarse[-1] >= n_periods:
            # Leaving out the pairs that look like zero hides the faint, brief links, and so lowers
            # the rates of change that are learnt. It is done only to save time.
            price = 0.0 if estimates.size <= _ALL_PAIRS_UP_TO else LENIENT
            return self._linked_at(price, estimates, errors)
        pooled = pool(estimates, errors, self.coarse)
        chosen = replace(self, coarse=None)._plausible(*pooled)
        if chosen.any():
            chosen[chosen] = self._learn(*pooled, chosen)[1].ever > 0.5
        price = 2 * np.log(self.n_pairs * n_periods) + _BEYOND_DOUBT
        return chosen | self._linked_at(price, estimates, errors)

    def _nearby(self, changed: np.ndarray) -> np.ndarray:
        """The probability of a change within the tolerance of each period."""
        if self.nearby is None or len(self.nearby[0]) != len(changed):
            return changed
        sums = running_sums(changed)
        return np.minimum(sums[self.nearby[1]] - sums[self.nearby[0]], 1.0).astype(np.float32)


def _with_fluctuation(
    estimates: np.ndarray, errors: np.ndarray, linked: np.ndarray, fluctuation: float
) -> np.ndarray:
    """Add a link's own variation between periods, or a strong one would change in each."""
    weights = linked / errors**2
    level = (weights * np.abs(estimates)).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    return np.sqrt(errors**2 + fluctuation * linked * level**2)
