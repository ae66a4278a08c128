"""The small regressions, against least squares in numpy."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from tvmrf import _core

D, BOUNDS, STRETCHES = 6, [0, 70, 200, 301, 450, 600], [0, 3, 5]
OTHERS = np.array([np.delete(range(D), k) for k in range(D)])
EVERYONE = SimpleNamespace(
    starts=np.arange(0, OTHERS.size + 1, D - 1, dtype=np.uintp),
    members=OTHERS.ravel().astype(np.uintp),
)
RANK = np.tile(np.array([2, 0, 1, 0, 0], np.uint32), D)


def series(dtype="f4"):
    values = np.random.default_rng(0).standard_normal((D, 600))
    values[0] += 0.8 * values[1] - 0.4 * values[3]
    values[4] += 0.5 * values[3]
    return values.astype(dtype)


def design(stored, **changes):
    fields = {
        "stored": stored,
        "has_holes": (stored == 0).any(axis=1),
        "bounds": BOUNDS,
        "stretches": STRETCHES,
        "uncertainty": np.zeros((D, 0)),
        "uncertainty_gain": np.ones((5, D)),
    }
    return SimpleNamespace(**fields | changes)


def regress(values, target, regressors):
    """The slopes, and the residuals."""
    values = values.astype(float)
    slopes = np.linalg.lstsq(values[regressors].T, values[target])[0]
    return slopes, values[target] - slopes @ values[regressors]


def unexplained(residuals, n_regressors):
    """The reciprocal of a chi-square with m degrees of freedom has the mean 1 / (m - 2)."""
    return residuals @ residuals / (len(residuals) - n_regressors - 2)


def squared_z(values, target, member, regressors):
    others = [k for k in regressors if k != member]
    y, x = (regress(values, k, others)[1] for k in (target, member))
    return (
        (x @ y) ** 2
        / (x @ x)
        / unexplained(regress(values, target, regressors)[1], len(regressors))
    )


@pytest.mark.parametrize("dtype", ["f4", "f2"])
@pytest.mark.parametrize(("price", "most"), [(8.0, 5), (0.0, 3)])
def test_choice_is_forward_selection(dtype, price, most):
    values, inflation = series(dtype), np.linspace(1, 2, OTHERS.size)
    one = design(values, stretches=[0, 5])
    found = _core.choose_regressors(one, EVERYONE, inflation, price, most, 1)
    rank, score, slopes, left = (part.reshape(D, -1) for part in found)
    assert rank[0].any()
    for target, others in enumerate(OTHERS):
        chosen, factors = [], inflation.reshape(D, -1)[target]
        while True:
            scores = np.array([squared_z(values, target, k, chosen) for k in others]) / factors
            open_scores = np.where(np.isin(others, chosen), -1, scores)
            if len(chosen) == most or open_scores.max() <= price:
                break
            chosen.append(others[open_scores.argmax()])
        at = np.searchsorted(others, chosen)
        assert rank[target, at].tolist() == list(range(1, np.count_nonzero(rank[target]) + 1))
        np.testing.assert_allclose(score[target], scores, rtol=1e-3, atol=1e-4)
        expected, residuals = regress(values, target, chosen)
        np.testing.assert_allclose(slopes[target, at], expected, atol=1e-5)
        assert left[target, 0] == pytest.approx(unexplained(residuals, len(chosen)), rel=1e-5)


def test_a_regressor_of_one_stretch_is_chosen():
    values = series()
    values[2] += np.where(np.arange(600) < 301, 0.5, -0.5) * values[5]  # nothing over all rows
    ranks = [
        _core.choose_regressors(
            design(values, stretches=stretches), EVERYONE, np.ones(OTHERS.size), 12.0, 5, 1
        )[0].reshape(D, -1)[2]
        for stretches in (STRETCHES, [0, 5])
    ]
    assert [OTHERS[2][rank > 0].tolist() for rank in ranks] == [[5], []]


def estimate(one, n_threads=1):
    names = ["slope", "rows", "pilot", "leverage", "noise", "unexplained", "crowded"]
    shapes = [(D, D - 1, -1)] * 4 + [(D, -1)] * 3
    found = _core.estimate_slopes(one, EVERYONE, RANK, n_threads)
    return SimpleNamespace(
        **{n: a.reshape(s) for n, a, s in zip(names, found, shapes, strict=True)}
    )


@pytest.mark.parametrize("target", [0, 4])
def test_each_period_takes_one_newton_step_from_its_stretch(target):
    values = series().astype(float)
    found, regressors = estimate(design(series())), list(OTHERS[target, [0, 2]])
    for s, (first, end) in enumerate(pairwise(STRETCHES)):
        stretch = values[:, BOUNDS[first] : BOUNDS[end]]
        y = regress(stretch, target, regressors)[1]
        periods = [slice(*np.subtract(BOUNDS[t : t + 2], BOUNDS[first])) for t in range(first, end)]
        assert found.unexplained[target, s] == pytest.approx(unexplained(y, 2), rel=1e-5)
        noise = [np.mean(y[rows] ** 2) / np.mean(y**2) for rows in periods]
        np.testing.assert_allclose(found.noise[target, first:end], noise, rtol=1e-5)
        for place, member in enumerate(OTHERS[target]):
            others = [k for k in regressors if k != member]
            x = regress(stretch, member, others)[1]
            pilot = regress(stretch, target, [*others, member])[0][-1]
            assert found.pilot[target, place, s] == pytest.approx(pilot, abs=1e-5)
            assert found.leverage[target, place, s] == pytest.approx(1 / np.mean(x**2), rel=1e-5)
            steps = [(np.mean((x * y)[rows]) - np.mean(x * y)) / np.mean(x**2) for rows in periods]
            slopes = found.slope[target, place, first:end]
            np.testing.assert_allclose(slopes, pilot + np.array(steps), atol=1e-5)
    assert (found.rows == np.diff(BOUNDS)).all() and not found.crowded.any()


def test_rows_that_lack_the_target_or_a_regressor_are_dropped():
    values = series()
    values[0, ::7], values[1, ::11], values[5, :70] = 0.0, 0.0, 0.0
    found = estimate(design(values, stretches=[0, 5]))
    is_complete = values[[0, 1]].all(axis=0)
    expected, _ = regress(values[:, is_complete], 0, [1, 3])
    np.testing.assert_allclose(found.pilot[0, [0, 2], 0], expected, atol=1e-5)
    np.testing.assert_allclose(found.rows[0, 0], np.add.reduceat(is_complete, BOUNDS[:-1]))
    assert found.rows[0, 4, 0] == 0 < found.rows[0, 4, 1]


def test_a_stretch_too_short_for_its_regressors_says_so():
    found = estimate(design(series(), bounds=[0, 5, 600], stretches=[0, 1, 2]))
    assert (found.crowded == [True, False]).all()
    assert all(np.isfinite(part).all() for part in vars(found).values())


@pytest.mark.parametrize("n_factors", [0, 2])
def test_spreads(n_factors):
    rng, values = np.random.default_rng(1), series()
    values[0, ::5] = 0.0
    uncertainty, gain = rng.normal(0, 0.3, (D, n_factors)), rng.uniform(0.5, 2, (5, D))
    weights = rng.standard_normal((5, D, D - 1))
    found = _core.spreads(
        design(values, uncertainty=uncertainty, uncertainty_gain=gain),
        EVERYONE,
        weights.reshape(5, -1),
        1,
    ).reshape(D, 5, 3)
    for t, (first, end) in enumerate(pairwise(BOUNDS)):
        rows, hidden = values[:, first:end].astype(float), gain[t, :, None] * uncertainty
        for target, others in enumerate(OTHERS):
            # A moment is the mean over the target's rows that have both members.
            own = rows[:, rows[target] != 0]
            moments = own @ own.T / (1.0 * (own != 0) @ (own != 0).T) + hidden @ hidden.T
            combined = weights[t, target] @ moments[np.ix_(others, others)] @ weights[t, target]
            expected = [own.shape[1], moments[target, target], combined]
            np.testing.assert_allclose(found[target, t], expected, rtol=1e-4)


def kernels(one, candidates=EVERYONE, n_entries=OTHERS.size, n_threads=1):
    ones = np.ones((5, n_entries))
    return [
        lambda: _core.choose_regressors(one, candidates, ones[0], 6.0, 4, n_threads),
        lambda: _core.estimate_slopes(one, candidates, RANK[:n_entries], n_threads),
        lambda: _core.spreads(one, candidates, ones, n_threads),
    ]


def test_threads_give_the_same_bits():
    alone, together = (kernels(design(series()), n_threads=n) for n in (1, 3))
    np.testing.assert_equal([run() for run in alone], [run() for run in together])


@pytest.mark.parametrize(
    ("fields", "lists", "n_entries"),
    [
        ({"bounds": [0, 70, 200, 301, 450, 601]}, {}, 30),
        ({"bounds": [0, 270, 200, 301, 450, 600]}, {}, 30),
        ({"bounds": []}, {}, 30),
        ({"stretches": [0, 3, 6]}, {}, 30),
        ({"has_holes": np.zeros(D - 1, bool)}, {}, 30),
        ({"uncertainty": np.ones((D - 1, 1))}, {}, 30),
        ({"uncertainty": np.ones((D, 1)), "uncertainty_gain": np.ones((4, D))}, {}, 30),
        ({}, {"members": EVERYONE.members + 1}, 30),
        ({}, {"starts": EVERYONE.starts[:-1]}, 30),
        ({}, {"starts": EVERYONE.starts[:0]}, 30),
        ({}, {"starts": np.arange(31, dtype=np.uintp)}, 30),
        ({}, {}, 29),
    ],
)
def test_misfits_are_refused(fields, lists, n_entries):
    candidates = SimpleNamespace(**vars(EVERYONE) | lists)
    for run in kernels(design(series(), **fields), candidates, n_entries):
        with pytest.raises(ValueError, match="do not fit"):
            run()
