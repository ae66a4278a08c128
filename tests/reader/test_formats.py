"""The formats of MATLAB, Stata, SPSS, R and instruments, each written by its own library."""

import datetime
import gzip
import pickle
import struct
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io

from tvmrf import DataWarning, read_table
from tvmrf._runtime import limits

pytestmark = pytest.mark.filterwarnings("error::tvmrf.DataWarning")

DATES = pd.date_range("2020-01-01", periods=40, name="time")
NAMES = ["oil", "gas", "tin"]
VALUES = np.random.default_rng(0).integers(-800, 800, (40, 3)) / 8
FRAME = pd.DataFrame(VALUES, DATES, NAMES)
SECONDS = FRAME.set_axis(np.arange(40) / 4)
BARE = pd.DataFrame(VALUES)
need = pytest.importorskip


def assert_same(frame, expected=FRAME):
    np.testing.assert_array_equal(frame, expected)
    assert (list(frame.index), list(frame.columns)) == (
        list(expected.index),
        list(expected.columns),
    )


def matlab(path, compress=True, version="5", **arrays):
    scipy.io.savemat(path, arrays, appendmat=False, do_compression=compress, format=version)


def npz(path, **arrays):
    with open(path, "wb") as file:
        np.savez_compressed(file, **arrays)


def hdf5(path, attributes=(), **arrays):
    with need("h5py").File(path, "w") as file:
        file.update(arrays)
        for (name, key), value in dict(attributes).items():
            file[name].attrs[key] = value


def matlab_7_3(path):
    """As MATLAB lays it out: a block of its own in front, reversed axes, cells of references."""
    h5py = need("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["rec/data"], file["rec/fs"] = VALUES.T, [[4.0]]
        for name in NAMES:
            file[f"#refs#/{name}"] = np.array([[ord(letter)] for letter in name], np.uint16)
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        cells = [[file[f"#refs#/{name}"].ref] for name in NAMES]
        file.create_dataset("rec/labels", data=cells, dtype=h5py.ref_dtype)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def pandas_hdf5(path):
    """The fixed layout of to_hdf, whose own library is not needed for anything else."""
    arrays = {"axis0": np.array(NAMES, "S"), "axis1": DATES.as_unit("ns").asi8}
    arrays |= {"block0_items": arrays["axis0"], "block0_values": VALUES}
    marks = {
        ("df", "pandas_type"): "frame",
        ("df", "nblocks"): 1,
        ("df/axis1", "kind"): "datetime64",
    }
    hdf5(path, marks, **{f"df/{name}": array for name, array in arrays.items()})


def netcdf(path, engine, stations=False):
    xarray = need("xarray")
    need(engine)
    data = xarray.Dataset.from_dataframe(FRAME)
    if stations:
        data = xarray.Dataset(
            {"flow": (("site", "time"), VALUES.T)}, {"site": NAMES, "time": DATES}
        )
    packing = {"dtype": "int16", "scale_factor": 0.125, "_FillValue": -9999}
    data.to_netcdf(path, engine=engine, encoding=dict.fromkeys(data.data_vars, packing))


def edf(path, slow=False, **details):
    edfio = need("edfio")
    ranges = {
        "physical_range": (-100, 100),
        "digital_range": (-800, 800),
        "physical_dimension": "uV",
    }
    signals = [edfio.EdfSignal(FRAME[name].to_numpy(), 4, label=name, **ranges) for name in NAMES]
    signals += [edfio.EdfSignal(VALUES[:10, 0], 1, label="pulse", **ranges)] if slow else []
    edfio.Edf(signals, **details).write(path)


def r_file(path, value, **attributes):
    """Serialise numbers as R does, with attributes that rdata cannot write."""

    def item(value, attributes=None):
        flags = 0x300 if attributes and "class" in attributes else 0x200 if attributes else 0
        if isinstance(value, tuple):
            return item(*value)
        if value is None:
            return struct.pack(">i", 254)
        if isinstance(value, str):
            return struct.pack(">ii", 0x40009, len(value)) + value.encode()
        if isinstance(value, list):
            kind, body = 16 if isinstance(value[0], str) else 19, b"".join(map(item, value))
        else:
            kind, big = (13, ">i4") if value.dtype.kind == "i" else (14, ">f8")
            body = value.astype(big).tobytes("F")
        size = len(value) if isinstance(value, list) else value.size
        for key, entry in (attributes or {}).items():
            body += struct.pack(">ii", 0x402, 1) + item(key) + item(entry)
        return struct.pack(">ii", kind | flags, size) + body + (item(None) if attributes else b"")

    header = b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300)
    need("rdata")
    path.write_bytes(gzip.compress(header + item(value, attributes)))


