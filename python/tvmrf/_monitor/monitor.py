"""`Monitor`: hear of a change as it happens."""

from __future__ import annotations

import os
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from tvmrf._monitor.alarms import alarm_of, alarm_table
from tvmrf._monitor.reference import find_steady
from tvmrf._monitor.report import page_of, summary_of
from tvmrf._monitor.rows import Labels, read_reference, read_rows
from tvmrf._monitor.storage import State, from_bundle, to_bundle
from tvmrf._monitor.stream import KEPT_ROWS, Stream
from tvmrf._network.bundle import Bundle, write_bundle
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import Message, Option, warn
from tvmrf._runtime.options import is_number

_RUN_LENGTHS = 100, 10**12
_KEPT_ALARMS = 1000


class Monitor(BaseEstimator):
    """Watch a stream of rows, and raise an alarm when it stops being like a reference.

    It watches each variable's level and scale, the link of every pair, and single rows that are
    far off. A lasting change raises one alarm, and the monitor then learns the new state. After a
    brief anomaly it keeps the old one.

    Parameters
    ----------
    run_length : float, default=5000
        The mean number of rows between false alarms, at least 100. A larger one makes true alarms
        come a little later.

    Attributes
    ----------
    n_features_in_ : int
        The number of variables, d.
    feature_names_in_ : ndarray of shape (d,)
        Their names, if all are strings.
    n_rows_seen_ : int
        The number of rows so far, with those of the reference.

    Examples
    --------
    >>> import numpy as np
    >>> import tvmrf
    >>> X = np.random.default_rng(0).standard_normal((1400, 5))
    >>> X[1200:, 3] += 1.5
    >>> monitor = tvmrf.Monitor().fit(X[:1000])
    >>> monitor.update(X[1000:])[["kind", "variables"]]
        kind variables
    0  level       [3]
    """

    _quiet: tuple[Any, pd.DataFrame] | None  # a type of labels, and its table without alarms

    def __init__(self, run_length: float = 5000) -> None:
        self.run_length = run_length

    def fit(self, reference: Any, y: None = None) -> Self:
        """Learn what is normal, and forget any earlier stream.

        Parameters
        ----------
        reference : array or DataFrame of shape (n_rows, d)
            At least 50 rows, with NaN where a value is missing. If they hold events, a warning says
            so, and the monitor learns from the last steady stretch unless that is too short.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted monitor.
        """
        least, most = _RUN_LENGTHS
        if not (is_number(self.run_length) and least <= self.run_length <= most):
            rule = f" must be a number of rows from {least} to {most:.0e}: {self.run_length!r}."
            raise ValueError(Message(Option("run_length"), rule))
        values, names, labels = read_reference(reference)
        n, d = values.shape
        needed = 8 * d * (12 * d + 10 * n + KEPT_ROWS)
        require_memory(needed, f"A monitor of {d:,} variables", "Use fewer variables or rows.")
        steady = find_steady(values, names, labels)
        stream = Stream.after(values, steady.is_odd, steady.start, float(self.run_length))
        units = reference.attrs.get("units", {}) if isinstance(reference, pd.DataFrame) else {}
        units = {str(k): str(v) for k, v in units.items()} if isinstance(units, dict) else {}
        self._adopt(State(names, units, steady.notes, n, Labels.of(labels), stream, []))
        for note in steady.notes:
            warn(note)
        return self

    def update(self, rows: Any) -> pd.DataFrame:
        """Take the next rows, and return the alarms that they raise.

        Parameters
        ----------
        rows : array or DataFrame of shape (n_rows, d), or one row as a Series, dict or 1-D array
            Columns are matched by name, and those of an array by position. A time is a row's
            index label. Rows without labels are numbered on from the end of the reference.

        Returns
        -------
        pandas.DataFrame
            One row for each alarm: ``time`` (the row that raised it), ``since`` (the likeliest
            first row of the change), ``kind`` ("level", "scale", "link" or "outlier"),
            ``variables`` (a list, the most involved first) and ``description``.

        Raises
        ------
        ValueError
            If the rows have other columns, an infinite value or a time out of order. None of them
            is then taken, and the monitor is as it was.
        """
        state = self._fitted()
        values, given = read_rows(rows, state.names)
        labels, latest = state.labels.check(given, len(values))
        findings = state.stream.feed(values)
        alarms = []
        if findings:
            known = state.labels.joined(labels)
            first = state.stream.position - len(known)
            alarms = [alarm_of(found, state.names, state.units, known, first) for found in findings]
            state.alarms = (state.alarms + alarms)[-_KEPT_ALARMS:]
            state.n_alarms += len(alarms)
        if len(values):
            state.labels.append(labels, latest)
        if alarms:
            return alarm_table(alarms, state.names, labels)
        # Making a table takes far longer than a row does, and copying one does not.
        if self._quiet is None or self._quiet[0] != labels.dtype:
            self._quiet = labels.dtype, alarm_table([], state.names, labels)
        return self._quiet[1].copy(deep=False)

    def alarms(self) -> pd.DataFrame:
        """List the alarms so far, or the last 1,000 of them.

        Returns
        -------
        pandas.DataFrame
            The columns that `update` returns.
        """
        state = self._fitted()
        return alarm_table(state.alarms, state.names, state.labels.kept())

    def summary(self) -> str:
        """Say in a few lines what was watched, and what the latest alarms were.

        Returns
        -------
        str
            The text.
        """
        return summary_of(self._fitted())

    def report(self, path: str | os.PathLike[str], *, data: bool = True) -> None:
        """Write the alarms as one HTML page, which needs no network.

        Parameters
        ----------
        path : str or path
            The file, which is replaced in one step.
        data : bool, default=True
            Draw the last 4,096 rows with the alarms marked. The page then holds those data.
        """
        page_of(self._fitted(), data).write(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor to a file, from which `tvmrf.load` goes on at the same row.

        Parameters
        ----------
        path : str or path
            The file, which is replaced in one step. It holds the last 4,096 rows of data.
        """
        write_bundle(self._to_bundle(), path)

    @property
    def n_rows_seen_(self) -> int:
        """The number of rows so far, with those of the reference."""
        return self._fitted().stream.position

    def _adopt(self, state: State) -> None:
        self._state = state
        self._quiet = None
        self.n_features_in_ = len(state.names)
        self.__dict__.pop("feature_names_in_", None)
        if state.names.inferred_type == "string":
            self.feature_names_in_ = state.names.to_numpy(dtype=object)

    def _fitted(self) -> State:
        if not hasattr(self, "_state"):
            raise NotFittedError("This Monitor has no reference yet. Call fit(reference) first.")
        return self._state

    def _to_bundle(self) -> Bundle:
        return to_bundle(self._fitted())

    @classmethod
    def _from_bundle(cls, bundle: Bundle) -> Self:
        state = from_bundle(bundle)
        run_length = state.stream.run_length
        monitor = cls(int(run_length) if run_length.is_integer() else run_length)
        monitor._adopt(state)
        return monitor

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
