import numpy as np
import pytest
from sklearn.metrics import confusion_matrix, precision_recall_fscore_support

from tvmrf._network.temporal import TemporalNetwork
from tvmrf.metrics import change_scores, edge_scores, estimation_error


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
