"""The crate's sparse inverse and its conjugate gradients, against LAPACK."""

import numpy as np
import pytest

from tvmrf import _core
from tvmrf._solvers.dense import complete_diagonal, invert_definite


def sparse_matrix(seed, d, degree, lowest):
    """Symmetric, with this lowest eigenvalue."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.choice([-1.0, 0.5, 1.0], (d, d)) * (rng.random((d, d)) < degree / d), 1)
    links = upper + upper.T
    return links + (lowest - np.linalg.eigvalsh(links)[0]) * np.eye(d)


@pytest.mark.parametrize(("d", "degree"), [(1, 0), (40, 1), (150, 3), (300, 4)])
def test_the_sparse_inverse_is_the_inverse(d, degree):
    for seed in range(3):
        matrix = sparse_matrix(seed, d, degree, 0.01)
        inverse, log_determinant = _core.invert_sparse(matrix)
        np.testing.assert_allclose(inverse.reshape(d, d), np.linalg.inv(matrix), atol=1e-9)
        assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])


@pytest.mark.parametrize("degree", [3, 60])
def test_either_route_knows_an_indefinite_matrix(degree):
    assert invert_definite(sparse_matrix(0, 120, degree, -1e-6)) is None
    matrix = sparse_matrix(0, 120, degree, 1e-3)
    assert (_core.invert_sparse(matrix) is None) == (degree == 60)
    np.testing.assert_allclose(invert_definite(matrix)[0] @ matrix, np.eye(120), atol=1e-8)


def test_conjugate_gradients_solve_or_give_up():
    covariance, right = np.linalg.inv(sparse_matrix(0, 70, 3, 0.1)), np.sin(np.arange(70))
    found = _core.solve_squared(covariance, right.tolist(), 1e-10, 200)
    np.testing.assert_allclose(found, np.linalg.solve(covariance**2, right), atol=1e-7)
    assert _core.solve_squared(covariance, right.tolist(), 1e-10, 2) is None


@pytest.mark.parametrize("lowest", [0.5, -0.5])
def test_a_large_sparse_matrix_is_completed_to_unit_variances(lowest):
    matrix = sparse_matrix(1, 200, 3, lowest) / 3
    precision = complete_diagonal(matrix)[0]
    np.testing.assert_array_equal(np.triu(precision, 1), np.triu(matrix, 1))
    np.testing.assert_allclose(np.linalg.inv(precision).diagonal(), 1, atol=1e-4)
