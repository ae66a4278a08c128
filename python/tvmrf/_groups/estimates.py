"""Each group's estimate of each pair, with errors that allow for how the units differ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._groups.terms import Terms, freedom, lasting_ratio, means, sum_by
from tvmrf._groups.units import Units
from tvmrf._prepare.spread import Spread

_PILOT_ROWS = 100  # a group with fewer is too short for a regression of its own
_PRIOR_SQUARES = 20  # imagined ones of the usual size, in each group's own variance


@dataclass(frozen=True)
class GroupEstimates:
    """Arrays are (n_groups, n_pairs), in Fisher's z."""

    i: np.ndarray  # (n_pairs,)
    j: np.ndarray
    diagonal: np.ndarray  # (n_groups, d): the precision's
    values: np.ndarray
    errors: np.ndarray  # as they bear on differences; infinite where the pair was not seen
    # For a normal likelihood: the values with their mean over the groups scaled so that the errors
    # hold for it too, since people who are in several groups make differences surer than levels,
    whitened: np.ndarray
    widened: np.ndarray  # and the errors with room for the doubt about them
    chi_square: np.ndarray  # (n_pairs,): of the groups around their mean


def regression_sets(units: Units) -> np.ndarray:
    """(n_parts,): each group has a regression, but short ones share. They come sorted by size."""
    sizes = np.bincount(units.group[units.part])
    n_short = max((sizes < _PILOT_ROWS).sum(), (np.cumsum(sizes) < _PILOT_ROWS).sum() + 1)
    return np.maximum(units.group - (n_short - 1), 0)


def estimate_groups(terms: Terms, units: Units) -> GroupEstimates:
    group, n_groups = units.group, units.n_groups
    weights = terms.weights(group)
    values, total = (
        means(terms.estimates, weights, group),
        np.maximum(sum_by(group, weights), 1e-300),
    )
    residuals = np.sqrt(weights) * (terms.estimates - values[group])
    # The variance of each group's mean, and of each residual, if people did not differ.
    implied = weights / np.maximum(terms.information, 1e-300)
    variances = sum_by(group, weights * implied) / total / total
    expected = implied * (1 - weights / total[group])
    observed = (residuals**2).sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-300)
    variances *= _relative_variances(residuals, expected * observed, group)[:, None]
    variances = np.where(variances > 0, variances * lasting_ratio(terms, units), np.inf)

    count = freedom(weights, group) * _worth_of_squares(residuals, expected * observed)
    alike = _correlation(residuals, units)
    n_paired = np.count_nonzero(np.bincount(units.unit) > 1)
    mean = means(values, 1 / variances, np.zeros(n_groups, int))[0]
    # A person's mean over the groups tells of the level, and the rest of the differences.
    apart = Spread.learn(
        observed * (1 - alike), count * (1 - n_paired / len(group)), units.least_ratio
    )
    n_units = units.unit.max() + 1
    level = Spread.learn(observed * (1 + (n_groups - 1) * alike), count * n_units / len(group), 1.0)
    squares = ((values - mean) ** 2 / variances).sum(axis=0)
    of_differences = apart.against(squares, n_groups - 1)
    of_level = level.against(mean**2 * (1 / variances).sum(axis=0), 1)
    kept = np.minimum(np.sqrt(of_differences / of_level), 1.0)
    return GroupEstimates(
        terms.i,
        terms.j,
        terms.diagonal[np.searchsorted(group, np.arange(n_groups))],
        values,
        np.sqrt(variances * apart.typical()),
        values - (1 - kept) * mean,
        np.sqrt(variances * of_differences),
        squares / of_differences,
    )


def _relative_variances(
    residuals: np.ndarray, expected: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """(n_groups,): how much more than the others each group's people differ, over all pairs."""
    size = np.maximum(expected.mean(axis=0), 1e-300)
    seen, usual = (
        np.bincount(group, (each / size).sum(axis=1)) for each in (residuals**2, expected)
    )
    return (seen + _PRIOR_SQUARES) / (usual + _PRIOR_SQUARES)


def _worth_of_squares(residuals: np.ndarray, expected: np.ndarray) -> float:
    """In those of normal values. A mean of a few products has heavier tails, and tells less."""
    squares = residuals[expected > 1e-9] ** 2 / expected[expected > 1e-9]
    return 2 / max(float(squares.var()), 2.0) if len(squares) else 1.0


def _correlation(residuals: np.ndarray, units: Units) -> np.ndarray:
    """(n_pairs,): the mean correlation between two groups' errors, through the people in both."""
    own = (residuals**2).sum(axis=0)
    shared = (sum_by(units.unit, residuals) ** 2).sum(axis=0) - own
    return shared / np.maximum(own * (units.n_groups - 1), 1e-300)
