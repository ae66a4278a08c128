"""Stretches after which things return."""

import numpy as np
import pytest


def test_short_pulses_are_anomalies_and_stay_out_of_the_estimates(fit, chain, pairs):
    X = chain(2400, 10)
    for start, length in ((400, 2), (1100, 5), (1900, 9)):
        X[start : start + length, [2, 6]] += 10
    model = fit(X, warns=...)
    found = model.network_.anomalies()
    assert found[["start", "end"]].to_numpy().tolist() == [[400, 401], [1100, 1104], [1900, 1908]]
    assert [set(some) for some in found["variables"]] == [{2, 6}] * 3
    assert (found["p_value"] < 0.05).all() and model.network_.events().empty
    assert pairs(model) == {(k, k + 1) for k in range(9)}


def test_a_wild_cell_is_an_anomaly_of_one_row(fit, chain):
    X = chain(1000, 4)
    X[321, 3] = -500
    [found] = fit(X, warns=["wild"]).network_.anomalies().itertuples()
    assert (found.start, found.end, found.variables) == (321, 321, [3])
    assert found.p_value < 0.01 and "3" in found.description


def test_a_long_anomaly_has_an_event_at_each_end_and_holds_its_spikes(fit, chain):
    X = chain(2400, 6)
    X[1000:1080, 1] += 6
    X[1040, 1] += 15
    network = fit(X, warns=...).network_
    [found] = network.anomalies().itertuples()
    assert (found.start, found.end, found.variables) == (1000, 1079, [1])
    assert network.events()["time"].tolist() == [1000, 1080]


def test_a_lasting_step_is_no_anomaly(fit, chain):
    X = chain(2400, 6)
    X[1000:, 1] += 10
    assert fit(X).network_.anomalies().empty


@pytest.mark.parametrize("seed", range(4))
def test_no_table_contradicts_another(seed, fit, chain):
    """Heavy tails, drifting scales and drifting links make many doubtful findings."""
    rng = np.random.default_rng(seed)
    X = chain(3000, 8) / np.sqrt(rng.chisquare(5, (3000, 1)) / 5)
    X[:, 7] += X[:, 0] * np.sin(np.arange(3000) / 300)
    X *= np.exp(0.02 * rng.standard_normal(X.shape).cumsum(axis=0))
    network = fit(X, period="auto" if seed % 2 else 250, warns=...).network_
    events, shifts, changes = network.events(), network.shifts(), network.changes()
    assert len(events) and len(shifts) and len(changes)
    for shift in shifts.itertuples():
        around = events[(events["earliest"] <= shift.time) & (shift.time <= events["latest"])]
        assert shift.probability <= 1 - around["p_value"].min() + 1e-6
    p_value = events.set_index("time")["p_value"][changes["time"]].to_numpy()
    assert (changes["probability"] <= 1 - p_value + 1e-6).all()
    scales = shifts.query("kind == 'scale' and probability > 0.99")
    assert (np.abs(np.log(scales["after"] / scales["before"])) > 0.05).all()


def test_wild_cells_that_are_far_apart_are_separate_anomalies(fit, chain):
    X, rows = chain(1000, 4), [300, 315, 330, 345]
    X[rows, range(4)] = [900, 800, 700, 600]
    found = fit(X, warns=["wild"]).network_.anomalies()
    assert found["start"].tolist() == found["end"].tolist() == rows
    assert found["variables"].tolist() == [[0], [1], [2], [3]]
