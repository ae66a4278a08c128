"""Events of each kind, events that are asked for by count, and steady series that have none."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tvmrf import PenalizedGMRF
from tvmrf.datasets import make_event_network

ROWS = np.arange(2400)


def times(model):
    return model.network_.events()["time"].tolist()


def rewired(rng, where):
    X = rng.standard_normal((2400, 10))
    lead = X[:, :5].copy()
    lead[where] = np.roll(lead[where], 1, axis=1)
    X[:, 5:] = 0.6 * X[:, 5:] + 0.8 * lead
    return X


@pytest.mark.parametrize("length, memory", [(20, 0.0), (50, 0.9)])
def test_each_jump_of_a_square_wave_is_an_event(length, memory, fit, rng):
    X = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal((400, 3)), axis=0)
    X[:, 1] += 10 * (ROWS[:400] // length % 2)
    assert times(fit(X, warns=...)) == list(range(length, 400, length))


def test_a_lamp_that_is_off_each_night_has_events_at_dusk_and_dawn(fit, chain):
    X = chain(2400, 3)
    X[:, 0] = np.where(ROWS // 400 % 2, 30 + X[:, 0], 0.0)
    X[600:660, 0] = 29.0  # and it also sticks once by day
    assert set(range(400, 2400, 400)) <= set(times(fit(X, warns=...)))


def test_a_brief_rewiring_has_an_event_at_each_end(fit, rng):
    assert times(fit(rewired(rng, slice(1200, 1240)))) == pytest.approx([1200, 1240], abs=3)


def test_a_rewiring_in_the_last_rows_leaves_the_earlier_links_alone(fit, rng, pairs):
    model = fit(rewired(rng, slice(2360, None)))
    assert times(model) == pytest.approx([2360], abs=3)
    assert pairs(model.network_.edges(0)) == {(k, k + 5) for k in range(5)}
    assert model.network_.changes()["change"].value_counts().to_dict() == {"added": 5, "removed": 5}


def test_a_bend_is_a_shift_of_slope(fit, chain):
    X = chain(2400, 10)
    X[:, 4] += 0.02 * np.maximum(ROWS - 1200, 0)
    [shift] = fit(X).network_.shifts().itertuples()
    assert (shift.variable, shift.kind) == (4, "slope")
    assert shift.time == pytest.approx(1200, abs=40)
    assert (shift.before, shift.after) == pytest.approx((0, 0.02), abs=0.001)


def test_a_shift_of_memory(fit, chain):
    X = chain(2400, 4)
    X[1200:, 2] = lfilter([1], [1, -0.7], X[1200:, 2])
    [shift] = fit(X).network_.shifts().query("kind == 'memory'").itertuples()
    assert shift.variable == 2 and shift.time == pytest.approx(1200, abs=20)
    assert (shift.before, shift.after) == pytest.approx((0, 0.7), abs=0.07)


def test_n_events_keeps_the_strongest_dates_and_adds_weak_ones(fit, chain):
    X = chain(2400, 5)
    for column, (row, size) in enumerate({600: 2, 1200: 6, 1800: 4}.items()):
        X[row:, column] += size
    for count, rows in enumerate([[], [1200], [1200, 1800], [600, 1200, 1800]]):
        assert times(fit(X, n_events=count)) == pytest.approx(rows, abs=3)
    events = fit(X, n_events=6).network_.events()
    assert len(events) == 6 and (events["p_value"] < 0.01).sum() == 3


@pytest.mark.parametrize(
    "options, match",
    [
        ({"n_events": -1}, "must be 'auto' or a count"),
        ({"n_events": 1.5}, "must be 'auto' or a count"),
        ({"n_events": 50}, "use at most 19"),
        ({"n_events": 2, "period": 50}, "the periods are given"),
    ],
)
def test_a_count_that_cannot_be_met_is_refused(options, match, chain):
    with pytest.raises(ValueError, match=match):
        PenalizedGMRF(**options).fit(chain(200, 3))


def test_bursts_of_volatility_are_seldom_events(fit, chain):
    counts = []
    for _ in range(3):
        X, variance = chain(4000, 10) / 1.2, np.ones(10)
        for row in X:
            row *= np.sqrt(variance)
            variance = 0.03 + 0.09 * row**2 + 0.88 * variance
        counts.append(len(times(fit(X, warns=...))))
    assert np.mean(counts) <= 2


def test_skewed_and_steady_series_seldom_have_an_event_or_an_anomaly(fit, rng):
    networks = [fit(rng.lognormal(0, 1.5, (1500, 8)), warns=...).network_ for _ in range(12)]
    for table in ("events", "anomalies"):
        alarms = [(getattr(one, table)()["p_value"] <= 0.05).any() for one in networks]
        assert sum(alarms) <= 2  # which a rate of 5% passes 98 times in 100


@pytest.mark.parametrize("seed", [4, 11])
def test_each_move_stands_at_its_own_date_and_no_event_is_split(fit, seed):
    """These series have a false candidate a few rows from an event."""
    X, truth = make_event_network(n_mean_shifts=3, n_scale_shifts=3, random_state=seed)
    np.testing.assert_allclose(fit(X).network_.events()["time"], truth.times[1:], atol=3)


def test_a_step_inside_a_long_cell_is_one_event(fit, rng, monkeypatch):
    monkeypatch.setattr("tvmrf._sums.series._MOST_ENTRIES", 6 * 200)  # cells of 60 rows
    X, rows = rng.standard_normal((12_000, 6)), [2010, 4050, 6030, 8070, 10_050]
    for k, row in enumerate(rows):
        X[row:, k] += 2
    np.testing.assert_allclose(times(fit(X, warns=...)), rows, atol=3)
