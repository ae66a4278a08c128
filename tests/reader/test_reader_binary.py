"""Workbooks, Parquet and .npy files."""

import datetime
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tvmrf import DataWarning, read_table

DATES = pd.date_range("2020-01-01", periods=12, name="Date")
FRAME = pd.DataFrame(np.arange(36).reshape(12, 3) / 8, index=DATES, columns=["a", "b", "c"])


def assert_same(frame, expected=FRAME):
    np.testing.assert_array_equal(frame, expected)
    assert list(frame.index) == list(expected.index)
    assert list(frame.columns) == list(expected.columns)


def write_workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def workbook_rows():
    rows = [[None, *row] for row in FRAME.itertuples()]
    return [["Readings"], [], [None, "Date", " a ", "b", "c"], *rows[:5], [], *rows[5:]]


def test_workbook_with_a_title_a_margin_and_numbers_as_text(tmp_path):
    rows = workbook_rows()
    rows[3][3], rows[4][2] = "0,125", "#N/A"
    expected = FRAME.copy()
    expected.iloc[1, 0] = np.nan
    assert_same(read_table(write_workbook(tmp_path / "a.xlsx", data=rows)), expected)


def test_workbook_errors_give_the_row_of_the_sheet(tmp_path):
    rows = workbook_rows()
    rows[10][3] = "broken"
    with pytest.raises(ValueError, match="row 11, column 'b': 'broken'"):
        read_table(write_workbook(tmp_path / "a.xlsx", data=rows))


def test_workbook_with_several_sheets(tmp_path):
    notes = [["Read me"], ["Source", "a survey"], ["Rows", 12]]
    longer = [["x", "y"]] + [[1, 2.5]] * 50
    path = write_workbook(tmp_path / "a.xlsx", notes=notes, one=workbook_rows(), two=longer)
    with pytest.warns(DataWarning, match="'one' was read; .*sheet='notes' or sheet='two'"):
        assert_same(read_table(path))
    assert list(read_table(path, sheet="two").columns) == ["x", "y"]
    with pytest.raises(ValueError, match="no sheet 'three'.*'one', 'two'"):
        read_table(path, sheet="three")


@pytest.mark.parametrize(
    "saved",
    [
        FRAME,
        FRAME[::-1].reset_index(),
        FRAME.astype("Float64"),
        FRAME.set_axis(DATES.date),
        FRAME.set_axis(DATES.strftime("%d %b %Y")),
        FRAME.to_period(),
    ],
)
def test_parquet(tmp_path, saved):
    pytest.importorskip("pyarrow")
    saved.to_parquet(tmp_path / "a.parquet")
    assert_same(read_table(tmp_path / "a.parquet"))


def test_parquet_keeps_its_time_zone_and_its_named_index(tmp_path):
    pytest.importorskip("pyarrow")
    FRAME.tz_localize("Asia/Tokyo").to_parquet(tmp_path / "a")
    assert str(read_table(tmp_path / "a").index.tz) == "Asia/Tokyo"
    grouped = FRAME.set_axis(pd.Index([1] * 6 + [2] * 6, name="session"))
    grouped.to_parquet(tmp_path / "b")
    assert_same(read_table(tmp_path / "b"), grouped)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "a.parquet").write_bytes(b"PAR1\x15\x04")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"tvmrf\[files\]"):
        read_table(tmp_path / "a.parquet")


@pytest.mark.parametrize("shape", [(12, 3), (2, 6, 3)])
def test_npy_is_mapped_not_copied(tmp_path, shape):
    np.save(tmp_path / "a.npy", FRAME.to_numpy(dtype=np.float32).reshape(shape).copy())
    frame = read_table(tmp_path / "a.npy")
    np.testing.assert_array_equal(frame, FRAME)
    assert list(frame.index) == (list(range(12)) if len(shape) == 2 else [0] * 6 + [1] * 6)
    owner = frame.to_numpy()
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    assert isinstance(owner, np.memmap)


