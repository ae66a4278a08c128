"""Parameters over sets with no order, against exhaustive search."""

import itertools

import numpy as np
import pytest

from tvmrf._selection import unordered
from tvmrf._selection.unordered import learn_unordered, likely_values, solve_unordered


def cost(values, estimates, errors, edge, change):
    distinct = set(values)
    misfit = (((values - estimates) / errors) ** 2).sum()
    return misfit + edge * len(distinct - {0.0}) + change * (len(distinct) - 1)


def exhaustive(estimates, errors, edge, change):
    """Every way to give each set a class. Class 0 is zero, and the others take their means."""
    best, weights = np.inf, errors**-2.0
    for classes in map(np.array, itertools.product(*(range(k + 2) for k in range(len(errors))))):
        means = np.bincount(classes, weights * estimates) / (np.bincount(classes, weights) + 1e-300)
        values = np.where(classes > 0, means[classes], 0.0)
        best = min(best, cost(values, estimates, errors, edge, change))
    return best


@pytest.mark.parametrize(("edge", "change"), [(0, 0), (6, 1), (1, 6), (3, 3)])
def test_the_solver_reaches_the_exhaustive_minimum(edge, change):
    g = np.random.default_rng(0)
    estimates, errors = g.normal(0, 2.5, (4, 25)), np.exp(g.normal(0, 0.7, (4, 25)))
    errors[1, ::5] = np.inf
    values = solve_unordered(estimates, errors, edge, change)
    for found, *column in zip(values.T, estimates.T, errors.T, strict=True):
        assert cost(found, *column, edge, change) == pytest.approx(
            exhaustive(*column, edge, change)
        )


def test_an_unseen_set_takes_the_usual_value():
    estimates, errors = np.array([[9.0, np.nan, 0.1, -0.1]]).T, np.array([[1, np.inf, 1, 1]]).T
    assert solve_unordered(estimates, errors, 4, 4).ravel().tolist() == [9, 0, 0, 0]


def test_the_posterior_is_the_sum_over_every_assignment(monkeypatch):
    monkeypatch.setattr(unordered, "_LEVELS", 3)
    g = np.random.default_rng(1)
    estimates, errors = g.normal(0, 3, (3, 6)), g.uniform(0.7, 1.4, (3, 6))
    prior = unordered._starting_prior(estimates, errors, 0)
    found, leads = unordered._infer(estimates, errors, prior), prior.departures()
    variance = errors[..., None] ** 2 + prior.blur
    density = np.exp(-0.5 * (estimates[..., None] - prior.values) ** 2 / variance) / variance**0.5
    total, differs, nonzero = np.zeros(6), np.zeros(6), np.zeros((3, 6))
    for usual, *own in itertools.product(range(7), repeat=4):
        moved = [value for value in own if value != usual]
        none, one, any_ = prior.patterns[:, min(usual, 1)] * (prior.sizes[usual] if usual else 1)
        weight = [none, one / 3 + any_ / 7, any_ / 7, any_ / 7][len(moved)]
        weight = weight * leads[usual, moved].prod() * density[range(3), :, own].prod(axis=0)
        total += weight
        differs += weight * bool(moved)
        nonzero += np.outer(np.array(own) > 0, weight)
    np.testing.assert_allclose(found.differs, differs / total, atol=1e-9)
    np.testing.assert_allclose(found.nonzero, nonzero / total, atol=1e-9)


def test_differences_are_found_in_any_order_of_the_sets():
    g = np.random.default_rng(2)
    truth = np.tile(6.0 * (np.arange(400) < 40), (4, 1))
    truth[1, :5], truth[2, 50:55], truth[:2, 5:10] = 0, -6, 13
    estimates, errors = truth + g.normal(size=truth.shape), np.ones(truth.shape)
    chances = learn_unordered(estimates, errors, 400)
    values = likely_values(estimates, errors, chances)
    assert ((np.ptp(values, axis=0) > 0) == (np.ptp(truth, axis=0) > 0)).all()
    assert ((values != 0) != (truth != 0)).sum() <= 4
    turned = learn_unordered(estimates[::-1], errors, 400)
    np.testing.assert_allclose(turned.differs, chances.differs, atol=1e-9)
