"""How likely each link and each change is, under a prior learnt from all pairs (empirical Bayes).

Each pair follows the same Markov chain on a grid of values: in each period it stays, appears,
vanishes, returns, or moves to a clearly different value. EM fits the rates, the distribution of
values, and how much noisier than their standard errors the estimates are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from tvmrf import _core

_LEVELS = 16  # grid values of each sign
_LANES = 16  # pairs that the crate takes side by side
_FAINTEST = 3.0  # z-score, pooled over all periods, below which a value cannot be told from zero
_SMALLEST_MOVE = 2.0  # standard errors; the rate of lesser moves cannot be estimated
_LOOKS = 32  # moves are measured against the error of at least this part of the series
_TOLERATED_DISPERSION = 0.1  # changes too faint to find account for about this much
_SAMPLED_STEPS, _FULL_STEPS = 16, 2  # of EM; further ones move the F1 scores by under 0.005
_SAMPLE_ENTRIES, _LEAST_SAMPLE_PAIRS = 10_000, 200
_SETTLED = 0.01  # of all expected changes: EM stops once no count moves by more
_PAIRS_AN_ENTRY = 200  # among many pairs, changes are rare and the scan dwarfs a larger sample
_FEWEST_PERIODS = 2
_FEWEST_LOOKS, _FEWEST_PAIRS = 8, 40  # for the median pair to be a steady one
_THREADS_PAY_FROM = 5_000  # entries
_HIGHEST_RATE = 0.45  # so that vanishing and moving together leave room for staying
_MOST_FLUCTUATION = 0.02  # for each period: a link that lasts keeps a squared z-score of 50
# So a link never fluctuates by over a third. More would explain away even its coming and going.
_FLUCTUATING_PERIODS = 5
_PRIOR_MOVES = 0.1  # of each kind, in all: a steady network is likely until it shows otherwise
_PRIOR_RESIDUALS = 10  # imagined ones that fit exactly, which hold the dispersion in small problems


@dataclass(frozen=True)
class Chain:
    values: np.ndarray  # (k,), ascending and without zero
    blur: np.ndarray  # the variance of the true values that each stands for
    is_faint: np.ndarray
    smallest_move: float
    fresh: np.ndarray  # the distribution of a new value
    density: float  # the share of pairs that are linked in the first period
    rates: np.ndarray  # (4,): of appearing, returning, vanishing and moving, in an average period
    activity: np.ndarray  # (n_periods - 1,): each period's rates over the average period's
    dispersion: float = 1.0  # the factor on the squared standard errors
    fluctuation: float = 0.02  # a link's own variance from period to period, over its squared value

    def rates_by_period(self) -> np.ndarray:
        return np.clip(np.outer(self.activity, self.rates), 1e-12, _HIGHEST_RATE)


@dataclass(frozen=True)
class Posterior:
    """Probabilities for each pair, and the expected counts that EM needs."""

    edge: np.ndarray  # (n_periods, n)
    change: np.ndarray  # (n_periods, n): on the way into each period
    ever: np.ndarray  # (n,): of being linked at some time
    moved: np.ndarray  # (4,): moves of each kind
    chances: np.ndarray  # (4,): pairs and periods in which each kind was possible
    first: float  # links in the first period
    misfit: np.ndarray  # (2, 2): squared residuals and their count, of both kinds of noise
    draws: np.ndarray  # (k,): new values, those of the first period included


def learn(
    estimates: np.ndarray,
    errors: np.ndarray,
    n_pairs: float,
    n_threads: int = 1,
    is_rough: bool = False,
) -> tuple[Chain, Posterior]:
    """Arrays are (n_periods, n). The other ``n_pairs - n`` pairs count as zero throughout.

    `is_rough` takes a third of the steps, which is enough for dating.
    """
    n_periods, n = estimates.shape
    chain = _starting_chain(estimates, errors, n_pairs)
    estimates, weights = estimates.astype(np.float32), (1 / errors**2).astype(np.float32)
    entries = max(_SAMPLE_ENTRIES, int(n_pairs) // _PAIRS_AN_ENTRY)
    count = min(n, max(_LEAST_SAMPLE_PAIRS, entries // n_periods))
    sample = _typical_pairs(estimates, weights, count)
    some = np.take(estimates, sample, axis=1), np.take(weights, sample, axis=1)
    known = _usual_dispersion(estimates, weights) if n == n_pairs else None
    if n_periods < _FEWEST_PERIODS:  # noise between periods cannot be told from unusual values
        known = 1.0
    counts = np.full(5, np.inf)
    for _ in range(_SAMPLED_STEPS // (3 if is_rough else 1)):
        posterior, was = infer(*some, chain, n_threads), (counts, chain.dispersion)
        chain = _refit(chain, posterior, n_pairs * count / n, known)
        counts = np.append(posterior.moved, posterior.first)
        has_moved = np.abs(counts - was[0]) > _SETTLED * (counts.sum() - counts[-1])
        if not has_moved.any() and abs(chain.dispersion - was[1]) < _SETTLED:
            break
    for _ in range(_FULL_STEPS):
        posterior = infer(estimates, weights, chain, n_threads)
        chain = _refit(chain, posterior, n_pairs, known)
    return chain, posterior


def infer(
    estimates: np.ndarray,
    weights: np.ndarray,
    chain: Chain,
    n_threads: int = 1,
    rates: np.ndarray | None = None,
) -> Posterior:
    """`weights` are the reciprocal squared errors. Both arrays are float32.

    `rates`, (n_periods - 1, 4), replace the chain's own.
    """
    n_periods, n = estimates.shape
    arrays = SimpleNamespace(
        values=chain.values.astype(np.float32),
        blur=(chain.blur + chain.fluctuation * chain.values**2).astype(np.float32),
        fresh=chain.fresh.astype(np.float32),
        rates=(chain.rates_by_period() if rates is None else rates).astype(np.float32),
        smallest_move=chain.smallest_move,
        density=chain.density,
    )
    n_threads = n_threads if estimates.size >= _THREADS_PAY_FROM else 1
    edge, change, ever, counts = _core.forward_backward(
        estimates, weights / np.float32(chain.dispersion), arrays, n_threads
    )
    edge, change = (
        np.minimum(
            part.reshape(-1, n_periods, _LANES).transpose(1, 0, 2).reshape(n_periods, -1)[:, :n], 1
        )
        for part in (edge, change)
    )
    totals = counts.reshape(-1, 13 + len(chain.values)).sum(axis=0)
    moved, chances, first, misfit, draws = np.split(totals, [4, 8, 9, 13])
    return Posterior(edge, change, ever[:n], moved, chances, first[0], misfit.reshape(2, 2), draws)


def _typical_pairs(estimates: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Pairs at even ranks of how much they vary over time, so that neither chance nor the order
    of the columns decides how many changes the sample holds.
    """
    weighted_sum, information = (
        (weights * estimates).sum(axis=0),
        np.maximum(weights.sum(axis=0), 1e-30),
    )
    variation = (weights * (estimates - weighted_sum / information) ** 2).sum(axis=0)
    order = np.lexsort((weighted_sum**2 / information, variation))
    return np.sort(order[((np.arange(count) + 0.5) * len(order) / count).astype(int)])


