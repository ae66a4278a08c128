import numpy as np
import pytest

from tvmrf import _core

TERMS = {"value": np.positive, "size": np.abs, "square": np.square}


@pytest.mark.parametrize("term", TERMS)
def test_sums_between_match_numpy(term):
    values = np.random.default_rng(0).normal(size=(3, 200)).astype(np.float32)
    values[1, ::3] = 0
    bounds = np.array([2, 2, 5, 60, 199], np.uintp)
    parts = np.split(TERMS[term](values), bounds.astype(int), axis=1)[1:-1]
    sums, counts = _core.sums_between(values, bounds, term)
    np.testing.assert_allclose(sums.T, [part.sum(axis=1) for part in parts], atol=1e-4)
    np.testing.assert_array_equal(counts.T, [np.count_nonzero(part, axis=1) for part in parts])


@pytest.mark.parametrize("bounds", [[], [0, 11], [5, 2]])
def test_sums_between_refuse_bad_bounds(bounds):
    with pytest.raises(ValueError, match="do not fit"):
        _core.sums_between(np.ones((2, 10), np.float32), np.array(bounds, np.uintp), "value")


def coarse_products(left, right=None, beyond=0):
    def terms(first, count):
        starts = np.arange(count + 1, dtype=np.uintp)
        return starts, starts[:-1] + first, np.full(count, 2, np.float32)

    stored = np.pad(np.vstack([left] if right is None else [left, right]) / 2, [(0, 0), (3, 0)])
    sides = terms(0, len(left)), None if right is None else terms(len(left), len(right))
    out = np.ones((len(left), len(left if right is None else right)), np.float32)
    _core.add_coarse_products(stored, (3, stored.shape[1] + beyond), *sides, out, 2)
    return out - 1


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 7, 33), (9, 300, 4500), (0, 3, 10), (2, 3, 0)])
def test_coarse_products_are_those_of_the_rounded_values(shape):
    rng = np.random.default_rng(0)
    left, right = (2 * rng.normal(size=(n, shape[2])).astype(np.float32) for n in shape[:2])
    a, b = (np.clip(np.rint(4 * side), -11, 11).astype(float) / 4 for side in (left, right))
    np.testing.assert_array_equal(coarse_products(left, right), a @ b.T)


def test_coarse_products_follow_the_exact_ones_above_the_diagonal():
    values = np.random.default_rng(0).normal(size=(203, 2000)).astype(np.float32)
    upper = np.triu_indices(len(values), 1)
    found, exact = coarse_products(values), values @ values.T
    assert np.corrcoef(found[upper], exact[upper])[0, 1] > 0.99
    with pytest.raises(ValueError, match="do not fit"):
        coarse_products(values, beyond=1)


def test_conversions_of_half_precision_match_numpy():
    values = (
        np.random.default_rng(0).normal(size=1003) * 10.0 ** np.arange(-8, 5).repeat(78)[:1003]
    ).astype(np.float32)
    half = _core.to_half(values)
    np.testing.assert_array_equal(half, values.astype(np.float16))
    np.testing.assert_array_equal(_core.to_single(half), half.astype(np.float32))


@pytest.mark.parametrize("n_rows", [0, 2, 3, 4, 1100])
def test_short_lags_match_numpy(n_rows):
    values = np.random.default_rng(0).normal(size=(3, n_rows)).astype(np.float32)
    expected = [np.vecdot(values[:, lag:], values[:, : max(n_rows - lag, 0)]) for lag in range(4)]
    np.testing.assert_allclose(_core.short_lags(values).T, expected, rtol=1e-5, atol=1e-4)


def test_holes_come_back_and_no_new_ones_appear():
    values = np.random.default_rng(0).integers(-9, 9, (3, 100)).astype(np.float32)
    was_zero, holes = values == 0, _core.find_holes(values)
    np.testing.assert_array_equal(holes, np.flatnonzero(was_zero))
    values += 1
    expected = np.select([was_zero, values == 0], [0, 0.5], values)
    _core.restore_holes(values, holes, 0.5)
    np.testing.assert_array_equal(values, expected)
