"""The result of every estimator: a network that changes over time."""

from __future__ import annotations

import functools
import json
import operator
import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from tvmrf._network import summary, tables
from tvmrf._network.matrices import expand_runs, symmetric_sparse, used_pairs
from tvmrf._network.runs import (
    Changes,
    as_positions,
    canonical_runs,
    find_changes,
    find_runs,
    holding_at,
    off_diagonal,
)
from tvmrf._network.scale import DiagonalScale

if TYPE_CHECKING:
    import networkx


class TemporalNetwork:
    """A network between named variables that changes over time.

    It is stored as runs. A run says that entry ``(i, j)`` holds one nonzero value at positions
    ``start`` to ``stop - 1``, so memory follows the number of edges and changes. A fitted
    estimator has one in ``network_``, and `tvmrf.load` reads a saved one.

    Parameters
    ----------
    i, j : array_like of int, shape (n_runs,)
        Positions of each run's variables, with ``i <= j``. The diagonal has ``i == j``.
    start, stop : array_like of int, shape (n_runs,)
        Position of each run's first time, and one past its last. A pair's runs must not overlap.
    value : array_like of float, shape (n_runs,)
        Each run's value, finite and nonzero.
    times : array_like, shape (n_times,)
        Labels of the times.
    names : array_like, shape (n_variables,)
        Labels of the variables.
    kind : {"gaussian", "discrete"}, default "gaussian"
        Whether values are entries of a precision matrix, or strengths of interaction between
        discrete variables. A discrete network has no diagonal and no partial correlations.
    z_start, z_stop : array_like of float, shape (n_runs,), optional
        z-scores of the changes at each run's two ends, signed as after minus before, and 0 where
        there is no change. Give both or neither.
    info : dict, optional
        The estimator and its settings, saved and shown with the network. Kept as JSON types.

    Attributes
    ----------
    times, names : pandas.Index
        Labels of the times and of the variables. Assign to them to relabel the network.
    n_times, n_variables : int
        Their lengths.
    runs : numpy.ndarray, shape (n_runs,)
        Read-only records with fields ``i, j, start, stop, value``, sorted by the first three.
        Touching runs of one value are merged.
    kind : str
        As given.
    info : dict
        As given.
    """

    def __init__(
        self,
        i: ArrayLike,
        j: ArrayLike,
        start: ArrayLike,
        stop: ArrayLike,
        value: ArrayLike,
        *,
        times: Any,
        names: Any,
        kind: str = "gaussian",
        z_start: ArrayLike | None = None,
        z_stop: ArrayLike | None = None,
        info: dict[str, Any] | None = None,
    ) -> None:
        if kind not in ("gaussian", "discrete"):
            raise ValueError(f"kind must be 'gaussian' or 'discrete', not {kind!r}.")
        self.kind = kind
        self._times = _as_labels(times, "times")
        self._names = _as_labels(names, "names")
        self.info = as_json(dict(info or {}))
        columns = {"i": i, "j": j, "start": start, "stop": stop, "value": value}
        if z_start is not None and z_stop is not None:
            columns |= {"z_start": z_start, "z_stop": z_stop}
        elif z_start is not None or z_stop is not None:
            raise ValueError("Give both z_start and z_stop, or neither.")
        self._runs, self._z_scores = canonical_runs(columns, self.n_times, self.n_variables)
        if kind == "discrete" and (self._runs["i"] == self._runs["j"]).any():
            raise ValueError("A discrete network has no diagonal: every run needs i < j.")

    @classmethod
    def from_pairs(
        cls,
        i: ArrayLike,
        j: ArrayLike,
        values: ArrayLike,
        *,
        times: Any,
        names: Any,
        kind: str = "gaussian",
        z_scores: ArrayLike | None = None,
        info: dict[str, Any] | None = None,
    ) -> TemporalNetwork:
        """Build a network from the whole series of some pairs. All other pairs are zero.

        Parameters
        ----------
        i, j : array_like of int, shape (n_pairs,)
            Positions of each pair's variables, in either order.
        values : array_like of float, shape (n_times, n_pairs)
            Each pair's value at each time.
        times : array_like, shape (n_times,)
            Labels of the times.
        names : array_like, shape (n_variables,)
            Labels of the variables.
        kind : {"gaussian", "discrete"}, default "gaussian"
            What the values are.
        z_scores : array_like of float, shape (n_times, n_pairs), optional
            Row ``t`` holds the z-scores of changes between ``t - 1`` and ``t``.
        info : dict, optional
            The estimator and its settings.

        Returns
        -------
        TemporalNetwork
        """
        i, j, values = as_positions(i, "i"), as_positions(j, "j"), np.asarray(values)
        times = _as_labels(times, "times")
        n_times = len(times)
        if i.ndim != 1 or i.shape != j.shape or values.shape != (n_times, len(i)):
            raise ValueError(
                f"With {n_times} times, i and j need shape (n_pairs,) and values "
                f"({n_times}, n_pairs), but they have {i.shape}, {j.shape} and {values.shape}."
            )
        pair, start, stop = find_runs(values)
        z_start = z_stop = None
        if z_scores is not None:
            z_scores = np.asarray(z_scores)
            if z_scores.shape != values.shape:
                raise ValueError(f"z_scores needs shape {values.shape}, not {z_scores.shape}.")
            z_start = np.where(start > 0, z_scores[start, pair], 0.0)
            z_stop = np.where(stop < n_times, z_scores[stop % n_times, pair], 0.0)
        return cls(
            np.minimum(i, j)[pair],
            np.maximum(i, j)[pair],
            start,
            stop,
            values[start, pair],
            times=times,
            names=names,
            kind=kind,
            z_start=z_start,
            z_stop=z_stop,
            info=info,
        )

    @classmethod
    def from_dense(
        cls, array: ArrayLike, *, times: Any = None, names: Any = None
    ) -> TemporalNetwork:
        """Build a network from one precision matrix per time.

        Parameters
        ----------
        array : array_like of float, shape (n_times, n_variables, n_variables)
            Symmetric matrices. The upper triangles are kept, and every nonzero is an edge.
        times : array_like, shape (n_times,), optional
            Labels of the times; 0, 1, ... by default.
        names : array_like, shape (n_variables,), optional
            Labels of the variables; 0, 1, ... by default.

        Returns
        -------
        TemporalNetwork
        """
        array = np.asarray(array)
        i, j = used_pairs(array)
        n_times, n_variables, _ = array.shape
        names = _as_labels(range(n_variables) if names is None else names, "names", n_variables)
        times = _as_labels(range(n_times) if times is None else times, "times", n_times)
        return cls.from_pairs(i, j, array[:, i, j], times=times, names=names)

    @property
    def times(self) -> pd.Index:
        """Labels of the times."""
        return self._times

    @times.setter
    def times(self, labels: Any) -> None:
        self._times = _as_labels(labels, "times", self.n_times)

    @property
    def names(self) -> pd.Index:
        """Labels of the variables."""
        return self._names

    @names.setter
    def names(self, labels: Any) -> None:
        self._names = _as_labels(labels, "names", self.n_variables)

    @property
    def n_times(self) -> int:
        """Number of times."""
        return len(self.times)

    @property
    def n_variables(self) -> int:
        """Number of variables."""
        return len(self.names)

    @property
    def runs(self) -> NDArray:
        """Read-only records with fields ``i, j, start, stop, value``."""
        view = self._runs.view()
        view.flags.writeable = False
        return view

    def precision(self, t: int) -> sparse.csr_array:
        """Return the precision matrix at one time, or a discrete network's strengths.

        Parameters
        ----------
        t : int
            Position in `times`. Negative positions count from the end.

        Returns
        -------
        scipy.sparse.csr_array, shape (n_variables, n_variables)
            Symmetric, but not always positive definite.
        """
        runs = holding_at(self._runs, self._position(t))
        return symmetric_sparse(runs, runs["value"], self.n_variables)

    def partial_correlation(self, t: int) -> sparse.csr_array:
        """Return the correlation of each pair, given all other variables, at one time.

        Parameters
        ----------
        t : int
            Position in `times`. Negative positions count from the end.

        Returns
        -------
        scipy.sparse.csr_array, shape (n_variables, n_variables)
            ``-P[i, j] / sqrt(P[i, i] * P[j, j])`` for the precision matrix ``P``, clipped to
            [-1, 1], with ones on the diagonal. Where ``P[i, i]`` is not positive, the variable's
            typical diagonal entry stands in for it.
        """
        if self.kind == "discrete":
            raise ValueError(
                "A discrete network has no partial correlations. "
                "edges(t) and precision(t) give its interaction strengths."
            )
        matrix = symmetric_sparse(*self._edges_at(t), self.n_variables)
        return matrix + sparse.eye_array(self.n_variables, format="csr")

    def to_dense(self) -> NDArray[np.float64]:
        """Return the matrices of all times as one array.

        Returns
        -------
        numpy.ndarray, shape (n_times, n_variables, n_variables)

        Raises
        ------
        MemoryError
            If the array would not fit in memory.
        """
        return expand_runs(self._runs, self.n_times, self.n_variables)

    def edges(self, t: int | None = None) -> pd.DataFrame:
        """List the edges, one row for each stretch of time over which a pair holds one value.

        Parameters
        ----------
        t : int, optional
            Position in `times`: list only the edges present then.

        Returns
        -------
        pandas.DataFrame
            Columns ``source``, ``target``, ``start``, ``end`` (the first and last time at which
            the value holds), ``value`` and, unless the network is discrete,
            ``partial_correlation``. That is the one at `t`, or else its geometric mean over the
            row's times.
        """
        return tables.edge_table(self, t)

    def changes(self) -> pd.DataFrame:
        """List every change to an edge, in order of time.

        Returns
        -------
        pandas.DataFrame
            Columns ``time`` (the first at which the new value holds), ``source``, ``target``,
            ``change`` ("added", "removed" or "reweighted"), and the values ``before`` and
            ``after``. Unless the network is discrete, ``partial_correlation_before`` and
            ``partial_correlation_after`` give them free of units. If the estimator supplies it,
            ``z_score`` is the evidence for the change, signed as `after` minus `before`.
        """
        return tables.change_table(self)

    def change_counts(self) -> pd.DataFrame:
        """Count the changes to edges at each time.

        Returns
        -------
        pandas.DataFrame
            Indexed by `times`, with columns ``added``, ``removed``, ``reweighted`` and ``total``.
            The first row is zero, as nothing comes before it.
        """
        return tables.count_table(self)

    def to_networkx(self, t: int) -> networkx.Graph:
        """Return the network at one time as a networkx graph.

        Parameters
        ----------
        t : int
            Position in `times`. Negative positions count from the end.

        Returns
        -------
        networkx.Graph
            Every name is a node. Edges have the attributes ``value``, ``partial_correlation``
            (unless the network is discrete) and ``weight``, the absolute partial correlation or
            strength, since most graph algorithms need weights that are not negative.
        """
        return tables.networkx_graph(self, t)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network to a file that `tvmrf.load` reads.

        Parameters
        ----------
        path : str or path-like
            Where to write, by convention ending in ``.npz``. An existing file is replaced only
            once the new one is complete.
        """
        from tvmrf._network.storage import save  # That module imports this one.

        save(self, path)

    def summary(self) -> str:
        """Describe the network's size, its settings, and the times and links that changed most.

        Returns
        -------
        str
        """
        return summary.as_text(self)

    def __repr__(self) -> str:
        return f"<TemporalNetwork: {summary.headline(self)}>"

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    def __eq__(self, other: object) -> bool:
        """Compare kind, labels, runs and z-scores. `info` describes the fit, so it is left out."""
        if not isinstance(other, TemporalNetwork):
            return NotImplemented
        mine, theirs = self._z_scores, other._z_scores
        return (
            self.kind == other.kind
            and _same_labels(self.times, other.times)
            and _same_labels(self.names, other.names)
            and np.array_equal(self._runs, other._runs)
            and (mine is theirs if mine is None or theirs is None else np.array_equal(mine, theirs))
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_scale"}

    @functools.cached_property
    def _scale(self) -> DiagonalScale:
        return DiagonalScale(self._runs, self.n_times, self.n_variables)

    def _weight(
        self, i: NDArray, j: NDArray, value: NDArray, start: ArrayLike, stop: ArrayLike
    ) -> NDArray:
        """Make values comparable across pairs: partial correlations, or discrete strengths."""
        if self.kind == "discrete":
            return value
        return self._scale.partial_correlation(i, j, value, start, stop)

    def _edge_runs(self) -> tuple[NDArray, NDArray]:
        """Return all off-diagonal runs and their weights."""
        runs = off_diagonal(self._runs)
        return runs, self._weight(runs["i"], runs["j"], runs["value"], runs["start"], runs["stop"])

    def _edges_at(self, t: int) -> tuple[NDArray, NDArray]:
        """Return the off-diagonal runs that cover position `t`, and their weights then."""
        t = self._position(t)
        runs = off_diagonal(holding_at(self._runs, t))
        return runs, self._weight(runs["i"], runs["j"], runs["value"], t, t + 1)

    def _changes(self) -> Changes:
        return find_changes(self._runs, self._z_scores, self.n_times)

    def _change_weights(self, changes: Changes) -> tuple[NDArray, NDArray]:
        """Return the weights just before and just after each change."""
        i, j, time = changes.i, changes.j, changes.time
        return (
            self._weight(i, j, changes.before, time - 1, time),
            self._weight(i, j, changes.after, time, time + 1),
        )

    def _position(self, t: int) -> int:
        try:
            position = operator.index(t)
        except TypeError:
            raise TypeError(
                f"A time is given by its position, an integer, not {t!r}. "
                "network.times.get_loc(label) finds the position of a label."
            ) from None
        if not -self.n_times <= position < self.n_times:
            raise IndexError(
                f"Position {position} is out of range for {self.n_times} times. "
                "network.times.get_loc(label) finds the position of a label."
            )
        return position % self.n_times


def as_json(info: dict[str, Any]) -> dict[str, Any]:
    """Copy `info` as strict JSON types. What JSON lacks, infinity included, becomes text."""

    def convert(value: object) -> object:
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)

    return json.loads(json.dumps(info, default=convert), parse_constant=str)


def _same_labels(one: pd.Index, other: pd.Index) -> bool:
    if isinstance(one, pd.DatetimeIndex) and isinstance(other, pd.DatetimeIndex):
        # pandas tells one time zone from the same zone in another library.
        return [date.isoformat() for date in one] == [date.isoformat() for date in other]
    return one.equals(other)


def _as_labels(labels: Any, name: str, length: int | None = None) -> pd.Index:
    if isinstance(labels, pd.Index):
        index = labels.copy()
    else:
        index = pd.Index(labels, tupleize_cols=False, copy=True)
    if isinstance(index.dtype, pd.ArrowDtype):  # Plots and files then meet only native types.
        index = pd.Index(index.tolist(), name=index.name, tupleize_cols=False)
    if len(index) == 0:
        raise ValueError(f"{name} must hold at least one label.")
    if length is not None and len(index) != length:
        raise ValueError(f"{name} must hold {length} labels, not {len(index)}.")
    return index
