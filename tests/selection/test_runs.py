"""The evidence on either side of a period's start."""

import numpy as np

from tvmrf._selection.runs import sides, sides_at


def test_one_periods_sides_are_those_of_all(rng):
    is_change, estimates = rng.random((9, 40)) < 0.25, rng.standard_normal((9, 40))
    errors = np.where(rng.random((9, 40)) < 0.1, np.inf, rng.uniform(0.5, 2, (9, 40)))
    expected = sides(is_change, estimates, errors)
    for t in range(1, 9):
        found = sides_at(t, is_change, estimates, errors)
        np.testing.assert_allclose(found, expected[:, t], atol=1e-12)