def test_npy_with_options_or_field_names(tmp_path):
    np.save(tmp_path / "a.npy", [[2, 0.5, -999, 7], [1, 1.5, 3, 7]])
    frame = read_table(tmp_path / "a.npy", time_column=0, na_values=-999, drop=3)
    assert_same(frame, pd.DataFrame([[1.5, 3], [0.5, np.nan]], index=[1, 2], columns=[1, 2]))
    np.save(tmp_path / "b.npy", FRAME.to_records())
    assert_same(read_table(tmp_path / "b.npy"))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[{}, {}]]), "never unpickled"),
        (np.zeros(5), r"shape \(5,\)"),
        (np.zeros((5, 2), dtype=complex), "real numbers"),
    ],
)
def test_npy_that_is_not_a_table(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_table(tmp_path / "a.npy")


@pytest.mark.parametrize("suffix", ["npy", "parquet", "xlsx"])
def test_a_file_cut_short(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    if suffix == "npy":
        np.save(path, FRAME)
    elif suffix == "xlsx":
        write_workbook(path, data=workbook_rows())
    else:
        pytest.importorskip("pyarrow")
        FRAME.to_parquet(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="cut short"):
        read_table(path)


def test_prose_on_the_first_sheet_is_passed_over(tmp_path):
    prose = [[f"Note {k}", "What this column holds, and its source"] for k in range(30)]
    path = write_workbook(tmp_path / "a.xlsx", about=prose, data=workbook_rows()[:8])
    with pytest.warns(DataWarning, match="'data' was read"):
        assert_same(read_table(path), FRAME[:5])


@pytest.mark.parametrize("cell", [datetime.timedelta(minutes=90), datetime.time(1, 30)])
def test_a_duration_in_a_workbook_is_a_variable(tmp_path, cell):
    rows = [["Date", "slept", "a"], *([day, cell, 1.5] for day in DATES)]
    frame = read_table(write_workbook(tmp_path / "a.xlsx", data=rows))
    assert frame["slept"].to_dict() == dict.fromkeys(DATES, 5400)


@pytest.mark.parametrize("options", [{}, {"date_format": "serial"}])
def test_day_numbers_count_from_the_workbooks_epoch(tmp_path, options):
    book = pytest.importorskip("openpyxl").Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    for row in [
        ["Date", *FRAME],
        *(((day - book.epoch).days, *v) for day, *v in FRAME.itertuples()),
    ]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_same(read_table(tmp_path / "a.xlsx", **options))


def test_a_formula_that_was_never_calculated_is_pointed_out(tmp_path):
    rows = workbook_rows()
    rows[4][2] = "=C4+1"
    with pytest.warns(DataWarning, match="'C5' were never calculated"):
        frame = read_table(write_workbook(tmp_path / "a.xlsx", data=rows))
    assert frame.count().tolist() == [11, 12, 12]


def test_typed_dates_are_not_held_to_a_spelling(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", data=workbook_rows())
    assert_same(read_table(path, date_format="%d/%m/%Y"))


def test_a_merged_time_holds_for_all_its_rows(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["wave", *FRAME], *([k // 6, *v] for k, v in enumerate(FRAME.to_numpy()))]:
        book.active.append(row)
    book.active.merge_cells("A2:A7")
    book.active.merge_cells("A8:A13")
    book.save(tmp_path / "a.xlsx")
    assert_same(read_table(tmp_path / "a.xlsx"), FRAME.set_axis([0] * 6 + [1] * 6))


def test_a_typed_number_is_not_guessed_at_again(tmp_path):
    pytest.importorskip("pyarrow")
    saved = pd.DataFrame({"a": [Decimal("1.101"), Decimal("2.202")], "b": ["1,2", "3,4"]})
    saved.to_parquet(tmp_path / "a")
    assert read_table(tmp_path / "a").to_numpy().tolist() == [[1.101, 1.2], [2.202, 3.4]]


@pytest.mark.parametrize("ordered", [True, False])
def test_parquet_categories_keep_their_declared_order(tmp_path, ordered):
    pytest.importorskip("pyarrow")
    wave = pd.Categorical(["post"] * 6 + ["pre"] * 6, ["pre", "post"], ordered)
    dose = pd.Categorical(["high", "low"] * 6, ["low", "high"], ordered)
    FRAME.assign(wave=wave, dose=dose).to_parquet(tmp_path / "a", index=False)
    frame = read_table(tmp_path / "a", keep_text=True)
    assert list(frame.index) == ["pre"] * 6 + ["post"] * 6
    assert list(frame["dose"].cat.categories) == ["low", "high"]


def test_one_field_of_a_parquet_file(tmp_path):
    pytest.importorskip("pyarrow")
    pd.concat({"Close": FRAME, "Volume": FRAME * 9}, axis=1).to_parquet(tmp_path / "a")
    assert read_table(tmp_path / "a").columns[0] == "Close a"
    assert_same(read_table(tmp_path / "a", field="Close"))


def test_npy_transposed(tmp_path):
    np.save(tmp_path / "a.npy", FRAME.T)
    np.testing.assert_array_equal(read_table(tmp_path / "a.npy", transpose=True), FRAME)
