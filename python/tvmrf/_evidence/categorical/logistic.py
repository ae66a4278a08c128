"""Multinomial logistic regression with the curvature that standard errors need.

scikit-learn's gives neither the Hessian nor a choice of how the classes are coded.
"""

from __future__ import annotations

import numpy as np

# Prior precisions. One unit of a parameter multiplies an odds ratio by e^4, so both are weak.
PRIOR = 1.0
INTERCEPT_PRIOR = 0.05
MAX_STEPS = 50
# Newton's method stops within about a hundredth of a standard error of the optimum.
TOLERANCE = 1e-4


class LogisticFit:
    """The fit of P(class c | x) proportional to exp(contrasts[c] @ (intercept + coefficients @ x)).

    `coefficients` and their `variances` have shape (n_contrasts, n_predictors).
    """

    def __init__(
        self,
        predictors: np.ndarray,
        classes: np.ndarray,
        contrasts: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        # Rows run along the last axis of every array, which keeps numpy's inner loops long.
        self._design = np.ascontiguousarray(np.vstack([np.ones(len(weights)), predictors.T]))
        self._response = np.ascontiguousarray(contrasts[classes].T)
        self._contrasts, self._weights = contrasts, weights
        self._prior = np.append(INTERCEPT_PRIOR, np.full(predictors.shape[1], PRIOR))
        solution = np.zeros((contrasts.shape[1], len(self._design)))
        loss, probabilities = self._loss(solution)
        for _ in range(MAX_STEPS):
            gradient = self._linearise(solution, probabilities)
            step = (self._covariance @ gradient.ravel()).reshape(solution.shape)
            if np.vdot(step, gradient) < TOLERANCE:
                break
            while (trial := self._loss(solution + step))[0] > loss:
                step /= 2
            solution, (loss, probabilities) = solution + step, trial
        self.coefficients = solution[:, 1:]
        self.variances = self._covariance.diagonal().reshape(solution.shape)[:, 1:]

    def try_adding(self, columns: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One-step estimates and variances of each coefficient, were it alone added to the fit."""
        scores = self._residuals @ columns
        information = np.einsum("uun->un", self._curvature) @ squares
        informed = information > 0
        for u, curvature in enumerate(self._curvature):
            shared = self._weighted_design(curvature) @ columns
            information[u] -= np.einsum("ij,ij->j", shared, self._covariance @ shared)
        precision = np.maximum(information, 0) + PRIOR
        return scores / precision, np.where(informed, 1 / precision, np.inf)

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's weighted residuals and their variances: both (n_contrasts, n_rows)."""
        return self._residuals, np.einsum("uun->un", self._curvature)

    def _loss(self, solution: np.ndarray) -> tuple[float, np.ndarray]:
        linear = solution @ self._design
        logits = self._contrasts @ linear
        largest = logits.max(axis=0)
        odds = np.exp(logits - largest)
        total = odds.sum(axis=0)
        surprise = largest + np.log(total) - (self._response * linear).sum(axis=0)
        return self._weights @ surprise + (self._prior * solution**2).sum() / 2, odds / total

    def _linearise(self, solution: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """Store the residuals, curvature and inverse Hessian here; return the descent gradient."""
        mean = self._contrasts.T @ probabilities
        products = np.einsum("cu,cv->uvc", self._contrasts, self._contrasts)
        self._residuals = self._weights * (self._response - mean)
        self._curvature = self._weights * (products @ probabilities - mean[:, None] * mean)
        blocks = [self._design @ self._weighted_design(row).T for row in self._curvature]
        hessian = np.vstack(blocks) + np.diag(np.tile(self._prior, len(solution)))
        self._covariance = np.linalg.inv(hessian)
        return self._residuals @ self._design.T - self._prior * solution

    def _weighted_design(self, curvature: np.ndarray) -> np.ndarray:
        return (curvature[:, None] * self._design).reshape(-1, len(self._weights))
