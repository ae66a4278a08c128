"""One period's estimate of each candidate's precision entry, with its variance.

Each variable is regressed on its current neighbours and on the factors; every other candidate is
tried as one more regressor. A slope b then estimates -P_ij / P_ii without shrinkage, however
large d is. All of it is on the period's correlation scale.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from tvmrf._data.windows import Periods
from tvmrf._evidence.regression.local_gram import LocalGram, local_grams
from tvmrf._evidence.regression.neighbourhoods import Batch, Neighbourhoods
from tvmrf._prepare.moments import Moments

_ROWS_PER_REGRESSOR = 4


@dataclass(frozen=True)
class PeriodFit:
    estimate: np.ndarray  # (n_pairs,)
    variance: np.ndarray  # for independent Gaussian rows; infinite where nothing is known
    diagonal: np.ndarray  # (d,)
    freedom: np.ndarray  # (d,): the residuals' degrees of freedom
    residuals: scipy.sparse.csr_array  # (d, d + r): variables and factors to unit residuals


@dataclass(frozen=True)
class _Slopes:
    """The regressions of one batch."""

    coefficients: np.ndarray  # (n, k + r), zero outside the conditioning set
    unexplained: np.ndarray  # (n,)
    total: np.ndarray  # (n, k): each candidate's slope, its part in the factors included
    leverage: np.ndarray  # (n, k): that slope's variance, for one row and unit noise
    unexplained_with: np.ndarray  # (n, k): with that candidate in the regression


def fit_period(
    periods: Periods,
    moments: Moments,
    neighbourhoods: Neighbourhoods,
    score_weights: np.ndarray,
    item: tuple[int, np.ndarray],
) -> PeriodFit:
    """`item` is the period, and for each pair whether to condition on it there."""
    t, conditioned = item
    d, r = score_weights.shape
    size, usable = periods.windows[t].size, moments.usable(t)
    score_weights = score_weights * usable[:, None]
    conditioned = np.append(conditioned, False)
    batches = neighbourhoods.batches
    grams, rounding = local_grams(periods, moments, t, batches, score_weights, conditioned)
    # Column 0 is a pair seen from i, column 1 from j; the last row takes the padding.
    sides = _Sides(len(neighbourhoods.i) + 1)
    diagonal, freedom, entries = np.ones(d), np.ones(d), []
    for batch, gram in zip(batches, grams, strict=True):
        nodes, neighbours = batch.members[:, 0], batch.members[:, 1:]
        valid = (batch.pair >= 0) & usable[neighbours] & usable[nodes, None]
        wanted = valid & conditioned[batch.pair]
        rows = size * moments.share[t, nodes]
        room = np.maximum(rows / _ROWS_PER_REGRESSOR - r, 0)
        active = wanted & (np.cumsum(wanted, axis=1) <= room[:, None])
        floor = rounding
        if gram.shared is not None:
            floor = _repair(gram.matrix, valid, 1 - moments.share[t, batch.members], size)
        slopes = _regress(gram.matrix, active, score_weights[batch.members], floor)

        spare = np.maximum(rows - 1 - active.sum(axis=1) - r, 1.0)
        freedom[nodes] = spare
        diagonal[nodes] = _inverse_variance(slopes.unexplained, spare, rows)
        spare_with = np.maximum(spare[:, None] - ~active, 1.0)
        precision = _inverse_variance(slopes.unexplained_with, spare_with, rows[:, None])
        at = (batch.pair, (nodes[:, None] > neighbours).astype(int))
        sides.estimate[at] = -slopes.total * precision
        sides.precision[at], sides.leverage[at] = precision, slopes.leverage
        # A variable with more neighbours than it can condition on gives biased slopes.
        crowded = (active != wanted).any(axis=1, keepdims=True)
        sides.trust[at] = valid * np.where(crowded, 1e-6, 1.0)
        if gram.shared is not None:
            sides.penalty[at] = _missing_penalty(batch, gram, slopes, moments.share[t], active)
        entries.append(_residual_entries(batch, slopes, score_weights))

    estimate, variance = sides.combine(size)
    values, owners, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    residuals = scipy.sparse.csr_array((values, (owners, columns)), shape=(d, d + r))
    return PeriodFit(estimate[:-1], variance[:-1], diagonal, freedom, residuals)


def _regress(
    gram: np.ndarray, active: np.ndarray, score_weights: np.ndarray, floor: float
) -> _Slopes:
    (n, k), r = active.shape, score_weights.shape[2]
    if r:  # the factors must not contain the variable that they help to predict
        itself = score_weights[:, 0]
        gram[:, 1 + k :] -= itself[:, :, None] * gram[:, :1]
        gram[:, :, 1 + k :] -= gram[:, :, :1] * itself[:, None, :]
    # Each variable's own regressors, padded, then the factors: few among its many candidates.
    a, each = active.sum(axis=1).max(), np.arange(n)[:, None]
    chosen = np.argsort(~active, axis=1, kind="stable")[:, :a]
    own = np.hstack([chosen, np.tile(np.arange(k, k + r), (n, 1))])
    used = np.hstack([active[each, chosen], np.ones((n, r), bool)])
    rows, eye = gram[each, 1 + own], np.eye(a + r)
    both = used[:, :, None] & used[:, None, :]
    square = np.take_along_axis(rows, 1 + own[:, None, :], axis=2)
    inverse = np.linalg.inv(np.where(both, square + floor * eye, eye)) * both
    slopes = np.einsum("nab,nb->na", inverse, rows[:, :, 0])
    unexplained = np.maximum(gram[:, 0, 0] - np.einsum("na,na->n", rows[:, :, 0], slopes), floor)
    coefficients = np.zeros((n, k + r))
    coefficients[each, own] = slopes

    # Candidates outside the set: what is left of them, and of their covariance with the target.
    candidates = rows[:, :, 1 : 1 + k]
    projection = inverse @ candidates
    explained = np.einsum("nak,nak->nk", candidates, projection)
    left = np.maximum(np.einsum("nkk->nk", gram)[:, 1 : 1 + k] - explained, floor)
    covariance = gram[:, 0, 1 : 1 + k] - np.einsum("nak,na->nk", candidates, slopes)
    added = np.where(active, 0.0, covariance / left)

    weights = score_weights[:, 1:]
    direct = 1.0 - np.einsum("nkr,nrk->nk", weights, projection[:, a:])
    total = coefficients[:, :k] + added * direct + np.einsum("nkr,nr->nk", weights, slopes[:, a:])
    inside = np.zeros((n, k))
    inside[each, chosen] = np.einsum("naa->na", inverse)[:, :a]
    inside[each, chosen] += 2 * (weights[each, chosen] * inverse[:, :a, a:]).sum(axis=2)
    leverage = np.where(active, inside, direct**2 / left)
    leverage += ((weights @ inverse[:, a:, a:]) * weights).sum(axis=2)
    unexplained_with = np.maximum(unexplained[:, None] - added * covariance, floor)
    return _Slopes(coefficients, unexplained, total, np.maximum(leverage, floor), unexplained_with)


def _inverse_variance(unexplained: np.ndarray, spare: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Unbiased for the reciprocal of the residual variance."""
    return np.maximum(spare - 2, spare / 2) / (np.maximum(rows, 1.0) * unexplained)


