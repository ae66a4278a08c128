import copy

import numpy as np
import pandas as pd
import pytest

import tvmrf

D, N_REFERENCE = 10, 1000


class Plant:
    """Ten sensors in a chain, read once a minute, and a monitor that knows their first rows."""

    names = pd.Index([f"s{k}" for k in range(D)])
    precision = np.eye(D) - 0.35 * (np.eye(D, k=1) + np.eye(D, k=-1))

    def __init__(self):
        self.reference = self.frame(self.draw(N_REFERENCE, seed=0), first=0)
        # False alarms would come in one test in ten at the default.
        self._fitted = tvmrf.Monitor(run_length=10**6).fit(self.reference)

    def monitor(self):
        return copy.deepcopy(self._fitted)

    def draw(self, n_rows, seed=1, precision=None):
        root = np.linalg.cholesky(self.precision if precision is None else precision)
        return 20 + np.random.default_rng(seed).standard_normal((n_rows, D)) @ np.linalg.inv(root)

    def time(self, row):
        """Of a row of the stream."""
        return pd.Timestamp("2026-01-01") + pd.Timedelta(minutes=N_REFERENCE + row)

    def frame(self, values, first=N_REFERENCE):
        times = pd.date_range(self.time(first - N_REFERENCE), periods=len(values), freq="min")
        return pd.DataFrame(values, times.rename("time"), self.names)

    def eventful(self):
        """A stream with holes, a spike, a lasting step, and a rise of a scale after that."""
        values = self.draw(1500)
        values[np.random.default_rng(2).random(values.shape) < 0.03] = np.nan
        values[100, 7] = 60
        values[300:, 2] += 2
        values[1200:, 5] = 20 + 2.5 * (values[1200:, 5] - 20)
        return self.frame(values)


@pytest.fixture(scope="package")
def plant():
    return Plant()
