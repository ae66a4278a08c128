"""Fits on a Dask cluster of two local worker processes."""

import multiprocessing
import os
import signal

import dask
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.utils import get_mp_context
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from tvmrf import ConstrainedGMRF, PenalizedGMRF
from tvmrf._runtime import cluster, file_views
from tvmrf._runtime.file_views import FileView
from tvmrf.datasets import make_changing_network

X, _ = make_changing_network(640, 3, 300, n_edges=800, random_state=0)
NARROW = X[:, :, :80]
SETTINGS = {
    "distributed.worker.multiprocessing-method": "forkserver",
    "distributed.comm.timeouts.connect": "5s",  # spent on calling a worker that was just killed
    "distributed.worker.profile.enabled": False,
}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    folder = str(tmp_path_factory.mktemp("dask"))
    with dask.config.set(SETTINGS):
        # Workers, also those that replace the killed, are forked with everything imported.
        get_mp_context()
        estimators = ["tvmrf._estimators.constrained", "tvmrf._estimators.penalized"]
        multiprocessing.set_forkserver_preload([*estimators, cluster.__name__])
        with (
            LocalCluster(n_workers=2, local_directory=folder, **options) as local,
            Client(local) as client,
        ):
            yield client


@pytest.fixture
def data_sent(client, monkeypatch):
    """Each list of data blocks that goes to the workers, with Dask's count of its bytes."""
    sent, send = [], cluster.ClusterRunner._send

    def record(runner, contents):
        future = send(runner, contents)
        if isinstance(contents[0], np.ndarray | FileView):
            sent.append((contents, client.nbytes([future.key], summary=False)[future.key]))
        return future

    monkeypatch.setattr(cluster.ClusterRunner, "_send", record)
    client.wait_for_workers(2, timeout=300)
    return sent


def assert_same_on_cluster(model, data):
    expected = model.fit(data).precision_
    with joblib.parallel_config(backend="dask"):
        found = model.fit(data).precision_
    assert np.triu(expected[0], 1).any()
    np.testing.assert_array_equal(found != 0, expected != 0)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def at_stage(number, action, monkeypatch):
    """Act when the tasks of a stage have been submitted."""
    as_completed, stages = cluster.as_completed, []

    def acting(futures, **options):
        stages.append(futures)
        if len(stages) == number:
            action()
        return as_completed(futures, **options)

    monkeypatch.setattr(cluster, "as_completed", acting)
    return stages


def replace_file(path, array):
    np.save(path.with_name("new.npy"), array)
    os.replace(path.with_name("new.npy"), path)


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "X.npy", NARROW)
    return tmp_path / "X.npy"


def test_the_same_network(client):
    assert_same_on_cluster(PenalizedGMRF(), X)


def test_the_same_network_with_every_term(everything, fit, client, monkeypatch):
    monkeypatch.setattr("tvmrf._runtime.backend._THREADS_PAY_FROM", 0)
    given = {"covariates": ["covariate0", "category"], "season": 24, "lags": 1, "warns": ...}
    expected = fit(everything[0], n_jobs=1, **given)
    stages = at_stage(0, None, monkeypatch)
    with joblib.parallel_config(backend="dask"):
        found = fit(everything[0], **given)
    assert stages and found.network_ == expected.network_


def test_the_data_are_sent_once_and_counted_in_full(data_sent):
    assert_same_on_cluster(ConstrainedGMRF(), X)
    [(_, n_bytes)] = data_sent
    assert n_bytes == pytest.approx(X.nbytes, rel=0.01)


def test_a_memory_map_travels_as_its_path(data_sent, path):
    assert_same_on_cluster(ConstrainedGMRF(), np.load(path, mmap_mode="r")[1:, :, 5:])
    assert [type(block) for block in data_sent[0][0]] == [FileView] * 2


def test_a_map_whose_file_is_replaced_keeps_its_data(data_sent, path, monkeypatch):
    at_stage(1, lambda: replace_file(path, NARROW[:, :, ::-1]), monkeypatch)
    assert_same_on_cluster(ConstrainedGMRF(), np.load(path, mmap_mode="r"))
    assert [type(blocks[0]) for blocks, _ in data_sent] == [FileView, np.ndarray]


@pytest.mark.parametrize("has_proc", [True, False])
def test_one_changed_value_tells_a_replaced_file(has_proc, path, monkeypatch):
    if not has_proc:
        monkeypatch.setattr(file_views, "_MAPS", path.with_name("absent"))
    mapped, changed = np.load(path, mmap_mode="r"), NARROW.copy()
    np.testing.assert_array_equal(file_views.file_views([mapped[1]])[0].open(), NARROW[1])
    changed[1, 150, 40] += 1
    replace_file(path, changed)
    assert file_views.file_views([mapped[1]]) == [None]


def test_a_workers_error_reaches_the_caller(client):
    bad = X[:, :, :5].copy()
    bad[1, 4, 2] = np.inf
    with joblib.parallel_config(backend="dask"), pytest.raises(ValueError, match="2 holds inf"):
        ConstrainedGMRF().fit(bad)


@pytest.mark.parametrize(
    ("model", "grid", "n_rows"),
    [
        (PenalizedGMRF(), {"change_penalty": [16]}, 300),
        (ConstrainedGMRF(), {"alpha": [0.7]}, 40_000),  # enough for the fits to use the cluster
    ],
)
def test_a_grid_search_that_fills_every_worker_ends(model, grid, n_rows, client):
    rows = make_changing_network(15, 2, n_rows, random_state=0)[0].reshape(-1, 15)
    labels = np.repeat([0, 1], n_rows)
    search = GridSearchCV(model, grid, cv=StratifiedKFold(2), refit=False, error_score="raise")
    expected = search.fit(rows, labels).best_score_
    with joblib.parallel_config(backend="dask"):
        assert search.set_params(n_jobs=2).fit(rows, labels).best_score_ == pytest.approx(expected)


@pytest.mark.parametrize("n_killed", [1, 2])
def test_workers_killed_in_mid_run(n_killed, client, data_sent, monkeypatch):
    victims = list(client.run(os.getpid).values())[:n_killed]
    stages = at_stage(1, lambda: [os.kill(pid, signal.SIGKILL) for pid in victims], monkeypatch)
    assert_same_on_cluster(ConstrainedGMRF(), NARROW)
    assert len(stages) > 1
    assert len(data_sent) >= n_killed
