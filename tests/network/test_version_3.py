"""Anomalies, new kinds of shift and of column, and the files of results other than networks."""

import pickle
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import tvmrf
from tvmrf._network.assemble import assemble
from tvmrf._network.bundle import Bundle, write_bundle
from tvmrf._network.findings import Anomalies
from tvmrf._network.temporal import network_of, record_of

ANOMALIES = Anomalies(
    start=np.array([3, 17]),
    end=np.array([3, 21]),
    strength=np.array([50.0, 12.0]),
    p_value=np.array([1e-6, 0.04]),
    variables=[np.array([2, 0]), np.array([], dtype=int)],
    sizes=[np.array([-9.0, 4.0]), np.array([])],
)


def test_anomalies_are_listed_under_the_users_labels(findings, full_network):
    table = assemble(**findings, anomalies=ANOMALIES).anomalies()
    assert table["start"].tolist() == findings["labels"][[3, 17]].tolist()
    assert table["end"].tolist() == findings["labels"][[3, 21]].tolist()
    assert table["variables"].tolist() == [["c", "a"], []]
    assert table["description"][0].startswith("c ") and "below" in table["description"][0]
    none = full_network.anomalies()
    assert none.empty and none.columns.equals(table.columns)


@pytest.mark.parametrize(
    "part",
    [
        lambda _: {"anomalies": ANOMALIES},
        lambda _: {"types": ["continuous", "binary", "count", "binary"]},
        lambda _: {"faintest_rows": 12},
        lambda old: {"shifts": replace(old["shifts"], kind=np.array([2, 3, 4]))},
    ],
)
def test_each_new_part_is_saved_as_version_3(findings, full_network, part, tmp_path):
    network = assemble(**findings | part(findings))
    network.save(tmp_path / "n.npz")
    with np.load(tmp_path / "n.npz") as file:
        assert file["tvmrf_format_version"] == 3
    assert tvmrf.load(tmp_path / "n.npz") == pickle.loads(pickle.dumps(network)) == network
    assert network != full_network and network.summary() != full_network.summary()


@pytest.mark.parametrize(
    "fault", [{"end": np.array([2, 21])}, {"p_value": np.array([2.0, 0])}, {"sizes": [[1.0], []]}]
)
def test_impossible_anomalies_are_refused(findings, fault):
    with pytest.raises(ValueError, match="nomal"):
        assemble(**findings, anomalies=replace(ANOMALIES, **fault))


@pytest.fixture
def stand_in(monkeypatch):
    class Monitor:
        @classmethod
        def _from_bundle(cls, bundle):
            bundle.array("sums", "f", (None, 3))
            return bundle

    monkeypatch.setitem(vars(tvmrf), "Monitor", Monitor)


def test_bundle_comes_back_whole(stand_in, full_network, tmp_path):
    times = pd.date_range("2024", periods=3, tz=ZoneInfo("Europe/Paris"))
    labels = {"times": times, "none": pd.Index([])}
    arrays = {"sums": np.array([[np.nan, 1, np.inf]]), "header": np.array(7), "on": np.eye(2) > 0}
    networks = {"a/b": record_of(full_network)}
    write_bundle(Bundle("monitor", {"n": [1, 0.1]}, labels, arrays, networks), tmp_path / "m.npz")
    back = tvmrf.load(tmp_path / "m.npz")
    assert back.header == {"n": [1, 0.1]} and network_of(back.networks["a/b"]) == full_network
    assert all(back.labels[name].equals(labels[name]) for name in labels)
    for name, array in arrays.items():
        np.testing.assert_array_equal(back.arrays[name], array, strict=True)
        assert back.arrays[name].flags.writeable


def test_bundle_refuses_objects_and_reports_damage(stand_in, tmp_path):
    with pytest.raises(TypeError, match="object"):
        write_bundle(Bundle("monitor", arrays={"sums": np.array([{}])}), tmp_path / "m.npz")
    write_bundle(Bundle("monitor", arrays={"sums": np.zeros((2, 2))}), tmp_path / "m.npz")
    with pytest.raises(ValueError, match="damaged: the array 'sums' cannot have"):
        tvmrf.load(tmp_path / "m.npz")
