import runpy
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

from tvmrf import DiscreteMRF
from tvmrf._evidence.categorical.logistic import INTERCEPT_PRIOR, PRIOR, LogisticFit
from tvmrf.datasets import make_ising_network, make_potts_network
from tvmrf.discrete import Sample, conditional_mapping, pairwise_mapping
from tvmrf.metrics import edge_scores

SPIN = np.array([[-1.0], [1.0]])
THREE = np.array([[1.0, -0.5], [-1.0, -0.5], [0.0, 1.0]])


def population(contrasts, links, seed):
    """Every state, weighted as a huge sample from a random model, and the model's parameters."""
    rng = np.random.default_rng(seed)
    codes = np.array(list(product(*(range(len(matrix)) for matrix in contrasts))))
    features = np.hstack([matrix[codes[:, v]] for v, matrix in enumerate(contrasts)])
    owners = np.repeat(range(len(contrasts)), [matrix.shape[1] for matrix in contrasts])
    linked = np.array([[(a, b) in links for b in owners] for a in owners])
    upper = linked * rng.choice([-1, 1], linked.shape) * rng.uniform(0.3, 0.6, linked.shape)
    energy = ((features @ upper) * features).sum(axis=1) + features @ rng.normal(0, 0.3, len(upper))
    return Sample(codes, 1e8 * special.softmax(energy), contrasts), upper


@pytest.mark.parametrize("seed", range(4))
def test_conditional_mapping_inverts_a_model_with_loops(seed):
    links = {(0, 1), (1, 2), (2, 3), (0, 3), (3, 4)}
    sample, truth = population([SPIN, THREE, SPIN, THREE, SPIN], links, seed)
    between = sample.owners[:, None] < sample.owners
    estimates, _ = conditional_mapping(sample)
    np.testing.assert_allclose(estimates[between], truth[between], atol=1e-4)


def test_pairwise_mapping_is_exact_for_a_pair_alone():
    sample, truth = population([THREE, THREE], {(0, 1)}, 0)
    np.testing.assert_allclose(pairwise_mapping(sample)[0][:2, 2:], truth[:2, 2:], atol=1e-6)


def test_pairwise_mapping_is_the_smoothed_log_odds_ratio():
    codes = np.repeat([[0, 0], [0, 1], [1, 1], [1, -1]], [30, 10, 20, 5], axis=0)
    estimates, errors = pairwise_mapping(Sample(codes, np.ones(65), [SPIN, SPIN]))
    cells = np.array([30, 10, 0, 20]) + 0.5
    assert estimates[0, 1] == pytest.approx(np.log(cells) @ [1, -1, -1, 1] / 4)
    assert errors[0, 1] == pytest.approx(np.sqrt((1 / cells).sum()) / 4)


def test_only_the_pairwise_mapping_links_the_ends_of_a_chain():
    X, truth = make_ising_network(6, 1, 5000, graph="chain", n_swaps=0, random_state=0)
    assert edge_scores(truth, DiscreteMRF().fit(X).network_).mismatch == 0
    indirect = edge_scores(truth, DiscreteMRF(mapping="pairwise").fit(X).network_)
    assert indirect.recall == 1 > indirect.precision


@pytest.mark.parametrize("mapping", [conditional_mapping, pairwise_mapping])
def test_standard_errors_match_the_scatter_over_samples(mapping):
    X, _ = make_potts_network(4, 80, 500, graph="chain", n_swaps=0, random_state=0)
    results = [mapping(Sample(rows, np.ones(500), [THREE] * 4)) for rows in X]
    estimates, errors = np.swapaxes(results, 0, 1)
    for a, b in combinations(range(4), 2):
        block = np.s_[:, 2 * a : 2 * a + 2, 2 * b : 2 * b + 2]
        ratio = estimates[block].std(axis=0) / errors[block].mean(axis=0)
        assert ratio.mean() == pytest.approx(1, abs=0.15)


