import pytest

from tvmrf._data.periods import read_periods


@pytest.fixture
def read():
    """`read_periods` with the estimators' defaults."""

    def read(X, y=None, **options):
        defaults = {"period": "auto", "kernel": None, "bandwidth": "auto", "causal": False}
        return read_periods(X, y, **defaults | options)

    return read
