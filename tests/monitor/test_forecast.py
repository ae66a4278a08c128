"""Where variables follow each other's past, the errors of a forecast are watched too."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tvmrf
from tvmrf._monitor.model import fit_model
from tvmrf._monitor.stream import Stream

pytestmark = pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")


def pipe(n_rows, seed):
    """The outlet repeats the inlet two rows later, with a tenth of its spread as noise."""
    X = np.random.default_rng(seed).standard_normal((n_rows + 2, 5))
    X[2:, 1] = X[:-2, 0] + 0.1 * X[2:, 1]
    X[:, 4] = 7.0
    return pd.DataFrame(X[2:], columns=["inlet", "outlet", "heat", "speed", "setting"])


@pytest.fixture(scope="module")
def fitted():
    return tvmrf.Monitor(10**6).fit(pipe(4000, 0)[:1000])


@pytest.fixture
def monitor(fitted):
    return copy.deepcopy(fitted)


@pytest.fixture
def rows():
    return pipe(4000, 0)[1000:].reset_index(drop=True)


def test_a_leak_that_no_single_row_shows_is_one_alarm(monitor, rows):
    rows.loc[200:, "outlet"] -= 0.12
    (alarm,) = monitor.update(rows).itertuples()
    assert (alarm.kind, alarm.variables[0]) == ("level", "outlet")
    assert 1200 < alarm.time < 1300 and abs(alarm.since - 1200) < 25
    assert "outlet is lower" in alarm.description or "outlet fell" in alarm.description


def test_batches_and_saving_do_not_change_its_alarms(monitor, rows, tmp_path):
    rows = rows[:400].to_numpy(copy=True)
    rows[200:, 1] -= 0.12
    rows[100, 2], rows[205, 3] = 30, np.nan
    expected = copy.deepcopy(monitor).update(rows)
    for t, row in enumerate(rows):
        monitor.update(row)
        if t in (0, 215):
            monitor.save(tmp_path / "state.npz")
            monitor = tvmrf.load(tmp_path / "state.npz")
    assert expected["kind"].tolist() == ["outlier", "level"]
    pd.testing.assert_frame_equal(monitor.alarms(), expected)


def test_a_silent_leader_raises_nothing_and_its_follower_is_still_watched(monitor, rows):
    rows.loc[100:, "inlet"] = np.nan
    rows.loc[900:, "outlet"] += 1.5
    (alarm,) = monitor.update(rows[:1100]).itertuples()
    assert alarm.variables[0] == "outlet" and 1900 <= alarm.time < 1960


def test_a_spike_in_the_leader_is_one_alarm(monitor, rows):
    rows.loc[300, "inlet"] = 1e12
    assert monitor.update(rows[:800])["time"].tolist() == [1300]


def test_a_forecast_that_does_not_fit_together_is_refused(monitor, rows):
    monitor.update(rows[:50])
    whole = monitor._to_bundle()
    parts = "centres", "factors", "weights", "limits", "baseline.mean"
    for name in [*(f"model.forecast.{p}" for p in parts), "watcher.recent", "watcher.error_sums"]:
        cut = replace(whole, arrays={**whole.arrays, name: whole.arrays[name][:-1]})
        with pytest.raises(ValueError, match="fit"):
            tvmrf.Monitor._from_bundle(cut)


def test_the_errors_are_the_noise_that_was_added():
    X = pipe(3000, 1).to_numpy()
    terms = fit_model(X[:2000], 5000).forecast.terms(X[2000:])
    noise = np.c_[X[2003:, 0], (X[2003:, 1] - X[2001:-2, 0]) / 0.1, X[2003:, 2:4], np.zeros(997)]
    directions = noise / np.sqrt((noise**2).mean(axis=1, keepdims=True))
    assert np.abs(terms[3:, :5] - directions).mean() < 0.07


def test_series_that_follow_only_their_own_past_get_no_forecast(rng):
    X = rng.standard_normal((600, 8))
    for t in range(1, len(X)):
        X[t] += 0.9 * X[t - 1]
    assert fit_model(X, 5000).forecast is None


def test_false_alarms_keep_their_rate_where_all_variables_lead_each_other(rng):
    count = 0
    for _ in range(4):
        slopes, X = rng.standard_normal((30, 30)), rng.standard_normal((11_000, 30))
        slopes *= 0.9 / np.abs(np.linalg.eigvals(slopes)).max()
        for t in range(1, len(X)):
            X[t] += slopes @ X[t - 1]
        stream = Stream.after(X[100:1000], np.zeros(900, bool), 0, 1000.0)
        count += len(stream.feed(X[1000:]))
    assert 15 <= count <= 55  # 40 were asked for
