"""What the solvers accept, what they refuse, and which of several optima they return."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tvmrf import objective, solve_bounds, solve_l1, solve_penalized

inf, nan = np.inf, np.nan
WITHIN_BOUNDS = {
    "sweep": partial(solve_bounds, alpha=0.7),
    "dag": partial(solve_bounds, alpha=0.7, algorithm="dag"),
    "l1": partial(solve_l1, alpha=0.7),
}
SOLVERS = WITHIN_BOUNDS | {"penalized": partial(solve_penalized, edge_penalty=4, change_penalty=2)}
bounds_solvers = pytest.mark.parametrize("solve", WITHIN_BOUNDS.values(), ids=WITHIN_BOUNDS)
all_solvers = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)


def valid_pair(shape):
    """Integers that are valid both as bounds and as estimates with standard errors."""
    rng = np.random.default_rng(0)
    first = rng.integers(-3, 6, shape).astype(float)
    return first, np.maximum(first, 0) + rng.integers(1, 3, shape)


def unaligned(array):
    shifted = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    shifted[...] = array
    return shifted


def record_field(array):
    records = np.zeros(array.shape, [("value", "f8"), ("flag", "i4")])
    records["value"] = array
    return records["value"]


FORMS = {
    "list": np.ndarray.tolist,
    "integers": lambda array: array.astype(np.int16),
    "objects": lambda array: array.astype(object),
    "big-endian": lambda array: array.astype(">f8"),
    "fortran": np.asfortranarray,
    "time-last": lambda array: np.moveaxis(np.moveaxis(array, 0, -1).copy(), -1, 0),
    "strided": lambda array: array.repeat(2, axis=-1)[..., ::2],
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "unaligned": unaligned,
    "record-field": record_field,
}


@all_solvers
@pytest.mark.parametrize("convert", FORMS.values(), ids=FORMS)
def test_every_form_of_input_gives_the_same_result(solve, convert):
    first, second = valid_pair((6, 4, 5))
    expected = solve(first, second)
    assert expected.any()
    assert_array_equal(solve(convert(first), convert(second)), expected, strict=True)
    assert_array_equal(solve(convert(first), second), expected, strict=True)
    assert_array_equal(solve(first, convert(second)), expected, strict=True)
    assert_array_equal((first, second), valid_pair((6, 4, 5)))


@all_solvers
@pytest.mark.parametrize("shape", [(5,), (1, 3), (5, 1), (5, 2, 3, 2), (0,), (0, 3), (3, 0)])
def test_time_is_the_first_axis_of_any_shape(solve, shape):
    first, second = valid_pair(shape)
    theta = solve(first, second)
    assert theta.shape == shape
    for coordinate in np.ndindex(shape[1:]):
        series = (slice(None), *coordinate)
        assert_array_equal(theta[series], solve(first[series], second[series]))


@all_solvers
def test_data_frames_are_accepted(solve):
    pair = valid_pair((6, 3))
    assert_array_equal(solve(*map(pd.DataFrame, pair)), solve(*pair))


@all_solvers
def test_the_result_is_float32_only_if_both_inputs_are(solve):
    first, second = valid_pair((6, 50))
    expected = solve(first, second)
    single = solve(first.astype("f4"), second.astype("f4"))
    assert_array_equal(single, expected.astype("f4"), strict=True)
    assert_array_equal(solve(first.astype("f4"), second), expected, strict=True)


@all_solvers
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_contiguous_floats_are_not_copied(solve, dtype, order):
    first, second = (array.astype(dtype, order) for array in valid_pair((10, 60, 70)))
    tracemalloc.start()
    try:
        theta = solve(first, second)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert theta.nbytes <= peak < 1.1 * theta.nbytes


@all_solvers
@pytest.mark.parametrize("shape", [(10, 30_001), (300, 1001)])
def test_the_result_does_not_depend_on_the_threads(solve, shape):
    first, second = valid_pair(shape)
    expected = solve(first, second, n_threads=1)
    for n_threads in [None, np.int64(3), 10**30]:
        assert_array_equal(solve(first, second, n_threads=n_threads), expected)


@pytest.mark.parametrize("algorithm", ["auto", "dag"])
@pytest.mark.parametrize(
    ("lower", "upper", "alpha", "expected"),
    [
        pytest.param([1, 2, 0], [5, 6, 4], 0.7, [3, 3, 3], id="mean of midpoints"),
        pytest.param([1, 1, 4], [5, 5, 5], 0.7, [4, 4, 4], id="clipped to the intersection"),
        pytest.param([1, 2], [2, 3], 0.7, [2, 2], id="touching intervals"),
        pytest.param([1, 0], [3, 4], 0.5, [2, 0], id="zero wins a tie"),
        pytest.param([1, 0], [3, 4], 0.501, [2, 2], id="just past the tie"),
        pytest.param([-1, 0], [5, 6], 1, [0, 0], id="zero when nonzeros are free"),
        pytest.param([1, 2], [3, 4], 0, [2.5, 2.5], id="constant when changes are free"),
        pytest.param([1, 2, 5], [3, 10, 7], 0.7, [2, 6, 6], id="early change"),
        pytest.param([2, 1, 5], [4, 5, 7], 0.7, [3, 3, 6], id="late change"),
        pytest.param([1, -inf, 5], [3, inf, 7], 0.7, [2, 2, 6], id="change after a gap"),
        pytest.param([-inf, 1], [inf, 3], 0.7, [2, 2], id="unknown start"),
        pytest.param([-inf, -inf], [inf, inf], 0.7, [0, 0], id="nothing known"),
        pytest.param([2, -inf], [inf, -3], 0.7, [2, -3], id="one-sided"),
    ],
)
def test_the_choice_among_optima(lower, upper, alpha, expected, algorithm):
    assert solve_bounds(lower, upper, alpha, algorithm=algorithm).tolist() == expected


@all_solvers
@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_units_do_not_matter(solve, scale):
    first, second = valid_pair((40, 50))
    assert_array_equal(solve(first * scale, second * scale), solve(first, second) * scale)


@bounds_solvers
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_largest_and_smallest_bounds_give_a_finite_result(solve, dtype):
    limits = np.finfo(dtype)
    sizes = np.array([limits.smallest_subnormal, 1, limits.max / 2, limits.max], dtype)
    ends = np.random.default_rng(0).choice(np.r_[sizes, -sizes], (2, 12, 2000))
    lower, upper = np.sort(ends, axis=0)
    theta = solve(lower, upper)
    assert ((lower <= theta) & (theta <= upper)).all()


@bounds_solvers
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("low", "high", "cause"),
    [
        (nan, 1, "NaN"),
        (-1, nan, "NaN"),
        (2, 1, "lower is greater than upper"),
        (inf, -inf, "lower is greater than upper"),
        (inf, inf, "no finite value"),
    ],
)
def test_the_first_bad_bound_is_named(solve, order, low, high, cause):
    lower, upper = (np.full((4, 200, 200), end, order=order) for end in (-1.0, 1.0))
    for position in [(3, 0, 0), (1, 199, 2), (1, 150, 7)]:
        lower[position], upper[position] = low, high
    for n_threads in [1, 2]:
        with pytest.raises(ValueError, match=rf"{cause}.* at position \(1, 150, 7\)"):
            solve(lower, upper, n_threads=n_threads)


@all_solvers
@pytest.mark.parametrize(
    ("first", "message"),
    [
        ([0, 0, 0], r"same shape, got \(3,\) and \(2,\)"),
        ([[0], [0]], "same shape"),
        (0, "time as its first axis"),
        (None, "real numbers"),
        (["0", "1"], "real numbers"),
        ([0j, 1], "real numbers"),
        ([[0], [0, 1]], "real numbers"),
        ([0, None], r"position \(1,\)"),
        (np.ma.array([0, 0], mask=[0, 1]), "masked"),
    ],
)
def test_unusable_arrays_are_refused(solve, first, message):
    with pytest.raises(ValueError, match=message):
        solve(first, [1, 1])


@pytest.mark.parametrize("alpha", [-0.01, 1.01, nan, inf, None, "0.5", [0.5, 0.5]])
def test_alpha_must_be_a_number_from_zero_to_one(alpha):
    for call in partial(solve_bounds, [0]), partial(solve_l1, [0]), objective:
        with pytest.raises(ValueError, match="alpha must"):
            call([1], alpha)


@pytest.mark.parametrize(
    "option", [{"n_threads": 0}, {"n_threads": -1}, {"n_threads": 1.5}, {"algorithm": "greedy"}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        solve_bounds([0], [1], 0.5, **option)


def test_objective_counts_along_time_and_refuses_nan():
    assert objective([[0, 1], [2, 1], [3, 1]], 0.25) == 5 * 0.75 + 2 * 0.25
    with pytest.raises(ValueError, match=r"NaN at position \(1, 0\)"):
        objective([[0, 0], [nan, 0]], 0.5)


@pytest.mark.parametrize(
    ("estimates", "errors", "change", "expected"),
    [
        pytest.param([5, 7.5], [1, 2], 9, [5.5, 5.5], id="weighted mean"),
        pytest.param([2], 1, 1, [0], id="zero wins a tie"),
        pytest.param([1.5, 1.5], 1, 1, [1.5, 1.5], id="evidence adds up"),
        pytest.param([5, nan, 9], [1, inf, 1], 1, [5, 5, 9], id="change after a gap"),
        pytest.param([5, nan, 9], [1, inf, 1], [1, 2], [5, 9, 9], id="cheaper change in a gap"),
        pytest.param([nan, 5], [inf, 1], 1, [5, 5], id="unknown start"),
        pytest.param([7, nan], inf, 1, [0, 0], id="nothing known"),
        pytest.param([0, 50], 1, inf, [25, 25], id="forbidden change"),
    ],
)
def test_penalized_conventions(estimates, errors, change, expected):
    assert_allclose(solve_penalized(estimates, errors, 4, change), expected, rtol=1e-15)


@pytest.mark.parametrize("n_times", [20, 2000])
def test_penalized_finds_a_small_step_on_a_large_offset(n_times):
    truth = 1e9 + np.repeat([0.0, 1.0], n_times // 2)
    assert_allclose(solve_penalized(truth, 0.1, 10, 10), truth, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, nan], 1, 1, 1), r"estimate is not finite.*\(1,\)"),
        (([0, inf], 1, inf, 1), r"estimate is not finite.*\(1,\)"),
        (([0, 0], [1, 0], 1, 1), r"standard error is not a positive.*\(1,\)"),
        (([0, 0], [nan, -1], 1, 1), r"standard error is not a positive.*\(0,\)"),
        (([0, 0], 1, -1, 1), "edge_penalty must be zero or more"),
        (([0, 0], 1, 1, nan), "change_penalty must be zero or more"),
        (([0, 0], 1, 1, [1, 1]), "n_times - 1 = 1 entries, got 2"),
        (([0, 0], 1, 1, [[1]]), r"got shape \(1, 1\)"),
    ],
)
def test_penalized_refuses_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve_penalized(*arguments)
