"""The backward mapping that conditions each variable on the others.

The inverse covariance of the features finds neighbours well, but its entries are not the model's
parameters: they move when a nearby link or a frequency does, which would be reported as change.
So it only chooses whom to condition on, and logistic regressions give the parameters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from tvmrf._evidence.categorical.logistic import PRIOR, LogisticFit
from tvmrf._evidence.categorical.sample import Sample, readout_of
from tvmrf._runtime.tasks import stop_if_cancelled

ROWS_PER_PARAMETER = 10
# Share of its rows that a regression keeps, however many of the neighbours have gaps.
MIN_COMPLETE_SHARE = 0.1
_MISSED = 0.05  # the chance that a regression which lacks no neighbour is given another
_ADDED_AT_ONCE, _MOST_ROUNDS = 2, 6  # few at once, since one may explain the rest
_RAREST = 0.01  # of a category's usual frequency: added to each, so that its logarithm is finite


def conditional_mapping(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Estimate parameters by regressing each variable on its likely neighbours.

    The inverse covariance of the features proposes the neighbours, generously. A multinomial
    logistic regression on them estimates their parameters, and one Newton step from zero
    estimates those of every other variable. A standard normal prior keeps all of them finite.

    Parameters
    ----------
    sample : Sample
        One period's rows.

    Returns
    -------
    estimates : ndarray of shape (n_features, n_features)
        The parameters, averaged over the two regressions that estimate each.
    standard_errors : ndarray of shape (n_features, n_features)
        Their standard errors, infinite where a feature does not vary.
    """
    owners, varies = sample.owners, sample.features.any(axis=0)
    p_values = screen(sample)
    estimates, precisions = np.zeros((2, len(owners), len(owners)))
    for variable in np.unique(owners[varies]):
        stop_if_cancelled()
        *_, values, variances = regress(sample, variable, p_values[variable])
        estimates[owners == variable] = values
        precisions[owners == variable] = 1 / variances
    # The two regressions of a pair see the same rows, so their precisions average, not add.
    total = (precisions + precisions.T) * np.outer(varies, varies)
    weighted = estimates * precisions
    with np.errstate(divide="ignore", invalid="ignore"):
        estimates = np.where(total > 0, (weighted + weighted.T) / total, 0.0)
        return estimates, cautious(total / 2, _independent(sample)) ** -0.5


class NodeFit(NamedTuple):
    """One variable's regression. Its first predictors are the `chosen` features."""

    fit: LogisticFit
    chosen: np.ndarray
    values: np.ndarray  # (n_contrasts, n_features): of each feature, were it added to the chosen
    variances: np.ndarray


def regress(sample: Sample, variable: int, p_values: np.ndarray) -> NodeFit:
    """Regress a variable on its likely neighbours. `p_values` is its row of the `screen`.

    The screen misses neighbours that many others resemble, as in a bloc of voters. Those that the
    regression leaves plainly unexplained are added, or their dependence would show as links.
    """
    d, owners, features = len(p_values), sample.owners, sample.features
    classes, contrasts = sample.codes[:, variable], sample.contrasts[variable]
    order = np.argsort(p_values, kind="stable")
    neighbours = _affordable(sample, variable, order[p_values[order] < min(1 / d, 0.1)])
    # Past the level at which chance alone would pass any pair, a neighbour is surely real.
    weights = _complete_rows(sample, variable, neighbours[p_values[neighbours] < 0.05 / d**2])
    tendency = _own_tendency(sample, variable)
    freedom = np.maximum(np.bincount(owners, minlength=d) * contrasts.shape[1], 1)
    for _ in range(_MOST_ROUNDS):
        chosen = np.flatnonzero(np.isin(owners, neighbours))
        fit = LogisticFit(np.hstack([features[:, chosen], tendency]), classes, contrasts, weights)
        values, variances = fit.try_adding(features, sample.squares)
        left = special.chdtrc(freedom, np.bincount(owners, (values**2 / variances).sum(axis=0), d))
        left[[variable, *neighbours]] = 1.0
        best = np.argsort(left, kind="stable")[:_ADDED_AT_ONCE]
        grown = _affordable(sample, variable, np.append(neighbours, best[left[best] < _MISSED / d]))
        if len(grown) == len(neighbours):
            break
        neighbours = grown
    values[:, chosen] = fit.coefficients[:, : len(chosen)]
    variances[:, chosen] = fit.variances[:, : len(chosen)]
    return NodeFit(fit, chosen, values, variances)


def _own_tendency(sample: Sample, variable: int) -> np.ndarray:
    """The log-odds that each row's frequencies give the variable's features, if those differ.

    They get slopes of their own, since log-odds given the neighbours are wider than marginal ones.
    """
    if variable not in (sample.frequencies or {}):
        return np.zeros((len(sample.codes), 0))
    assert sample.frequencies is not None
    frequencies = sample.frequencies[variable]
    logs = np.log(frequencies + _RAREST * (frequencies.mean(axis=0) + _RAREST))
    return (logs - logs.mean(axis=0)) @ readout_of(sample.contrasts[variable]).T


def _independent(sample: Sample) -> np.ndarray:
    spread = sample.weights @ sample.squares
    return np.outer(spread, spread) / sample.weights.sum() + PRIOR


def cautious(precisions: np.ndarray, independent: np.ndarray) -> np.ndarray:
    """Lower the precisions that exceed what `independent` variables would give.

    Two rare values that meet by chance give a large estimate that also looks precise. The
    likelihood ratio against zero goes by the curvature a third of the way back to independence.
    """
    return np.minimum(precisions, np.cbrt(precisions**2 * independent))


def screen(sample: Sample) -> np.ndarray:
    """Rough p-values, shape (d, d), for the partial correlations between variables' features."""
    size, d = sample.weights.sum(), len(sample.contrasts)
    varies = sample.features.any(axis=0)
    scaled = sample.features[:, varies] * np.sqrt(sample.weights)[:, None]
    scaled /= np.linalg.norm(scaled, axis=0)
    correlation = scaled.T @ scaled
    ridge = len(correlation) / size
    inverse = np.linalg.inv(correlation + ridge * np.eye(len(correlation)))
    spread = inverse.diagonal() - ridge * (inverse**2).sum(axis=0)
    membership = (sample.owners[varies, None] == np.arange(d)).astype(float)
    chi_square = membership.T @ (size * inverse**2 / np.outer(spread, spread)) @ membership
    widths = membership.sum(axis=0)
    np.fill_diagonal(chi_square, 0)
    return special.chdtrc(np.maximum(np.outer(widths, widths), 1), chi_square)


def _affordable(sample: Sample, variable: int, order: np.ndarray) -> np.ndarray:
    """The first of these neighbours, as many as the rows can fit."""
    widths = np.bincount(sample.owners, minlength=len(sample.contrasts))
    size = sample.weights[sample.codes[:, variable] >= 0].sum()
    before = np.cumsum(widths[order]) - widths[order]
    return order[before * widths[variable] * ROWS_PER_PARAMETER <= size]


def _complete_rows(sample: Sample, variable: int, neighbours: np.ndarray) -> np.ndarray:
    """Row weights, zero where the variable or a neighbour is missing.

    Filling in a neighbour instead would let dependence leak through it, as a false link.
    """
    weights = sample.weights * (sample.codes[:, variable] >= 0)
    fewest = MIN_COMPLETE_SHARE * weights.sum()
    for neighbour in neighbours:
        remaining = weights * (sample.codes[:, neighbour] >= 0)
        if remaining.sum() >= fewest:
            weights = remaining
    return weights
