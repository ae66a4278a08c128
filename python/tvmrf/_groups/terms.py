"""What each part says about each pair, in terms of Fisher's z of the partial correlation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from tvmrf._groups.series import Series
from tvmrf._groups.units import Units
from tvmrf._runtime.tasks import Runner
from tvmrf._sums.sets import nested_sums


@dataclass(frozen=True)
class Terms:
    i: np.ndarray  # (n_pairs,)
    j: np.ndarray
    estimates: np.ndarray  # (n_parts, n_pairs)
    information: np.ndarray  # the reciprocal variance that the rows imply; 0 where unseen
    diagonal: np.ndarray  # (n_parts, d): the precision's, in the regression that the part shares

    def weights(self, codes: np.ndarray) -> np.ndarray:
        """The reciprocal variances, with that between the parts that share a code added.

        That is the random-effects weight, by the method of moments. It keeps one long recording
        from outweighing many people.
        """
        known = self.information
        total = np.maximum(sum_by(codes, known), 1e-300)
        squares = (known * deviations(self.estimates, known, codes) ** 2).sum(axis=0)
        information = (total - sum_by(codes, known**2) / total).sum(axis=0)
        between = np.maximum(squares - freedom(known, codes), 0) / np.maximum(information, 1e-9)
        return known / (1 + between * known)


def find_terms(series: Series, sets: np.ndarray, units: Units, runner: Runner) -> Terms:
    """The parts with one code in `sets`, (n_parts,), share a regression."""
    values, factors = series.values, series.factors
    found = nested_sums(values, sets[units.part], units.part, runner, factors=factors)
    i, j, seen = found.i, found.j, sum_by(units.part, ~np.isnan(values.T))
    rows = seen[:, i] * seen[:, j] / np.bincount(units.part)[:, None] * ~np.isnan(found.steps)
    shares = rows / np.maximum(sum_by(sets, rows), 1e-300)[sets]
    estimates = found.estimates[sets] + deviations(np.nan_to_num(found.steps), rows, sets)
    return Terms(i, j, estimates, shares * found.errors[sets] ** -2.0, found.diagonal[sets])


def lasting_ratio(terms: Terms, units: Units) -> float:
    """The factor on the variance of a group's mean that is due to neighbouring blocks being alike.

    It is one plus twice their autocorrelations, over all pairs, up to the first that is negative.
    """
    if units.kind != "blocks":
        return 1.0
    group, weights = units.group, terms.information
    residuals = deviations(deviations(terms.estimates, weights, group), weights, units.strata)
    residuals *= np.sqrt(weights)
    residuals /= np.maximum(np.sqrt((residuals**2).mean(axis=0)), 1e-150)
    size, ratio, length = (
        max((residuals**2).sum(axis=1).mean(), 1e-300),
        1.0,
        len(group) / units.n_groups,
    )
    for lag in range(1, int(length) // 2):
        products = np.vecdot(residuals[lag:], residuals[:-lag])[group[lag:] == group[:-lag]]
        if len(products) == 0:
            break
        # Taking out the mean has made independent blocks correlate by -1 / (length - 1).
        alike = products.mean() / size + 1 / (length - 1)
        if alike <= 0:
            break
        ratio += 2 * alike * (1 - lag / length)
    return ratio


def sum_by(codes: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Add up the rows of `terms` that share a code."""
    items = np.arange(len(codes))
    return scipy.sparse.csr_array((np.ones(len(codes), np.float32), (codes, items))) @ terms


def means(estimates: np.ndarray, weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return sum_by(codes, weights * estimates) / np.maximum(sum_by(codes, weights), 1e-300)


def deviations(estimates: np.ndarray, weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return estimates - means(estimates, weights, codes)[codes]


def freedom(weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """(n_pairs,): the parts that saw each pair, less one for each mean."""
    return np.maximum(sum_by(codes, weights > 0) - 1, 0).sum(axis=0, dtype=float)
