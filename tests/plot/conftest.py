import numpy as np
import pandas as pd
import pytest

from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Events, PairSeries, Shifts


@pytest.fixture(scope="session")
def eventful():
    """2,000 days in five periods, one a single day. The valve's scale moves; heat starts late."""
    days = pd.date_range("2001-01-03", periods=2000)
    i, j = np.array([(0, 1), (1, 2), (2, 3), (0, 0), (1, 1), (2, 2), (3, 3)]).T
    values = np.tile([-1, 0, -0.4, 2, 2, 2, 2], (5, 1))
    values[3:, 1] = 0.6
    observed, margin = values.copy(), np.full(values.shape, 0.2)
    observed[1, 0], margin[1, 0] = -1.5, 0.4
    scale, absent = np.ones((5, 4)), np.zeros((5, 4), dtype=bool)
    scale[3:, 1], scale[:, 3], absent[0, 3] = 3, 10, True
    rows = np.array([[300, 1500, 1800], [290, 1500, 1700], [320, 1500, 1950]])
    return assemble(
        PairSeries(
            i, j, values, change_probability=np.ones(values.shape), observed=observed, margin=margin
        ),
        times=days[[0, 300, 301, 1500, 1800]],
        names=["pump", "valve", "flow", "heat"],
        labels=days,
        scale=scale,
        absent=absent,
        shifts=Shifts(*np.array([[1500, 1, 1, 1, 3, 9, 1, 1]]).T),
        events=Events(*rows, np.array([40, 90, 8]), np.array([0.01, 0, 0.3]), np.array([1, 3, 4])),
    )
