"""The p-value for any difference, from permutations of the units among the groups."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc

from tvmrf._groups.estimates import GroupEstimates
from tvmrf._groups.terms import Terms, deviations, freedom, lasting_ratio, sum_by
from tvmrf._groups.units import Units
from tvmrf._prepare.spread import Spread

MOST_PERMUTATIONS = 1999
# Drawing stops once this many are as extreme as the data. The p-value is then known to a tenth.
_ENOUGH = 100
# The alternative: a difference of two groups has this many times the variance of its noise, so
# about 3 errors. What can be detected falls as the root of the degrees of freedom.
_SIGNAL = 8.0
_PRIOR_PARTS = 10  # imagined ones of the usual variance, in each group's own
_UNPERMUTED_SHARE = 0.1  # of the level; a normal tail is trusted less than a permutation
_BATCH_VALUES = 1 << 20


def permutation_p_value(terms: Terms, units: Units) -> float:
    """`terms` must not depend on the groups: all parts share one regression."""
    score, strata = _scorer(terms, units), units.strata
    if score is None:
        return 1.0
    # Less float32's rounding, so that an arrangement ties with itself.
    observed = score(units.group[None], lasting_ratio(terms, units))[0]
    observed *= 1 - 1e-4
    order, generator = np.argsort(strata, kind="stable"), np.random.default_rng(0)
    size = max(1, min(_BATCH_VALUES // (units.n_groups * len(terms.i)), 2 * _ENOUGH))
    is_extreme = np.zeros(0, bool)
    while len(is_extreme) < MOST_PERMUTATIONS and is_extreme.sum() < _ENOUGH:
        keys = strata + generator.random(
            (min(size, MOST_PERMUTATIONS - len(is_extreme)), len(order))
        )
        labels = np.empty(keys.shape, int)
        labels[:, order] = units.group[np.argsort(keys, axis=1)]
        is_extreme = np.append(is_extreme, score(labels, 1.0) >= observed)
    if is_extreme.sum() >= _ENOUGH:
        return _ENOUGH / float(np.flatnonzero(is_extreme)[_ENOUGH - 1] + 1)
    return float(1 + is_extreme.sum()) / (1 + MOST_PERMUTATIONS)


def with_unpermuted(p_value: float, pooled: Terms, found: GroupEstimates) -> float:
    """Join the permutations' p-value with one for the pairs that they did not see.

    Among many variables they see only the pairs that all rows together suggest, which misses a link
    in one small group or of opposite signs. The pairs and the two tests get Bonferroni's bound.
    """
    n_groups, d = found.diagonal.shape
    is_new = ~np.isin(found.i * d + found.j, pooled.i * d + pooled.j)
    chance = chdtrc(n_groups - 1, found.chi_square[is_new].max(initial=0.0)) * d * (d - 1) / 2
    joint = min(p_value / (1 - _UNPERMUTED_SHARE), chance / _UNPERMUTED_SHARE)
    return float(np.clip(joint, 1 / (1 + MOST_PERMUTATIONS), 1.0))


def _scorer(terms: Terms, units: Units) -> Callable[[np.ndarray, float], np.ndarray] | None:
    """From arrangements, (n, n_parts), and a factor on variances to log likelihood ratios.

    The alternative is that each of n_pairs differs with probability 1 / sqrt(n_pairs), which is
    where tests for a few large differences and for many small ones cross. Either one group departs
    or all do, whichever fits the pair better. None if nothing was seen.
    """
    strata, n_groups = units.strata, units.n_groups
    weights = terms.weights(np.zeros_like(strata))
    count = freedom(weights, strata)
    if not count.any():
        return None
    weights, estimates, known, count = (
        part[..., count > 0] for part in (weights, terms.estimates, terms.information, count)
    )
    pulls = weights * deviations(estimates, weights, strata)
    # A deviation from the mean of n parts keeps (n - 1) / n of its variance.
    n_parts = sum_by(strata, weights > 0)[strata]
    squares = pulls**2 * n_parts / np.maximum(n_parts - 1, 1)
    implied = (weights**2 / np.maximum(known, 1e-300) * (n_parts > 1)).sum(axis=0)
    total = np.maximum(squares.sum(axis=0), 1e-300)
    variance = implied * Spread.learn(total / implied, count, units.least_ratio).typical()
    pulls, squares = (
        (pulls / np.sqrt(variance)).astype(np.float32),
        (squares / total).astype(np.float32),
    )
    sizes = (weights / weights.sum(axis=0)).mean(axis=1).astype(np.float32)
    n_own = np.bincount(units.group)[:, None].astype(np.float32)
    to_squares = (variance / total / n_own).astype(np.float32)  # the part of them that a mean takes

    def score(labels: np.ndarray, ratio: float) -> np.ndarray:
        members = (labels[:, None] == np.arange(n_groups)[:, None]).astype(np.float32)
        flat, shape = members.reshape(-1, len(sizes)), (len(labels), n_groups, -1)
        share = (members @ sizes)[..., None]
        # Each group's own variance, as in Welch's test, so that a small noisy group is no news.
        sums = (flat @ pulls).reshape(shape) ** 2
        around = np.maximum((flat @ squares).reshape(shape) - sums * to_squares, 0)
        own = (n_own * around + _PRIOR_PARTS * share) / (n_own - 1 + _PRIOR_PARTS)
        noise = np.maximum((1 - 2 * share) * own + share**2, 1e-12)
        z_squares = sums / (noise * np.float32(ratio))
        of_any = _log_ratio(((1 - share) * z_squares).sum(axis=1), n_groups - 1)
        of_one = _log_ratio(z_squares.max(axis=1), 1) - math.log(n_groups)
        gains = np.maximum(of_any, of_one) - 0.5 * math.log(len(count))
        return (np.maximum(gains, 0) + np.log1p(np.exp(-np.abs(gains)))).sum(axis=1, dtype=float)

    return score


def _log_ratio(chi_square: np.ndarray, count: int) -> np.ndarray:
    """Of the likelihoods of `count` normal values, with the alternative's variance and without."""
    signal = _SIGNAL / math.sqrt(count)
    return 0.5 * (signal / (1 + signal) * chi_square - count * math.log1p(signal))
