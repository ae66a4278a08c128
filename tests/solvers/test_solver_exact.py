"""The solvers' objectives against exhaustive search, and against scipy's MILP and LP."""

from itertools import pairwise, product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from tvmrf import objective, solve_bounds, solve_l1, solve_penalized

ALPHAS = [0.0, 0.1, 1 / 3, 0.5, 0.7, 0.9, 1.0]
ALGORITHMS = ["auto", "dag"]


def grid_bounds(rng, shape, unknown=0.0):
    """Small integers, so that intervals often touch and costs often tie."""
    lower = rng.integers(-3, 3, shape).astype(float)
    upper = lower + rng.integers(0, 4, shape)
    lower[rng.random(shape) < unknown] = -np.inf
    upper[rng.random(shape) < unknown] = np.inf
    return lower, upper


def assert_feasible(theta, lower, upper):
    assert np.isfinite(theta).all()
    assert (lower <= theta).all() and (theta <= upper).all()


def splits(n_times):
    for cuts in product([False, True], repeat=n_times - 1):
        yield list(pairwise([0, *(t + 1 for t, cut in enumerate(cuts) if cut), n_times]))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("n_times", [1, 2, 3, 7])
def test_bounds_match_exhaustive_search(n_times, alpha, algorithm):
    lower, upper = grid_bounds(np.random.default_rng(n_times), (n_times, 2000), unknown=0.1)
    costs, nonzeros = [], []
    for runs in splits(n_times):
        count, feasible = 0, True
        for start, stop in runs:
            low, high = lower[start:stop].max(0), upper[start:stop].min(0)
            feasible &= low <= high
            count += (stop - start) * ((low > 0) | (high < 0))
        costs.append(np.where(feasible, (1 - alpha) * count + alpha * (len(runs) - 1), np.inf))
        nonzeros.append(count)
    best = np.min(costs, axis=0)

    theta = solve_bounds(lower, upper, alpha, algorithm=algorithm)
    assert_feasible(theta, lower, upper)
    assert objective(theta, alpha) == pytest.approx(best.sum(), abs=1e-8)
    fewest = np.where(costs < best + 1e-9, nonzeros, n_times).min(0)
    np.testing.assert_array_equal(np.count_nonzero(theta, axis=0), fewest)


def magnitude_constraints(n_times, big):
    """Rows of ``|D theta| <= big * slack``, for D the values and then their differences."""
    identity = np.eye(n_times)
    operator = np.vstack([identity, np.diff(identity, axis=0)])
    slack = -big * np.eye(len(operator))
    return np.block([[operator, slack], [-operator, slack]])


def slack_costs(n_times, alpha):
    return np.repeat([0, 1 - alpha, alpha], [n_times, n_times, n_times - 1])


@pytest.mark.parametrize("alpha", ALPHAS)
def test_bounds_match_milp(alpha):
    rng = np.random.default_rng(1)
    for n_times in [1, 2, 5, 8, 10, 12, 14]:
        lower, upper = grid_bounds(rng, n_times)
        n_flags = 2 * n_times - 1
        result = milp(
            slack_costs(n_times, alpha),
            constraints=LinearConstraint(magnitude_constraints(n_times, big=10), ub=0),
            integrality=np.repeat([0, 1], [n_times, n_flags]),
            bounds=Bounds(np.r_[lower, np.zeros(n_flags)], np.r_[upper, np.ones(n_flags)]),
            options={"mip_rel_gap": 0},
        )
        for algorithm in ALGORITHMS:
            theta = solve_bounds(lower, upper, alpha, algorithm=algorithm)
            assert objective(theta, alpha) == pytest.approx(result.fun, abs=1e-4)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("radius", [0.5, 1.5, 3.0])
def test_sweep_and_dag_agree_on_long_series(alpha, radius):
    rng = np.random.default_rng(2)
    midpoints = rng.normal(size=(1500, 12)) + rng.normal(size=(1500, 12)).cumsum(0) / 10
    lower, upper = midpoints - radius, midpoints + radius
    sweep, dag = (solve_bounds(lower, upper, alpha, algorithm=name) for name in ALGORITHMS)
    assert_feasible(sweep, lower, upper)
    assert_feasible(dag, lower, upper)
    assert objective(sweep, alpha) == pytest.approx(objective(dag, alpha), abs=1e-8)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.95])
