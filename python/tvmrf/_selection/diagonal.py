"""The diagonal, fitted after the links: constant between a variable's changes, and definite."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.special import logit

from tvmrf import _core
from tvmrf._evidence.regression.design import Design
from tvmrf._evidence.regression.neighbours import Neighbours
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.runs import changes_of, nearest_changes, running_sums
from tvmrf._solvers.dense import complete_diagonal, invert_definite
from tvmrf._solvers.exact import solve_penalized

_PRIOR_ROWS = 2.0  # imagined ones of unit variance, for a variable that is absent or barely seen
_DENSE_UP_TO = 1000  # variables; beyond, definiteness is judged without a dense matrix
_THREADS_FROM = 100  # variables; with fewer, the time is Python's own
_LARGEST_VARIANCE = 2.0  # times the observed; a model that implies more is close to singular
_MARGIN = 0.02  # the smallest eigenvalue to which a large matrix with a unit diagonal is lifted
_POWER_STEPS = 12
_LEAST_CHANCE = 0.02  # that a variable has an unlisted change in a period, for it to be looked for
_PRICE_OF_SIZE, _NEVER = 1.0, 1e9  # squared z-scores


class Upper(NamedTuple):
    """One period's entries above the diagonal."""

    i: np.ndarray
    j: np.ndarray
    entries: np.ndarray

    def for_unit_variances(self, diagonal: np.ndarray, variance: np.ndarray) -> np.ndarray:
        matrix, (i, j, entries) = np.diag(diagonal * variance), self
        matrix[i, j] = matrix[j, i] = entries * np.sqrt(variance[i] * variance[j])
        return matrix


def fit_diagonal(
    design: Design,
    i: np.ndarray,
    j: np.ndarray,
    entries: np.ndarray,
    unlisted: np.ndarray,
    inflation: np.ndarray,
    n_threads: int,
    are_hidden: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal and the variances, (n_periods, d), given the links' `entries`, sorted by pair.

    Given the rest of its row, the conditional likelihood of a variable of variance S is greatest
    where ``S * k**2 - k = Q``, with Q the variance of the sum of its neighbours times their
    entries. A strong link and its diagonal then err together, and its partial correlation holds.
    `unlisted` is the expected number of changes in each period that were too faint to list.

    If the links `are_hidden` Gaussians', Q does not show in the series, and the diagonal is the one
    that gives each its variance.
    """
    d, n_periods = len(design.has_holes), len(entries)
    links = Neighbours.of(d, i, j, np.abs(entries).max(axis=0))
    keys = np.minimum(links.target, links.member) * d + np.maximum(links.target, links.member)
    weights = entries[:, np.searchsorted(i * d + j, keys)]
    found = _core.spreads(design, links, weights, n_threads).reshape(d, n_periods, 3)
    rows, own, pulled = found.transpose(2, 1, 0)

    eye = scipy.sparse.eye_array(d, format="csr")
    ends = eye[i] + eye[j]
    is_change = changes_of(entries) @ ends > 0
    is_change |= _own_changes(rows / inflation, own, unlisted * is_change.any(axis=1))
    last, following = nearest_changes(is_change)
    first = np.where(is_change, np.arange(n_periods)[:, None], last)

    def over_run(terms: np.ndarray) -> np.ndarray:
        sums = running_sums(terms)
        return np.take_along_axis(sums, following, 0) - np.take_along_axis(sums, first, 0)

    total = over_run(rows) + _PRIOR_ROWS
    variance = (over_run(rows * own) + _PRIOR_ROWS) / total
    pulled = (over_run(rows * np.maximum(pulled, 0.0)) + _PRIOR_ROWS * (entries**2 @ ends)) / total
    diagonal = (1 + np.sqrt(1 + 4 * variance * pulled)) / (2 * variance)

    starts = np.flatnonzero(np.append(True, is_change[1:].any(axis=1)))
    # No eigenvalue is below one minus the Collatz-Wielandt bound on the sizes' spectral radius.
    sizes = (np.abs(entries[starts]) / np.sqrt(diagonal[starts][:, i] * diagonal[starts][:, j])).T
    vector, to_i, to_j = np.ones((d, len(starts))), eye[i].T, eye[j].T
    for _ in range(_POWER_STEPS + 1):
        pushed = to_i @ (sizes * vector[j]) + to_j @ (sizes * vector[i])
        bound, vector = (pushed / vector).max(axis=0), vector + pushed
    is_safe = bound < 1 - 5 * _MARGIN
    is_exact = are_hidden and len(starts) * d**3 <= _DENSE_UP_TO**3
    stops, unsettled = [*starts[1:], n_periods], np.flatnonzero(is_exact | ~is_safe)

    def settle(k: int) -> None:
        start, make = starts[k], _completed if is_exact else made_definite
        diagonal[start : stops[k]] = make(
            Upper(i, j, entries[start]), diagonal[start], variance[start]
        )

    Runner(n_threads if d >= _THREADS_FROM else 1).map("Diagonal", settle, unsettled)
    return diagonal, variance


def _own_changes(rows: np.ndarray, variances: np.ndarray, unlisted: np.ndarray) -> np.ndarray:
    """Where a variance steps because of a change that was not listed, beside others that were."""
    chance = np.minimum(2 * unlisted[1:] / rows.shape[1], 0.5)
    if not (chance > _LEAST_CHANCE).any():
        return np.zeros(rows.shape, bool)
    price = np.where(
        chance > _LEAST_CHANCE,
        _PRICE_OF_SIZE - 2 * logit(np.maximum(chance, _LEAST_CHANCE)),
        _NEVER,
    )
    errors = np.sqrt(2 / np.maximum(rows * (variances > 0), 1e-9))
    return changes_of(solve_penalized(np.log(np.maximum(variances, 1e-9)), errors, 0.0, price))


def made_definite(links: Upper, diagonal: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The diagonal as it is if the matrix is safely definite, or else one that makes it so."""
    d, gain = len(diagonal), diagonal**-0.5
    if d > _DENSE_UP_TO:
        upper = scipy.sparse.csr_array((links.entries, (links.i, links.j)), (d, d))
        scaled = (upper + upper.T) * gain * gain[:, None]
        start = np.random.default_rng(0).standard_normal(d)
        lowest = 1 + scipy.sparse.linalg.eigsh(scaled, 1, which="SA", v0=start, tol=1e-6)[0][0]
        return diagonal if lowest > 1e-4 else diagonal * (1 + _MARGIN - lowest)
    solved = invert_definite(links.for_unit_variances(diagonal, variance))
    if solved is not None and solved[0].diagonal().max() < _LARGEST_VARIANCE:
        return diagonal
    return _completed(links, diagonal, variance)


def _completed(links: Upper, diagonal: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The diagonal with which the inverse has exactly these variances."""
    return complete_diagonal(links.for_unit_variances(diagonal, variance))[0].diagonal() / variance
