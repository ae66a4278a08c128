"""DiscreteMRF on one long series: dates, shifts, sticky rows, subjects and doubts."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import entropy

from tvmrf import DataWarning, DiscreteMRF
from tvmrf._cli import main
from tvmrf._constants import PARAMETER_PRICE
from tvmrf._data.categories import Encoder
from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._sums.frequencies import frequency_sums
from tvmrf.datasets import make_ising_network, make_potts_network
from tvmrf.metrics import edge_scores

pytestmark = pytest.mark.filterwarnings("error")

N = 3000
ROWS = np.arange(N)
CHAIN = {(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)}


def chain(rng, coupling=0.5, field=0.0):
    """Six spins, each leaning on the one before. Both arguments broadcast to (N, 6)."""
    coupling, field = (np.broadcast_to(part, (N, 6)) for part in (coupling, field))
    X = np.zeros((N, 6), int)
    for v in range(6):
        chance = expit(2 * (field[:, v] + coupling[:, v] * X[:, v - 1]))
        X[:, v] = np.where(rng.random(N) < chance, 1, -1)
    return X


def fit(X, **options):
    return DiscreteMRF(**options).fit(X).network_


def pairs(table):
    return set(zip(table["source"], table["target"], strict=True))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("make", [make_ising_network, make_potts_network])
def test_events_are_dated_to_the_row_and_name_their_variables(make):
    X, truth = make(9, 3, 1300, n_swaps=2, random_state=1)
    network = fit(np.vstack([X[0, :777], X[1], X[2, :901]]))
    events, true = network.events(), truth.changes()
    assert events["time"].tolist() == pytest.approx([777, 2077], abs=15)
    assert (events["earliest"] <= [777, 2077]).all() and (events["latest"] >= [777, 2077]).all()
    assert (events["latest"] - events["earliest"]).max() < 100 and events["p_value"].max() < 1e-6
    for t, event in enumerate(events.itertuples(), 1):
        changed = pairs(true[true["time"] == t])
        assert pairs(network.changes(fdr=0.05).query("time == @event.time")) == changed
        assert set(event.variables) == set().union(*changed)


def test_a_gradual_change_of_a_lone_link_is_found(rng):
    changes = fit(chain(rng, np.outer(ROWS / N, np.arange(6) == 1))).changes()
    assert pairs(changes) == {(0, 1)} and (changes["after"] > changes["before"]).all()
    assert changes["latest"].max() - changes["earliest"].min() > N / 3


def test_a_near_copy_does_not_hide_a_weak_change(rng):
    X = chain(rng, np.where(np.outer(ROWS >= 1800, np.arange(6) == 3), 0.0, 0.25))
    copy = X[:, 0] * np.where(rng.random(N) < 0.003, -1, 1)
    changes = fit(np.column_stack([X, copy])).changes()
    assert changes[["source", "target", "change"]].to_numpy().tolist() == [[2, 3, "removed"]]


@pytest.mark.parametrize("options", [{}, {"period": 700}, {"mapping": "pairwise", "period": 700}])
def test_frequencies_that_shift_together_make_no_link(rng, options):
    X = rng.random((N, 5)) < np.where(ROWS < 1234, 0.2, 0.7)[:, None]
    network = fit(X, **options)
    shifts = network.shifts()
    assert network.edges().empty and len(network.events()) == 1
    assert shifts["variable"].tolist() == [0, 1, 2, 3, 4]
    assert shifts["time"].tolist() == pytest.approx([1234] * 5, abs=3)
    np.testing.assert_allclose(shifts[["before", "after"]], [[0.2, 0.7]] * 5, atol=0.04)


def test_frequencies_that_drift_together_make_no_link(rng):
    assert fit(rng.random((N, 6)) < (0.5 + 0.35 * np.sin(ROWS / 200))[:, None]).edges().empty


def test_a_shift_changes_no_link():
    field = np.outer([0, 0.8], np.arange(9) == 4)
    X, truth = make_ising_network(9, 2, 1500, field=field, n_swaps=0, random_state=0)
    network = fit(np.vstack(X))
    assert network.changes().empty and pairs(network.edges()) == pairs(truth.edges())
    [event] = network.events().itertuples()
    assert event.earliest <= 1500 <= event.latest and event.variables[0] == 4


def test_a_rare_category_may_shift(rng):
    X = pd.DataFrame(chain(rng)).assign(state=rng.choice(["idle", "run"], N))
    X.loc[rng.random(N) < np.where(ROWS < 2200, 0.005, 0.1), "state"] = "alarm"
    model = DiscreteMRF().fit(X)
    [event] = model.network_.events().itertuples()
    assert event.variables == ("state",) and event.earliest <= 2200 <= event.latest < 2300
    expected = pd.crosstab(event.time <= ROWS, X["state"], normalize="index")
    np.testing.assert_allclose(model.frequencies("state"), expected)


def test_a_stuck_column_is_two_shifts_and_links_no_neighbours(rng):
    X = chain(rng)
    X[1000:2000, 3] = 1
    network = fit(X)
    assert network.shifts()["time"].tolist() == pytest.approx([1000, 2000], abs=10)
    assert network.changes().empty and pairs(network.edges()) == CHAIN


STICKY = {
    "whole rows": lambda X, rng: X[np.maximum.accumulate(ROWS * (rng.random(N) < 0.1))],
    "some columns": lambda X, rng: np.hstack([X[ROWS // 20 * 20, :4], X[:, 4:]]),
    "cells": lambda X, rng: np.take_along_axis(
        X, np.maximum.accumulate(ROWS[:, None] * (rng.random(X.shape) < 0.05)), 0
    ),
}


@pytest.mark.parametrize("hold", STICKY.values(), ids=STICKY)
def test_bands_hold_for_sticky_rows(rng, hold):
    model = DiscreteMRF(period=500).fit(hold(rng.integers(0, 2, (N, 12)), rng))
    bands = pd.concat(model.evidence(i, j) for i in range(4) for j in range(i))
    z_scores = 1.96 * bands["observed"] / (bands["upper"] - bands["observed"])
    assert 0.6 < np.sqrt(np.mean(z_scores**2)) < 1.4
    assert model.network_.edges(fdr=0.1).empty and model.network_.changes().empty


@pytest.mark.parametrize("hold", STICKY.values(), ids=STICKY)
def test_sticky_rows_make_no_event(rng, hold):
    assert (fit(hold(rng.integers(0, 2, (N, 6)), rng)).events()["p_value"] > 0.05).all()


def test_links_between_many_categories_show_in_one_short_period():
    X, truth = make_potts_network(16, 1, 500, mixed=True, random_state=0)
    assert edge_scores(truth, fit(X)).f1 > 0.9


def test_a_shift_shows_through_sticky_rows(rng):
    X = rng.random((N, 3)) < np.where(ROWS < 1300, 0.15, 0.85)[:, None]
    network = fit(STICKY["whole rows"](X, rng))
    [event] = network.events().itertuples()
    assert event.earliest <= 1320 and event.latest >= 1300 and event.n_shifts == 3


def test_a_stalled_stretch_changes_no_link(rng):
    X = chain(rng, 0.3)
    X[1500:1900] = X[1500:1900:20].repeat(20, axis=0)
    network = fit(X)
    assert network.changes().empty and pairs(network.edges()) == CHAIN


def test_probabilities_match_the_share_of_true_changes():
    X, truth = make_ising_network(25, 12, 100, mixed=True, random_state=0)
    network, keys = fit(X), ["time", "source", "target"]
    listed = network.changes()
    is_true = listed.set_index(keys).index.isin(truth.changes().set_index(keys).index)
    assert len(listed) > 30 and 0.5 < listed["probability"].mean() < 0.95
    assert is_true.mean() == pytest.approx(listed["probability"].mean(), abs=0.12)
    assert 0 < len(network.changes(fdr=0.05)) < len(listed)


@pytest.fixture(scope="module")
def panel():
    """Twenty people on the same days, whose habits raise or lower all their answers."""
    rng, days = np.random.default_rng(0), pd.date_range("2020", periods=150)
    coupling = np.where(np.outer(ROWS % 150 >= 100, np.arange(6) == 1), 0.6, 0.0)
    X = chain(rng, coupling, np.linspace(-1.2, 1.2, 20).repeat(150)[:, None])
    index = pd.MultiIndex.from_product([range(20), days], names=["who", "date"])
    return pd.DataFrame(X, index, list("abcdef"))


@pytest.mark.parametrize("mapping", ["conditional", "pairwise"])
def test_subjects_have_their_own_frequencies(panel, mapping):
    network = fit(panel, mapping=mapping)
    [change] = network.changes().itertuples()
    assert pairs(network.edges()) == {("a", "b")} and change.change == "added"
    assert abs(change.time - pd.Timestamp("2020-04-10")) <= pd.Timedelta(days=2)
    named = DiscreteMRF(mapping=mapping).fit(panel.reset_index("who"), subjects="who")
    assert named.network_ == network
    unnamed = panel.sample(frac=1, random_state=0).to_numpy()
    assert len(pairs(fit(unnamed, mapping=mapping).edges())) > 5


def test_the_command_takes_subjects_and_writes_events(panel, tmp_path):
    panel.replace({-1: "no", 1: "yes"}).to_csv(tmp_path / "panel.csv")
    flags = ["--method", "discrete", "--subjects", "who", "--fdr", "0.1"]
    assert main(["fit", str(tmp_path / "panel.csv"), *flags, "--out", str(tmp_path / "out")]) == 0
    events, changes = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("events", "changes"))
    assert events["time"].tolist() == [str(time.date()) for time in fit(panel).events()["time"]]
    assert pairs(changes) == {("a", "b")}
    assert {"shifts.csv", "report.html"} <= {path.name for path in (tmp_path / "out").iterdir()}


def test_the_order_of_columns_changes_nothing(rng):
    X = make_potts_network(7, 2, 500, field=[[0] * 7, [0.6] * 7], random_state=0)[0]
    frame = pd.DataFrame(np.vstack(X), columns=list("abcdefg")).assign(h=lambda f: f["a"] > 0)
    models = [DiscreteMRF().fit(frame[list(order)]) for order in ("abcdefgh", "gchaedbf")]
    place = frame.columns.get_indexer(list("gchaedbf"))
    first, second = (model.network_ for model in models)
    np.testing.assert_array_equal(first.to_dense()[:, place][:, :, place], second.to_dense())
    pd.testing.assert_frame_equal(first.events().iloc[:, :-1], second.events().iloc[:, :-1])
    pd.testing.assert_frame_equal(*(model.interactions("h", "a") for model in models))
    assert len(first.changes()) and len(first.shifts())


def apart(X):
    return X.assign(a=X[0].where(ROWS < 1000), b=X[1].where(ROWS >= 1000)).drop(columns=[0, 1])


@pytest.mark.parametrize(
    ("alter", "subjects", "message"),
    [
        (lambda X: X[:20], None, "20 rows are too few"),
        (apart, None, "never observed together.*'a' and 'b'"),
        (lambda X: X.assign(odd=ROWS % 1000 == 7), None, "fewer than 5 rows.*'odd'"),
        (lambda X: X.assign(odd=ROWS > 1000), None, "fewer than 5 times.*'odd'"),
        (lambda X: X.assign(odd=ROWS % 20 < 9), ROWS % 20, "only between subjects.*'odd'"),
        (lambda X: X, ROWS // 4, "typical subject has 4 rows"),
    ],
)
def test_doubts_are_warnings_and_notes(rng, alter, subjects, message):
    with pytest.warns(DataWarning) as caught:
        model = DiscreteMRF().fit(alter(pd.DataFrame(chain(rng))), subjects=subjects)
    texts = pd.Series([str(warning.message) for warning in caught])
    assert texts.str.contains(message).sum() == 1
    assert all(f"Note: {text}" in model.network_.summary() for text in texts)


def test_a_field_has_one_entry_for_each_variable():
    X, _ = make_ising_network(3, 2, 4000, coupling=0, field=[[0, 0, 0], [0, 1, 0]], random_state=0)
    np.testing.assert_allclose(X.mean(axis=1), [[0, 0, 0], [0, np.tanh(1), 0]], atol=0.05)
    with pytest.raises(ValueError, match=r"field must be a number, or have shape \(3,\)"):
        make_ising_network(3, 2, 10, field=[0, 1])


@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_n_events_keeps_the_strongest_dates(rng, count):
    field = np.outer(ROWS >= 900, np.arange(6) == 5) * 1.5
    X = chain(rng, np.where(np.outer(ROWS >= 2000, np.arange(6) == 2), 0.0, 0.5), field)
    events = fit(X, n_events=count).events().sort_values("strength", ascending=False)
    assert len(events) == count and (events["p_value"].iloc[2:] > 0.05).all()
    assert events["time"].tolist()[:2] == pytest.approx([900, 2000][:count], abs=40)


def test_n_events_needs_periods_that_are_not_given(rng):
    with pytest.raises(ValueError, match="n_events=2.*periods are given"):
        fit(chain(rng), n_events=2, period=500)


def test_the_command_takes_n_events_and_writes_anomalies(alarms, tmp_path):
    alarms.to_csv(tmp_path / "alarms.csv", index=False)
    flags = ["--method", "discrete", "--n-events", "3", "--out", str(tmp_path / "out")]
    assert main(["fit", str(tmp_path / "alarms.csv"), *flags]) == 0
    assert len(pd.read_csv(tmp_path / "out/events.csv")) == 3
    assert 1200 in pd.read_csv(tmp_path / "out/anomalies.csv")["start"].tolist()


@pytest.fixture
def alarms(rng):
    """Ten rare and unrelated alarms, of which the first four ring together for five rows."""
    X = rng.random((N, 10)) < 0.01
    X[1200:1205, :4] = True
    return pd.DataFrame(X, columns=list("abcdefghij"))


@pytest.mark.parametrize("options", [{}, {"period": 500}])
def test_a_burst_of_rare_values_is_an_anomaly_and_no_event_or_link(alarms, options):
    network = fit(alarms, **options)
    [anomaly] = network.anomalies().itertuples()
    assert (anomaly.start, anomaly.end) == (1200, 1204) and anomaly.p_value < 0.01
    assert set(anomaly.variables[:4]) == set("abcd")
    assert network.events().empty and network.edges().empty


def test_a_long_anomaly_has_an_event_at_each_end(rng):
    X = pd.DataFrame(chain(rng)).assign(state=rng.choice(["idle", "run", "off"], N))
    X.loc[1400:1549, "state"] = rng.choice(["idle", "run", "off"], 150, p=[0.05, 0.05, 0.9])
    network = fit(X)
    [anomaly] = network.anomalies().itertuples()
    assert [anomaly.start, anomaly.end + 1] == network.events()["time"].tolist()
    assert [anomaly.start, anomaly.end] == pytest.approx([1400, 1549], abs=8)
    assert list(anomaly.variables) == ["state"]


@pytest.mark.parametrize("hold", [lambda X, rng: X, *STICKY.values()], ids=["none", *STICKY])
def test_rare_values_alone_make_no_anomaly_or_event(rng, hold):
    network = fit(hold(rng.random((N, 8)) < 0.1, rng))
    assert network.anomalies().empty and network.events().empty


def test_longer_runs_are_a_shift_of_memory(rng):
    switches = rng.random(N) < np.where(ROWS < 1700, 0.5, 0.1)
    [shift] = fit(np.column_stack([chain(rng), switches.cumsum() % 2])).shifts().itertuples()
    assert (shift.variable, shift.kind) == (6, "memory") and abs(shift.time - 1700) < 30
    assert [shift.before, shift.after] == pytest.approx([0.0, 0.8], abs=0.06)


def test_a_stretch_costs_its_likelihood_as_coins_or_as_a_chain(rng):
    X = np.column_stack(
        [np.resize([0, 0, 1, 1], 400), (rng.random(400) < 0.1).cumsum() % 2]
    ).astype(int)
    encoder = Encoder()
    periods = DiscreteMRF()._split(X, None, encoder)
    recording = Recording.of(periods, encoder.contrasts)
    sums = frequency_sums(Indicators(recording, periods.rows, 1)).sums

    def coins(values):
        return len(values) * entropy(np.bincount(values))

    for k, column in enumerate(X.T[recording.order]):
        now, last = column[50:300], column[49:299]
        as_chain = coins(now[last == 0]) + coins(now[last == 1]) + PARAMETER_PRICE
        assert (as_chain < coins(now)) == (recording.order[k] == 1)
        cost = sums.costs(np.array(k), np.array(50), np.array(300)) / sums.weights[k]
        assert cost == pytest.approx(min(coins(now), as_chain))


def test_rows_that_repeat_as_a_whole_shift_nothing_together():
    for seed in (1, 47):  # in which many columns gain a little at one row
        X = np.random.default_rng(seed).integers(0, 2, (2000, 12))
        repeats = np.random.default_rng([seed, 1]).random(2000) < 0.8
        assert fit(X[np.maximum.accumulate(np.arange(2000) * ~repeats)]).shifts().empty
