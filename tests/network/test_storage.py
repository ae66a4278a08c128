import datetime as dt
import decimal
import io
import json
import tracemalloc
import zipfile
import zoneinfo
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tvmrf
from tvmrf import TemporalNetwork, load
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import Anomalies
from tvmrf._network.page.content import content
from tvmrf._network.temporal import record_of
from tvmrf._runtime import memory as _memory

VERSION_1_FILE = Path(__file__).parents[1] / "promises" / "network-v1.npz"
DAYS = pd.date_range("2021-03-27", periods=3, name="date")
LONDON = zoneinfo.ZoneInfo("Europe/London")


def objects(*labels):
    return pd.Index(labels, dtype=object, tupleize_cols=False)


LABELS = {
    "range": pd.RangeIndex(10, 1, -3, name="row"),
    "text": pd.Index(["=a", "naïve $x$ 株", "trailing \0"], name=("a", 1)),
    "text that looks like numbers": pd.Index(["1", "2.0", "nan"]),
    "text with a gap": pd.Index(["a", np.nan, "c"]),
    "nullable text": pd.Index(["a", None, "c"], dtype="string"),
    "text as objects": objects("a", "\ud800", ""),
    "integers": pd.Index([2**62 + 1, -1, 0]),
    "unsigned": pd.Index([2**64 - 1, 1, 0], dtype="uint64"),
    "small integers": pd.Index([3, 1, 1], dtype="int8"),
    "nullable integers": pd.Index([2**62 + 1, None, 0], dtype="Int64"),
    "floats": pd.Index([0.1 + 0.2, -np.inf, np.nan]),
    "float32": pd.Index([0.1, 2, 3], dtype="float32"),
    "booleans": pd.Index([True, False, True]),
    "mixed": objects(1, "1", 1.0),
    "missing": objects(None, pd.NA, pd.NaT),
    "tuples": objects(("a", 1), ("a", (2.5, None)), ()),
    "rare scalars": objects(b"\xff", decimal.Decimal("1.10"), 10**30),
    "dates": objects(dt.date(1, 1, 1), dt.date(2020, 2, 29), dt.time(9, 30)),
    "python times": objects(
        dt.datetime(2020, 1, 1, 0, 0, 0, 5),
        dt.datetime(2021, 10, 31, 1, 30, tzinfo=LONDON, fold=1),
        dt.timedelta(days=1, microseconds=1),
    ),
    "pandas scalars": objects(DAYS[0].tz_localize(LONDON), pd.Period("2020Q1"), pd.Interval(0, 1)),
    **{f"datetime in {unit}": DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "nanoseconds": pd.DatetimeIndex(["2020-01-01 00:00:00.000000001", None, "1700-01-01"]),
    "UTC": DAYS.tz_localize("UTC"),
    "fixed offset": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=-3, minutes=-30))),
    "repeated hour": pd.date_range("2021-10-31", periods=3, freq="h", tz=LONDON),
    "quarter ends": pd.date_range(
        "2020", periods=3, freq="QE", tz=zoneinfo.ZoneInfo("Asia/Kolkata")
    ),
    "fiscal quarters": pd.period_range("2020Q1", periods=3, freq="Q-MAR"),
    "months": pd.period_range("2020-01", periods=3, freq="2M", name="month"),
    "timedeltas": pd.timedelta_range("1ms", periods=3, freq="2h").as_unit("ms"),
    "categorical": pd.CategoricalIndex(["lo", "hi", None], ["lo", "unused", "hi"], ordered=True),
    "bins": pd.Index(pd.cut([1, 5, 9], 3)),
    "date intervals": pd.interval_range(DAYS[0], periods=3, closed="left"),
    "levels": pd.MultiIndex.from_arrays([["a", "a", "b"], DAYS], names=["site", "day"]),
}