def _repair(gram: np.ndarray, valid: np.ndarray, missing: np.ndarray, size: float) -> float:
    """Entries from different rows need not form a covariance: lift eigenvalues lost in noise."""
    keep = np.ones(gram.shape[:2], bool)
    keep[:, 1 : 1 + valid.shape[1]] = valid
    eye = np.eye(gram.shape[1])
    values, vectors = np.linalg.eigh(np.where(keep[:, :, None] & keep[:, None, :], gram, eye))
    width = missing.shape[1]
    lost = (vectors[:, :width] ** 2 * (missing * keep[:, :width])[:, :, None]).sum(axis=1)
    values = np.maximum(values, np.sqrt(lost / size))
    gram[:] = (vectors * values[:, None, :]) @ vectors.transpose(0, 2, 1)
    return 1e-5


def _missing_penalty(
    batch: Batch, gram: LocalGram, slopes: _Slopes, share: np.ndarray, active: np.ndarray
) -> np.ndarray:
    """One side's factor on the variance: fewer shared rows, and holes in the regressors."""
    assert gram.shared is not None
    own = np.maximum(share[batch.members[:, :1]], 1e-12)
    odds = own / np.maximum(gram.shared, 1e-12) - 1.0
    squares = slopes.coefficients[:, : active.shape[1]] ** 2
    # Where the variable itself is missing, the regressors still vary without it.
    noise = (squares * (np.minimum(odds, 20.0) + 1 - own)).sum(axis=1) / slopes.unexplained
    return (1.0 + noise[:, None]) / np.sqrt(np.maximum(gram.shared, 1e-12))


def _residual_entries(
    batch: Batch, slopes: _Slopes, score_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    (d, r), (n, k) = score_weights.shape, batch.pair.shape
    nodes = batch.members[:, 0]
    own = 1.0 + (slopes.coefficients[:, k:] * score_weights[nodes]).sum(axis=1)
    values = np.column_stack([own, -slopes.coefficients]) / np.sqrt(slopes.unexplained)[:, None]
    columns = np.hstack([batch.members, np.tile(np.arange(d, d + r), (n, 1))])
    rows, slots = np.nonzero(values)
    return values[rows, slots].astype(np.float32), nodes[rows], columns[rows, slots]


class _Sides:
    """Each pair is estimated twice, once from either end."""

    def __init__(self, n_pairs: int) -> None:
        self.estimate, self.trust = np.zeros((2, n_pairs, 2))
        self.precision, self.leverage, self.penalty = np.ones((3, n_pairs, 2))

    def combine(self, size: float) -> tuple[np.ndarray, np.ndarray]:
        """The two have different noise where the graph is sparse, so their mean beats either."""
        variance = self.precision * self.leverage
        weight = self.trust / variance
        known = weight.any(axis=1)
        weight /= np.where(known, weight.sum(axis=1), 1.0)[:, None]
        estimate = (weight * self.estimate).sum(axis=1)
        product = self.precision.prod(axis=1)
        alike = np.minimum(np.sqrt(self.leverage.prod(axis=1) / product) + estimate**2 / product, 1)
        part = weight * np.sqrt(variance)
        pooled = (part**2).sum(axis=1) + 2 * alike * part.prod(axis=1) + 2 * estimate**2
        return estimate, np.where(known, pooled * self.penalty.prod(axis=1) / size, np.inf)
