"""The result of every estimator: a network that changes over time."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from tvmrf._network import storage, summary, tables
from tvmrf._network.archive import open_archive
from tvmrf._network.bundle import is_bundle, read_bundle, restore
from tvmrf._network.findings import PairSeries
from tvmrf._network.labels import as_labels, same_labels
from tvmrf._network.links import series_to_arrays
from tvmrf._network.matrices import expand_runs, symmetric_sparse, used_pairs
from tvmrf._network.page.writer import write_report
from tvmrf._network.record import Record
from tvmrf._network.runs import covers

if TYPE_CHECKING:
    import networkx


class TemporalNetwork:
    """A network between named variables that changes over time.

    It is stored as runs. A run says that entry ``(i, j)`` holds one nonzero value at positions
    ``start`` to ``stop - 1``, so memory follows the number of links and changes. A fitted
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
        Labels of the times and of the variables. Assign to them to relabel the network. After
        new `times`, a shift or an event within a period is dated by that period's new label.
    n_times, n_variables : int
        Their lengths.
    runs : numpy.ndarray, shape (n_runs,)
        Read-only records with fields ``i, j, start, stop, value``, sorted by the first three.
        Touching runs of one value are merged. Values are in the data's units, so a run also ends
        where a variable's scale moves, which is no change.
    kind : str
        As given.
    info : dict
        As given.
    """

    # Estimators make networks without a look at `tvmrf.TemporalNetwork`, which would set this.
    __module__ = "tvmrf"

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
        times, names = as_labels(times, "times"), as_labels(names, "names")
        columns = {"i": i, "j": j, "start": start, "stop": stop, "value": value}
        z_scores = {"z_start": z_start, "z_stop": z_stop}
        columns |= {name: z for name, z in z_scores.items() if z is not None}
        self._record = Record.from_arrays(columns, times=times, names=names, kind=kind, info=info)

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
        times = as_labels(times, "times")
        series = PairSeries(
            np.asarray(i),
            np.asarray(j),
            np.asarray(values),
            None if z_scores is None else np.asarray(z_scores),
        )
        runs = series_to_arrays(series, len(times))
        return cls(**runs, times=times, names=names, kind=kind, info=info)

    @classmethod
    def from_dense(
        cls, array: ArrayLike, *, times: Any = None, names: Any = None
    ) -> TemporalNetwork:
        """Build a network from one precision matrix per time.

        Parameters
        ----------
        array : array_like of float, shape (n_times, n_variables, n_variables)
            Symmetric matrices. The upper triangles are kept, and every nonzero is a link.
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
        names = as_labels(range(n_variables) if names is None else names, "names", n_variables)
        times = as_labels(range(n_times) if times is None else times, "times", n_times)
        return cls.from_pairs(i, j, array[:, i, j], times=times, names=names)

    @property
    def times(self) -> pd.Index:
        """Labels of the times."""
        return self._record.times

    @times.setter
    def times(self, labels: Any) -> None:
        times = as_labels(labels, "times", self.n_times)
        rows, excerpt = self._record.rows, self._record.excerpt
        if rows and not (times.dtype == self.times.dtype and same_labels(times, self.times)):
            rows = rows.under(times)
            excerpt = excerpt and excerpt.under(times, rows)
        self._record = replace(self._record, times=times, rows=rows, excerpt=excerpt)

    @property
    def names(self) -> pd.Index:
        """Labels of the variables."""
        return self._record.names

    @names.setter
    def names(self, labels: Any) -> None:
        self._record = replace(self._record, names=as_labels(labels, "names", self.n_variables))

    @property
    def kind(self) -> str:
        """What the values are: "gaussian" or "discrete"."""
        return self._record.kind

    @kind.setter
    def kind(self, kind: str) -> None:
        self._record = replace(self._record, kind=kind)

    @property
    def info(self) -> dict[str, Any]:
        """The estimator and its settings."""
        return self._record.info

    @info.setter
    def info(self, info: dict[str, Any]) -> None:
        self._record = replace(self._record, info=info)

    @property
    def n_times(self) -> int:
        """Number of times."""
        return self._record.n_times

    @property
    def n_variables(self) -> int:
        """Number of variables."""
        return self._record.n_variables

    @property
    def runs(self) -> NDArray:
        """Read-only records with fields ``i, j, start, stop, value``."""
        view = self._record.runs_in_units.view()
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
            Symmetric, and in the data's units. The paper's estimators, `ConstrainedGMRF` and
            `ElementaryL1GMRF`, can give one that is not positive definite.
        """
        record, t = self._record, self._record.time_position(t)
        runs = record.links.runs[covers(record.links.runs, t)]
        values = record.in_units(runs["i"], runs["j"], runs["value"], t)
        return symmetric_sparse(runs, values, self.n_variables)

    def partial_correlation(self, t: int) -> sparse.csr_array:
        """Return the correlation of each pair, given all other variables, at one time.

        Parameters
        ----------
        t : int
            Position in `times`. Negative positions count from the end.

        Returns
        -------
        scipy.sparse.csr_array, shape (n_variables, n_variables)
            ``-P[i, j] / sqrt(P[i, i] * P[j, j])`` for the precision matrix ``P``, with ones on the
            diagonal. If ``P`` is not positive definite, entries are clipped to [-1, 1], and a
            variable's typical diagonal entry stands in for one that is not positive.
        """
        if self.kind == "discrete":
            raise ValueError(
                "A discrete network has no partial correlations. "
                "edges(t) and precision(t) give its interaction strengths."
            )
        runs, weight = self._record.link_runs(self._record.time_position(t))
        matrix = symmetric_sparse(runs, weight, self.n_variables)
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
        dense = expand_runs(self._record.links.runs, self.n_times, self.n_variables)
        if self._record.scale is not None:
            for matrix, scale in zip(dense, self._record.scale, strict=True):
                matrix /= np.outer(scale, scale)
        return dense

    def events(self) -> pd.DataFrame:
        """List the dates at which links changed or variables shifted, in order of time.

        Returns
        -------
        pandas.DataFrame
            Columns ``time`` (the first row at which the new state holds), ``earliest`` and
            ``latest`` (a 95% interval), ``strength`` (to rank events by), ``p_value`` (which
            allows for the search over all times and pairs), ``n_changes`` (lagged ones included),
            ``n_shifts``, ``variables`` (a tuple of up to 10 names, the most involved first) and
            ``description`` (one sentence on what happened).
            If the estimator does not look for events, each period with changes is one: its
            strength is their number, its interval is its time, and its p-value is NaN.
        """
        return tables.event_table(self._record)

    def anomalies(self) -> pd.DataFrame:
        """List the stretches that were unlike the rows on both sides of them, in order of time.

        Returns
        -------
        pandas.DataFrame
            Columns ``start`` and ``end`` (the first and the last row), ``strength`` (to rank
            anomalies by), ``p_value`` (which allows for the search over all stretches),
            ``variables`` (a list of up to 10 names, the most involved first) and ``description``
            (one sentence). It has no rows if the estimator does not look for anomalies.
        """
        return tables.anomaly_table(self._record)

    def shifts(self) -> pd.DataFrame:
        """List the shifts of single variables and of factors, in order of time.

        Returns
        -------
        pandas.DataFrame
            Columns ``time`` (the first row at the new level), ``variable`` (a name, or "factor 1",
            ...), ``kind``, ``before``, ``after``, ``z_score`` and ``probability``. The values are
            means for the kind "mean", standard deviations for "scale" and "factor", the data's
            units for each row for "slope", and autoregressive coefficients at lag 1 for "memory".
            It has no rows if the estimator does not look for shifts.
        """
        return tables.shift_table(self._record)

    def variables(self, t: int | None = None) -> pd.DataFrame:
        """Describe each variable's part in the network.

        Parameters
        ----------
        t : int, optional
            Position in `times`: describe that period alone, with the changes into it.

        Returns
        -------
        pandas.DataFrame
            Indexed by `names`, with columns ``degree`` (the number of undirected links) and
            ``strength`` (the sum of their absolute partial correlations, or discrete strengths),
            both averaged over the periods, and the numbers of ``changes`` (lagged ones included)
            and of ``shifts``.
        """
        return tables.variable_table(self._record, t)

    def edges(self, t: int | None = None, fdr: float | None = None) -> pd.DataFrame:
        """List the links, one row for each stretch of time over which a link does not change.

        Parameters
        ----------
        t : int, optional
            Position in `times`: list only the links present then.
        fdr : float, optional
            Keep only the most probable rows, as many as have an expected false share of at most
            this. It lies between 0 and 1, and needs a network that has probabilities.

        Returns
        -------
        pandas.DataFrame
            Columns ``source``, ``target``, ``start``, ``end`` (the stretch's first and last
            period), ``value`` (at `t`, or else at ``start``), ``partial_correlation`` (at `t`, or
            else its geometric mean over the stretch; not in a discrete network) and
            ``probability`` (that the pair is linked, averaged over the stretch; NaN if the
            estimator gives none).
        """
        return tables.edge_table(self._record, t, fdr)

    def changes(self, fdr: float | None = None) -> pd.DataFrame:
        """List every change to a link, in order of time.

        Parameters
        ----------
        fdr : float, optional
            Keep only the most probable rows, as many as have an expected false share of at most
            this. It lies between 0 and 1, and needs a network that has probabilities.

        Returns
        -------
        pandas.DataFrame
            Columns ``time`` (the first at which the new value holds), ``source``, ``target``,
            ``change`` ("added", "removed" or "reweighted"), and the values ``before`` and
            ``after``, both at the variables' later scales. Unless the network is discrete,
            ``partial_correlation_before`` and ``partial_correlation_after`` give them free of
            units. If the estimator supplies it, ``z_score`` is the evidence for the change, signed
            as `after` minus `before`. Last come ``probability`` (that the link changed within
            the interval; NaN if the estimator gives none), and ``earliest`` and ``latest`` (a 95%
            interval, or else ``time`` again).
        """
        return tables.change_table(self._record, fdr)

    def lagged_edges(self, t: int | None = None, fdr: float | None = None) -> pd.DataFrame:
        """List the directed links from earlier rows, as `edges` lists the undirected ones.

        Parameters
        ----------
        t : int, optional
            Position in `times`: list only the links present then.
        fdr : float, optional
            Keep only the most probable rows, as many as have an expected false share of at most
            this. It lies between 0 and 1, and needs a network that has probabilities.

        Returns
        -------
        pandas.DataFrame
            The columns of `edges` without the partial correlation, and ``lag``. ``value`` is the
            regression coefficient of ``target`` on ``source`` that many rows earlier, in the
            data's units. It has no rows if no lags were fitted.
        """
        return tables.lagged_edge_table(self._record, t, fdr)

    def lagged_changes(self, fdr: float | None = None) -> pd.DataFrame:
        """List every change to a lagged link, in order of time.

        Parameters
        ----------
        fdr : float, optional
            Keep only the most probable rows, as many as have an expected false share of at most
            this. It lies between 0 and 1, and needs a network that has probabilities.

        Returns
        -------
        pandas.DataFrame
            The columns of `changes` without the partial correlations, and ``lag``.
        """
        return tables.lagged_change_table(self._record, fdr)

    def change_counts(self) -> pd.DataFrame:
        """Count the changes to undirected links at each time.

        Returns
        -------
        pandas.DataFrame
            Indexed by `times`, with columns ``added``, ``removed``, ``reweighted`` and ``total``.
            The first row is zero, as nothing comes before it.
        """
        return tables.count_table(self._record)

    def to_networkx(self, t: int) -> networkx.Graph:
        """Return the network at one time as a networkx graph.

        Parameters
        ----------
        t : int
            Position in `times`. Negative positions count from the end.

        Returns
        -------
        networkx.Graph
            Every name is a node. Links have the attributes ``value``, ``partial_correlation``
            (unless the network is discrete) and ``weight``, the absolute partial correlation or
            strength, since most graph algorithms need weights that are not negative.
        """
        return tables.networkx_graph(self._record, t)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network to a file that `tvmrf.load` reads.

        The file holds a thinned copy of the data, unless `without_data` has left that out.

        Parameters
        ----------
        path : str or path-like
            Where to write, by convention ending in ``.npz``. An existing file is replaced only
            once the new one is complete.
        """
        storage.write_record(self._record, path)

    def report(self, path: str | os.PathLike[str], groups: Any = None) -> None:
        """Write a page on which to explore the network: one HTML file that works offline.

        The page holds a thinned copy of the data, unless `without_data` has left that out.

        Parameters
        ----------
        path : str or path-like
            Where to write, by convention ending in ``.html``.
        groups : mapping, pandas.Series or sequence, optional
            Each variable's group, such as a stock's sector, by name or in the order of `names`.
            Variables are coloured by it.
        """
        write_report(self._record, path, groups)

    def without_data(self) -> TemporalNetwork:
        """Return the same network without the thinned copy of the data that its report draws.

        Returns
        -------
        TemporalNetwork
            Its file, pickle and report hold names, dates and findings, but no rows.
        """
        return network_of(replace(self._record, excerpt=None, info=dict(self.info)))

    def summary(self) -> str:
        """Describe the events, how sure the changes are, the fit's warnings and its settings.

        Returns
        -------
        str
        """
        return summary.as_text(self._record)

    def __repr__(self) -> str:
        return f"<TemporalNetwork: {summary.headline(self._record)}>"

    def _repr_html_(self) -> str:
        return summary.as_html(self._record)

    def __eq__(self, other: object) -> bool:
        """Compare all that is saved but `info` and the thinned data, which describe the fit."""
        if not isinstance(other, TemporalNetwork):
            return NotImplemented
        return self._record.equals(other._record)

    def __getstate__(self) -> dict[str, Any]:
        # Plain arrays and labels, so that no pickle depends on a private class.
        record = self._record
        parts = {
            name: getattr(record, name) for name in ("times", "names", "kind", "info", "notes")
        }
        parts |= {"arrays": record.arrays(), "row_labels": record.rows and record.rows.labels}
        if record.excerpt:
            parts["data_labels"] = record.excerpt.sketch.labels
        return vars(self) | {"_record": parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        parts = state.pop("_record", None) or _take_first_release_parts(state)
        vars(self).update(state, _record=Record.from_arrays(**parts))


def _take_first_release_parts(state: dict[str, Any]) -> dict[str, Any]:
    runs, z_scores = state.pop("_runs"), state.pop("_z_scores")
    arrays = {name: runs[name] for name in runs.dtype.names}
    if z_scores is not None:
        arrays["z_start"], arrays["z_stop"] = z_scores.T
    others = {name.lstrip("_"): state.pop(name) for name in ("_times", "_names", "kind", "info")}
    return {"arrays": arrays, **others}


def record_of(network: TemporalNetwork) -> Record:
    """Return what `network` knows, by position. Its arrays are to be read and not changed."""
    return network._record


def network_of(record: Record) -> TemporalNetwork:
    network = TemporalNetwork.__new__(TemporalNetwork)
    network._record = record
    return network


def with_notes(network: TemporalNetwork, notes: Iterable[str]) -> TemporalNetwork:
    """Return the same network with these warnings in place of its own."""
    return network_of(replace(network._record, notes=tuple(notes)))


def load(path: str | os.PathLike[str]) -> Any:
    """Read what a ``save`` method or the command wrote.

    Nothing in the file is unpickled or executed, and sizes are checked before memory is taken.

    Parameters
    ----------
    path : str or path-like
        The ``.npz`` file.

    Returns
    -------
    TemporalNetwork, Comparison, RecurringGMRF or Monitor
        Whichever was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved result, or needs a newer tvmrf.
    MemoryError
        If the network would not fit in memory.
    """
    with open_archive(path) as archive:
        if is_bundle(archive):
            return restore(read_bundle(archive))
        return network_of(storage.decode_record(archive, archive.header))
