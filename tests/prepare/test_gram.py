"""Standardised columns and their correlations, against plain numpy."""

import numpy as np
import pytest

from tvmrf._data.periods import split_periods
from tvmrf._data.table import as_table
from tvmrf._prepare.gram import correlation, standardized
from tvmrf._prepare.moments import compute_moments
from tvmrf._runtime.tasks import Runner


def prepare(X):
    options = {"period": "auto", "kernel": None, "bandwidth": "auto", "causal": False}
    periods = split_periods(as_table([X]), None, **options)
    return periods, compute_moments(periods, Runner())


@pytest.mark.parametrize("dtype", ["f4", "f8", ">f8", "f2", "i2"])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda X: X[::-1, ::-1]])
def test_standardized_columns(dtype, layout):
    X = layout(np.random.default_rng(0).normal(40, 9, (53, 7)).astype(dtype))
    exact = X.astype(float)
    expected = ((exact - exact.mean(axis=0)) / exact.std(axis=0) / np.sqrt(53)).T
    periods, moments = prepare(X)
    np.testing.assert_allclose(standardized(periods, moments, 0), expected, atol=1e-12)
    some = standardized(periods, moments, 0, np.array([5, 1]), slice(3, 40), np.float32)
    np.testing.assert_allclose(some, expected[[5, 1], 3:40], atol=1e-7)
    tile = correlation(periods, moments, 0, slice(0, 3), slice(3, 7))
    np.testing.assert_allclose(tile, np.corrcoef(exact.T)[:3, 3:], atol=1e-12)
