"""Scores of an estimated network against the true one.

Every function takes `TemporalNetwork` objects or dense (n_times, d, d) arrays, matches times and
variables by position, and works on runs, so networks too large to make dense can be scored.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import eigsh

from tvmrf._network.temporal import TemporalNetwork

__all__ = ["Scores", "change_scores", "edge_scores", "estimation_error"]

_NORMS = ("max", "l1", "frobenius", "spectral")
_DENSE_EIGENVALUE_LIMIT = 200


@dataclass(frozen=True)
class Scores:
    """How well a set of edges or of changes was recovered.

    No score is ever NaN: precision is one if nothing was reported, and recall is one if there
    was nothing to find.

    Attributes
    ----------
    precision : float
        Share of the reported items that are true.
    recall : float
        Share of the true items that were reported.
    f1 : float
        Harmonic mean of precision and recall.
    tpr : float
        True positive rate, another name for recall.
    fpr : float
        False positive rate: share of the absent items that were reported.
    mismatch : int
        False positives plus false negatives.
    """

    precision: float
    recall: float
    f1: float
    tpr: float
    fpr: float
    mismatch: int


def edge_scores(
    truth: TemporalNetwork | ArrayLike, estimate: TemporalNetwork | ArrayLike
) -> Scores:
    """Score the edges: each pair i < j at each time is one item, present if it is nonzero.

    Parameters
    ----------
    truth : TemporalNetwork or array-like of shape (n_times, d, d)
        The true network.
    estimate : TemporalNetwork or array-like of shape (n_times, d, d)
        The estimated network.

    Returns
    -------
    Scores
        Pooled over all times.
    """
    truth, estimate = _comparable(truth, estimate)
    true, found = _Timeline(truth), _Timeline(estimate)
    breaks = np.union1d(true.breaks, found.breaks)
    lengths = np.diff(breaks)
    is_true, is_found = true.at(breaks[:-1]) != 0, found.at(breaks[:-1]) != 0
    return _scores(
        int(lengths[is_true & is_found].sum()),
        int(lengths[is_true].sum()),
        int(lengths[is_found].sum()),
        truth.n_times * _n_pairs(truth),
    )


def change_scores(
    truth: TemporalNetwork | ArrayLike, estimate: TemporalNetwork | ArrayLike
) -> Scores:
    """Score the changes: each pair i < j at each step is one item, present if its value moves.

    Any difference counts, however small, so round the output of an iterative solver first.

    Parameters
    ----------
    truth : TemporalNetwork or array-like of shape (n_times, d, d)
        The true network.
    estimate : TemporalNetwork or array-like of shape (n_times, d, d)
        The estimated network.

    Returns
    -------
    Scores
        Pooled over all steps. A change found one step early or late is wrong.
    """
    truth, estimate = _comparable(truth, estimate)
    true, found = _Timeline(truth).changes(), _Timeline(estimate).changes()
    n_both = np.intersect1d(true, found, assume_unique=True).size
    return _scores(n_both, true.size, found.size, (truth.n_times - 1) * _n_pairs(truth))


def estimation_error(
    truth: TemporalNetwork | ArrayLike,
    estimate: TemporalNetwork | ArrayLike,
    *,
    norm: str = "max",
    changes: bool = False,
) -> float:
    """Return the norm of the error divided by the norm of the truth, diagonal included.

    Parameters
    ----------
    truth : TemporalNetwork or array-like of shape (n_times, d, d)
        The true network.
    estimate : TemporalNetwork or array-like of shape (n_times, d, d)
        The estimated network.
    norm : {"max", "l1", "frobenius", "spectral"}, default="max"
        The first three run over all entries at all times. "spectral" is the largest induced
        2-norm at any time.
    changes : bool, default=False
        Compare the differences between consecutive matrices instead of the matrices.

    Returns
    -------
    float
        Zero for a perfect estimate, one for an estimate of all zeros.
    """
    if norm not in _NORMS:
        raise ValueError(f"norm must be one of {_NORMS}, got {norm!r}.")
    truth, estimate = _comparable(truth, estimate)
    errors, sizes = [], []
    for true, found in zip(_matrices(truth, changes), _matrices(estimate, changes), strict=True):
        errors.append(_matrix_norm(found - true, norm))
        sizes.append(_matrix_norm(true, norm))
    if not any(sizes):
        problem = "never changes" if changes else "is zero"
        raise ValueError(f"The error cannot be normalised, because the truth {problem}.")
    order = {"l1": 1, "frobenius": 2}.get(norm, np.inf)
    return float(np.linalg.norm(errors, order) / np.linalg.norm(sizes, order))


class _Timeline:
    """The off-diagonal runs of a network laid end to end, pair after pair, on one axis."""

    def __init__(self, network: TemporalNetwork) -> None:
        runs = network.runs[network.runs["i"] != network.runs["j"]]
        self._n_times = network.n_times
        origin = (runs["i"].astype(np.int64) * network.n_variables + runs["j"]) * self._n_times
        # An empty run in front gives every position a run at or before it.
        self._start = np.concatenate([[-1], origin + runs["start"]])
        self._stop = np.concatenate([[-1], origin + runs["stop"]])
        self._value = np.concatenate([[0.0], runs["value"]])
        self.breaks = np.union1d(self._start[1:], self._stop[1:])

    def at(self, positions: np.ndarray) -> np.ndarray:
        run = np.searchsorted(self._start, positions, side="right") - 1
        return np.where(positions < self._stop[run], self._value[run], 0.0)

    def changes(self) -> np.ndarray:
        inner = self.breaks[self.breaks % self._n_times != 0]
        return inner[self.at(inner) != self.at(inner - 1)]


def _comparable(
    truth: TemporalNetwork | ArrayLike, estimate: TemporalNetwork | ArrayLike
) -> tuple[TemporalNetwork, TemporalNetwork]:
    first, second = (
        given if isinstance(given, TemporalNetwork) else TemporalNetwork.from_dense(given)
        for given in (truth, estimate)
    )
    if (first.n_times, first.n_variables) != (second.n_times, second.n_variables):
        raise ValueError(
            f"The truth has {first.n_times} times and {first.n_variables} variables, but the "
            f"estimate has {second.n_times} and {second.n_variables}. They must agree."
        )
    if set(first.names) == set(second.names) and list(first.names) != list(second.names):
        raise ValueError(
            "The truth and the estimate list the same variables in different orders. "
            "Fit on columns in the truth's order."
        )
    return first, second


def _n_pairs(network: TemporalNetwork) -> int:
    return network.n_variables * (network.n_variables - 1) // 2


def _scores(n_both: int, n_true: int, n_found: int, n_items: int) -> Scores:
    recall = n_both / n_true if n_true else 1.0
    return Scores(
        precision=n_both / n_found if n_found else 1.0,
        recall=recall,
        f1=2 * n_both / (n_true + n_found) if n_true + n_found else 1.0,
        tpr=recall,
        fpr=(n_found - n_both) / max(n_items - n_true, 1),
        mismatch=n_true + n_found - 2 * n_both,
    )


def _matrices(network: TemporalNetwork, differences: bool) -> Iterator[sparse.csr_array]:
    """Yield the symmetric matrix at each time, or its difference from the one before."""
    runs, previous = network.runs, None
    for t in range(network.n_times):
        now = runs[(runs["start"] <= t) & (t < runs["stop"])]
        shape = (network.n_variables,) * 2
        upper = sparse.csr_array((now["value"], (now["i"], now["j"])), shape=shape)
        matrix = upper + sparse.triu(upper, k=1).T
        if not differences:
            yield matrix
        elif previous is not None:
            yield matrix - previous
        previous = matrix


def _matrix_norm(matrix: sparse.csr_array, norm: str) -> float:
    if not matrix.data.any():
        return 0.0
    if norm != "spectral":
        return float(np.linalg.norm(matrix.data, {"max": np.inf, "l1": 1, "frobenius": 2}[norm]))
    if matrix.shape[0] <= _DENSE_EIGENVALUE_LIMIT:
        return float(np.abs(np.linalg.eigvalsh(matrix.toarray())).max())
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    return float(abs(eigsh(matrix, k=1, v0=start, return_eigenvectors=False)[0]))
