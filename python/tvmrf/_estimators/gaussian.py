"""What the Gaussian estimators add to the base: matrices and the held-out likelihood."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from tvmrf._data.held_out import assign_rows
from tvmrf._data.table import as_table
from tvmrf._data.windows import Periods
from tvmrf._estimators.base import Evidence, NetworkEstimator
from tvmrf._estimators.definite import complete_diagonal
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._prepare.marginals import to_normal_scores
from tvmrf._prepare.moments import Moments, refuse_infinity
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.tasks import Runner


class GaussianEstimator(NetworkEstimator):
    """Base of the estimators whose values are entries of a precision matrix."""

    def _publish_gaussian(
        self,
        periods: Periods,
        moments: Moments,
        network: TemporalNetwork,
        evidence: Evidence,
        ranked: bool = False,
    ) -> None:
        self._publish(periods, network, evidence)
        known = np.where(moments.absent, 0.0, moments.share)
        overall = (known * moments.mean).sum(axis=0) / np.maximum(known.sum(axis=0), 1e-300)
        self._mean = np.where(moments.absent, overall, moments.mean)
        self._spread = moments.spread()
        self._shares = periods.sizes if periods.bandwidth is None else np.ones(len(periods))
        self._ranked = ranked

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

        It is the inverse of a positive-definite precision matrix with the network's links, whose
        diagonal is refitted by maximum likelihood. So its variances are the period's own.

        Parameters
        ----------
        t : int
            Position in `times_`.

        Returns
        -------
        ndarray of shape (d, d)
            Finite, symmetric and positive definite, in the data's units.
        """
        check_is_fitted(self, "network_")
        return self._standard_model(t)[1] * np.outer(self._spread[t], self._spread[t])

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of held-out rows, under `covariance`.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or array of shape (n_times, n_rows, d)
            New observations, in any form that `fit` takes. Rows go to periods by `y`, else by
            their dates, else by their relative position. Missing values are integrated out.
        y : array of shape (n_rows,) or (n_times,), optional
            Time labels. One that was not fitted falls to the period that it lies in.

        Returns
        -------
        float
            Log-likelihood per row; higher is better. With ``marginals="rank"`` it is that of the
            rows' normal scores within each period.
        """
        check_is_fitted(self, "network_")
        table = as_table(X, least_columns=0)
        if len(table.names) != self.n_features_in_:
            raise ValueError(
                f"X has {len(table.names)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Use NaN for absent variables."
            )
        nearest = self.bandwidth_ is not None and not self.causal
        periods, fitted = assign_rows(
            table, y, self.times_, self.network_.names, self._shares, nearest
        )
        if self._ranked:
            periods = to_normal_scores(periods, Runner())
        total = 0.0
        for k, t in enumerate(fitted):
            rows = periods.values(k)
            refuse_infinity(rows, periods, k)
            total += self._log_likelihood(rows, int(t))
        return float(total / periods.sizes.sum())

    def _standard_model(self, t: int) -> tuple[np.ndarray, np.ndarray, float]:
        d = self.n_features_in_
        require_memory(48 * d * d, "A dense covariance matrix", "Use network_.precision(t).")
        precision = self.network_.precision(t).toarray()
        return complete_diagonal(precision * np.outer(self._spread[t], self._spread[t]))

    def _log_likelihood(self, rows: np.ndarray, t: int) -> float:
        precision, _, log_determinant = self._standard_model(t)
        scores = (rows - self._mean[t]) / self._spread[t]
        missing = np.isnan(scores)
        scores[missing] = 0.0
        pulled = scores @ precision
        twice = len(rows) * log_determinant - np.vdot(pulled, scores)
        twice -= (~missing).sum(axis=0) @ (np.log(2 * np.pi) + 2 * np.log(self._spread[t]))
        # Integrating out the missing variables leaves the Schur complement of their block.
        incomplete = np.flatnonzero(missing.any(axis=1))
        patterns, which = np.unique(missing[incomplete], axis=0, return_inverse=True)
        for k, pattern in enumerate(patterns):
            block = precision[np.ix_(pattern, pattern)]
            cross = pulled[np.ix_(incomplete[which.ravel() == k], pattern)]
            twice += np.vdot(cross.T, np.linalg.solve(block, cross.T))
            twice -= len(cross) * np.linalg.slogdet(block)[1]
        return float(twice / 2)
