"""Links' sums over sets of rows, against the inverse of each set's covariance."""

import numpy as np
import pytest

from tvmrf._runtime.tasks import Runner
from tvmrf._sums.sets import link_sums, nested_sums


def linked_rows(n_rows):
    values = np.random.default_rng(0).standard_normal((5, n_rows))
    values[1] = 0.8 * values[1] + 0.6 * values[0]
    return values


def test_the_numbers_of_the_sets_do_not_matter():
    values, labels = linked_rows(700), np.repeat(np.arange(5), [60, 300, 90, 90, 160])
    renamed = np.array([3, 0, 4, 1, 2])
    first, second = (link_sums(values, each, Runner()) for each in (labels, renamed[labels]))
    np.testing.assert_array_equal(first.estimates, second.estimates[renamed])
    np.testing.assert_array_equal(first.errors, second.errors[renamed])


def fisher_z(values):
    precision = np.linalg.inv(values @ values.T)
    return np.arctanh(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]))


def test_sets_and_their_parts_match_the_inverse_covariance_on_any_scale():
    values, parts = linked_rows(8000), np.arange(8000) % 8
    values[1, parts % 2 == 1] *= -1
    values[0, parts == 2] *= 1.02
    values[:2, parts == 4] *= 1.04
    found = nested_sums(values, parts % 2, parts, Runner())
    assert (found.i[0], found.j[0]) == (0, 1)
    for k in range(8):
        assert found.estimates[k % 2, 0] == pytest.approx(fisher_z(values[:, k % 2 :: 2]), abs=2e-3)
        own = found.estimates[k % 2, 0] + found.steps[k, 0]
        assert own == pytest.approx(fisher_z(values[:, k::8]), abs=8e-3)
    np.testing.assert_allclose(found.errors[:, 0], 4000**-0.5, rtol=0.05)
