"""What raises an alarm, what it says, and what the monitor does next."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tvmrf
from tvmrf._monitor.stream import Stream


def only(alarms):
    assert len(alarms) == 1, alarms.to_string()
    return alarms.iloc[0]


def numbers(text):
    return [float(number) for number in re.findall(r"(?<![\w.])-?\d+\.?\d*", text)]


def test_a_steady_stream_raises_nothing(plant):
    alarms = plant.monitor().update(plant.frame(plant.draw(5000)))
    assert alarms.columns.tolist() == ["time", "since", "kind", "variables", "description"]
    assert alarms.empty


def test_a_level_is_told_in_its_own_units(plant):
    values = plant.draw(2000)
    values[200:, 3] += 1.5
    alarm = only(plant.monitor().update(plant.frame(values)))
    assert (alarm.kind, alarm.variables) == ("level", ["s3"])
    assert plant.time(200) < alarm.time < plant.time(240)
    assert plant.time(190) <= alarm.since <= plant.time(210)
    assert alarm.description.startswith("s3 rose from")
    assert numbers(alarm.description) == pytest.approx([20, 21.5], abs=0.6)


@pytest.mark.parametrize(("factor", "word"), [(1.7, "rose|doubled"), (0.3, "fell")])
def test_a_scale(plant, factor, word):
    values = plant.draw(2000)
    values[200:, 6] = 20 + factor * (values[200:, 6] - 20)
    alarm = only(plant.monitor().update(plant.frame(values)))
    assert (alarm.kind, alarm.variables[0]) == ("scale", "s6")
    assert re.search(word, alarm.description)
    assert plant.time(200) < alarm.time < plant.time(320)


@pytest.mark.parametrize(
    ("i", "j", "entry", "word"), [(0, 9, 0.35, "appeared"), (4, 5, 0.0, "vanished")]
)
def test_a_link_that_leaves_all_variances_as_they_were(plant, i, j, entry, word):
    after = plant.precision.copy()
    after[i, j] = after[j, i] = entry
    ratio = np.sqrt(np.linalg.inv(after).diagonal() / np.linalg.inv(plant.precision).diagonal())
    changed = plant.draw(2500, 2, after * np.outer(ratio, ratio))
    alarm = only(plant.monitor().update(plant.frame(np.vstack([plant.draw(200), changed]))))
    assert (alarm.kind, set(alarm.variables[:2])) == ("link", {f"s{i}", f"s{j}"})
    assert f"between s{i} and s{j} {word}" in alarm.description
    assert plant.time(200) < alarm.time < plant.time(700)


def test_one_row_that_is_far_off(plant):
    values = plant.draw(500)
    values[77, 8] = -3
    alarm = only(plant.monitor().update(plant.frame(values)))
    assert (alarm.kind, alarm.variables) == ("outlier", ["s8"])
    assert alarm.time == alarm.since == plant.time(77)
    assert numbers(alarm.description) == pytest.approx([-3, 20], abs=0.5)


@pytest.mark.parametrize("step", [1.5, 1000.0])
def test_after_a_lasting_change_the_new_state_is_normal_and_the_old_one_is_news(plant, step):
    values = plant.draw(3000)
    values[100:900, 3] += step
    values[2000:, 8] -= 1.5
    alarms = plant.monitor().update(plant.frame(values))
    assert [names[0] for names in alarms.variables] == ["s3", "s3", "s8"]
    for time, row in zip(alarms.time, [100, 900, 2000], strict=True):
        assert plant.time(row) <= time < plant.time(row + 60)


def test_after_a_brief_anomaly_the_old_state_stays(plant):
    values = plant.draw(1500)
    values[100:160, 3] += 5
    values[700:760, 3] += 5
    alarms = plant.monitor().update(plant.frame(values))
    assert len(alarms) == 2
    assert (alarms.since - [plant.time(100), plant.time(700)]).abs().max() <= pd.Timedelta("2min")


def test_a_spike_does_not_hide_a_later_step_of_the_same_variable(plant):
    values = plant.draw(800)
    values[100, 3] += 30
    values[250:, 3] += 1
    assert plant.monitor().update(plant.frame(values)).kind.tolist() == ["outlier", "level"]


def test_a_change_that_is_being_learnt_does_not_hide_a_spike_elsewhere(plant):
    values = plant.draw(800)
    values[100:, 3] += 2
    values[200, 8] += 30
    assert plant.monitor().update(plant.frame(values)).variables.tolist() == [["s3"], ["s8"]]


@pytest.mark.parametrize("step", [8.0, 20.0, 500.0])
def test_a_step_in_a_smooth_series_is_one_alarm(plant, step):
    values = lfilter([1], [1, -0.9], plant.draw(3600) - 20, axis=0)[100:]
    values[2200:, 4] += step
    alarms = tvmrf.Monitor(10**6).fit(values[:2000]).update(values[2000:])
    assert only(alarms).variables[0] == 4


def test_a_sensor_that_goes_silent_is_no_alarm_and_the_others_are_still_watched(plant):
    values = plant.draw(3000)
    values[100:, 4] = np.nan
    values[500:520] = np.nan
    values[2500:, 5] += 1.5
    alarm = only(plant.monitor().update(plant.frame(values)))
    assert alarm.variables == ["s5"]
    assert alarm.time > plant.time(2500)


def test_rows_without_any_value_raise_nothing(plant):
    assert tvmrf.Monitor(100).fit(plant.draw(300)).update(np.full((6000, 10), np.nan)).empty


def test_a_sensor_that_the_reference_lacks_is_watched_once_it_has_been_seen(plant):
    values = plant.draw(9000)
    values[:6000, 4] = np.nan
    values[8800:, 4] += 2
    with pytest.warns(tvmrf.DataWarning, match="fewer than 30 values of 4,"):
        monitor = tvmrf.Monitor(10**6).fit(values[:2000])
    alarm = only(monitor.update(values[2000:]))
    assert (alarm.variables, alarm.time // 100) == ([4], 88)


def test_changes_that_never_let_up_are_learnt(plant):
    values = plant.draw(3000)
    for k in range(8):
        values[100 + 110 * k : 210 + 110 * k, k] += 1.2
    monitor = plant.monitor()
    monitor.update(values[:950])
    assert "now takes to be normal began" in monitor.summary()


def test_constants_copies_and_empty_columns(plant):
    values = plant.draw(2500)
    values[:, 0], values[:, 1], values[:600, 2] = 7.0, 2 * values[:, 9], np.nan
    values[900:, 0] = 8.0
    values[1700:, 1] = plant.draw(800, seed=5)[:, 9] * 2
    with pytest.warns(tvmrf.DataWarning, match="fewer than 30 values of 2,"):
        monitor = tvmrf.Monitor(10**6).fit(values[:600])
    alarms = monitor.update(values[600:])
    assert alarms.time.tolist() == [900, 1700]
    assert alarms.variables[0] == [0]
    assert alarms.variables[1][0] in (1, 9)


def test_units_and_the_order_of_columns_do_not_matter(plant):
    stream, factors = plant.eventful().fillna(20), 10.0 ** np.linspace(-12, 12, 10)
    monitor = tvmrf.Monitor(10**6).fit((plant.reference * factors).iloc[:, ::-1])
    found, expected = monitor.update(stream * factors), plant.monitor().update(stream)
    pd.testing.assert_frame_equal(found.iloc[:, :4], expected.iloc[:, :4])


def test_a_reference_with_an_event_gives_its_last_stretch(plant):
    values = plant.draw(2500)
    values[500:1800, 3] += 3
    with pytest.warns(tvmrf.DataWarning, match=r"not steady.* at (49\d|50\d)\..* since the last"):
        monitor = tvmrf.Monitor(10**6).fit(values[:1200])
    alarm = only(monitor.update(values[1200:]))
    assert 1800 <= alarm.time < 1815


def test_a_reference_whose_last_stretch_is_short_is_used_whole(plant):
    values = plant.draw(1000)
    values[900:, 3] += 3
    with pytest.warns(tvmrf.DataWarning, match="learns from all of it"):
        tvmrf.Monitor().fit(values)


@pytest.mark.parametrize("noise", ["normal", "heavy", "smooth", "holes"])
def test_false_alarms_come_at_about_the_rate_asked_for(plant, noise):
    count = 0
    for seed in range(10):
        values, g = plant.draw(10_500, 1000 + seed) - 20, np.random.default_rng(seed)
        if noise == "heavy":
            values /= np.sqrt(g.chisquare(5, (len(values), 1)))
        elif noise == "smooth":
            values = lfilter([1], [1, -0.9], values, axis=0)
        elif noise == "holes":
            values[g.random(values.shape) < 0.15] = np.nan
        count += len(Stream.after(values[:500], np.zeros(500, bool), 0, 1000.0).feed(values[500:]))
    assert 1000 / 2 < 100_000 / count < 1000 * 4


def test_a_flag_that_rests_for_a_while_is_no_change():
    count = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        rows = rng.normal(size=(5600, 4))
        rows[:, 3] = rng.random(len(rows)) < 0.1
        count += len(Stream.after(rows[:600], np.zeros(600, bool), 0, 5000.0).feed(rows[600:]))
    assert count <= 14  # 8 were asked for