def test_theorem_one_recovers_supports_and_bounds_the_error(alpha, algorithm):
    rng = np.random.default_rng(3)
    shape = (30, 400)
    radius = rng.uniform(0.05, 0.25, (shape[0], 1))
    # Whole numbers keep every value and every change at least four radii from zero.
    levels = rng.integers(-2, 3, shape)
    last_change = np.maximum.accumulate(np.arange(30)[:, None] * (rng.random(shape) < 0.2))
    truth = np.take_along_axis(levels, last_change, axis=0)
    proxy = truth + radius * rng.uniform(-1, 1, shape)

    theta = solve_bounds(proxy - radius, proxy + radius, alpha, algorithm=algorithm)
    np.testing.assert_array_equal(theta != 0, truth != 0)
    np.testing.assert_array_equal(np.diff(theta, axis=0) != 0, np.diff(truth, axis=0) != 0)
    assert (np.abs(theta - truth) <= 2 * radius).all()
    support = np.count_nonzero(truth, axis=1)
    assert (np.linalg.norm(theta - truth, axis=1) <= 2 * np.sqrt(support) * radius[:, 0]).all()


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("n_times", [1, 2, 6, 40])
def test_l1_matches_linear_programming(n_times, alpha):
    rng = np.random.default_rng(n_times)
    for case in range(12):
        lower, upper = grid_bounds(rng, n_times, unknown=0.1)
        if case % 2:
            shift = rng.normal(size=n_times).cumsum() / 2
            lower, upper = lower + shift, upper + shift
        constraints = magnitude_constraints(n_times, big=1)
        result = linprog(
            slack_costs(n_times, alpha),
            constraints,
            np.zeros(len(constraints)),
            bounds=[*zip(lower, upper, strict=True), *[(0, None)] * (2 * n_times - 1)],
        )
        theta = solve_l1(lower, upper, alpha)
        assert_feasible(theta, lower, upper)
        cost = (1 - alpha) * np.abs(theta).sum() + alpha * np.abs(np.diff(theta)).sum()
        assert cost == pytest.approx(result.fun, abs=1e-7)
        assert np.isin(theta, [0, *lower, *upper]).all()


def penalized_cost(theta, estimates, errors, edge, change):
    changes = np.diff(theta, axis=0) != 0
    n_runs = (theta[0] != 0) + (changes & (theta[1:] != 0)).sum(0)
    return (((theta - estimates) / errors) ** 2).sum(0) + edge * n_runs + change @ changes


def best_run_cost(estimates, errors, edge):
    """The cheaper of zero and the weighted mean, in two passes so that nothing cancels."""
    weights = errors**-2.0
    total = weights.sum(0)
    mean = (weights * estimates).sum(0) / np.where(total > 0, total, 1)
    nonzero = (weights * (estimates - mean) ** 2).sum(0) + edge
    return np.minimum(nonzero, (weights * estimates**2).sum(0))


def noisy_steps(rng, shape, spread, run_length):
    errors = spread ** -rng.random(shape)
    levels = rng.choice([0, 0, 1, -2, 4], (shape[0] // run_length + 1, shape[1]))
    estimates = levels.repeat(run_length, 0)[: shape[0]] + errors * rng.normal(size=shape)
    errors[rng.random(shape) < 0.15] = np.inf
    return estimates, errors


@pytest.mark.parametrize("spread", [1, 10, 1e6])
@pytest.mark.parametrize(("edge", "typical_change"), [(0, 0), (0, 3), (4, 0), (6, 3)])
@pytest.mark.parametrize("n_times", [1, 2, 7])
def test_penalized_matches_exhaustive_search(n_times, edge, typical_change, spread):
    rng = np.random.default_rng(n_times)
    estimates, errors = noisy_steps(rng, (n_times, 500), spread, run_length=3)
    change = typical_change * rng.uniform(0, 2, n_times - 1)
    costs = [
        sum(best_run_cost(estimates[a:b], errors[a:b], edge) for a, b in runs)
        + sum(change[start - 1] for start, _ in runs[1:])
        for runs in splits(n_times)
    ]
    theta = solve_penalized(estimates, errors, edge, change)
    cost = penalized_cost(theta, estimates, errors, edge, change)
    np.testing.assert_allclose(cost, np.min(costs, axis=0), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("spread", [1, 1e6])
@pytest.mark.parametrize(("edge", "run_length"), [(0, 5), (8, 40), (8, 1000)])
def test_pruning_loses_nothing_on_long_series(edge, run_length, spread):
    rng = np.random.default_rng(run_length)
    n_times = 200
    estimates, errors = noisy_steps(rng, (n_times, 16), spread, run_length)
    change = rng.uniform(0, 12, n_times - 1)
    opening = np.zeros((n_times + 1, 16))
    for stop in range(1, n_times + 1):
        last_runs = [best_run_cost(estimates[s:stop], errors[s:stop], edge) for s in range(stop)]
        best = (opening[:stop] + last_runs).min(0)
        opening[stop] = best + (change[stop - 1] if stop < n_times else 0)

    theta = solve_penalized(estimates, errors, edge, change)
    cost = penalized_cost(theta, estimates, errors, edge, change)
    np.testing.assert_allclose(cost, best, rtol=1e-9)
