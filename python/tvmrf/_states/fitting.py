"""The M step of EM: each parameter's estimate and error in each state, and the exact choice."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tvmrf._states.choice import TINY, Estimates, Prices
from tvmrf._states.memory import Memory
from tvmrf._states.model import Fit, Model
from tvmrf._states.moments import LEAST_PROBABILITY, Moments
from tvmrf._states.precision import Pattern
from tvmrf._states.sample import Sample, State
from tvmrf._states.subjects import fitted_offsets, fitted_spreads, pooled_means

_MOST_LAGS, _ROWS_FOR_A_LAG = 8, 20
# The fit is that of the series plus an imagined white noise, so that a series that stands still,
# or that others determine, has a density. This is its share of the variance of the innovations.
_LEAST_NOISE = 1e-3
# Where rows are alike beyond the model, fine detail is not trusted: the noise then grows up to this
# share of the series' whole variance, and a tiny move in a quiet series makes no state.
_ROUGH_NOISE = 0.1


@dataclass(frozen=True)
class Refitted:
    sample: Sample  # with the subjects' new offsets and spreads
    model: Model
    levels: Estimates
    memory: Estimates  # the arcsines of the autocorrelations at lag 1, as they were chosen
    scales: Estimates  # as logs
    links: Estimates  # as Fisher's z, for all pairs in the order of `np.triu_indices`


def refit(
    fit: Fit,
    *,
    discount: float = 1.0,
    move_subjects: bool = True,
    in_detail: bool = False,
    choose_links: Callable[[Estimates], np.ndarray] | None = None,
) -> Refitted:
    """Choices pay `discount` of each price. `in_detail` imagines the least noise, however rough."""
    k, d, inflation = len(fit.model), fit.sample.width, fit.model.inflation
    prices = Prices.of(d).times(fit.model.price_share)
    sparse, tied = prices.times(discount), prices.free_of_zero(k).times(discount)
    floor = np.full(d, TINY) + _LEAST_NOISE * fit.sample.unforeseen
    floor += _ROUGH_NOISE * (1 - 1 / inflation) * (not in_detail) * fit.sample.variance

    members = [np.flatnonzero(p >= LEAST_PROBABILITY) for p in fit.probabilities.T]
    shares = [fit.probabilities[m, s] * (fit.weights[m, s] > 0) for s, m in enumerate(members)]
    weights = [fit.weights[m, s] * shares[s] for s, m in enumerate(members)]
    sums, cells = np.stack(
        [fit.sample.only(m).level_sums(w) for m, w in zip(members, weights, strict=True)], axis=1
    )
    sample = fit.sample
    if move_subjects and len(sample.offsets) > 1:
        offsets = fitted_offsets(sums, cells, sample.offsets)
        sample = replace(sample, offsets=offsets, spreads=fitted_spreads(fit))
    parts = [sample.only(m) for m in members]

    means = pooled_means(sums - cells * sample.offsets, cells, axis=1)
    memory = Memory.of(parts, means, weights, floor, inflation, sparse)
    levels = Estimates.of(means, memory.long_run * inflation, cells.sum(axis=1))
    level = tied.choose(levels)

    moments = []
    for s, old in enumerate(fit.model.states):
        moved = State(replace(old.pilot, level=level[s].copy()), memory.filters[s])
        moments.append(Moments.of(parts[s], moved, shares[s], weights[s], floor))
    i, j = np.triu_indices(d, 1)
    scales, links = (
        Estimates.of(values, variances * inflation, seen)
        for values, variances, seen in (
            np.stack([m.scales() for m in moments], axis=1),
            np.stack([m.links(i, j) for m in moments], axis=1),
        )
    )
    scale, link = tied.choose(scales), np.tanh((choose_links or sparse.choose)(links))
    kept = np.flatnonzero(link.any(axis=0))
    i, j, link = i[kept], j[kept], link[:, kept]
    before = np.log([s.pilot.scale for s in fit.model.states]), fit.model.correlations(i, j)
    fitted, precisions = Pattern(i, j, scale, link).refit(
        np.array([m.covariance for m in moments]),
        np.array([m.rows for m in moments]) / inflation,
        [(scale, link), before],
    )

    slack = (np.array([m.noise for m in moments]) / fitted**2).sum(axis=1)
    states = list(map(State.of, level, memory.filters, fitted, precisions, slack))
    price = prices.total(link) + sum(prices.total(each.values) for each in memory.partials)
    price += prices.free_of_zero(k).total(np.hstack([level, scale])) + _chain_price(fit)
    model = replace(fit.model, states=states, price=price / 2)
    return Refitted(sample, model, levels, memory.partials[0], scales, links)


def _chain_price(fit: Fit) -> float:
    """As in the BIC. All rows bear on how long a state lasts, but only exits on what follows."""
    k, chain, n_rows = len(fit.model), fit.model.chain, len(fit.sample)
    exits = n_rows * chain.shares @ (1 / chain.visits)
    return (k > 1) * k * float(np.log(n_rows) + (k - 2) * np.log1p(exits / k))


def measured(sample: Sample) -> Sample:
    """With each subject's mean, and each series' order of memory and variances, over all rows."""
    weights = np.ones(len(sample))
    sums, cells = sample.level_sums(weights)[:, None]
    if len(sample.offsets) > 1:
        sample = replace(sample, offsets=fitted_offsets(sums, cells, sample.offsets))
    sample = replace(sample, order=_longest_order(sample))
    means, floor = (
        pooled_means(sums - cells * sample.offsets, cells, 1),
        np.full(sample.width, TINY),
    )
    # Each lag costs cells beside every hole, so it pays twice the price.
    memory = Memory.of([sample], means, [weights], floor, 1.0, Prices.of(sample.width).times(2))
    lags = [lag * (each.values[0] != 0) for lag, each in enumerate(memory.partials, 1)]
    order = np.minimum(np.max(lags, axis=0), sample.order)
    is_seen = memory.variance[0] > 2 * TINY
    variance, unforeseen = np.where(is_seen, [memory.variance[0], memory.unforeseen[0]], 1.0)
    return replace(sample, order=order, variance=variance, unforeseen=unforeseen)


def _longest_order(sample: Sample) -> np.ndarray:
    """For each series, the most lags that leave half of its cells with so many before them."""
    order, place = np.zeros(sample.width, np.intp), np.arange(len(sample))
    for k in range(sample.width):
        is_seen = ~np.isnan(sample.values[:, k])
        since = place - np.maximum.accumulate(np.where(is_seen, 0, place + 1))
        if is_seen.any():
            order[k] = np.median(np.minimum(since, sample.depth)[is_seen])
    return np.minimum(order, min(_MOST_LAGS, len(sample) // _ROWS_FOR_A_LAG))
