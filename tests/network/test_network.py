import pickle
import sys

import numpy as np
import pandas as pd
import pytest

from tvmrf import TemporalNetwork

NAMES = list("abcde")
TIMES = pd.date_range("2020-01-01", periods=7, freq="QS")


def random_precisions(seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.choice([0, 0, 0.3, -0.2], (7, 5, 5)), 1)
    return upper + upper.transpose(0, 2, 1) + np.eye(5) * rng.choice([1.0, 2.0], (7, 1, 5))


def partial_correlations(precisions):
    scale = np.sqrt(np.einsum("tii->ti", precisions))
    return 2 * np.eye(scale.shape[1]) - precisions / scale[:, :, None] / scale[:, None, :]


def from_runs(*runs, **options):
    return TemporalNetwork(*zip(*runs, strict=True), **{"times": TIMES, "names": NAMES} | options)


@pytest.fixture(params=range(5))
def dense(request):
    return random_precisions(request.param)


@pytest.fixture
def network(dense):
    return TemporalNetwork.from_dense(dense, times=TIMES, names=NAMES)


def test_matrices_match_the_dense_array(network, dense):
    np.testing.assert_array_equal(network.to_dense(), dense)
    assert network.precision(0).indices.dtype == np.int32
    for t in range(-7, 7):
        np.testing.assert_array_equal(network.precision(t).toarray(), dense[t])
        np.testing.assert_allclose(
            network.partial_correlation(t).toarray(), partial_correlations(dense)[t]
        )


def test_changes_and_counts_match_a_plain_loop(network, dense):
    expected = []
    counts = pd.DataFrame(0, TIMES, ["added", "removed", "reweighted", "total"])
    for t, i, j in np.argwhere(np.triu(dense[1:] != dense[:-1], 1)):
        before, after = dense[t, i, j], dense[t + 1, i, j]
        change = "added" if before == 0 else "removed" if after == 0 else "reweighted"
        expected.append((TIMES[t + 1], NAMES[i], NAMES[j], change, before, after))
        counts.loc[TIMES[t + 1], [change, "total"]] += 1
    changes = network.changes()
    exact = changes[["time", "source", "target", "change", "before", "after"]]
    assert list(exact.itertuples(index=False, name=None)) == expected
    t, i, j = np.nonzero(np.triu(dense[1:] != dense[:-1], 1))
    for side, when in (("before", t), ("after", t + 1)):
        np.testing.assert_allclose(
            changes[f"partial_correlation_{side}"], partial_correlations(dense)[when, i, j]
        )
    pd.testing.assert_frame_equal(network.change_counts(), counts)


def test_edges_cover_the_off_diagonal_with_mean_partial_correlations(network, dense):
    rebuilt = np.zeros_like(dense)
    for edge in network.edges().itertuples():
        during = (edge.start <= TIMES) & (edge.end >= TIMES)
        entries = during, NAMES.index(edge.source), NAMES.index(edge.target)
        rebuilt[entries] += edge.value
        mean_size = np.exp(np.log(np.abs(partial_correlations(dense)[entries])).mean())
        assert edge.partial_correlation == pytest.approx(-np.sign(edge.value) * mean_size)
    np.testing.assert_array_equal(rebuilt, np.triu(dense, 1))


def test_edges_and_graph_at_one_time(network, dense):
    pytest.importorskip("networkx")
    expected = {
        (NAMES[i], NAMES[j]): partial_correlations(dense)[3, i, j]
        for i, j in np.argwhere(np.triu(dense[3], 1))
    }
    edges = network.edges(3).set_index(["source", "target"])
    assert edges["partial_correlation"].to_dict() == pytest.approx(expected)
    graph = network.to_networkx(3)
    assert list(graph) == NAMES
    assert set(graph.edges) == set(expected)
    for pair, correlation in expected.items():
        assert graph.edges[pair] == pytest.approx(
            {
                "value": edges["value"][pair],
                "partial_correlation": correlation,
                "weight": abs(correlation),
            }
        )


def test_partial_correlations_do_not_depend_on_units(network, dense):
    units = np.array([1e-12, 1e12, 1.0, 1e100, 1e-100])
    rescaled = TemporalNetwork.from_dense(dense * np.outer(units, units))
    np.testing.assert_allclose(
        rescaled.edges()["partial_correlation"], network.edges()["partial_correlation"], rtol=1e-10
    )


def test_partial_correlations_of_an_indefinite_estimate():
    network = from_runs(
        *[(0, 0, 0, 3, 4.0), (0, 0, 3, 5, -1.0), (1, 1, 0, 7, 1.0), (2, 2, 0, 7, 1.0)],
        (0, 1, 0, 7, -1.0),  # Variable 0 has a negative diagonal, and then none.
        (1, 2, 0, 7, 5.0),  # Larger than its diagonal allows.
        (3, 4, 0, 7, -3.0),  # Neither variable ever has a diagonal.
    )
    for t in [None, *range(7)]:
        assert network.edges(t)["partial_correlation"].tolist() == pytest.approx([0.5, -1, 1])


