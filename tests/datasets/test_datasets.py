import joblib
import numpy as np
import pytest
from scipy import stats

from tvmrf.datasets import _normal, make_changing_network, make_smooth_network

FAMILIES = ["random", "hubs", "bands", "mixed"]


def upper(truth):
    i, j = np.triu_indices(truth.n_variables, 1)
    return truth.to_dense()[:, i, j]


@pytest.mark.parametrize("graph", FAMILIES)
def test_each_step_swaps_exactly_the_edges_asked_for(graph):
    X, truth = make_changing_network(graph=graph, random_state=0)
    present = upper(truth) != 0
    assert X.shape == (10, 250, 50)
    assert (present.sum(axis=1) == 100).all()
    assert ((present[1:] & ~present[:-1]).sum(axis=1) == 10).all()
    assert ((np.diff(upper(truth), axis=0) != 0).sum(axis=1) == 20).all()


def test_random_family_is_identity_plus_a_laplacian():
    _, truth = make_changing_network(random_state=1)
    assert set(np.unique(upper(truth))) == {-0.4, 0.0}
    np.testing.assert_allclose(truth.to_dense().sum(axis=2), 1)


def test_families_have_their_shapes():
    def edges(graph):
        runs = make_changing_network(graph=graph, random_state=2)[1].runs
        return runs[runs["i"] != runs["j"]]

    assert edges("hubs")["i"].max() == 4
    assert (edges("bands")["j"] - edges("bands")["i"]).max() == 3
    values = edges("mixed")["value"]
    assert values.min() < -0.5 < 0.5 < values.max()
    assert 0.2 <= np.abs(values).min() < 0.25


def test_no_swaps_is_a_fixed_network():
    _, truth = make_changing_network(n_swaps=0, random_state=0)
    assert not np.diff(truth.to_dense(), axis=0).any()


@pytest.mark.parametrize("make", [make_changing_network, make_smooth_network])
def test_samples_have_the_stated_precision(make):
    X, truth = make(8, 3, 100_000, random_state=0)
    for rows, precision in zip(X, truth.to_dense(), strict=True):
        np.testing.assert_allclose(np.linalg.inv(rows.T @ rows / len(rows)), precision, atol=0.06)


@pytest.mark.parametrize("graph", FAMILIES)
@pytest.mark.parametrize("core_limit", [0, 1000], ids=["series", "dense"])
def test_root_is_exact_to_rounding(graph, core_limit, monkeypatch):
    _, truth = make_changing_network(200, 1, 1, n_edges=800, graph=graph, random_state=0)
    for name, value in {"DENSE_LIMIT": 60, "PANEL": 16, "DENSE_CORE_LIMIT": core_limit}.items():
        monkeypatch.setattr(_normal, name, value)
    root = _normal.CovarianceRoot(truth.precision(0)).apply(np.eye(200, dtype=np.float32))
    np.testing.assert_allclose(root @ root.T, np.linalg.inv(truth.to_dense()[0]), rtol=0, atol=1e-6)


def test_white_noise_is_normal_and_its_pairs_are_independent():
    noise = _normal.white_noise(np.random.SFC64(0), 2, 200_000)
    assert stats.kstest(noise.ravel(), "norm").pvalue > 0.01
    assert stats.kstest((noise**2).sum(axis=0), stats.chi2(2).cdf).pvalue > 0.01
    assert abs(np.corrcoef(noise)[0, 1]) < 0.01


def test_large_samples_do_not_depend_on_the_cores(monkeypatch):
    def draw(cores):
        monkeypatch.setattr(joblib, "cpu_count", lambda: cores)
        return make_changing_network(901, 2, 301, random_state=0)[0]

    np.testing.assert_array_equal(draw(1), draw(3))


def test_a_seed_gives_the_rows_that_it_always_gave():
    """As version 0.1.0 drew them."""
    changing, _ = make_changing_network(500, 2, 3, graph="mixed", random_state=7)
    smooth, _ = make_smooth_network(20, 3, 4, random_state=7)
    assert (changing[-1, -1, -1], smooth[-1, -1, -1]) == pytest.approx((0.275602639, -0.245971333))


@pytest.mark.parametrize("n_edges", [0, 900])
def test_large_samples_whiten_under_the_true_precision(n_edges):
    X, truth = make_changing_network(
        600, 1, 3001, n_edges=n_edges, dtype=np.float32, random_state=0
    )
    white = X[0] @ np.linalg.cholesky(truth.to_dense()[0])
    assert X.dtype == np.float32
    assert np.abs(white.T @ white / 3001 - np.eye(600)).max() < 0.11
    assert white.var() == pytest.approx(1, abs=0.005)


def test_seed_fixes_the_network_whatever_the_sample_size():
    X, truth = make_changing_network(random_state=5)
    np.testing.assert_array_equal(X, make_changing_network(random_state=5)[0])
    _, same = make_changing_network(n_samples=3, dtype=np.float32, random_state=5)
    np.testing.assert_array_equal(truth.to_dense(), same.to_dense())


def test_smooth_network_is_one_curve_read_at_any_resolution():
    coarse = upper(make_smooth_network(20, 11, 1, random_state=0)[1])
    fine = upper(make_smooth_network(20, 201, 1, random_state=0)[1])
    np.testing.assert_allclose(fine[::20], coarse, atol=1e-12)
    assert np.abs(np.diff(fine, 2, axis=0)).max() * 200**2 < 15
    first, last = fine[0] != 0, fine[-1] != 0
    assert (first.sum(), last.sum(), (first & ~last).sum()) == (40, 40, 10)


@pytest.mark.parametrize("graph", FAMILIES)
@pytest.mark.parametrize("d", [2, 3, 5, 11])
def test_defaults_fit_small_graphs(graph, d):
    assert make_changing_network(d, 3, 4, graph=graph, random_state=0)[0].shape == (3, 4, d)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": "star"}, "graph must be"),
        ({"n_edges": 1225}, "do not fit"),
        ({"n_edges": 5, "n_swaps": 6}, "n_swaps"),
        ({"n_samples": 2.5}, "n_samples"),
        ({"n_times": 0}, "n_times"),
        ({"dtype": int}, "dtype"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        make_changing_network(**options)