def example(**labels):
    """The network in the version-1 file. Neither may ever change."""
    labels = {
        "times": pd.date_range("2021-03-27", periods=3, tz=LONDON, name="date", unit="s"),
        "names": objects("é $x$", 7, ("pump", 2)),
    } | labels
    return TemporalNetwork(
        i=[0, 0, 0, 1, 1, 2],
        j=[0, 1, 1, 1, 2, 2],
        start=[0, 0, 1, 0, 2, 0],
        stop=[3, 1, 2, 3, 3, 3],
        value=[1e-300, -0.1, 1 / 3, 2.0, 0.5, 1e300],
        z_start=[0, 0, 4.5, 0, 6.25, 0],
        z_stop=[0, 4.5, -3.0, 0, 0, 0],
        info={"estimator": "PenalizedGMRF", "period": 250, "radius": [0.1, 0.2], "kernel": None},
        **labels,
    )


def assert_identical(loaded, network):
    assert loaded == network
    assert loaded.info == network.info
    for mine, theirs in ((loaded.times, network.times), (loaded.names, network.names)):
        pd.testing.assert_index_equal(mine, theirs, exact=True)
        assert list(map(repr, mine)) == list(map(repr, theirs))
        assert getattr(mine, "freq", None) == getattr(theirs, "freq", None)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "network.npz"
    example().save(path)
    return path


def rewrite(path, header=(), save=np.savez, **changes):
    with np.load(path) as file:
        arrays = dict(file)
    edited = json.loads(arrays["header"].tobytes()) | dict(header)
    arrays["header"] = np.frombuffer(json.dumps(edited).encode(), np.uint8)
    save(path, **{name: array for name, array in (arrays | changes).items() if array is not None})


def replace_member(path, name, content, method=zipfile.ZIP_STORED, declared_size=None):
    with zipfile.ZipFile(path) as archive:
        others = {other: archive.read(other) for other in archive.namelist() if other != name}
    with zipfile.ZipFile(path, "w") as archive:
        for other, kept in others.items():
            archive.writestr(other, kept)
        archive.writestr(name, content, method)
        if declared_size is not None:
            archive.getinfo(name).file_size = declared_size


def npy_header(length):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (length,)}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()