def test_z_scores_follow_their_changes():
    values = np.array([[0, 1, 1, 2, 0], [3, 3, 0, 0, 4]]).T
    z_scores = np.array([[9, 1, 9, 3, -4], [9, 9, -2, 9, 5]]).T
    network = TemporalNetwork.from_pairs(
        [3, 0], [1, 1], values, times=range(5), names=NAMES, z_scores=z_scores
    )
    assert network.changes()[["time", "source", "z_score"]].values.tolist() == [
        [1, "b", 1],
        [2, "a", -2],
        [3, "b", 3],
        [4, "a", 5],
        [4, "b", -4],
    ]


def test_runs_are_sorted_and_merged_with_their_z_scores():
    runs = [(1, 2, 3, 5, 1.0), (0, 1, 0, 7, 2.0), (1, 2, 1, 3, 1.0)]
    network = from_runs(*runs, z_start=[0, 0, 6], z_stop=[-7, 0, 0])
    assert network.runs.tolist() == [(0, 1, 0, 7, 2.0), (1, 2, 1, 5, 1.0)]
    assert network.changes()["z_score"].tolist() == [6, -7]


def test_size_follows_the_runs():
    last = 999_999
    network = from_runs((0, last, 10, 4000, 0.5), times=range(5000), names=range(last + 1))
    assert network.changes()["time"].tolist() == [10, 4000]
    assert network.precision(10)[last, 0] == 0.5
    with pytest.raises(MemoryError, match=r"35.5 PiB.*precision\(t\)"):
        network.to_dense()


def test_network_without_runs():
    network = TemporalNetwork([], [], [], [], [], times=["only"], names=NAMES)
    assert (network.edges().shape, network.changes().shape) == ((0, 7), (0, 11))
    assert network.change_counts().values.tolist() == [[0, 0, 0, 0]]
    np.testing.assert_array_equal(network.partial_correlation(0).toarray(), np.eye(5))
    assert network.summary() == "Network of 5 variables, 1 period (only), 0 links, 0 changes"


def test_discrete_network_has_no_partial_correlations():
    network = from_runs((0, 1, 2, 7, 3.0), kind="discrete")
    assert list(network.edges()) == ["source", "target", "start", "end", "value", "probability"]
    assert list(network.changes())[4:] == ["before", "after", "probability", "earliest", "latest"]
    assert "(strength)" in network.summary() and "3.00" in network.summary()
    with pytest.raises(ValueError, match="no partial correlations"):
        network.partial_correlation(0)


def test_equality_and_pickle(network, dense):
    network.edges()
    copy = pickle.loads(pickle.dumps(network))
    assert copy == network
    with pytest.raises(ValueError, match="read-only"):
        copy.runs["value"][0] = 1
    assert network != TemporalNetwork.from_dense(2 * dense, times=TIMES, names=NAMES)
    assert network != TemporalNetwork.from_dense(dense, times=TIMES)
    assert network != TemporalNetwork.from_dense(dense, names=NAMES)
    assert network != TemporalNetwork.from_dense(dense, times=TIMES.tz_localize("UTC"), names=NAMES)
    run = (0, 1, 1, 7, 1.0)
    assert from_runs(run) != from_runs(run, kind="discrete")
    assert from_runs(run) != from_runs(run, z_start=[1], z_stop=[0])
    assert from_runs(run, z_start=[2], z_stop=[0]) != from_runs(run, z_start=[1], z_stop=[0])


def test_inputs_are_copied_and_labels_can_be_replaced():
    value, names = np.ones(1), np.arange(5)
    network = TemporalNetwork([0], [1], [0], [7], value, times=TIMES, names=names)
    value[0] = names[0] = 9
    assert network.edges()[["source", "value"]].values.tolist() == [[0, 1]]
    network.names = NAMES
    assert network.edges()["source"].tolist() == ["a"]
    with pytest.raises(ValueError, match="5 labels, not 2"):
        network.names = ["a", "b"]


def test_info_becomes_plain_json():
    info = {"period": np.int64(3), "radius": np.array([0.5, 0.25]), "limit": np.inf}
    network = from_runs((0, 1, 0, 7, 1.0), info=info)
    assert network.info == {"period": 3, "radius": [0.5, 0.25], "limit": "Infinity"}
    assert "Settings: period=3, radius=0.25 to 0.5, limit=Infinity" in network.summary()


