import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching
from sklearn.metrics import confusion_matrix, precision_recall_fscore_support

from tvmrf._network.temporal import TemporalNetwork
from tvmrf.metrics import change_scores, edge_scores, estimation_error, event_scores


def random_matrices(rng, n_times=6, d=7):
    upper = np.triu(rng.choice([0, 0, 0, 1, -2.5], (n_times, d, d)))
    return upper + np.triu(upper, 1).transpose(0, 2, 1)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("score", [edge_scores, change_scores])
def test_scores_match_scikit_learn(score, seed):
    rng = np.random.default_rng(seed)
    truth, estimate = random_matrices(rng), random_matrices(rng)
    i, j = np.triu_indices(7, 1)
    order = int(score is change_scores)
    true, found = (np.diff(a[:, i, j], order, axis=0).ravel() != 0 for a in (truth, estimate))
    precision, recall, f1, _ = precision_recall_fscore_support(true, found, average="binary")
    tn, fp, fn, _ = confusion_matrix(true, found).ravel()
    result = score(TemporalNetwork.from_dense(truth), estimate)
    assert (result.precision, result.recall, result.f1) == pytest.approx((precision, recall, f1))
    assert (result.tpr, result.fpr) == pytest.approx((recall, fp / (fp + tn)))
    assert result.mismatch == fp + fn


@pytest.mark.parametrize("changes", [False, True])
@pytest.mark.parametrize("d", [7, 210])
def test_errors_match_numpy(changes, d):
    rng = np.random.default_rng(0)
    truth, estimate = random_matrices(rng, 3, d), random_matrices(rng, 3, d)
    true, error = (np.diff(a, int(changes), axis=0) for a in (truth, estimate - truth))
    for norm, size in {
        "max": lambda a: np.abs(a).max(),
        "l1": lambda a: np.abs(a).sum(),
        "frobenius": np.linalg.norm,
        "spectral": lambda a: np.linalg.norm(a, 2, axis=(1, 2)).max(),
    }.items():
        result = estimation_error(truth, estimate, norm=norm, changes=changes)
        assert result == pytest.approx(size(error) / size(true))


def test_networks_too_large_to_make_dense_are_scored():
    def network(stop):
        return TemporalNetwork(
            [99_998], [99_999], [0], [stop], [1.0], times=range(1000), names=range(100_000)
        )

    assert edge_scores(network(800), network(600)).recall == 0.75
    assert change_scores(network(800), network(600)).mismatch == 2


def test_empty_networks_give_no_nan():
    empty, full = np.eye(3)[None], np.ones((1, 3, 3))
    assert edge_scores(empty, empty).f1 == change_scores(full, full).f1 == 1
    assert (edge_scores(full, empty).precision, edge_scores(full, empty).f1) == (1, 0)
    with pytest.raises(ValueError, match="never changes"):
        estimation_error(full, full, changes=True)


def test_networks_that_do_not_line_up_are_refused():
    ones = np.ones((2, 2, 2))
    with pytest.raises(ValueError, match="2 times"):
        edge_scores(ones, ones[:1])
    with pytest.raises(ValueError, match="different orders"):
        edge_scores(*(TemporalNetwork.from_dense(ones, names=list(n)) for n in ("ab", "ba")))
    with pytest.raises(ValueError, match="norm must be"):
        estimation_error(ones, ones, norm="nuclear")


def random_cuts(rng, n_rows=60):
    """A network whose times are first rows, and its matrix at every row."""
    starts = np.append(0, np.sort(rng.choice(np.arange(1, n_rows), rng.integers(1, 12), False)))
    matrices = random_matrices(rng, len(starts), 4)
    by_row = np.repeat(matrices, np.diff(starts, append=n_rows), axis=0)
    return TemporalNetwork.from_dense(matrices, times=starts), by_row


def most_matches(true, found, tolerance):
    near = np.abs(np.subtract.outer(true, found)) <= tolerance
    return (maximum_bipartite_matching(sparse.csr_array(near)) >= 0).sum()


@pytest.mark.parametrize("seed", range(5))
def test_networks_cut_at_different_rows_are_compared_row_by_row(seed):
    rng = np.random.default_rng(seed)
    (truth, true), (estimate, found) = random_cuts(rng), random_cuts(rng)
    assert edge_scores(truth, estimate, n_rows=60) == edge_scores(true, found)
    i, j = np.triu_indices(4, 1)
    true, found = (np.diff(a[:, i, j], axis=0).T != 0 for a in (true, found))
    for tolerance in (0, 4, np.inf):
        pairs = zip(map(np.flatnonzero, true), map(np.flatnonzero, found), strict=True)
        hits = sum(most_matches(*pair, tolerance) for pair in pairs)
        scores = change_scores(truth, estimate, tolerance=tolerance)
        assert (scores.recall, scores.precision) == (hits / true.sum(), hits / found.sum())


def test_repeated_labels_are_matched_by_position():
    matrices = random_matrices(np.random.default_rng(0), 3, 3)
    network = TemporalNetwork.from_dense(matrices, times=list("aab"), names=list("xxy"))
    assert edge_scores(matrices, network).f1 == change_scores(matrices, network).f1 == 1
    assert list(network.times) == list("aab")


@pytest.mark.parametrize("seed", range(10))
def test_as_many_events_are_matched_as_can_be(seed):
    rng = np.random.default_rng(seed)
    true, found = rng.choice(100, 8, replace=False), rng.choice(100, 11, replace=False)
    hits = most_matches(true, found, 6)
    scores = event_scores(true, pd.DataFrame({"time": found}), 6)
    assert (scores.recall, scores.precision) == (hits / 8, hits / 11)
    assert scores.f1 == pytest.approx(2 * hits / 19)
    assert set(scores.matched + scores.errors) <= set(found)


def test_events_take_the_nearest_estimate_that_costs_no_match():
    assert event_scores([100], [92, 101], 10).errors.tolist() == [1]
    assert event_scores([100, 110], [92, 101], 10).errors.tolist() == [-8, -9]
    assert event_scores([], [], 10).f1 == 1
    assert (event_scores([5], [], 10).precision, event_scores([], [5], 10).f1) == (1, 0)


def test_times_that_are_not_rows_are_refused():
    dated = TemporalNetwork.from_dense(np.ones((2, 2, 2)), times=pd.date_range("2020", periods=2))
    with pytest.raises(ValueError, match="row numbers"):
        change_scores(dated, dated, tolerance=3)
    with pytest.raises(ValueError, match="row numbers"):
        event_scores([1, np.nan], [1], 3)
    with pytest.raises(ValueError, match="n_rows"):
        edge_scores(np.ones((2, 2, 2)), np.ones((3, 2, 2)), n_rows=2)
    with pytest.raises(ValueError, match="tolerance"):
        event_scores([1], [1], -1)
