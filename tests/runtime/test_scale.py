"""What large fits rely on: memory maps, threads, refusal and 32-bit LAPACK."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg.lapack import dsyevd_lwork

from tvmrf import ConstrainedGMRF, PenalizedGMRF
from tvmrf._evidence.thresholded.proxy import _eigh_driver
from tvmrf._prepare import gram as _gram
from tvmrf._prepare import working
from tvmrf._runtime import memory as _memory
from tvmrf.datasets import make_changing_network

ESTIMATORS = [PenalizedGMRF, ConstrainedGMRF]


@pytest.fixture(scope="module")
def wide():
    return make_changing_network(720, 3, 400, n_edges=900, random_state=0)[0]


def test_memory_maps_are_not_copied(tmp_path, monkeypatch):
    X, _ = make_changing_network(20, 8, 20_000, random_state=0)
    monkeypatch.setattr(_gram, "_CHUNK_VALUES", 50_000)
    expected = ConstrainedGMRF().fit(X).network_
    np.save(tmp_path / "all.npy", X)
    for t, rows in enumerate(X):
        np.save(tmp_path / f"{t}.npy", rows)
    whole = np.load(tmp_path / "all.npy", mmap_mode="r")
    for data in (whole, [np.load(tmp_path / f"{t}.npy", mmap_mode="r") for t in range(8)]):
        tracemalloc.start()
        found = ConstrainedGMRF(n_jobs=1).fit(data).network_
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 0.75 * X.nbytes
        np.testing.assert_allclose(found.to_dense(), expected.to_dense(), atol=1e-9)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_threads_and_tiles_do_not_change_the_result(estimator, wide, monkeypatch):
    expected = estimator(n_jobs=1).fit(wide).precision_
    np.testing.assert_allclose(estimator(n_jobs=2).fit(wide).precision_, expected, atol=1e-6)
    monkeypatch.setattr(_gram, "PANEL_COLUMNS", 170)
    monkeypatch.setattr(_gram, "_CHUNK_VALUES", 1)
    np.testing.assert_allclose(estimator().fit(wide).precision_, expected, atol=1e-3)


def test_a_working_copy_in_half_precision_and_on_disk_gives_the_same_links(wide, fit, monkeypatch):
    X = wide[:, :, :100].copy()
    X[1, :50, 3] = np.nan
    expected = fit(X, warns=["missing"]).precision_
    monkeypatch.setattr(working, "HALF_FROM", 0)
    monkeypatch.setattr(working, "memory", SimpleNamespace(available_memory=lambda: 0))
    np.testing.assert_allclose(fit(X, warns=["missing"]).precision_, expected, atol=1e-2)


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
def test_a_large_step_costs_a_copy_in_half_precision_no_digits(chain, monkeypatch):
    X = chain(2000, 6)
    X[1000:, 2] += 20_000  # in float16, neighbouring values would be about ten deviations apart
    monkeypatch.setattr(working, "HALF_FROM", 0)
    found = PenalizedGMRF(n_jobs=1).fit(X).precision_[-1]
    X[1000:, 2] -= 20_000
    np.testing.assert_allclose(found, np.linalg.inv(np.cov(X.T)), atol=0.1)


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
def test_factors_are_fitted_without_a_dense_matrix(rng, monkeypatch):
    d = 4000
    X = rng.standard_normal((100, d), np.float32) + rng.standard_normal((100, 1), np.float32)
    monkeypatch.setattr(_gram, "PANEL_COLUMNS", 500)
    tracemalloc.start()
    model = PenalizedGMRF(period=100, n_jobs=1).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.loadings_.shape == (d, 1)
    assert peak < 4 * d * d


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_hopeless_job_is_refused_before_the_data_is_read(estimator, monkeypatch):
    monkeypatch.setattr(_memory, "available_memory", lambda: 2**30)
    unreadable = np.broadcast_to(np.inf, (500, 100, 100_000))
    with pytest.raises(MemoryError, match=r"100,000 variables .* needs about [\d.]+ GiB"):
        estimator().fit(unreadable)


def test_dense_precision_is_refused_with_a_pointer(wide, monkeypatch):
    model = ConstrainedGMRF().fit(wide)
    monkeypatch.setattr(_memory, "available_memory", lambda: 2**20)
    with pytest.raises(MemoryError, match="network_"):
        _ = model.precision_


def test_the_eigensolver_is_one_whose_workspace_lapack_can_count():
    assert [_eigh_driver(d) for d in (32_766, 32_767)] == ["evd", "evr"]
    # LAPACK's own answer, which wraps round one size later.
    assert dsyevd_lwork(32_766)[0] == 1 + 6 * 32_766 + 2 * 32_766**2