def assert_refused_cheaply(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            load(path)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels_come_back_exactly_and_work_in_tables(labels, path):
    network = example(times=labels, names=labels)
    network.save(path)
    loaded = load(path)
    assert_identical(loaded, network)
    assert (len(loaded.edges()), len(loaded.changes())) == (3, 3)
    assert loaded.summary() == network.summary()


@pytest.mark.parametrize(
    "times",
    [
        DAYS.tz_localize("dateutil/Europe/London"),
        pd.bdate_range("2021-12-23", periods=3, freq="C", holidays=["2021-12-24"]),
        pd.date_range("2021-01-31", periods=3, freq=pd.DateOffset(months=1, days=1)),
    ],
    ids=["dateutil zone", "custom holidays", "unnamed frequency"],
)
def test_dates_survive_where_their_library_objects_cannot(times, path):
    example(times=times).save(path)
    assert [t.isoformat() for t in load(path).times] == [t.isoformat() for t in times]
    assert load(path) == example(times=times)


def test_arrow_labels_become_native_and_come_back(path):
    pytest.importorskip("pyarrow")
    times = pd.Index(DAYS.tz_localize("UTC"), dtype="timestamp[us, UTC][pyarrow]")
    network = example(times=times, names=pd.Index([3, 1, 2], dtype="int64[pyarrow]"))
    network.save(path)
    assert_identical(load(path), network)
    assert isinstance(network.times, pd.DatetimeIndex) and list(network.times) == list(times)


def test_discrete_network_without_runs(path):
    network = TemporalNetwork([], [], [], [], [], times=[0], names=range(1), kind="discrete")
    network.save(path)
    assert_identical(load(path), network)
    assert "z_score" not in load(path).changes()


def test_version_1_file_still_loads():
    assert_identical(load(VERSION_1_FILE), example())


def test_save_writes_version_1_when_that_holds_the_network(path):
    with np.load(path) as new_file, np.load(VERSION_1_FILE) as old_file:
        new, old = dict(new_file), dict(old_file)
    header = json.loads(new.pop("header").tobytes())
    assert header.pop("writer") == f"tvmrf {tvmrf.__version__}"
    assert header == json.loads(old.pop("header").tobytes())
    np.testing.assert_equal(new, old)
    assert [array.dtype for array in new.values()] == [array.dtype for array in old.values()]


@pytest.mark.parametrize(
    "estimator",
    [tvmrf.PenalizedGMRF, tvmrf.ConstrainedGMRF, tvmrf.ElementaryL1GMRF, tvmrf.DiscreteMRF],
)
@pytest.mark.parametrize("options", [{"period": "D"}, {"period": 400, "kernel": "uniform"}])
def test_every_estimators_result_comes_back_exactly(estimator, options, path):
    rows = np.random.default_rng(0).normal(size=(2880, 3))
    rows[1440:, 1] += rows[1440:, 0]
    index = pd.date_range("2021-10-29", periods=len(rows), freq="2min", tz=LONDON, name="at")
    table = pd.DataFrame(rows, index, ["é $x$", "=b", "c"])
    table = table > 0 if estimator is tvmrf.DiscreteMRF else table
    network = estimator(n_jobs=1, **options).fit(table).network_
    network.save(path)
    loaded = load(path)
    assert_identical(loaded, network)
    assert str(loaded.times.tz) == "Europe/London" and len(loaded.changes()) > 0
    pd.testing.assert_frame_equal(loaded.changes(), network.changes(), check_exact=True)


def test_file_is_written_at_exactly_the_given_path(tmp_path):
    example().save(str(tmp_path / "result"))
    assert [file.name for file in tmp_path.iterdir()] == ["result"]


def test_unsupported_label_keeps_the_old_file_and_the_remedy_works(path):
    network = example(names=objects(frozenset("a"), "b", "c"))
    with pytest.raises(TypeError, match=r"frozenset.*network\.names\.map\(str\)"):
        network.save(path)
    assert load(path) == example()
    network.names = network.names.map(str)
    network.save(path)
    assert load(path) == network


def test_failed_write_keeps_the_old_file(path, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"PK")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        example(names=list("abc")).save(path)
    assert load(path) == example()
    assert list(path.parent.iterdir()) == [path]


def test_other_writers_may_compress_and_add_fields(path):
    stop = example().runs["stop"].astype(">u2")
    rewrite(path, {"note": "x"}, np.savez_compressed, stop=stop, extra=np.array([{}]))
    assert_identical(load(path), example())


def test_every_truncation_is_refused(path):
    content = path.read_bytes()
    for length in range(0, len(content), 23):
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="network.npz is damaged: it is truncated"):
            load(path)


def test_a_corrupted_byte_is_refused_or_harmless(path):
    content, expected, n_refused = path.read_bytes(), example(), 0
    positions = range(0, len(content), 11)
    for position in positions:
        damaged = bytearray(content)
        damaged[position] ^= 1 << position % 8
        path.write_bytes(damaged)
        try:
            loaded = load(path)
        except ValueError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
            n_refused += 1
        else:
            assert loaded == expected and loaded.info == expected.info
    assert n_refused > len(positions) / 2


@pytest.fixture(scope="module")
def version_2(findings, tmp_path_factory):
    """A path, and the header and arrays of a saved network that has every part."""
    return members_of(assemble(**findings), tmp_path_factory)


@pytest.fixture(scope="module")
def version_3(findings, tmp_path_factory):
    """The same, with all that version 3 adds."""
    read = np.random.default_rng(0).normal(size=(4, 2000)).__getitem__
    added = {
        "labels": pd.date_range("2024-01-01", periods=2000, name="day"),
        "anomalies": Anomalies(
            [3, 17], [3, 21], [5.0, 2.0], [0.0, 0.1], [[2, 0], []], [[9, 4], []]
        ),
        "types": ["continuous", "binary", "count", "angle"],
        "faintest_rows": 12,
    }
    return members_of(assemble(**findings | added, read=read, residuals=read), tmp_path_factory)


