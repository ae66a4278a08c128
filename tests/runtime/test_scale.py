"""What large fits rely on: memory maps, threads, refusal, progress and Ctrl-C."""

import io
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

from tvmrf import ConstrainedGMRF, PenalizedGMRF
from tvmrf._prepare import gram as _gram
from tvmrf._runtime import memory as _memory
from tvmrf._runtime import tasks as _tasks
from tvmrf._runtime.backend import open_runner
from tvmrf.datasets import make_changing_network

ESTIMATORS = [PenalizedGMRF, ConstrainedGMRF]


@pytest.fixture(scope="module")
def wide():
    return make_changing_network(720, 3, 400, n_edges=900, random_state=0)[0]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_memory_maps_are_not_copied(estimator, tmp_path, monkeypatch):
    X, _ = make_changing_network(20, 8, 20_000, random_state=0)
    monkeypatch.setattr(_gram, "_CHUNK_VALUES", 50_000)
    expected = estimator().fit(X).network_
    np.save(tmp_path / "all.npy", X)
    for t, rows in enumerate(X):
        np.save(tmp_path / f"{t}.npy", rows)
    whole = np.load(tmp_path / "all.npy", mmap_mode="r")
    for data in (whole, [np.load(tmp_path / f"{t}.npy", mmap_mode="r") for t in range(8)]):
        tracemalloc.start()
        found = estimator(n_jobs=1).fit(data).network_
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


def test_n_jobs_follows_scikit_learn():
    def threads(n_jobs):
        with open_runner(n_jobs, 10**9) as runner:
            return runner.n_threads

    cores = joblib.cpu_count()
    assert [threads(None), threads(-1), threads(-2)] == [1, cores, max(cores - 1, 1)]
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads, -1).result() == cores
    with joblib.parallel_config(n_jobs=2):
        assert threads(None) == min(2, cores)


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


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(is_terminal, wide, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_tasks, "_PROGRESS_DELAY", 0)
    ConstrainedGMRF().fit(wide)
    assert ("Covariances" in screen.getvalue()) == is_terminal


def test_ctrl_c_stops_running_tasks_and_starts_no_more():
    started, stopped = [], threading.Event()

    def task(item):
        started.append(item)
        if item == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        try:
            for _ in range(3000):
                _tasks.stop_if_cancelled()
                threading.Event().wait(0.01)
        except KeyboardInterrupt:
            stopped.set()
            raise

    with pytest.raises(KeyboardInterrupt):
        _tasks.Runner(2).map("", task, range(50))
    assert stopped.wait(20)
    assert len(started) < 10
