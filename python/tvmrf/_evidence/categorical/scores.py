"""Evidence from single rows, so that any stretch of them can be judged at the cost of a sum.

Each variable is regressed on its neighbours over many rows. A row's score for the parameter of
features a and b is a's residual times the part of b that a's other regressors do not predict. One
Newton step from the regression turns the scores of some rows into their own estimate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._evidence.categorical.conditional import cautious, regress
from tvmrf._evidence.categorical.logistic import PRIOR
from tvmrf._evidence.categorical.sample import Sample
from tvmrf._runtime.tasks import stop_if_cancelled

# The share of the scores' own squares in their variance, the rest being the model's. It keeps a
# chance meeting of two rare values from looking precise.
_OWN_SHARE = 1 / 3
_NO_INFORMATION = 1e-6  # and less is rounding


@dataclass(frozen=True)
class Regression:
    """Of one feature."""

    residuals: np.ndarray  # (n_rows,)
    variances: np.ndarray
    regressors: np.ndarray  # features
    slopes: np.ndarray

    def sums(
        self, features: np.ndarray, partners: np.ndarray, bounds: np.ndarray, centred: bool
    ) -> np.ndarray:
        """Information, and information times estimate, between bounds: (2, n_parts, n_partners).

        `features` is (n_features, n_rows). If `centred`, each part has an intercept of its own.
        """

        def by_part(terms: np.ndarray) -> np.ndarray:
            return np.add.reduceat(terms, bounds[:-1], axis=-1, dtype=float)

        design = np.vstack([features[self.regressors], np.ones_like(self.variances)])
        weighted, identity = design * self.variances, np.eye(len(design))
        inverse = np.linalg.inv(weighted @ design.T + PRIOR * identity)
        values, slopes = features[partners], np.zeros(len(partners))
        is_seen, mix = values != 0, values @ weighted.T @ inverse
        # A regressor is predicted from the other regressors alone.
        at, member = np.nonzero(partners[:, None] == self.regressors)
        mix[at] = identity[member] - inverse[member] / inverse[member, member, None]
        slopes[at] = self.slopes[member]
        values -= mix.astype(values.dtype) @ design
        if centred:
            weights = is_seen * self.variances
            means = by_part(values * weights) / (by_part(weights) + _NO_INFORMATION)
            values -= np.repeat(means.astype(values.dtype), np.diff(bounds), axis=1)
        values *= is_seen
        spread = (1 - _OWN_SHARE) * self.variances + _OWN_SHARE * self.residuals**2
        information = by_part(values**2 * spread).T
        return np.array([information, by_part(values * self.residuals).T + slopes * information])


def regress_features(sample: Sample, p_values: np.ndarray, variable: int) -> list[Regression]:
    """`p_values` are those of the `screen`."""
    fit, chosen, *_ = regress(sample, variable, p_values[variable])
    residuals, variances = (part.astype(np.float32) for part in fit.residuals())
    return [
        Regression(residuals[u], variances[u], chosen, slopes[: len(chosen)])
        for u, slopes in enumerate(fit.coefficients)
    ]


def estimate(
    regressions: list[Regression],
    features: np.ndarray,
    weights: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    bounds: np.ndarray,
    centred: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Estimates and errors between bounds, (n_parts, n), for the features `a` and `b`, (n,)."""
    sums = np.zeros((2, len(bounds) - 1, len(a)))
    for feature, regression in enumerate(regressions):
        stop_if_cancelled()
        own = np.flatnonzero((a == feature) | (b == feature))
        # The two regressions of a pair see the same rows, so their sums average, not add.
        sums[..., own] += regression.sums(features, a[own] + b[own] - feature, bounds, centred) / 2
    is_known = sums[0] > _NO_INFORMATION
    information = np.where(is_known, sums[0], 1.0)
    spread = np.add.reduceat(features**2 * weights, bounds[:-1], axis=1).T
    independent = spread[:, a] * spread[:, b] / np.add.reduceat(weights, bounds[:-1])[:, None]
    errors = cautious(information, independent + _NO_INFORMATION) ** -0.5
    return sums[1] / information * is_known, np.where(is_known, errors, np.inf)
