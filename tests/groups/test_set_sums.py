"""Links' sums over sets of rows, against the inverse of each set's covariance."""

import numpy as np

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


def test_parts_average_to_their_set_which_matches_the_inverse_covariance():
    values, parts = linked_rows(4000), np.arange(4000) % 8
    values[1, parts % 2 == 1] *= -1
    whole, each = nested_sums(values, parts % 2, parts, Runner())
    for k in range(2):
        exact = np.linalg.inv(np.cov(values[:, k::2]))[whole.i, whole.j]
        np.testing.assert_allclose(whole.expand(whole.estimates)[0][k], exact, atol=0.04)
        np.testing.assert_allclose(each.estimates[k::2].mean(axis=0), whole.estimates[k], atol=2e-3)
