import numpy as np
import pandas as pd
import pytest

from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Anomalies, Events, PairSeries, Shifts


@pytest.fixture(scope="session")
def findings():
    """100 days in Tokyo, cut at days 20, 21 and 80. Names and a note hold markup.

    pump-valve stays, pump-flow is added at day 20, and at day 80 valve-flow is removed, doubtfully,
    and the link of the last two variables is reweighted. The last has no data before day 20.
    """
    days = pd.date_range("2020-01-01", periods=100, tz="Asia/Tokyo")
    pairs = {
        (0, 1): [-0.5, -0.5, -0.5, -0.5],
        (0, 2): [0, 0.3, 0.3, 0.3],
        (1, 2): [-0.2, -0.2, -0.2, 0],
        (3, 4): [-0.1, -0.1, -0.1, -0.45],
    } | {(k, k): [1] * 4 for k in range(5)}
    values = np.transpose(list(pairs.values()))
    probability = np.tile([1, 0.98, 0.6, 1, 1, 1, 1, 1, 1], (4, 1))
    links = PairSeries(
        *np.transpose(list(pairs)),
        values,
        edge_probability=probability,
        change_probability=probability,
        observed=values + 0.05,
        margin=np.full(values.shape, 0.1),
    )
    lagged = PairSeries(
        np.array([2]),
        np.array([0]),
        np.array([[0], [0], [0], [0.7]]),
        change_probability=np.ones((4, 1)),
        lag=np.array([1]),
    )
    # Columns: row, variable, kind, before, after, z-score, probability, event.
    shifts = np.array([[80, 1, 0, 1000.25, 1000.75, 8, 1, 2], [50, 0, 2, 1, 2, 5, 1, 1]]).T
    rows = np.array([[20, 50, 80], [15, 50, 79], [24, 50, 82]])
    return dict(
        links=links,
        times=days[[0, 20, 21, 80]],
        names=["pump", "valve", "flow", "</script><img src=x>", "<b>a&amp;b</b>"],
        labels=days,
        lagged=lagged,
        scale=np.cumsum(np.ones((4, 5)), axis=0),
        absent=np.arange(20).reshape(4, 5) == 4,
        shifts=Shifts(*shifts[:3].astype(int), *shifts[3:7], shifts[7].astype(int)),
        events=Events(
            *rows, np.array([30, 6, 70]), np.array([0.002, 0.2, 0]), np.array([1, -1, 3])
        ),
        notes=["Column <i>flow</i> costs $5."],
    )


@pytest.fixture(scope="session")
def network(findings):
    return assemble(**findings)


@pytest.fixture(scope="session")
def rows():
    """The data of `findings`, (5, 100), in which flow has a spike on day 33."""
    rows = np.random.default_rng(0).normal(size=(5, 100))
    rows[1] = np.where(np.arange(100) < 80, 1000.25, 1000.75) + 0.05 * rows[1]
    rows[2, 33], rows[4, :20] = 25, np.nan
    return rows


@pytest.fixture(scope="session")
def network_with_data(findings, rows):
    spike = Anomalies(np.array([33]), np.array([33]), [200.0], [0.0], [[2]], [[25.0]])
    return assemble(**findings, anomalies=spike, read=rows.__getitem__, residuals=rows.__getitem__)