def test_summary_ranks_by_evidence_or_else_by_partial_correlation():
    diagonal = [(0, 0, 0, 7, 1e4), (1, 1, 0, 7, 1e4), (2, 2, 0, 7, 1.0), (3, 3, 0, 7, 1.0)]
    runs = [*diagonal, (0, 1, 1, 7, -1e3), (2, 3, 0, 2, -0.5)]

    def first_link(network):
        return " ".join(network.summary().splitlines()[-2].split())

    assert first_link(from_runs(*runs)) == "2020-07-01 c d removed 0.50 0.00"
    with_evidence = from_runs(*runs, z_start=[0, 0, 0, 0, -8, 0], z_stop=[0, 0, 0, 0, 0, 4])
    assert first_link(with_evidence) == "2020-04-01 a b added 0.00 0.10 8.0"
    assert repr(with_evidence) == (
        "<TemporalNetwork: 5 variables, 7 periods (2020-01-01 to 2021-07-01), "
        "1 to 2 links, 2 changes>"
    )


def test_summary_shows_the_utc_offset_only_where_an_hour_repeats():
    times = pd.date_range("2021-10-31", periods=3, freq="h", tz="Europe/London")
    assert "to 2021-10-31 01:00:00+00:00)" in repr(from_runs((0, 1, 0, 1, 1.0), times=times))
    assert "to 2021-10-31 01:00:00)" in repr(from_runs((0, 1, 0, 1, 1.0), times=times[:2]))


def test_labels_stay_text_in_summaries():
    network = from_runs(
        (0, 1, 1, 2, 1.0), times=["<i>", "<u>"], names=["<b>", "x\x1b[2J\n"], info={"<s>": "<q>"}
    )
    page = network._repr_html_()
    for tag in "iubsq":
        assert f"<{tag}>" not in page and f"&lt;{tag}&gt;" in page
    assert r"x\x1b[2J\n" in network.summary()


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        ([(1, 0, 0, 1, 1.0)], {}, "i <= j.*run 0 has i=1, j=0"),
        ([(-1, 0, 0, 1, 1.0)], {}, "0 <= i"),
        ([(0, 5, 0, 1, 1.0)], {}, "j < 5"),
        ([(0, 1, 2, 2, 1.0)], {}, "start < stop"),
        ([(0, 1, 0, 8, 1.0)], {}, "stop <= 7"),
        ([(0, 1.5, 0, 1, 1.0)], {}, "j must hold integer"),
        ([(0, 1, 0, 1, 0.0)], {}, "nonzero"),
        ([(0, 1, 0, 1, np.inf)], {}, "finite"),
        ([(0, 1, 2, 4, 1.0), (0, 1, 0, 3, 2.0)], {}, "Runs 1 and 0 .* overlap"),
        ([(0, 0, 0, 1, 1.0)], {"kind": "discrete"}, "no diagonal"),
        ([(0, 1, 0, 1, 1.0)], {"kind": "ising"}, "kind must be"),
        ([(0, 1, 0, 1, 1.0)], {"z_start": [1]}, "both"),
        ([(0, 1, 0, 1, 1.0)], {"z_start": [1, 2], "z_stop": [1]}, "one length"),
        ([(0, 1, 0, 1, 1.0)], {"z_start": [np.nan], "z_stop": [1]}, "not NaN"),
        ([(0, 1, 0, 1, 1.0)], {"times": []}, "at least one"),
    ],
)
def test_bad_runs_are_refused(runs, options, message):
    with pytest.raises(ValueError, match=message):
        from_runs(*runs, **options)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (np.eye(2), {}, "needs shape"),
        ([[[1, 0], [0.5, 1]]], {}, "not symmetric"),
        ([[[1e12, 0, 0], [0, 1, 0], [0, 0.5, 1]]], {}, "not symmetric"),
        ([[[1, 0], [np.nan, 1]]], {}, "NaN"),
        ([np.eye(2)], {"names": NAMES}, "2 labels, not 5"),
        ([np.eye(2)], {"times": TIMES}, "1 labels, not 7"),
    ],
)
def test_bad_dense_arrays_are_refused(array, options, message):
    with pytest.raises(ValueError, match=message):
        TemporalNetwork.from_dense(array, **options)


def test_a_label_in_place_of_a_position_points_to_get_loc():
    network = from_runs((0, 1, 0, 7, 1.0))
    for t, error in [("2020-04-01", TypeError), (7, IndexError), (-8, IndexError)]:
        with pytest.raises(error, match="get_loc"):
            network.edges(t)


def test_to_networkx_refuses_repeated_names():
    pytest.importorskip("networkx")
    with pytest.raises(ValueError, match="'a' is repeated"):
        from_runs((0, 1, 0, 7, 1.0), names=["a", "a"]).to_networkx(0)


def test_to_networkx_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match=r"tvmrf\[graph\]"):
        from_runs((0, 1, 0, 7, 1.0)).to_networkx(0)
