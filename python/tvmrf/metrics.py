"""Scores of an estimated network against the true one.

A network is a `TemporalNetwork` or a dense (n_times, d, d) array. Variables are matched by
position, and so are times unless they are to be read as rows. Networks too large to make dense can
be scored.
"""

import bisect
import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import eigsh

from tvmrf._network.temporal import TemporalNetwork
from tvmrf._runtime.options import is_number

__all__ = [
    "EventScores",
    "Scores",
    "change_scores",
    "edge_scores",
    "estimation_error",
    "event_scores",
]

_NORMS = ("max", "l1", "frobenius", "spectral")
_DENSE_EIGENVALUE_LIMIT = 200


@dataclass(frozen=True)
class Scores:
    """How well a set of links or of changes was recovered.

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


@dataclass(frozen=True, eq=False)
class EventScores:
    """How well the events were found and dated.

    Attributes
    ----------
    precision, recall, f1 : float
        As in `Scores`.
    matched : ndarray of shape (n_matched,)
        The rows of the true events that were found, in order.
    errors : ndarray of shape (n_matched,)
        For each, the estimated row less the true one.
    """

    precision: float
    recall: float
    f1: float
    matched: np.ndarray
    errors: np.ndarray


def edge_scores(
    truth: TemporalNetwork | ArrayLike,
    estimate: TemporalNetwork | ArrayLike,
    *,
    n_rows: int | None = None,
    lagged: bool = False,
) -> Scores:
    """Score the links: each pair i < j in each period is one item, present if it is nonzero.

    Parameters
    ----------
    truth : TemporalNetwork or array-like of shape (n_times, d, d)
        The true network.
    estimate : TemporalNetwork or array-like of shape (n_times, d, d)
        The estimated network.
    n_rows : int, optional
        The length of the series. With it, each network's times are read as the first rows of its
        periods, which may then differ between the two, and each pair at each row is one item.
    lagged : bool, default=False
        Score the lagged links instead: each ordered pair of two variables, at each lag. A
        variable's dependence on its own past is left out, as the diagonal is.

    Returns
    -------
    Scores
        Pooled over all times.
    """
    truth, estimate = _comparable(truth, estimate, same_times=n_rows is None)
    true, found = (_Timeline(network, n_rows, lagged) for network in (truth, estimate))
    breaks = np.union1d(true.breaks, found.breaks)
    lengths = np.diff(breaks)
    is_true, is_found = true.is_linked(breaks[:-1]), found.is_linked(breaks[:-1])
    return _scores(
        int(lengths[is_true & is_found].sum()),
        int(lengths[is_true].sum()),
        int(lengths[is_found].sum()),
        (n_rows or truth.n_times) * _n_pairs(truth, estimate, lagged),
    )


def change_scores(
    truth: TemporalNetwork | ArrayLike,
    estimate: TemporalNetwork | ArrayLike,
    *,
    tolerance: float | None = None,
    lagged: bool = False,
) -> Scores:
    """Score the changes that `TemporalNetwork.changes` lists, by their pair and their time.

    A shift in a variable's scale is no change. In a dense array any difference is one, however
    small, so round the output of an iterative solver first.

    Parameters
    ----------
    truth : TemporalNetwork or array-like of shape (n_times, d, d)
        The true network.
    estimate : TemporalNetwork or array-like of shape (n_times, d, d)
        The estimated network.
    tolerance : float, optional
        With it, each network's times are read as the first rows of its periods, which may then
        differ between the two, and a pair's changes are matched one to one within this many
        rows. Without it, a change found one period early or late is wrong.
    lagged : bool, default=False
        Score the changes of lagged links instead, as in `edge_scores`.

    Returns
    -------
    Scores
        Pooled over all times at which either network starts a period.
    """
    truth, estimate = _comparable(truth, estimate, same_times=tolerance is None)
    if tolerance is not None:
        _check_tolerance(tolerance)
    starts = [_starts(network, tolerance is not None) for network in (truth, estimate)]
    true, found = (
        _dated_changes(network, rows, lagged)
        for network, rows in zip((truth, estimate), starts, strict=True)
    )
    n_boundaries = np.union1d(starts[0][1:], starts[1][1:]).size
    n_both = _count_matches(true, found, tolerance or 0)
    return _scores(n_both, len(true), len(found), n_boundaries * _n_pairs(truth, estimate, lagged))


def event_scores(
    truth: TemporalNetwork | pd.DataFrame | ArrayLike,
    estimate: TemporalNetwork | pd.DataFrame | ArrayLike,
    tolerance: float,
) -> EventScores:
    """Score the events by their dates alone.

    Events are matched one to one: as many as can be, and then with the least total error.

    Parameters
    ----------
    truth : TemporalNetwork, DataFrame or array-like of shape (n_events,)
        A network whose times are rows, a table such as its ``events()``, or the rows themselves.
    estimate : TemporalNetwork, DataFrame or array-like of shape (n_events,)
        The same for the estimate.
    tolerance : float
        How many rows early or late an event may be.

    Returns
    -------
    EventScores

    Examples
    --------
    >>> import tvmrf
    >>> scores = tvmrf.metrics.event_scores([500, 900], [497, 505, 1200], tolerance=10)
    >>> scores.recall, scores.errors.tolist()
    (0.5, [-3])
    """
    _check_tolerance(tolerance)
    true, found = _event_rows(truth), _event_rows(estimate)
    distance = np.abs(found - true[:, None])
    near = distance <= tolerance
    # One event left unmatched costs more than all the errors together.
    a, b = linear_sum_assignment(np.where(near, distance, distance.sum() + 1))
    a, b = a[near[a, b]], b[near[a, b]]
    scores = _scores(a.size, true.size, found.size, n_items=0)
    return EventScores(scores.precision, scores.recall, scores.f1, true[a], found[b] - true[a])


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
    """The links of a network laid end to end, pair after pair, on one axis."""

    def __init__(self, network: TemporalNetwork, n_rows: int | None, lagged: bool) -> None:
        starts = _starts(network, n_rows is not None)
        length = network.n_times if n_rows is None else n_rows
        if not (is_number(length) and length == int(length) > starts[-1] >= starts[0] >= 0):
            raise ValueError(
                f"n_rows must be an integer, and the times {starts[0]} to {starts[-1]} must be "
                f"rows from 0 to n_rows - 1; got {n_rows!r}."
            )
        bounds = np.append(starts, int(length))
        network = _numbered(network)
        links = _with_pairs(network.lagged_edges() if lagged else network.edges(), network)
        origin = links["pair"].to_numpy() * bounds[-1]
        # An empty stretch in front gives every position a stretch at or before it.
        self._start = np.append(-1, np.sort(origin + bounds[links["start"].to_numpy(int)]))
        self._stop = np.append(-1, np.sort(origin + bounds[links["end"].to_numpy(int) + 1]))
        self.breaks = np.union1d(self._start[1:], self._stop[1:])

    def is_linked(self, positions: np.ndarray) -> np.ndarray:
        return positions < self._stop[np.searchsorted(self._start, positions, side="right") - 1]


def _dated_changes(
    network: TemporalNetwork, starts: np.ndarray, lagged: bool
) -> list[tuple[int, int]]:
    """The pair and the row of each change, sorted."""
    network = _numbered(network)
    changes = _with_pairs(network.lagged_changes() if lagged else network.changes(), network)
    rows = starts[changes["time"].to_numpy(int)]
    return sorted(zip(changes["pair"].tolist(), rows.tolist(), strict=True))


def _count_matches(
    true: list[tuple[int, int]], found: list[tuple[int, int]], tolerance: float
) -> int:
    """Give each true change the earliest estimate in reach. On a line, no matching is larger."""
    count = unused = 0
    for pair, row in true:
        unused = bisect.bisect_left(found, (pair, row - tolerance), lo=unused)
        if unused < len(found) and found[unused] <= (pair, row + tolerance):
            count, unused = count + 1, unused + 1
    return count


def _numbered(network: TemporalNetwork) -> TemporalNetwork:
    """A shallow copy whose tables hold positions, since labels may repeat."""
    network = copy.copy(network)
    network.times, network.names = range(network.n_times), range(network.n_variables)
    return network


def _with_pairs(table: pd.DataFrame, network: TemporalNetwork) -> pd.DataFrame:
    """Keep the rows that join two variables, and number each (lag, source, target)."""
    d = network.n_variables
    source, target = (table[end].astype(np.int64) for end in ("source", "target"))
    lag = table["lag"].astype(np.int64) if "lag" in table else 0
    return table.assign(pair=(lag * d + source) * d + target)[source != target]


def _starts(network: TemporalNetwork, as_rows: bool) -> np.ndarray:
    """Where each period starts: at its position, or at the row that its time names."""
    if not as_rows:
        return np.arange(network.n_times)
    starts = _as_rows(network.times)
    if (np.diff(starts) <= 0).any():
        raise ValueError("To be read as rows, a network's times must increase.")
    return starts


def _event_rows(events: TemporalNetwork | pd.DataFrame | ArrayLike) -> np.ndarray:
    if isinstance(events, TemporalNetwork):
        events = events.events()
    if isinstance(events, pd.DataFrame):
        if "time" not in events:
            raise ValueError("A table of events needs a column named 'time'.")
        events = events["time"]
    return np.sort(_as_rows(events))


def _as_rows(times: ArrayLike) -> np.ndarray:
    rows = np.asarray(times)
    whole = rows.dtype.kind in "iuf" and (np.isfinite(rows) & (rows == rows.round())).all()
    if rows.ndim != 1 or (rows.size and not whole):
        raise ValueError(
            "To be compared in rows, times must be a list of whole row numbers. Fit an array, or "
            "turn labels into rows with X.index.get_indexer(times)."
        )
    return rows.astype(np.int64)


def _check_tolerance(tolerance: object) -> None:
    if not (is_number(tolerance) and tolerance >= 0):
        raise ValueError(f"tolerance must be a number of rows >= 0, got {tolerance!r}.")


def _comparable(
    truth: TemporalNetwork | ArrayLike,
    estimate: TemporalNetwork | ArrayLike,
    same_times: bool = True,
) -> tuple[TemporalNetwork, TemporalNetwork]:
    first, second = (
        given if isinstance(given, TemporalNetwork) else TemporalNetwork.from_dense(given)
        for given in (truth, estimate)
    )
    if first.n_variables != second.n_variables or (same_times and first.n_times != second.n_times):
        raise ValueError(
            f"The truth has {first.n_times} times and {first.n_variables} variables, but the "
            f"estimate has {second.n_times} and {second.n_variables}. They must agree, unless "
            "only the times differ and edge_scores gets n_rows or change_scores a tolerance."
        )
    if set(first.names) == set(second.names) and list(first.names) != list(second.names):
        raise ValueError(
            "The truth and the estimate list the same variables in different orders. "
            "Fit on columns in the truth's order."
        )
    return first, second


def _n_pairs(truth: TemporalNetwork, estimate: TemporalNetwork, lagged: bool) -> int:
    ordered = truth.n_variables * (truth.n_variables - 1)
    if not lagged:
        return ordered // 2
    return ordered * max([1, *truth.lagged_edges()["lag"], *estimate.lagged_edges()["lag"]])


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
