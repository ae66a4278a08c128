"""`RecurringGMRF`: the estimator of states that recur."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from tvmrf._network.bundle import Bundle, write_bundle
from tvmrf._network.findings import TYPES
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._prepare.types import recognise
from tvmrf._runtime.backend import open_runner
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import Message, Option, Wording, warn
from tvmrf._runtime.options import is_auto, is_number
from tvmrf._runtime.tasks import single_threaded_blas
from tvmrf._states import text
from tvmrf._states.columns import Columns
from tvmrf._states.findings import Findings
from tvmrf._states.layout import Layout, fitted_layout, new_layout, sample_of
from tvmrf._states.outcome import conclude, sorts_subjects
from tvmrf._states.page import page_of
from tvmrf._states.picture import picture_of
from tvmrf._states.sample import Sample
from tvmrf._states.search import FEWEST_ROWS, MOST_STATES, find_states
from tvmrf._states.storage import from_bundle, to_bundle
from tvmrf._states.subjects import with_subjects
from tvmrf.plot._states import Picture

_BYTES_A_PAIR = 200  # in each state: its dense matrices, and the estimates of all pairs


class RecurringGMRF(BaseEstimator):
    """Gaussian networks of states that recur, such as task and rest, or a machine's modes.

    A hidden Markov chain moves between states. They share one sparse network, and differ in few
    links, levels, scales or memories. A single visit may be far too short to show its network,
    since the evidence is pooled over all visits.

    Parameters
    ----------
    n_states : int or "auto", default="auto"
        The number of states. "auto" takes the number that explains the rows best for its price,
        up to 12. A steady series has one.
    types : "auto" or dict, default="auto"
        The types of some columns, by name: "continuous", "binary", "ordinal", "count" or "angle".
        The others are recognised from their values.
    n_jobs : int or None, default=-1
        Cores to use, as in scikit-learn. The result does not depend on it.

    Attributes
    ----------
    labels_ : ndarray of shape (n_rows,)
        Each row's likeliest state, in the order given. State 0 has the most rows.
    n_states_ : int
        The number of states.
    transition_matrix_ : ndarray of shape (n_states, n_states)
        The probability that a row in one state (the row) is followed by another (the column).
    means_ : DataFrame of shape (n_states, d)
        The mean of each variable over the rows of each state.
    types_ : Series of shape (d,)
        The type that each column was taken for.
    n_features_in_ : int
        The number of variables, d.
    feature_names_in_ : ndarray of shape (d,)
        Their names, if all are strings.

    Examples
    --------
    >>> import numpy as np, tvmrf
    >>> X = np.random.default_rng(0).normal(size=(1200, 4))
    >>> X[:, 1] += X[:, 0] * (np.arange(1200) // 50 % 2)
    >>> tvmrf.RecurringGMRF().fit(X).n_states_
    2
    """

    _found: Findings

    def __init__(
        self, n_states: int | str = "auto", *, types: Any = "auto", n_jobs: int | None = -1
    ) -> None:
        self.n_states = n_states
        self.types = types
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None, *, subjects: Any = None) -> Self:
        """Find the states.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or a list of such
            The observations, with NaN where one is missing. An index of times orders the rows, and
            no visit runs across a gap in it, or from one table of a list to the next.
        y : None
            Ignored.
        subjects : array of shape (n_rows,), or the name of a column or index level, optional
            Whose each row is. Subjects share the states, each with its own visits, means and
            scales.

        Returns
        -------
        self
            The fitted estimator.
        """
        count = _check_count(self.n_states)
        layout, periods, notes = fitted_layout(X, subjects)
        names, coder = periods.names, periods.rows.coder
        n_rows, d = len(layout.positions), len(names)
        _check_rows(n_rows, count)
        require_memory(
            8 * n_rows * d + _BYTES_A_PAIR * d * d * (count or 2),
            f"A search for states among {d:,} variables",
            "Use fewer variables.",
        )
        with open_runner(self.n_jobs, n_rows * d) as runner:
            types = recognise(periods, self.types)
            stated = {} if is_auto(self.types) else dict(self.types)
            columns, values, doubts = Columns.learn(layout, names, types, stated)
            fit = find_states(sample_of(layout, values, runner.n_threads), count)
            notes += doubts + _check_states(fit.labels, count)
            notes += sorts_subjects(fit.labels, layout.subject)
            self._publish(conclude(fit, layout, names, coder, columns, notes))
        for note in notes:
            warn(note)
        return self

    def fit_predict(self, X: Any, y: Any = None, *, subjects: Any = None) -> np.ndarray:
        """Find the states, and return `labels_`.

        Parameters
        ----------
        X, y, subjects
            As in `fit`.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        return self.fit(X, subjects=subjects).labels_

    def predict(self, X: Any, *, subjects: Any = None) -> np.ndarray:
        """Return each row's likeliest state.

        Parameters
        ----------
        X, subjects
            As in `predict_proba`.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        return self.predict_proba(X, subjects=subjects).argmax(axis=1)

    def predict_proba(self, X: Any, *, subjects: Any = None) -> np.ndarray:
        """Return each row's probability of each state, given the rows before it and after it.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or a list of such
            Rows with the columns of the fit.
        subjects : array of shape (n_rows,), or the name of a column or index level, optional
            A column that `fit` was told of is found again. A subject that the fit did not see gets
            means and scales from its own rows.

        Returns
        -------
        ndarray of shape (n_rows, n_states)
            In the order given.
        """
        with single_threaded_blas():
            layout, sample = self._read(X, subjects)
            return layout.as_given(self._found.labeller.posterior(sample).probabilities)

    def score(self, X: Any, y: Any = None, *, subjects: Any = None) -> float:
        """Return the mean log-likelihood of rows, so that `GridSearchCV` can compare fits.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or a list of such
            Rows with the columns of the fit. Missing cells are integrated out.
        y : None
            Ignored.
        subjects : array of shape (n_rows,), or the name of a column or index level, optional
            As in `predict_proba`.

        Returns
        -------
        float
            Per row, in the data's units; higher is better.
        """
        with single_threaded_blas():
            layout, sample = self._read(X, subjects)
            total = self._found.model.posterior(sample).log_densities.sum()
        cells = sample.lag_sums(np.zeros(sample.width), np.ones(len(sample)))[0]
        return float(total + self._found.columns.log_jacobian(layout, cells)) / len(sample)

    def network(self, state: int) -> TemporalNetwork:
        """Return one state's network.

        Parameters
        ----------
        state : int
            Its number, from 0.

        Returns
        -------
        TemporalNetwork
            It has one period. Where series have a memory, the links are those of their innovations.
        """
        found = self._fitted()
        if not (is_number(state) and state in range(found.n_states)):
            raise ValueError(f"There is no state {state!r}: they are 0 to {found.n_states - 1}.")
        return found.network(int(state))

    def differences(self, fdr: float | None = 0.1) -> pd.DataFrame:
        """List the links that differ between the states, the surest first.

        Parameters
        ----------
        fdr : float or None, default=0.1
            The largest expected share of false rows. None lists every pair that more likely
            differs than not; no other pair is ever listed.

        Returns
        -------
        DataFrame of shape (n_differences, n_states + 3)
            ``source`` and ``target``, each state's partial correlation under its number, and the
            ``probability`` that the pair differs.
        """
        return self._fitted().differences(fdr)

    def visits(self) -> pd.DataFrame:
        """List the unbroken stays in one state, by subject and in time order.

        Returns
        -------
        DataFrame
            ``subject`` if there are any, ``state``, the times of the first and last row as
            ``start`` and ``end``, and ``n_rows``.
        """
        return self._fitted().visit_table()

    def occupancy(self) -> pd.DataFrame:
        """Say how much time each subject spent in each state.

        Returns
        -------
        DataFrame of n_subjects * n_states rows
            ``subject`` if there are any, ``state``, its ``share`` of the subject's rows,
            ``n_visits``, and ``mean_visit`` in rows, which is NaN if there was none.
        """
        return self._fitted().occupancy()

    def summary(self) -> str:
        """Say in words how often each state occurs, and what sets it apart.

        Returns
        -------
        str
        """
        return text.summary(self._fitted())

    def report(self, path: str | os.PathLike[str], *, data: bool = True) -> None:
        """Write a page with the states, the data and the networks: one HTML file, for offline use.

        Parameters
        ----------
        path : str or path-like
            Where to write, by convention ending in ``.html``.
        data : bool, default=True
            Draw the data under the states. The page then holds a thinned copy of them.
        """
        page_of(self._fitted(), with_data=data).write(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model, with a thinned copy of the data, for `tvmrf.load` to read.

        Parameters
        ----------
        path : str or path-like
            Where to write, by convention ending in ``.npz``.
        """
        found, options = self._fitted(), self.get_params()
        if not is_auto(self.types):  # By position, since a name need not be text.
            options["types"] = [dict(self.types).get(name) for name in found.names]
        write_bundle(to_bundle(found, options), path)

    @classmethod
    def _from_bundle(cls, bundle: Bundle) -> Self:
        model, found = cls(**bundle.header["options"]), from_bundle(bundle)
        if not is_auto(model.types):
            pairs = zip(found.names, model.types, strict=True)
            model.types = {name: kind for name, kind in pairs if kind}
        model._publish(found)
        return model

    def _publish(self, found: Findings) -> None:
        self._found = found
        self.labels_ = found.labels.copy()
        self.n_states_ = found.n_states
        self.transition_matrix_ = found.labeller.chain.transitions.copy()
        states = pd.RangeIndex(found.n_states, name="state")
        self.means_ = pd.DataFrame(found.means, states, found.names, copy=True)
        self.types_ = pd.Series(np.array(TYPES)[found.columns.types], found.names, name="type")
        self.n_features_in_ = len(found.names)
        self.__dict__.pop("feature_names_in_", None)
        if found.names.inferred_type == "string":
            self.feature_names_in_ = found.names.to_numpy(dtype=object)

    def _fitted(self) -> Findings:
        check_is_fitted(self, "labels_")
        return self._found

    def _picture(self) -> Picture:
        return picture_of(self._fitted())

    def _read(self, X: Any, subjects: Any) -> tuple[Layout, Sample]:
        found = self._fitted()
        layout = new_layout(X, subjects, found.names, found.coder)
        sample = sample_of(layout, found.columns.apply(layout, found.names))
        sample = replace(sample, order=found.order)
        if len(found.offsets) == 1:
            return layout, sample
        known = np.full(len(sample.offsets), -1)
        if layout.subjects is not None and found.subjects is not None:
            known = found.subjects.get_indexer(layout.subjects)
        spreads = np.where(known[:, None] < 0, 1.0, found.spreads[known])
        sample = replace(sample, offsets=found.offsets[known], spreads=spreads)
        return layout, with_subjects(sample, found.labeller, known < 0)

    def __str__(self) -> str:
        return f"{self!r}\n{self.summary()}" if hasattr(self, "labels_") else repr(self)

    def __getstate__(self) -> dict[str, Any]:
        # Plain arrays and labels, so that no pickle depends on a private class.
        state = dict(super().__getstate__())
        if "_found" in state:
            state["_found"] = vars(to_bundle(self._found, {}))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_found" in state:
            state = state | {"_found": from_bundle(Bundle(**state["_found"]))}
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags


def _check_count(n_states: Any) -> int | None:
    if is_auto(n_states):
        return None
    if not (is_number(n_states) and n_states >= 1 and float(n_states).is_integer()):
        rule = f" must be 'auto' or a whole number, 1 or more: {n_states!r}."
        raise ValueError(Message(Option("n_states"), rule))
    return int(n_states)


def _check_rows(n_rows: int, count: int | None) -> None:
    if n_rows < 3:
        subject = Wording(f"X has {n_rows} sample(s)", f"The table has {n_rows} row(s) to fit")
        raise ValueError(Message(subject, ", too few rows: 3 are needed."))
    if count is not None and count > (most := max(n_rows // FEWEST_ROWS, 1)):
        problem = (
            f" is more than {n_rows:,} rows can bear: a state needs {FEWEST_ROWS} rows at the "
            f"very least. Ask for at most {most:,}, or leave the number to the data."
        )
        raise ValueError(Message(Option("n_states", count), problem))


def _check_states(labels: np.ndarray, count: int | None) -> list[str]:
    """Refuse states that hold no rows, and return a warning if more may have been found."""
    filled = np.count_nonzero(np.bincount(labels))
    if count is not None and filled < count:
        problem = (
            f" is more than these rows can bear: only {filled} of the states would hold any. "
            "Ask for fewer, or leave the number to the data."
        )
        raise ValueError(Message(Option("n_states", count), problem))
    if count is None and filled == MOST_STATES:
        advice = f"The search stopped at {MOST_STATES} states. The data may drift, not recur. Set "
        return [Message(advice, Option("n_states"), " for more or fewer.")]
    return []
