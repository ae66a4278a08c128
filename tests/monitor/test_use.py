"""Batches, files, forms of input and errors."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import tvmrf
from tvmrf._network.bundle import write_bundle


@pytest.fixture(scope="module")
def expected(plant):
    alarms = plant.monitor().update(plant.eventful())
    assert [names[0] for names in alarms.variables] == ["s7", "s2", "s5"]
    return alarms


def test_rows_one_at_a_time_raise_the_same_alarms(plant, expected):
    monitor = plant.monitor()
    found = [monitor.update(row) for _, row in plant.eventful().iterrows()]
    found = pd.concat([table for table in found if len(table)], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected)
    pd.testing.assert_frame_equal(monitor.alarms(), expected)


def test_saving_and_pickling_go_on_from_the_same_row(plant, expected, tmp_path):
    monitor, stream, path = plant.monitor(), plant.eventful(), tmp_path / "monitor.npz"
    whole = plant.monitor()
    whole.update(stream)
    for k, start in enumerate(range(0, len(stream), 101)):
        monitor.update(stream[start : start + 101])
        monitor.save(path)
        monitor = tvmrf.load(path) if k % 3 else pickle.loads(pickle.dumps(monitor))
    pd.testing.assert_frame_equal(monitor.alarms(), expected)
    assert (monitor.run_length, monitor.n_rows_seen_) == (10**6, 2500)
    for name, array in whole._to_bundle().arrays.items():
        np.testing.assert_array_equal(monitor._to_bundle().arrays[name], array, name)
    with pytest.raises(ValueError, match="out of order"):
        monitor.update(stream[-1:])


def test_memory_does_not_grow(plant):
    monitor, sizes = plant.monitor(), []
    for k in range(3):
        monitor.update(plant.frame(plant.draw(20_000, k), 1000 + 20_000 * k))
        sizes.append(len(pickle.dumps(monitor)))
    assert max(sizes) < 1.02 * min(sizes)


def test_a_file_that_does_not_fit_together_is_called_damaged(plant, tmp_path):
    monitor = plant.monitor()
    monitor.update(plant.draw(100))
    whole = monitor._to_bundle()
    for name, array in whole.arrays.items():
        if array.ndim and array.size and not name.endswith(("links", "signs")):
            cut = replace(whole, arrays={**whole.arrays, name: array[:-1]})
            with pytest.raises(ValueError, match=r"fit|shape|prices"):
                tvmrf.Monitor._from_bundle(cut)
    write_bundle(cut, tmp_path / "cut.npz")
    with pytest.raises(ValueError, match="damaged"):
        tvmrf.load(tmp_path / "cut.npz")


def test_every_form_of_a_row(plant):
    import polars

    row = dict(zip(plant.names, [20.0] * 9 + [99.0], strict=True))
    forms = [
        np.array([*row.values()]),
        [*row.values()],
        [[*row.values()]],
        np.array([[*row.values()]], int),
        row,
        {**dict(reversed(row.items())), "s0": None},
        pd.Series(row)[::-1],
        pd.DataFrame([row]).astype("Float64"),
        polars.DataFrame([row]),
    ]
    for form in forms:
        alarms = plant.monitor().update(form)
        assert alarms[["time", "variables"]].to_numpy().tolist() == [[1000, ["s9"]]], form


def test_a_column_of_dates_gives_the_times(plant, expected):
    found = plant.monitor().update(plant.eventful().reset_index())
    pd.testing.assert_frame_equal(found, expected)


def test_numbers_go_on_from_the_end_of_the_reference(plant):
    values = plant.draw(400)
    values[350, 0] = 99
    monitor = tvmrf.Monitor().fit(values[:300])
    assert monitor.update(values[300:300]).empty
    assert monitor.update(pd.DataFrame(values[300:320])).empty
    assert monitor.update(pd.DataFrame(values)[320:340]).empty
    assert monitor.update(values[340:])[["time", "variables"]].to_numpy().tolist() == [[350, [0]]]
    with pytest.raises(ValueError, match="399 does not come after 399"):
        monitor.update(pd.DataFrame(values)[399:])


def with_cell(frame, value):
    frame = frame.astype(object if isinstance(value, str) else float)
    frame.iloc[-1, 3] = value
    return frame


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="s3"), "they lack 's3'"),
        (lambda rows: rows.assign(more=1.0), "they add 'more'"),
        (lambda rows: rows.rename(columns={"s3": "s4"}), "repeat 's4'"),
        (lambda rows: rows.to_numpy()[:, :9], "9 columns and the reference has 10"),
        (lambda rows: with_cell(rows, np.inf), "'s3' is infinite"),
        (lambda rows: with_cell(rows, -1e300), "'s3' is too large"),
        (lambda rows: with_cell(rows, "off"), "'s3' holds text"),
        (lambda rows: rows.iloc[[0, 2, 1]], "out of order"),
        (lambda rows: rows.iloc[[0, 1, 1]], "out of order"),
        (lambda rows: rows.shift(-1, freq="min"), "out of order"),
        (lambda rows: rows.tz_localize("UTC"), "cannot be compared"),
        (lambda rows: rows.set_axis([*rows.index[:-1], pd.NaT]), "has no time"),
        (lambda rows: rows.to_numpy()[None], "one series of rows"),
    ],
)
def test_bad_rows_leave_the_monitor_as_it_was(plant, expected, spoil, message):
    monitor, stream = plant.monitor(), plant.eventful()
    with pytest.raises(ValueError, match=message):
        monitor.update(spoil(stream[:150]))
    pd.testing.assert_frame_equal(monitor.update(stream), expected)


def test_the_callers_arrays_are_neither_changed_nor_kept(plant, expected):
    monitor, values = plant.monitor(), plant.eventful().to_numpy()
    buffer = np.empty((50, 10))
    for start in range(0, len(values), 50):
        buffer[:] = values[start : start + 50]
        monitor.update(buffer)
        np.testing.assert_array_equal(buffer, values[start : start + 50])
    assert monitor.alarms().description.tolist() == expected.description.tolist()


def test_bad_settings_and_references(plant):
    for run_length in (5, np.nan, np.inf, "often", True):
        with pytest.raises(ValueError, match="run_length must be a number of rows"):
            tvmrf.Monitor(run_length).fit(plant.reference)
    with pytest.raises(ValueError, match="20 rows with values, and a monitor needs at least 50"):
        tvmrf.Monitor().fit(plant.reference[:20])
    with pytest.raises(ValueError, match="'s3' is infinite"):
        tvmrf.Monitor().fit(with_cell(plant.reference, np.inf))
    with pytest.raises(NotFittedError, match="Call fit"):
        clone(plant.monitor()).update(plant.draw(1))


def test_a_reference_that_runs_backwards_is_put_in_order(plant, expected):
    monitor = tvmrf.Monitor(10**6).fit(plant.reference[::-1])
    pd.testing.assert_frame_equal(monitor.update(plant.eventful()), expected)


def test_the_report_tells_each_alarm_and_keeps_names_as_text(plant, tmp_path):
    names = {"s7": "<img src=x>"}
    monitor = tvmrf.Monitor(10**6).fit(plant.reference.rename(columns=names))
    monitor.report(tmp_path / "quiet.html")
    assert "0 alarms in 0 rows" in (tmp_path / "quiet.html").read_text("utf-8")
    alarms = monitor.update(plant.eventful().rename(columns=names))
    assert all(text in monitor.summary() for text in alarms.description)
    monitor.report(tmp_path / "full.html")
    monitor.report(tmp_path / "bare.html", data=False)
    full, bare = ((tmp_path / f"{name}.html").read_text("utf-8") for name in ("full", "bare"))
    assert "3 alarms in 1,500 rows" in bare
    assert alarms.description[1] in bare
    assert "<img src=x>" not in full
    assert "What did the data do?" in full
    assert "What did the data do?" not in bare