def members_of(network, tmp_path_factory):
    path = tmp_path_factory.mktemp("mutants") / "network.npz"
    network.save(path)
    with np.load(path) as file:
        arrays = dict(file)
    return path, json.loads(arrays.pop("header").tobytes()), arrays


def write_members(path, header, arrays):
    np.savez(path, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def test_every_member_is_specified(version_3):
    _, header, arrays = version_3
    page = (Path(__file__).parents[2] / "docs" / "file-format.md").read_text("utf-8")
    for name in (*header, *arrays):
        assert f"`{name.removeprefix('lagged_')}`" in page or f"`{name}`" in page


def test_version_2_is_as_specified(version_2):
    _, header, arrays = version_2
    assert arrays["tvmrf_format_version"] == 2 and arrays["observed"].dtype == np.float32
    assert arrays["value"][(arrays["i"] == 0) & (arrays["j"] == 1)].tolist() == [-0.2, -0.6]
    days = pd.to_datetime(header["rows"]["values"], unit=header["rows"]["unit"])
    assert days[arrays["event_row"]].day.tolist() == [11, 25, 31]
    assert arrays["row_place"][arrays["event_row"]] == pytest.approx([1, 2.4, 3])


def test_version_2_may_be_in_column_order_and_hold_unknown_arrays(version_2, full_network):
    path, header, arrays = version_2
    header = header | {"arrays": [*header["arrays"], "shift_colour"]}
    write_members(
        path, header, arrays | {"scale": np.asfortranarray(arrays["scale"]), "shift_colour": [1]}
    )
    assert load(path) == full_network


ODD_NUMBERS = [-1, 0, 1, 2, 3, 4, 40, 0.5, 2**31, 2**62, 1e-300, 1e300, np.inf, np.nan]
ODD_JSON = [None, True, -1, 1.5, 2**70, "", "discrete", "range", [], [0], ["i"], [[]], {}]


def mutated_array(array, draw):
    odd = np.array(draw(st.sampled_from(ODD_NUMBERS)))
    with np.errstate(invalid="ignore", over="ignore"):
        one_cell = array.astype({"i": np.int64, "f": np.float64}.get(array.dtype.kind, bool))
        one_cell.flat[draw(st.integers(0, array.size - 1))] = odd.astype(one_cell.dtype)
        reshaped = [array.ravel()[1:], array.T, np.flip(array), array[None], array.astype("f2")]
    return one_cell if draw(st.integers(0, 3)) else draw(st.sampled_from(reshaped))


def mutated_json(value, draw):
    if not value or not isinstance(value, dict | list) or draw(st.integers(0, 3)) == 3:
        return draw(st.sampled_from(ODD_JSON))
    copy = value.copy()
    key = draw(st.sampled_from(list(copy) if isinstance(copy, dict) else range(len(copy))))
    if draw(st.booleans()):
        del copy[key]
    else:
        copy[key] = mutated_json(copy[key], draw)
    return copy


@pytest.mark.filterwarnings("error")
@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_mutated_file_gives_a_working_network_or_one_clear_error(version_3, data):
    path, header, arrays = version_3
    if data.draw(st.integers(0, 2)):
        name = data.draw(st.sampled_from(sorted(arrays)))
        arrays = arrays | {name: mutated_array(arrays[name], data.draw)}
    else:
        header = mutated_json(header, data.draw)
    write_members(path, header, arrays)
    try:
        network = load(path)
    except ValueError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)
        return
    tables = network.edges(), network.changes(), network.shifts(), network.events()
    tables += network.lagged_edges(), network.lagged_changes(), network.variables(-1)
    assert not any(table.filter(["value", "after"]).isna().any(axis=None) for table in tables)
    assert np.isfinite(network.to_dense()).all() and np.isfinite(network.runs["value"]).all()
    assert network.summary().startswith("Network of")
    json.dumps(content(record_of(network))[0], allow_nan=False)
    network.save(path)
    assert load(path) == network


