"""Fits on a Dask cluster of two local worker processes."""

import os
import signal

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster

from tvmrf import ConstrainedGMRF, PenalizedGMRF
from tvmrf._runtime import cluster as _cluster
from tvmrf.datasets import make_changing_network

X, _ = make_changing_network(640, 3, 300, n_edges=800, random_state=0)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    folder = tmp_path_factory.mktemp("dask")
    with (
        LocalCluster(n_workers=2, local_directory=str(folder), **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def data_sent(client, monkeypatch):
    """Each list of data blocks that goes to the workers."""
    sent, send = [], _cluster.ClusterRunner._send

    def record(runner, contents):
        if isinstance(contents[0], np.ndarray | _cluster._FileView):
            sent.append(contents)
        return send(runner, contents)

    monkeypatch.setattr(_cluster.ClusterRunner, "_send", record)
    client.wait_for_workers(2, timeout=120)
    return sent


def assert_same_on_cluster(model, data):
    expected = model.fit(data).precision_
    with joblib.parallel_config(backend="dask"):
        found = model.fit(data).precision_
    assert np.triu(expected[0], 1).any()
    np.testing.assert_array_equal(found != 0, expected != 0)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("estimator", [PenalizedGMRF, ConstrainedGMRF])
def test_same_network_with_the_data_sent_once(estimator, data_sent):
    assert_same_on_cluster(estimator(), X)
    assert len(data_sent) == 1


def test_a_memory_map_travels_as_its_path(data_sent, tmp_path):
    np.save(tmp_path / "X.npy", X)
    assert_same_on_cluster(PenalizedGMRF(), np.load(tmp_path / "X.npy", mmap_mode="r")[1:, :, 5:90])
    assert [type(block) for block in data_sent[0]] == [_cluster._FileView] * 2


def test_a_workers_error_reaches_the_caller(data_sent):
    bad = X[:, :, :5].copy()
    bad[1, 4, 2] = np.inf
    with joblib.parallel_config(backend="dask"), pytest.raises(ValueError, match="2 holds inf"):
        PenalizedGMRF().fit(bad)


@pytest.mark.parametrize(("estimator", "n_killed"), [(ConstrainedGMRF, 1), (PenalizedGMRF, 2)])
def test_workers_killed_in_mid_run(estimator, n_killed, client, data_sent, monkeypatch):
    victims = list(client.run(os.getpid).values())[:n_killed]
    as_completed, stages = _cluster.as_completed, []

    def killing(futures, **options):
        stages.append(len(futures))
        while len(stages) == 3 and victims:
            os.kill(victims.pop(), signal.SIGKILL)
        return as_completed(futures, **options)

    monkeypatch.setattr(_cluster, "as_completed", killing)
    assert_same_on_cluster(estimator(), X)
    assert not victims
    assert len(data_sent) >= n_killed