DAYS = np.arange(18262.0, 18302)  # since 1970
MATRIX = {"dim": np.array([40, 3]), "dimnames": [None, NAMES]}
TEXT = np.array(NAMES, object)
FORMATS = {
    "MATLAB 4": (lambda p: matlab(p, version="4", x=VALUES), BARE),
    "MATLAB with a rate": (lambda p: matlab(p, x=VALUES, fs=4.0, names=TEXT), SECONDS),
    "MATLAB with day numbers": (
        lambda p: matlab(p, False, x=VALUES.T, t=DAYS + 719_529, labels=TEXT),
        FRAME,
    ),
    "MATLAB structs": (
        lambda p: matlab(
            p,
            EEG={
                "data": VALUES.T,
                "srate": 4,
                "chanlocs": np.array([*zip(NAMES)], [("labels", "O")]),
            },
        ),
        SECONDS,
    ),
    "MATLAB vectors": (lambda p: matlab(p, **FRAME.to_dict("list"), Fs=4), SECONDS),
    "MATLAB 7.3": (matlab_7_3, SECONDS),
    "npz": (lambda p: npz(p, x=VALUES.astype(">f8"), columns=NAMES, dates=DATES.values), FRAME),
    "npz of records": (lambda p: npz(p, table=FRAME.to_records()), FRAME),
    "HDF5": (lambda p: hdf5(p, signals=VALUES), BARE),
    "HDF5 with attributes": (
        lambda p: hdf5(
            p, {("a/x", "channels"): NAMES, ("/", "sample_rate"): 4}, **{"a/x": VALUES.T}
        ),
        SECONDS,
    ),
    "HDF5 of pandas": (pandas_hdf5, FRAME),
    "NetCDF 3": (lambda p: netcdf(p, "scipy"), FRAME),
    "NetCDF 4": (lambda p: netcdf(p, "h5netcdf"), FRAME),
    "NetCDF 3 of stations": (lambda p: netcdf(p, "scipy", stations=True), FRAME),
    "NetCDF 4 of stations": (lambda p: netcdf(p, "h5netcdf", stations=True), FRAME),
    "EDF": (edf, SECONDS),
    "Feather": (lambda p: need("pyarrow") and FRAME.to_feather(p), FRAME),
    "Stata 114": (lambda p: FRAME.to_stata(p, version=114), FRAME),
    "Stata 118": (lambda p: FRAME.to_stata(p, version=118, convert_dates={"time": "td"}), FRAME),
    "SPSS": (lambda p: need("pyreadstat").write_sav(FRAME.reset_index(), str(p)), FRAME),
    "rda": (
        lambda p: need("rdata").write_rda(p, {"table": FRAME.reset_index(drop=True), "n": 40}),
        FRAME.reset_index(drop=True),
    ),
    "rds with dates": (
        lambda p: r_file(
            p,
            [(DAYS, {"class": ["Date"]}), *VALUES.T],
            **{
                "names": ["day", *NAMES],
                "class": ["data.frame"],
                "row.names": np.array([-(2**31), -40]),
            },
        ),
        FRAME,
    ),
    "R matrix": (lambda p: r_file(p, VALUES, dim=MATRIX["dim"]), BARE),
    "R ts": (
        lambda p: r_file(
            p, VALUES, **MATRIX, tsp=np.array([2020.25, 2023.5, 12]), **{"class": ["mts", "ts"]}
        ),
        FRAME.set_axis(pd.date_range("2020-04", periods=40, freq="MS")),
    ),
    "R xts": (
        lambda p: r_file(p, VALUES, **MATRIX, index=DAYS * 86400, **{"class": ["xts", "zoo"]}),
        FRAME,
    ),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize("name", FORMATS)
def test_a_format_gives_its_own_names_and_times(path, name):
    write, expected = FORMATS[name]
    write(path)
    assert_same(read_table(path), expected)
    if path.read_bytes()[:2] != b"\x1f\x8b":
        path.write_bytes(gzip.compress(path.read_bytes()))
        assert_same(read_table(path), expected)


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_cut_short_is_never_read_in_silence(path, name):
    FORMATS[name][0](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
    with pytest.raises((ValueError, DataWarning), match="cut short|shorter than its header"):
        read_table(path)


@pytest.mark.parametrize("limit", ["MAX_COLUMNS", "MAX_UNPACKED_BYTES"])
@pytest.mark.parametrize("name", FORMATS)
def test_the_limits_hold_for_every_format(path, name, limit, monkeypatch):
    FORMATS[name][0](path)
    monkeypatch.setattr(limits, limit, 2 if limit == "MAX_COLUMNS" else 900)
    with pytest.raises(ValueError, match=limits.LIFT):
        read_table(path)


def test_a_huge_array_is_refused_before_it_is_loaded(path):
    with need("h5py").File(path, "w") as file:
        file.create_dataset("x", (10**10, 5), float, chunks=(100, 5))
    with pytest.raises(ValueError, match="more than the limit"):
        read_table(path)


@pytest.mark.parametrize("write", [matlab, npz, hdf5])
def test_several_arrays(path, write):
    write(path, rest=VALUES, task=VALUES[:30] + 1)
    with pytest.raises(ValueError, match="2 datasets.*dataset='rest' or dataset='task'"):
        read_table(path)
    assert_same(read_table(path, dataset="task"), BARE[:30] + 1)
    with pytest.raises(
        ValueError, match="dataset='nap' is not one of the datasets, 'rest', 'task'"
    ):
        read_table(path, dataset="nap")
    write(path, signals=VALUES, positions=np.eye(3))
    with pytest.warns(DataWarning, match="'signals', was read; .*dataset='positions'"):
        assert_same(read_table(path), BARE)
    write(path, n=3)
    with pytest.raises(ValueError, match="no table of numbers among 'n"):
        read_table(path)


def test_trials_are_periods_whichever_way_they_lie(path):
    npz(path, x=VALUES.reshape(4, 10, 3).T, names=NAMES, times=np.arange(10))
    assert_same(read_table(path), FRAME.set_axis(np.repeat(range(4), 10)))


def test_units_and_missing_values_of_hdf5(path):
    marks = {("x", "_FillValue"): -9999, ("x", "scale_factor"): 0.5, ("x", "units"): "K"}
    hdf5(path, marks, x=np.array([[2, 4], [-9999, 6], [8, 1]], "i2"))
    np.testing.assert_array_equal(frame := read_table(path), [[1, 2], [np.nan, 3], [4, 0.5]])
    assert frame.attrs["units"] == {"0": "K", "1": "K"}


def test_hdf5_does_not_reach_into_other_files(path):
    VALUES.tofile(other := path.with_name("other"))
    with need("h5py").File(path, "w") as file:
        file.create_dataset("x", VALUES.shape, float, external=[(str(other), 0, VALUES.nbytes)])
    with pytest.raises(ValueError, match="no table of numbers"):
        read_table(path)


def test_netcdf_in_groups(path):
    data = need("xarray").Dataset.from_dataframe(FRAME)
    data.to_netcdf(path, engine=need("h5netcdf").__name__, group="seen")
    assert_same(read_table(path))
    (data + 1).to_netcdf(path, engine="h5netcdf", group="model", mode="a")
    with pytest.raises(ValueError, match="dataset='/model' or dataset='/seen'"):
        read_table(path)
    assert_same(read_table(path, dataset="model"), FRAME + 1)


def test_edf_with_a_start_and_a_slower_signal(path):
    start = {"recording": need("edfio").Recording(startdate=datetime.date(2020, 5, 6))}
    edf(path, slow=True, starttime=datetime.time(7, 8), **start)
    with pytest.warns(DataWarning, match="'pulse' left out; for those pass dataset='1 Hz'"):
        frame = read_table(path)
    assert_same(frame, FRAME.set_axis(pd.date_range("2020-05-06 07:08", periods=40, freq="250ms")))
    assert frame.attrs["units"] == dict.fromkeys(NAMES, "uV")
    assert list(read_table(path, dataset="1 Hz")) == ["pulse"]


@pytest.mark.parametrize("kind", ["Stata", "SPSS"])
def test_labelled_codes_are_numbers_unless_text_is_kept(path, kind):
    table, labels = pd.DataFrame({"mood": [2, 1, 2, 9], "x": VALUES[:4, 0]}), {1: "low", 2: "high"}
    if kind == "Stata":
        table.replace(9, np.nan).to_stata(path, write_index=False, value_labels={"mood": labels})
    else:
        details = {"variable_value_labels": {"mood": labels}, "missing_ranges": {"mood": [9]}}
        need("pyreadstat").write_sav(table, str(path), **details)
    np.testing.assert_array_equal(read_table(path)["mood"], [2, 1, 2, np.nan])
    mood = read_table(path, keep_text=True)["mood"]
    assert (list(mood[:3]), list(mood.cat.categories)) == (["high", "low", "high"], ["low", "high"])


class Alarm:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_no_pickle_is_loaded(path):
    npz(path, x=VALUES, names=np.array([Alarm()] * 3))
    with pytest.warns(DataWarning, match="'names'.*never unpickled"):
        assert_same(read_table(path), BARE)
    for protocol in range(2, 6):
        path.write_bytes(pickle.dumps(Alarm(), protocol))
        with pytest.raises(ValueError, match="a pickle"):
            read_table(path)


def test_a_missing_library_names_the_extra(path, monkeypatch):
    path.write_bytes(b"\x89HDF\r\n\x1a\n")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"needs h5py.*tvmrf\[science\]"):
        read_table(path)