@pytest.mark.parametrize(
    "write",
    [
        lambda file: file.write(b"date,a,b\n"),
        lambda file: np.save(file, np.eye(2)),
        lambda file: np.savez(file, value=np.eye(2)),
    ],
    ids=["csv", "npy", "another npz"],
)
def test_foreign_file_is_refused(write, path):
    with path.open("wb") as file:
        write(file)
    with pytest.raises(ValueError, match="not a saved tvmrf network"):
        load(path)


def test_newer_file_is_refused_whatever_else_it_holds(path):
    np.savez(path, tvmrf_format_version=4)
    with pytest.raises(ValueError, match="newer tvmrf.*version 4.*Upgrade"):
        load(path)


def dates(**fields):
    record = {"type": "datetime", "unit": "s", "zone": None, "frequency": None, "name": None}
    return {"header": {"times": record | {"values": [0, 1, 2]} | fields}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tvmrf_format_version": 0}, "no format version 0"),
        ({"value": None}, "'value' is missing"),
        ({"z_start": None, "z_stop": None}, "'z_start' is missing"),
        ({"value": np.ones(5)}, "one length"),
        ({"value": np.full(6, np.nan)}, "finite"),
        ({"value": np.ones((6, 1))}, "'value' cannot have"),
        ({"value": np.array([{}] * 6)}, "'value' cannot have type object"),
        ({"i": np.zeros(6)}, "'i' cannot have type float64"),
        ({"j": np.full(6, 10**12)}, "j < 3"),
        ({"stop": np.full(6, 3)}, "overlap"),
        ({"header": {"kind": "poisson"}}, "poisson"),
        ({"header": {"info": [1]}}, "JSON objects"),
        ({"header": {"names": {"type": "range", "stop": 10**15}}}, "not understood"),
        (dates(type="range", values=[0, 1, 10**15]), "evenly spaced"),
        (dates(type="object", values=[{"pickle": ""}]), "not understood"),
        (dates(values=[0, 1]), "stop <= 2"),
        (dates(values=[0, 1, 2.5]), "integers"),
    ],
)
def test_inconsistent_file_is_refused(changes, message, path):
    rewrite(path, **changes)
    with pytest.raises(ValueError, match=f"is damaged.*{message}"):
        load(path)


def test_unknown_time_zone_is_not_called_damage(path):
    rewrite(path, **dates(zone="Mars/Olympus"))
    with pytest.raises(ValueError, match="npz uses a time zone.*Mars/Olympus.*tzdata"):
        load(path)


@pytest.mark.parametrize("length", [10**7, 10**15, -1])
def test_array_that_lies_about_its_shape(length, path):
    replace_member(path, "value.npy", npy_header(length) + bytes(48))
    assert_refused_cheaply(path, "'value' declares shape")


def test_archive_that_declares_an_absurd_size(path):
    replace_member(path, "value.npy", npy_header(2**47), declared_size=2**50)
    assert_refused_cheaply(path, "declares 1.0 PiB")


@pytest.mark.parametrize(
    ("method", "declared_size", "message"),
    [
        (zipfile.ZIP_DEFLATED, None, "declares 8.0 MiB"),
        (zipfile.ZIP_DEFLATED, 200, "CRC"),
        (zipfile.ZIP_BZIP2, 200, "other than deflate"),
    ],
)
def test_zip_bomb(method, declared_size, message, path):
    replace_member(path, "value.npy", npy_header(2**20) + bytes(2**23), method, declared_size)
    assert_refused_cheaply(path, message)


def test_sound_file_too_large_for_memory(path, monkeypatch):
    monkeypatch.setattr(_memory, "available_memory", lambda: 1000)
    with pytest.raises(MemoryError, match="Loading .*network.npz needs about"):
        load(path)