def _starting_chain(estimates: np.ndarray, errors: np.ndarray, n_pairs: float) -> Chain:
    n_periods, n = estimates.shape
    information = 1 / errors**2
    pooled = float(np.median(information.sum(axis=0)) ** -0.5)
    typical = pooled * np.sqrt(min(n_periods, _LOOKS))
    least = _FAINTEST * pooled
    # Each estimate is first brought two errors nearer to zero, so that noise cannot set the range.
    surely = np.abs(estimates) - 2 * errors
    means = np.abs((information * estimates).sum(axis=0)) / np.maximum(
        information.sum(axis=0), 1e-300
    )
    most = max(surely.max() + 2 * typical, means.max(), 2 * least)
    # Even steps while they are finer than the noise, then steps in proportion to the value.
    knee = 4 * typical
    levels = knee * np.sinh(np.linspace(np.arcsinh(least / knee), np.arcsinh(most / knee), _LEVELS))
    values = np.concatenate([-levels[::-1], levels])
    blur = np.gradient(levels) ** 2 / 12  # of a value spread evenly between two levels
    density = min(0.1, n / n_pairs / 3)
    return Chain(
        values=values,
        blur=np.append(blur[::-1], blur),
        is_faint=np.abs(values) < 2 * least,
        smallest_move=_SMALLEST_MOVE * typical,
        fresh=np.full(2 * _LEVELS, 0.5 / _LEVELS),
        density=density,
        # About one change for each link over the series: EM comes down from many more readily.
        rates=np.array([density, 0.3, 1.0, 0.3]) / max(n_periods, 5),
        activity=np.ones(n_periods - 1),
    )


def _usual_dispersion(estimates: np.ndarray, weights: np.ndarray) -> float | None:
    """What the typical pair shows around its own mean, if no pair was left out."""
    freedom = np.count_nonzero(weights > 1e-6, axis=0) - 1
    if np.count_nonzero(freedom >= _FEWEST_LOOKS) < _FEWEST_PAIRS:
        return None
    means = (weights * estimates).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-30)
    squares = (weights * (estimates - means) ** 2).sum(axis=0)
    typical = np.median(squares[freedom >= _FEWEST_LOOKS] / freedom[freedom >= _FEWEST_LOOKS])
    return max(1.0, float(typical) - _TOLERATED_DISPERSION)


def _refit(chain: Chain, posterior: Posterior, n_pairs: float, dispersion: float | None) -> Chain:
    n_periods, n = posterior.edge.shape
    chances = posterior.chances + [(n_pairs - n) * (n_periods - 1), 0, 0, 0]
    # Among many zeros a few always look faintly nonzero, so a faint value loses its first draw.
    draws = np.maximum(posterior.draws - chain.is_faint, 0.0) + 1 / _LEVELS
    sampling, own = np.divide(*(posterior.misfit + _PRIOR_RESIDUALS).T)
    return replace(
        chain,
        fresh=draws / draws.sum(),
        density=float((posterior.first + 0.5) / (n_pairs + 1)),
        # A lone move must not raise the rate by which it is itself judged.
        rates=(np.maximum(posterior.moved - 1, 0.0) + _PRIOR_MOVES) / (chances + 1),
        activity=_activity(posterior.change[1:].sum(axis=1, dtype=float)),
        dispersion=dispersion
        or max(1.0, float(chain.dispersion * sampling) - _TOLERATED_DISPERSION),
        fluctuation=min(
            float(chain.fluctuation * own**2),
            _MOST_FLUCTUATION * min(n_periods, _FLUCTUATING_PERIODS),
        ),
    )


def _activity(counts: np.ndarray) -> np.ndarray:
    """Each period's changes over the mean, shrunk to one unless periods differ beyond chance."""
    if len(counts) < 2 or counts.mean() <= 0:
        return np.ones(len(counts))
    chance = 2 * counts.mean() + 1  # Poisson's variance, and as much again for doubtful dates
    trust = 1 - chance / max(counts.var(), chance)
    return 1 - trust + trust * counts / counts.mean()
