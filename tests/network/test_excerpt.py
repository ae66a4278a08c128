"""What a network keeps of the data, and what it says of them."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tvmrf
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Anomalies, Events, Factors, PairSeries, Shifts
from tvmrf._network.temporal import record_of

N, CUT, SPIKE = 6000, 2000, 4500


@pytest.fixture(scope="module")
def table():
    """At row CUT, a and b become linked given c, d's level rises, and e starts to climb."""
    a, b, c, d, e = np.random.default_rng(0).normal(size=(5, N))
    is_late = np.arange(N) >= CUT
    rows = np.array([a + c, b + c + is_late * a, c, 100 + 5 * is_late + 2 * d, e])
    rows[4] += 0.01 * is_late * (np.arange(N) - CUT)
    rows[3, SPIKE], rows[0, ::10] = 1e4, np.nan
    return rows


@pytest.fixture
def network(table):
    values = np.array([[0, -0.5, -0.5, *[1] * 5], [-0.7, -0.5, -0.5, *[1] * 5]])
    one, two = np.ones(1, int), np.ones(2, int)
    return assemble(
        PairSeries(np.array([0, 0, 1, *range(5)]), np.array([1, 2, 2, *range(5)]), values),
        times=[0, CUT],
        names=list("abcde"),
        labels=pd.RangeIndex(N),
        events=Events(CUT * one, CUT * one, CUT * one, 50.0 * one, 0.0 * one, one),
        shifts=Shifts(CUT * two, [3, 4], [0, 3], [100, 0], [105, 0.01], [3, 2], two, 0 * two),
        anomalies=Anomalies(SPIKE * one, SPIKE * one, one, 0.0 * one, [[3]], [[5000.0]]),
        info={"file": "x.csv", "values": "levels", "units": {"d": "bar"}, "left_out": ["id"]},
        types=["continuous", "count", "continuous", "continuous", "continuous"],
        read=table.__getitem__,
    )


def test_levels_are_least_squares_between_the_dates_without_the_anomaly(network, table):
    excerpt = record_of(network).excerpt
    levels, sketch = pd.DataFrame(excerpt.levels._asdict()), excerpt.sketch
    for name in ("first", "last", "spread"):
        levels[name] *= sketch.unit[levels["variable"]]
    levels[["first", "last"]] += sketch.centre[levels["variable"], None]
    levels = levels.set_index(["variable", "start"])
    parts = table[3, :CUT], np.delete(table[3], SPIKE)[CUT:]
    assert levels.loc[3, "first"].tolist() == pytest.approx([part.mean() for part in parts])
    spread = np.concatenate([part - part.mean() for part in parts]).std()
    assert levels.loc[3, "spread"].tolist() == pytest.approx([spread, spread])
    rows = np.delete(np.arange(N), SPIKE)[CUT:]
    line = np.polyval(np.polyfit(rows, table[4, rows], 1), [CUT, N - 1])
    assert levels.loc[(4, CUT), ["first", "last"]].tolist() == pytest.approx(line)


def test_rolling_partial_correlation_is_that_of_each_window(network, table):
    rolling = record_of(network).excerpt.rolling
    assert (rolling.i.tolist(), rolling.j.tolist()) == ([0], [1])
    for start, stop, value in zip(rolling.start, rolling.stop, rolling.value[0], strict=True):
        inverse = np.linalg.inv(pd.DataFrame(table[:3, start:stop].T).dropna().cov())
        expected = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
        assert value == pytest.approx(expected, abs=1e-4)


def test_the_data_are_saved_unless_left_out(network, tmp_path):
    network.save(tmp_path / "with.npz")
    for copy in (tvmrf.load(tmp_path / "with.npz"), pickle.loads(pickle.dumps(network))):
        kept, given = (record_of(each).excerpt for each in (copy, network))
        np.testing.assert_equal(kept.arrays(), given.arrays())
        assert kept.sketch.labels.equals(given.sketch.labels)
    bare = network.without_data()
    bare.save(tmp_path / "without.npz")
    with np.load(tmp_path / "without.npz") as file:
        assert not any(name.startswith("data_") for name in file)
    assert bare == network and bare.summary() == network.summary()
    assert len(pickle.dumps(bare)) < len(pickle.dumps(network)) / 10


def test_new_times_reach_the_data(network):
    network.times = ["early", "late"]
    sketch = record_of(network).excerpt.sketch
    assert sketch.labels.tolist() == np.where(sketch.rows < CUT, "early", "late").tolist()


def test_summary_says_what_was_fitted_and_what_happened(network):
    summary = network.summary()
    assert summary.splitlines()[1:4] == [
        "Fitted to: Levels of 5 variables in x.csv.",
        "Taken as count: b.",
        "Left out: id.",
    ]
    assert network.events()["description"][0] == (
        "d rose from 100 to 105 bar, e began to climb, "
        "and the link between a and b appeared (0.70)."
    )
    assert "d jumped from about 105 to 10,000 bar (5,000 standard deviations above" in summary
    assert "Settings" not in summary


def test_a_factor_is_named_by_correlation_and_not_by_units(findings):
    loadings, scale = np.array([[50.0], [-0.002], [3], [0.8]]), np.tile([1e3, 1e-3, 1, 1], (4, 1))
    factors = Factors(loadings, np.ones((4, 1)), np.full((4, 1), 0.5))
    network = assemble(**findings | {"factors": factors, "scale": scale})
    assert "Factor 1 moves c and d against b." in network.summary()
    assert network.events()["description"][1].startswith("The volatility shared by c, b and d")


def test_a_trend_is_drawn_as_a_line_between_each_two_events(findings):
    """d bends at row 10, and again at the event of row 24, where it has no shift."""
    rows = np.tile(np.interp(np.arange(40), [0, 10, 24, 39], [0, 0, 28, 13]), (4, 1))
    shifts = replace(findings["shifts"], kind=np.array([2, 3, 1]))
    excerpt = record_of(assemble(**findings | {"shifts": shifts}, read=rows.__getitem__)).excerpt
    levels = pd.DataFrame(excerpt.levels._asdict()).query("variable == 3")
    centre, unit = excerpt.sketch.centre[3], excerpt.sketch.unit[3]
    for column, row in (("first", levels["start"]), ("last", levels["stop"] - 1)):
        np.testing.assert_allclose(centre + unit * levels[column], rows[3, row], atol=1e-9)
