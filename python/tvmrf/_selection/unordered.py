"""Parameters over sets of rows that have no order, such as groups or states.

Each parameter takes zero or a few distinct values across the sets. Estimates and errors are
(n_sets, n), and an infinite error marks a set in which the parameter was not seen.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf._solvers.exact import solve_penalized

_LEVELS = 24  # grid values of each sign
_FAINTEST = 2.5  # errors of all sets together; a smaller value cannot be told from zero
_SMALLEST_MOVE = 2.0  # errors of a difference; the rate of lesser ones cannot be estimated
_STEPS, _SETTLED = 30, 0.02  # of EM, which stops once no expected count moves by more
_PRIOR_COUNT = (
    0.125  # of each of four kinds of difference: the sets are alike until shown not to be
)
_PRICE_OF_VALUE = 6.0  # twice the log of odds of 20 to 1
_HALVINGS = 6  # of the prices, for a parameter that probably differs but cannot pay them
_CHUNK_VALUES = 1 << 19
_TINY, _ROUNDING = 1e-300, 1e-14


def solve_unordered(
    estimates: np.ndarray, errors: np.ndarray, edge_penalty: float, change_penalty: float
) -> np.ndarray:
    """For each parameter, the exact minimum over theta, (n_sets, n), of::

        sum(((theta - estimates) / errors) ** 2) + edge_penalty * (distinct nonzero values)
                                                 + change_penalty * (distinct values - 1)

    Given the values, each set takes the nearest, whatever its error. So the sets that share one are
    neighbours once sorted by estimate, and in that order this is the problem over time. A set in
    which the parameter was not seen takes the value with the most information.
    """
    is_seen = np.isfinite(errors)
    estimates = np.where(is_seen, estimates, np.inf)
    order = np.lexsort((errors, estimates), axis=0)
    ranked, noise = (np.take_along_axis(part, order, 0) for part in (estimates, errors))
    values = np.empty(estimates.shape)
    solved = solve_penalized(ranked, noise, edge_penalty, change_penalty, n_threads=1)
    np.put_along_axis(values, order, solved, 0)
    holed = np.flatnonzero(~is_seen.all(axis=0))
    some = np.sort(values[:, holed], axis=0)
    support = ((some[:, None] == values[:, holed]) * errors[:, holed] ** -2.0).sum(axis=1)
    usual = some[support.argmax(axis=0), np.arange(len(holed))]
    values[:, holed] = np.where(is_seen[:, holed], values[:, holed], usual)
    return values


@dataclass(frozen=True)
class Chances:
    differs: np.ndarray  # (n,): the probability that a parameter is not the same in all sets
    nonzero: np.ndarray  # (n_sets, n)


def learn_unordered(estimates: np.ndarray, errors: np.ndarray, n_parameters: int) -> Chances:
    """Posterior probabilities, under a prior learnt from all parameters (empirical Bayes).

    A parameter has a usual value on a grid, which may be zero. Then no set departs from it, or one
    does, or each does with probability one half. A departure leads to zero or to a clearly
    different value. EM fits the shares of these patterns and the distribution of values. The other
    ``n_parameters - n`` parameters count as zero in every set.
    """
    differs, nonzero = np.zeros(estimates.shape[1]), np.zeros(estimates.shape)
    seen = np.flatnonzero(np.isfinite(errors).any(axis=0))
    if len(seen) == 0:
        return Chances(differs, nonzero)
    n_others = n_parameters - estimates.shape[1]
    errors = errors[:, seen]
    estimates = np.where(np.isfinite(errors), estimates[:, seen], 0.0)
    prior = _starting_prior(estimates, errors, n_others)
    step = max(1, _CHUNK_VALUES // (len(errors) * len(prior.values)))
    chunks = [slice(k, k + step) for k in range(0, len(seen), step)]
    counts = np.full((3, 2), np.inf)
    for _ in range(_STEPS):
        parts = [_infer(estimates[:, some], errors[:, some], prior) for some in chunks]
        earlier, counts = counts, np.sum([part.patterns for part in parts], axis=0)
        prior = _refit(prior, parts, n_others)
        if np.abs(counts - earlier)[1:].max() < _SETTLED:
            break
    differs[seen] = np.concatenate([part.differs for part in parts])
    nonzero[:, seen] = np.hstack([part.nonzero for part in parts])
    differs[seen] *= np.isfinite(errors).sum(axis=0) > 1
    return Chances(differs.clip(0, 1), nonzero.clip(0, 1))


def likely_values(estimates: np.ndarray, errors: np.ndarray, chances: Chances) -> np.ndarray:
    """Values, (n_sets, n), that differ or are nonzero where that is more likely than not."""
    weights = errors**-2.0
    total = (weights * np.where(weights > 0, estimates, 0.0)).sum(axis=0)
    common = total / np.maximum(weights.sum(axis=0), _TINY) * (chances.nonzero.mean(axis=0) > 0.5)
    values, open_ = np.tile(common, (len(errors), 1)), np.flatnonzero(chances.differs > 0.5)
    for share in 0.5 ** np.arange(_HALVINGS):
        # A further value also pays for the choice of its set, as in the extended BIC.
        prices = share * _PRICE_OF_VALUE, share * 2 * np.log(len(errors))
        if len(open_):
            values[:, open_] = solve_unordered(estimates[:, open_], errors[:, open_], *prices)
            open_ = open_[np.ptp(values[:, open_], axis=0) == 0]
    return values


@dataclass(frozen=True)
class _Prior:
    values: np.ndarray  # (k,): zero, then the positive ones, then their negatives
    blur: np.ndarray  # (k,): the variance of the true values that each stands for
    moves: np.ndarray  # (k, k): how readily each value leads to each other nonzero one
    sizes: np.ndarray  # (k,): the distribution of nonzero values, which is symmetric
    patterns: np.ndarray  # (3, 2): none, one or any sets depart, from zero or from a value
    vanishing: float = 0.5  # the share of departures from a value that lead to zero

    def departures(self) -> np.ndarray:
        """(k, k): where a departure from each value leads."""
        leads = self.moves.copy()
        leads[0] = (leads[0] > 0) * self.sizes
        leads /= leads.sum(axis=1, keepdims=True)
        to_zero = self.vanishing * (self.moves[0] > 0)
        leads *= 1 - to_zero[:, None]
        leads[:, 0] = to_zero
        return leads


@dataclass(frozen=True)
class _Posterior:
    differs: np.ndarray
    nonzero: np.ndarray
    # Expected counts, for EM.
    patterns: np.ndarray  # (3, 2)
    draws: np.ndarray  # (k,): from the distribution of nonzero values
    departures: np.ndarray  # (2,): from a value to zero, and from a value in all


def _starting_prior(estimates: np.ndarray, errors: np.ndarray, n_others: int) -> _Prior:
    information = errors**-2.0
    least = _FAINTEST * float(np.median(information.sum(axis=0))) ** -0.5
    typical = float(np.median(errors[information > 0]))
    smallest_move = _SMALLEST_MOVE * np.sqrt(2) * typical
    # Each estimate is first brought two errors nearer to zero, so that noise cannot set the range.
    most = max((np.abs(estimates) - 2 * errors).max() + 2 * typical, least + 2 * smallest_move)
    # Even steps while they are finer than the noise, then steps in proportion to the value.
    knee = 4 * typical
    levels = knee * np.sinh(np.linspace(np.arcsinh(least / knee), np.arcsinh(most / knee), _LEVELS))
    values = np.concatenate([[0.0], levels, -levels])
    widths = np.concatenate([[0.0], np.gradient(levels), np.gradient(levels)])
    # A move has a Cauchy's tails, so that no size is ruled out.
    sizes = np.abs(values[:, None] - values) / smallest_move
    moves = (sizes >= 1) * widths / (1 + (sizes / 2) ** 2)
    density = min(0.1, errors.shape[1] / (errors.shape[1] + n_others) / 3)
    # EM comes down from many differences more readily than it goes up from few.
    patterns = np.array([[1 - 1.4 * density, density], *[[0.1 * density] * 2] * 2])
    return _Prior(values, widths**2 / 12, moves, (values != 0) / (2 * _LEVELS), patterns)


def _infer(estimates: np.ndarray, errors: np.ndarray, prior: _Prior) -> _Posterior:
    """Arrays here are (n_sets, n, k) or (n, k), with the usual value last."""
    n_sets, leads = len(estimates), prior.departures()
    spread = 1 + prior.blur / errors[..., None] ** 2
    stays = -0.5 * (
        ((estimates[..., None] - prior.values) / errors[..., None]) ** 2 / spread + np.log(spread)
    )
    stays -= stays.max(axis=2, keepdims=True)
    fits = np.exp(stays)
    departed = np.maximum(fits @ leads.T, _TINY)
    odds, either = np.log(departed) - stays, departed + fits
    none, best = stays.sum(axis=0), odds.max(axis=0)
    odds = np.exp(odds - best)
    one, any_ = best + np.log(odds.sum(axis=0)), np.log(either).sum(axis=0) - none
    # All the ways in which sets may depart, less the one in which none does.
    some = -np.expm1(-np.maximum(any_, _ROUNDING))
    n_ways = n_sets * np.log(2) + np.log1p(-(0.5**n_sets))
    logs = np.array([none, none + one - np.log(n_sets), none + any_ + np.log(some) - n_ways])
    is_value = prior.values != 0
    shares = np.where(is_value, prior.patterns[:, 1:] * prior.sizes, prior.patterns[:, :1])
    logs += np.log(shares)[:, None]
    weights = np.exp(logs - logs.max(axis=(0, 2), keepdims=True))
    weights /= weights.sum(axis=(0, 2), keepdims=True)

    usual, totals = weights.sum(axis=0), weights.sum(axis=1)
    leaves = weights[1] / odds.sum(axis=0) * odds + weights[2] / some * (departed / either)
    ratio = leaves / departed
    to_zero = ratio @ leads[:, 0] * fits[..., 0]
    appeared = leads[0] * np.einsum("gn,gnk->k", ratio[..., 0], fits)
    return _Posterior(
        differs=weights[1:].sum(axis=(0, 2)),
        nonzero=1 - (usual[:, 0] - leaves[..., 0] + to_zero),
        patterns=np.column_stack([totals[:, 0], totals[:, 1:].sum(axis=1)]),
        draws=usual.sum(axis=0) * is_value + appeared,
        departures=np.array([to_zero.sum(), leaves[..., 1:].sum()]),
    )


def _refit(prior: _Prior, parts: list[_Posterior], n_others: int) -> _Prior:
    patterns, draws, departures = (
        np.sum([getattr(part, name) for part in parts], axis=0)
        for name in ("patterns", "draws", "departures")
    )
    # A lone difference must not raise the share by which it is itself judged.
    patterns[1:] *= 1 - 1 / max(patterns[1:].sum(), 1.0)
    patterns += [[n_others + 0.5, 0.5], *[[_PRIOR_COUNT] * 2] * 2]
    sizes = draws[1:].reshape(2, _LEVELS).sum(axis=0) + 2 / _LEVELS
    return replace(
        prior,
        sizes=np.concatenate([[0.0], sizes, sizes]) / (2 * sizes.sum()),
        patterns=patterns / patterns.sum(),
        vanishing=float((departures[0] + 1) / (departures[1] + 2)),
    )
