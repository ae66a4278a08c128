"""The kernels that read the data and reduce tiles of it, against plain numpy."""

import numpy as np
import pytest
import scipy.sparse

from tvmrf import _core


def positions(*values):
    return np.array(values, np.uintp)


@pytest.fixture
def selection():
    rng = np.random.default_rng(0)
    block = rng.normal(40, 9, (50, 6))
    block[20, 4] = np.nan
    return {
        "block": block,
        "rows": rng.permutation(37).astype(np.uintp),
        "root": rng.uniform(0.5, 2, 37),
        "columns": positions(4, 0, 5),
        "mean": np.array([39.0, 40.0, 41.0]),
        "gain": np.array([0.1, 0.2, 0.3]),
        "missing": -7.0,
        "out": np.empty((3, 37)),
    }


def standardize(block, rows, columns, **others):
    """In two pieces, of which one has whole tiles of rows and a rest."""
    _core.standardize([(block, part, columns) for part in np.split(rows, [3])], **others)


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, np.flipud])
@pytest.mark.parametrize("types", [("f8", "f8"), ("f8", "f4"), ("f4", "f8"), ("f4", "f4")])
def test_standardize(selection, layout, types):
    block, out = layout(selection["block"].astype(types[0])), np.empty((3, 37), types[1])
    standardize(**selection | {"block": block, "out": out})
    chosen = block[np.ix_(selection["rows"], selection["columns"])]
    expected = ((chosen - selection["mean"]) * selection["gain"]).T * selection["root"]
    assert np.isnan(expected).sum() == 1
    np.testing.assert_allclose(out, np.nan_to_num(expected, nan=-7), rtol=np.finfo(out.dtype).eps)


@pytest.mark.parametrize(
    "fault",
    [
        {"columns": positions(4, 0, 6)},
        {"block": np.ones((36, 6))},
        {"root": np.ones(36)},
        {"gain": np.ones(2)},
        {"out": np.empty((3, 36))},
        {"out": np.empty((3, 37), order="F")},
    ],
)
def test_standardize_refuses_misfits(selection, fault):
    with pytest.raises(ValueError, match="do not fit"):
        standardize(**selection | fault)


def combine(stored, rows, starts, members, weights):
    return _core.combine(stored, rows, (starts, members, weights))


@pytest.fixture
def combination():
    return {
        "stored": np.random.default_rng(0).standard_normal((5, 90), np.float32),
        "rows": (3, 74),
        "starts": positions(0, 3, 3, 5),
        "members": positions(0, 4, 2, 1, 1),
        "weights": np.array([1, -0.5, 0, 2, 0.25], np.float32),
    }


@pytest.mark.parametrize("dtype", ["f4", "f2"])
def test_combine(combination, dtype):
    stored = combination["stored"].astype(dtype)
    matrix = np.array([[1, 0, 0, 0, -0.5], [0, 0, 0, 0, 0], [0, 2.25, 0, 0, 0]])
    found = combine(**combination | {"stored": stored})
    np.testing.assert_allclose(found, matrix @ stored[:, 3:74], atol=1e-6)


@pytest.mark.parametrize(
    "fault",
    [
        {"rows": (3, 91)},
        {"rows": (4, 3)},
        {"starts": positions()},
        {"starts": positions(0, 3, 2, 5)},
        {"starts": positions(0, 6)},
        {"members": positions(0, 5, 2, 1, 1)},
        {"weights": np.ones(4, np.float32)},
        {"stored": np.ones((5, 90), np.float32, order="F")},
    ],
)
def test_combine_refuses_misfits(combination, fault):
    with pytest.raises(ValueError, match="do not fit|C order"):
        combine(**combination | fault)


@pytest.mark.parametrize("size", [5, 2500])
def test_raise_peaks(size):
    scores = np.random.default_rng(0).standard_normal((6, size), np.float32)
    decays, gains = [0.5, 0.9], [1.0, 0.85, 0.6]
    sums, peak = np.zeros(2 * size, np.float32), np.zeros(size, np.float32)
    for latest in scores:
        _core.raise_peaks(latest, decays, gains, sums, peak)
    age = np.subtract.outer(range(6), range(6))
    averages = np.array([np.tril(decay ** np.abs(age)) @ scores for decay in [0.0, *decays]])
    np.testing.assert_allclose(sums, averages[1:, -1].ravel(), atol=1e-5)
    np.testing.assert_allclose(peak, np.abs(averages.T * gains).max(axis=(1, 2)), atol=1e-5)


@pytest.mark.parametrize(("n_gains", "n_sums", "n_peaks"), [(2, 8, 4), (3, 7, 4), (3, 8, 3)])
def test_raise_peaks_refuses_misfits(n_gains, n_sums, n_peaks):
    scores, sums, peak = (np.zeros(n, np.float32) for n in (4, n_sums, n_peaks))
    with pytest.raises(ValueError, match="do not fit"):
        _core.raise_peaks(scores, [0.5, 0.9], [1.0] * n_gains, sums, peak)


def inverse_columns(links, columns, gain, n_rows=8, budget=10**6):
    links = scipy.sparse.csr_array(links)
    starts, indices = links.indptr.astype(np.int64), links.indices.astype(np.int64)
    return _core.inverse_columns(
        starts, indices, links.data, gain, np.array(columns, np.int64), n_rows, 1e-9, budget
    )


def test_inverse_columns():
    links, gain = 0.4 * (np.eye(12, k=1) + np.eye(12, k=-1)), np.linspace(1, 2, 12)
    expected = np.linalg.inv(np.eye(12) + links) * np.outer(gain, gain)
    np.testing.assert_allclose(inverse_columns(links, [9, 2], gain), expected[[9, 2], :8], 1e-5)
    assert inverse_columns(links, [2], gain, budget=20) is None
    assert inverse_columns(2 * links, [2], gain) is None  # indefinite
    for columns, gains, n_rows in [([12], gain, 8), ([2], gain[1:], 8), ([2], gain, 13)]:
        with pytest.raises(ValueError, match="do not fit"):
            inverse_columns(links, columns, gains, n_rows)
