import numpy as np
import pandas as pd
import pytest

from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Events, Factors, PairSeries, Shifts


def columns(*series):
    return np.array(series).T


@pytest.fixture(scope="session")
def findings():
    """Arguments for `assemble`: 4 variables and 4 periods of 10 days, with every part given.

    Link b-a is added at period 1 and reweighted at 3, b-c is removed at 1, and a-d never linked.
    """
    days = pd.date_range("2024-01-01", periods=40, name="day")
    nothing, always = [0] * 4, [1] * 4
    links = PairSeries(
        i=np.array([1, 0, 1, 0, 1, 2, 3]),
        j=np.array([2, 3, 0, 0, 1, 2, 3]),
        values=columns([0.3, 0, 0, 0], nothing, [0, -0.2, -0.2, -0.6], *[always] * 4),
        z_scores=columns([0, -4, 0, 0], nothing, [0, -3, 0, -6], *[nothing] * 4),
        edge_probability=columns([0.9, 0, 0, 0], nothing, [0, 0.5, 0.7, 1], *[always] * 4),
        change_probability=columns([0, 0.95, 0, 0], nothing, [0, 0.7, 0, 1], *[nothing] * 4),
        earliest=columns([-1, 9, -1, -1], nothing, [-1, 4, -1, 29], *[nothing] * 4),
        latest=columns([-1, 11, -1, -1], nothing, [-1, 17, -1, 31], *[nothing] * 4),
        observed=columns([0.25, 0, np.nan, 0.125], nothing, [0, -0.25, -0.125, -1], *[always] * 4),
        margin=columns([0.5, 0.5, np.inf, 0.25], *[always] * 6),
    )
    lagged = PairSeries(
        i=np.array([3, 2, 3]),
        j=np.array([0, 2, 0]),
        lag=np.array([2, 1, 1]),
        values=columns([0, 0, 0, 0.4], [0.5] * 4, [0.1, 0.1, 0.1, 0]),
        z_scores=columns([0, 0, 0, 5], nothing, [0, 0, 0, -2]),
        edge_probability=columns([0, 0, 0, 0.99], always, [0.5, 0.5, 0.5, 0]),
        change_probability=columns([0, 0, 0, 0.99], nothing, [0, 0, 0, 0.4]),
    )
    shifts = Shifts(
        row=np.array([24, 10, 24]),
        variable=np.array([0, 3, 1]),
        kind=np.array([2, 0, 1]),
        before=np.array([1.0, 5.0, 1.0]),
        after=np.array([2.0, 7.0, 3.0]),
        z_score=np.array([9.0, 3.0, 7.0]),
        probability=np.array([1.0, 0.8, 0.99]),
        event=np.array([1, 0, 1]),
    )
    events = Events(
        row=np.array([10, 24, 30]),
        earliest=np.array([9, 23, 30]),
        latest=np.array([12, 24, 31]),
        strength=np.array([20.0, 90.0, 40.0]),
        p_value=np.array([0.02, 1e-9, 0.001]),
        period=np.array([1, -1, 3]),
    )
    return {
        "links": links,
        "times": days[::10],
        "names": list("abcd"),
        "labels": days,
        "scale": columns([2.0] * 4, [1, 1, 3, 3], [0.1] * 4, [5, 6, 7, 8]),
        "shifts": shifts,
        "events": events,
        "lagged": lagged,
        "factors": Factors(np.ones((4, 1)), columns([1, 1, 4, 4]), columns([0.1, 0.1, 0.3, 0.3])),
        "absent": columns(nothing, nothing, [0, 0, 1, 0], nothing) > 0,
        "notes": ["Column <c> has a gap."],
        "faintest_change": 0.08,
    }


@pytest.fixture
def full_network(findings):
    return assemble(**findings)
