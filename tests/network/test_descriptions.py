"""The sentences of real fits, against what was planted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tvmrf
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Anomalies

pytestmark = pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")


@pytest.fixture
def table():
    values = 100 + np.random.default_rng(0).normal(size=(1200, 3))
    return pd.DataFrame(values, columns=["light", "heat", "flow"])


def test_the_units_of_a_frame_reach_events_and_anomalies(table, tmp_path):
    table.loc[600:, "light"] += 330
    table.loc[200, "heat"] = -400
    table.attrs = {"units": {"light": "lux", "heat": "W", "gone": "m"}, "left_out": ["id"]}
    tvmrf.PenalizedGMRF().fit(table).network_.save(tmp_path / "network.npz")
    network = tvmrf.load(tmp_path / "network.npz")
    assert network.info["units"] == {"light": "lux", "heat": "W"}
    assert network.events()["description"].tolist() == ["light rose from 100 to 430 lux."]
    assert network.anomalies()["description"][0].startswith("heat dropped from about 100 to -400 W")
    assert "Left out: id." in network.summary()


def test_normal_scores_are_not_told_in_the_units_of_the_data(table):
    table.loc[600:, "light"] += 3
    table.attrs["units"] = {"light": "lux"}
    sentence = tvmrf.PenalizedGMRF(marginals="rank").fit(table).network_.events()["description"][0]
    assert "in normal scores" in sentence and "lux" not in sentence


@pytest.mark.parametrize("period", ["auto", 100])
def test_a_long_burst_is_told_as_volatility_and_not_as_a_level(table, period):
    table.loc[510:689, "flow"] = 100 + 8 * (table["flow"] - 100)
    [anomaly] = tvmrf.PenalizedGMRF(period=period).fit(table).network_.anomalies().itertuples()
    assert anomaly.description.startswith("The volatility of flow rose")
    assert anomaly.description.endswith(f"after {anomaly.end - anomaly.start + 1} rows.")


def test_a_reading_is_not_quoted_if_it_lies_on_the_other_side(findings):
    rows = np.zeros((4, 40))
    rows[2, 3] = 5
    dip = Anomalies(np.array([3]), np.array([3]), [50.0], [0.0], [[2]], [[-9.0]])
    network = assemble(**findings, anomalies=dip, read=rows.__getitem__)
    assert network.anomalies()["description"][0] == "c was 9 standard deviations below normal."


def test_an_unlikely_shift_is_uncertain_though_the_false_share_has_room_for_it(findings):
    shifts = findings["shifts"]
    many = type(shifts)(*(column[[0] * 20 + [2]] for column in vars(shifts).values()))
    many = replace(many, probability=np.r_[[1.0] * 20, 0.1], event=np.r_[[0] * 20, 1])
    description = assemble(**findings | {"shifts": many}).events()["description"][1]
    assert description == "Uncertain: The volatility of b rose 3-fold."
