"""What the Gaussian estimators add to the base: matrices and the held-out likelihood."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from tvmrf._data.coder import ROUTING, Coder
from tvmrf._data.held_out import assign_rows, share_a_clock
from tvmrf._data.rows import Rows
from tvmrf._data.table import as_table
from tvmrf._data.windows import Periods
from tvmrf._estimators.base import Evidence, NetworkEstimator
from tvmrf._estimators.likelihood import log_densities
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._prepare.marginals import to_normal_scores
from tvmrf._prepare.moments import refuse_infinity
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import warn
from tvmrf._runtime.tasks import Runner
from tvmrf._solvers.dense import complete_diagonal


class GaussianEstimator(NetworkEstimator):
    """Base of the estimators whose values are entries of a precision matrix."""

    # Defaults for estimators that were pickled before these existed.
    _coder: Coder | None = None
    _ranked = False
    _is_definite = False

    def __dir__(self) -> list[str]:
        """scikit-learn's `dir`, and its display in a notebook, read every name that is listed."""
        return [n for n in object.__dir__(self) if n != "precision_" and hasattr(self, n)]

    def _publish_gaussian(
        self,
        periods: Periods,
        network: TemporalNetwork,
        evidence: Evidence,
        mean: np.ndarray,
        spread: np.ndarray,
    ) -> None:
        """`mean` and `spread`, the standard deviations, are (n_times, d)."""
        self._publish(periods, network, evidence)
        self._mean, self._spread, self._coder = mean, spread, periods.rows.coder
        self._shares = periods.sizes if periods.bandwidth is None else np.ones(len(periods))

    @property
    def precision_(self) -> np.ndarray:
        """The dense precision matrices, of shape (n_times, d, d), built on each access."""
        check_is_fitted(self, "network_")
        try:
            return self.network_.to_dense()
        except MemoryError as error:
            raise MemoryError(f"{error} The sparse result is in network_.") from None

    def covariance(self, t: int) -> np.ndarray:
        """Return the model's covariance matrix at one time.

        For `PenalizedGMRF` it is the inverse of the precision matrix, plus what the factors add.
        The paper's estimates need not be positive definite, so there the links are kept and the
        diagonal is refitted by maximum likelihood, which gives the period's own variances.

        Parameters
        ----------
        t : int
            Position in `times_`.

        Returns
        -------
        ndarray of shape (d, d)
            Finite, symmetric and positive definite. It is in the data's units, or with
            ``marginals="rank"`` in those of the normal scores.
        """
        check_is_fitted(self, "network_")
        return self._standard_model(t)[1] * np.outer(self._spread[t], self._spread[t])

    def score(
        self, X: Any, y: Any = None, *, subjects: Any = None, covariates: Any = None
    ) -> float:
        """Return the mean of `score_samples`, so that `GridSearchCV` can tune by likelihood.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or array of shape (n_times, n_rows, d)
            New observations.
        y : array of shape (n_rows,) or (n_times,), optional
            Their time labels.
        subjects, covariates : array, optional
            As in `score_samples`.

        Returns
        -------
        float
            Log-likelihood per row; higher is better.
        """
        return float(self.score_samples(X, y, subjects=subjects, covariates=covariates).mean())

    def score_samples(
        self, X: Any, y: Any = None, *, subjects: Any = None, covariates: Any = None
    ) -> np.ndarray:
        """Return the Gaussian log-likelihood of each held-out row, under `covariance`.

        A row's mean is the fitted one at its time, plus any effects of its subject, covariates,
        season and lagged links, and its scale is its subject's own. With ``marginals="rank"``,
        normal scores within each period are scored, under the model's correlations.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or array of shape (n_times, n_rows, d)
            New observations, in any form that `fit` takes. Rows go to periods by `y`, else by
            their dates or by the row numbers that a slice of the fitted frame keeps, else by
            their relative position. Missing values are integrated out.
        y : array of shape (n_rows,) or (n_times,), optional
            Time labels. One that was not fitted falls to the period that it lies in.
        subjects, covariates : array, optional
            Needed if `fit` was given arrays for them. Named columns are found in `X` again.
            `GridSearchCV` passes arrays on only if scikit-learn's metadata routing is enabled.

        Returns
        -------
        ndarray of shape (n_rows,)
            In the order of the rows of `X`, with the periods of split input end to end.
        """
        check_is_fitted(self, "network_")
        table = as_table(
            X, least_columns=0, subjects=subjects, covariates=covariates, coder=self._coder
        )
        if len(table.names) != self.n_features_in_:
            raise ValueError(
                f"X has {len(table.names)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Use NaN for absent variables."
            )
        named = None if self._coder is None else self._coder.subjects
        if named is not None and len(named) > 1 and table.subjects is None:
            warn(
                "The model has a mean for each subject, but these rows name none: pass subjects. "
                + ROUTING
            )
        nearest = self.bandwidth_ is not None and not self.causal
        periods, fitted = assign_rows(
            table, y, self.times_, self.network_.names, self._shares, nearest, self._coder
        )
        if self._ranked:
            periods = to_normal_scores(periods, Runner())
        parts = [periods.values(k) for k in range(len(periods))]
        for k, rows in enumerate(parts):
            refuse_infinity(rows, periods, k)
        period = np.repeat(fitted, [len(rows) for rows in parts])
        labels = periods.rows.labels
        is_timed = y is not None or isinstance(labels, pd.DatetimeIndex)
        is_timed |= share_a_clock(labels, self.times_, self._coder)
        is_timed |= not isinstance(labels, pd.RangeIndex) and bool(
            self._coder and self._coder.is_timed
        )
        centred = np.concatenate(parts) - self._means(labels if is_timed else None, period)
        left = self._innovations(centred, periods.rows, period)
        own = self._own_scales(periods.rows)
        stretch = np.vecdot(np.log(own), ~np.isnan(left))
        left, scores = left / own, np.empty(len(left))
        for t in np.unique(fitted):
            precision, _, log_determinant = self._standard_model(t)
            spread = np.ones(self.n_features_in_) if self._is_standard else self._spread[t]
            found = log_densities(left[period == t] / spread, precision, log_determinant, spread)
            scores[np.asarray(periods.rows.positions)[period == t]] = found - stretch[period == t]
        return scores

    @property
    def _is_standard(self) -> bool:
        """Whether held-out normal scores are taken as they are. The first release rescaled them."""
        return self._ranked and self._is_definite

    def _means(self, times: pd.Index | None, period: np.ndarray) -> np.ndarray:
        """(n_rows, d), for rows that fall in these periods."""
        return self._mean[period] * (not self._is_standard)

    def _innovations(self, centred: np.ndarray, rows: Rows, period: np.ndarray) -> np.ndarray:
        """What is left of rows, (n_rows, d), once all that the model predicts is taken out."""
        return centred

    def _own_scales(self, rows: Rows) -> np.ndarray:
        """The scales of each row's subject over the common ones; it broadcasts to (n_rows, d)."""
        return np.ones(self.n_features_in_)

    def _standard_model(self, t: int) -> tuple[np.ndarray, np.ndarray, float]:
        """The precision, its inverse and its log-determinant, in units of `_spread`."""
        return complete_diagonal(self._dense_precision(t))

    def _dense_precision(self, t: int) -> np.ndarray:
        d = self.n_features_in_
        require_memory(48 * d * d, "A dense covariance matrix", "Use network_.precision(t).")
        return self.network_.precision(t).toarray() * np.outer(self._spread[t], self._spread[t])