def test_logistic_fit_finds_the_optimum_that_scipy_finds():
    rng = np.random.default_rng(0)
    predictors, weights = rng.normal(size=(200, 2)), rng.uniform(0, 2, 200)
    classes = np.digitize(predictors[:, 0] + rng.normal(size=200), [-0.5, 0.7])

    def loss(flat):
        intercept, coefficients = flat[:2], flat[2:].reshape(2, 2)
        logits = (intercept + predictors @ coefficients.T) @ THREE.T
        fit = weights @ special.log_softmax(logits, axis=1)[np.arange(200), classes]
        return (INTERCEPT_PRIOR * intercept @ intercept + PRIOR * flat[2:] @ flat[2:]) / 2 - fit

    found = LogisticFit(predictors, classes, THREE, weights).coefficients
    np.testing.assert_allclose(found.ravel(), optimize.minimize(loss, np.zeros(6)).x[2:], atol=3e-3)


def test_a_mapping_of_ones_own_decides_the_network():
    def first_pair_agreement(sample):
        estimates = np.zeros((3, 3))
        estimates[0, 1] = np.mean(sample.codes[:, 0] == sample.codes[:, 1])
        return estimates, np.full((3, 3), 1e-4)

    X = np.random.default_rng(0).integers(0, 2, (3, 100, 3))
    model = DiscreteMRF(mapping=first_pair_agreement, change_penalty=1).fit(X)
    expected = np.zeros((3, 3, 3))
    expected[:, 0, 1] = expected[:, 1, 0] = (X[..., 0] == X[..., 1]).mean(axis=1)
    np.testing.assert_allclose(model.network_.to_dense(), expected)
    assert model.network_.info["mapping"] == "custom"


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ("tree", "mapping must be one of"),
        (lambda sample: np.ones((3, 3)), "must return a tuple"),
        (lambda sample: (np.ones((2, 2)), np.ones((2, 2))), r"here \(3, 3\)"),
        (lambda sample: (np.full((3, 3), np.nan), np.ones((3, 3))), "for 0 and 1 in period 0"),
        (lambda sample: (np.ones((3, 3)), np.zeros((3, 3))), "errors positive"),
    ],
)
def test_a_faulty_mapping_is_explained(mapping, message):
    with pytest.raises(ValueError, match=message):
        DiscreteMRF(mapping=mapping).fit(np.random.default_rng(0).integers(0, 2, (2, 50, 3)))


def test_the_example_mapping_recovers_the_edges(capsys):
    runpy.run_path(Path(__file__).parents[2] / "examples/custom_mapping.py", run_name="__main__")
    mean_field = capsys.readouterr().out.splitlines()[0]
    assert float(mean_field.split("edge F1 ")[1][:4]) >= 0.9


def test_a_mapping_of_ones_own_sees_the_columns_as_they_were_given():
    X, _ = make_potts_network(6, 1, 2000, graph="chain", n_swaps=0, random_state=0)
    X[..., 2] = X[..., 2] > 0

    def upper_triangle(sample):
        np.testing.assert_array_equal(sample.codes, X[0])
        return tuple(np.triu(part) for part in pairwise_mapping(sample))

    own, built_in = (DiscreteMRF(mapping=m).fit(X) for m in (upper_triangle, "pairwise"))
    np.testing.assert_allclose(own.network_.to_dense(), built_in.network_.to_dense())
    assert own.network_.to_dense().any()


def test_one_step_from_shared_regressions_matches_each_periods_own_fit():
    X, _ = make_ising_network(6, 4, 450, graph="chain", coupling=0.3, random_state=0)
    model = DiscreteMRF().fit(X)
    own = [conditional_mapping(Sample((rows + 1) // 2, np.ones(450), [SPIN] * 6)) for rows in X]
    estimates, errors = np.swapaxes(own, 0, 1)
    for i, j in combinations(range(6), 2):
        band = model.evidence(i, j)
        np.testing.assert_allclose(band["observed"], estimates[:, i, j], atol=0.05)
        np.testing.assert_allclose(band["upper"] - band["observed"], 1.96 * errors[:, i, j], 0.2)
