"""What labs and loggers write: several files, identifiers, units, preambles and code pages."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from tvmrf import DataWarning, read_table

pytestmark = pytest.mark.filterwarnings("error::tvmrf.DataWarning")

DATES = pd.bdate_range("2021-01-04", periods=60, name="date")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(20, 1, (60, 3)).round(2), DATES)
FRAME.columns = NAMES = ["oil", "gas", "coal"]
PLAIN = FRAME.reset_index(drop=True)


def assert_same(frame, expected=FRAME):
    np.testing.assert_allclose(frame, expected)
    assert (list(frame.index), list(frame.columns)) == (
        list(expected.index),
        list(expected.columns),
    )


def side_by_side(series, label="Date {}"):
    parts = [one.rename_axis(label.format(one.name)).reset_index() for one in series]
    return pd.concat(parts, axis=1)


@pytest.mark.parametrize("label", ["Date {}", "Date", "{}_time"])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}])
@pytest.mark.parametrize("times", [DATES, pd.Index(np.arange(60) / 2)], ids=["dates", "seconds"])
def test_series_with_their_own_times_are_joined(read, label, style, times):
    expected = FRAME.set_axis(times)
    expected.iloc[50:, 0] = expected.iloc[3:6, 1] = expected.iloc[:2, 2] = np.nan
    text = side_by_side([expected[name].dropna() for name in NAMES], label).to_csv(
        index=False, **style
    )
    with pytest.warns(DataWarning, match="joined on their own times .*60 in all"):
        assert_same(read(text), expected)


def test_own_times_can_be_declined_and_must_be_distinct(read):
    table = side_by_side([FRAME["oil"][:50], FRAME["gas"][10:]])
    with pytest.warns(DataWarning, match="left out: 'Date gas'"):
        assert (
            read(table.to_csv(index=False), time_column=0)["gas"].iloc[0] == FRAME["gas"].iloc[10]
        )
    table.iloc[7, 2] = table.iloc[6, 2]
    with pytest.raises(ValueError, match="line 9, column 'Date gas': this time comes twice"):
        read(table.to_csv(index=False))


def test_channels_stamped_a_moment_apart_share_their_lines(read):
    series = [FRAME[name].shift(k, "s") for k, name in enumerate(NAMES)]
    assert_same(read(side_by_side(series).to_csv(index=False)))


def diary(ids):
    rows = np.arange(60)
    return PLAIN.assign(id=np.repeat(ids, 20), day=rows // 5 % 4 + 1, beep=rows % 5 + 1)


@pytest.mark.parametrize("ids", [[2001, 2002, 2003], ["Cy", "Al", "Bo"]])
def test_a_diary_names_its_subjects_and_then_reads(read, ids):
    text = diary(ids).to_csv(index=False)
    with pytest.raises(ValueError, match=r"3 subjects, pass keep=\['id'\]"):
        read(text)
    frame = read(text, keep="id")
    first = frame[frame["id"] == ids[0]].drop(columns="id")
    assert_same(first, PLAIN[:20].set_axis([float(f"{d}.{b}") for d in "1234" for b in "12345"]))
    with pytest.warns(DataWarning) as caught:
        assert {*read(text, time_column=False)} - {"id"} == {*NAMES}
    assert "keep=['id']" in str(caught[-1].message)


def test_subjects_under_any_name_are_known_by_their_times(read):
    text = PLAIN.assign(cage=np.repeat([7, 3, 5], 20), time=np.arange(60) * 1.5 % 29.9).to_csv(
        index=False
    )
    with pytest.raises(ValueError, match="'time' starts again for each 'cage'"):
        read(text)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("RECORD", np.arange(500, 560)),
        ("Scan No", np.arange(60) % 25),
        ("seq", np.arange(60) * 9 // 8),
    ],
)
@pytest.mark.parametrize("table", [FRAME, PLAIN], ids=["dated", "undated"])
def test_a_counter_is_left_out(read, name, values, table):
    with pytest.warns(DataWarning, match=f"'{name}' only counts"):
        frame = read(table.assign(**{name: values}).to_csv(index=table is FRAME))
    assert_same(frame, table)
    assert frame.attrs["left_out"] == [name]


def test_a_reading_with_a_counters_name_stays(read):
    table = FRAME.assign(index=np.random.default_rng(1).choice([-1, 1], 60).cumsum())
    assert_same(read(table.to_csv()), table)


@pytest.mark.parametrize("unit", [" °C", "mph", " m/s2", " µg/m³", " ppb", "K", " %RH"])
@pytest.mark.parametrize("decimal", ".,")
def test_units_in_cells(read, unit, decimal):
    table = FRAME.map(lambda value: f"{value}{unit}".replace(".", decimal))
    expected = FRAME.copy()
    table.iloc[4, 1] = expected.iloc[4, 1] = np.nan
    assert_same(frame := read(table.to_csv(sep=";")), expected)
    assert frame.attrs["units"] == dict.fromkeys(NAMES, unit.strip())


@pytest.mark.parametrize(
    ("cells", "values"),
    [(["1.5 kW", "800 W", "2 kW"], [1.5, 0.8, 2]), (["1.2M", "950K", "700"], [1.2e6, 95e4, 700])],
)
def test_prefixes_are_converted(read, cells, values):
    with pytest.warns(DataWarning, match="in the column 'x'"):
        np.testing.assert_allclose(read(FRAME.assign(x=cells * 20).to_csv())["x"], values * 20)


@pytest.mark.parametrize("cells", [["1st", "2nd", "3rd"], ["20 °C", "70 °F", "21 °C"]])
def test_other_suffixes_make_no_numbers(read, cells):
    with pytest.warns(DataWarning):
        assert_same(read(FRAME.assign(x=cells * 20).to_csv()))


def test_a_typo_is_no_unit(read):
    with pytest.raises(ValueError, match="line 2, column 'oil': '20.13x' is not a number"):
        read(FRAME.to_csv().replace("20.13", "20.13x", 1))


HEADER, *LINES = FRAME.to_csv(lineterminator="\n").splitlines(keepends=True)
BODY, EARLY, LATE = "".join(LINES), "".join(LINES[:25]), "".join(LINES[25:])
PREAMBLES = {
    "settings": "".join(f"Setting {k}: {k * 7} of 12\n" for k in range(400)),
    "pairs": "".join(f"Channel {k} range,{k}\nChannel {k} type,K\n" for k in range(150)),
    "padded": "".join(f"Gain {k},{k}.5,,\n" for k in range(300)),
    "tabs": "".join(f"key{k}\tvalue\t{k}\n" for k in range(45)),
    "dated": "Started\n2021-01-04\n" + "".join(f"[Section {k}]\nrate={k}\n\n" for k in range(90)),
}


@pytest.mark.parametrize("name", PREAMBLES)
def test_a_long_preamble(read, name):
    assert_same(read(PREAMBLES[name] + HEADER + BODY))


def test_rows_of_a_late_starter_are_no_preamble(read):
    expected = FRAME.copy()
    expected[:25] = np.nan
    assert_same(read(expected.to_csv()), expected)


@pytest.mark.parametrize("above", ["", "\n", "Logger 7 started at 12:01\n"])
def test_a_header_that_comes_again(read, above):
    assert_same(read(above.replace("01", "45") + HEADER + EARLY + above + HEADER + LATE))


def test_a_header_with_units_that_comes_again(read):
    top = (
        '"TOA5","Site","CR1000","1","Std","Prog","7","Daily"\n'
        + HEADER
        + "TS,degC,kPa,m/s\n,Avg,Avg,Max\n"
    )
    with pytest.warns(DataWarning, match="below the names"):
        assert_same(frame := read(top + EARLY + top + LATE))
    assert frame.attrs["units"] == {"oil": "degC", "gas": "kPa", "coal": "m/s"}


@pytest.mark.parametrize("title", ["", "Alarms\n"])
@pytest.mark.parametrize("width", [2, 3, 5])
def test_a_second_table_without_a_blank_line(read, title, width):
    second = pd.DataFrame(np.ones((15, width)) / 2, DATES[:15], [*"abcde"[:width]])
    text = HEADER + BODY + title + second.to_csv()
    with pytest.warns(DataWarning, match=f"of 2 tables.*header_row={(row := 62 + bool(title))}"):
        assert_same(read(text))
    assert_same(read(text, header_row=row), second)


def test_a_header_that_comes_again_in_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for part in (FRAME[:25], FRAME[25:]):
        for row in [["date", *NAMES], *part.itertuples()]:
            book.active.append(list(row))
    book.save(tmp_path / "a.xlsx")
    assert_same(read_table(tmp_path / "a.xlsx"))


FOREIGN = {
    "cp1252": ["Café", "Größe", "Año", "°C"],
    "cp1250": ["Tlak č", "Ciśnienie", "Hőmérséklet", "Průtok"],
    "cp1251": ["Нефть", "Цена", "Т", "Ѓ"],
    "cp1253": ["Πίεση"],
    "cp1254": ["Sıcaklık"],
    "cp1255": ["לחץ"],
    "cp1256": ["ضغط"],
    "cp1257": ["Slėgis"],
    "cp874": ["อุณหภูมิ"],
    "gbk": ["温度", "压力", "风"],
    "cp932": ["温度", "センサー"],
    "cp949": ["온도"],
    "cp950": ["溫度"],
    "mac_roman": ["Größe"],
    "cp850": ["Größe"],
}


@pytest.mark.parametrize(("page", "name"), [(p, name) for p in FOREIGN for name in FOREIGN[p]])
def test_one_foreign_name_is_right_or_offered(read, page, name):
    content = FRAME.rename(columns={"oil": name}).to_csv().encode(page)
    with pytest.warns(DataWarning, match="not UTF-8") as caught:
        first = read(content).columns[0]
    if first != name:
        offered = re.search(f"encoding='(\\w+)' for '{name}'", str(caught[0].message))
        assert offered and read(content, encoding=offered[1]).columns[0] == name


@pytest.fixture
def folder(tmp_path):
    def write(**tables):
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv", index=table.index.name is not None)
        return tmp_path

    return write


def test_a_folder_holds_subjects_whose_columns_match_by_name(folder):
    path = folder(s10=PLAIN[40:], s2=PLAIN[20:40][NAMES[::-1]], s1=PLAIN[:20], README=PLAIN)
    frame = read_table(path)
    assert_same(frame, PLAIN.set_axis([(s, t) for s in ("s1", "s2", "s10") for t in range(20)]))
    assert frame.index.names == ["subject", "time"]
    assert_same(read_table(path, parts=True), PLAIN)


def test_dated_parts_are_put_in_order_and_are_suggested(folder):
    path = folder(april=FRAME[30:], march=FRAME[:30])
    assert_same(read_table(path, parts=True))
    with pytest.warns(DataWarning, match="follow one another.*parts=True"):
        read_table(path)


def test_parts_whose_clocks_start_again_keep_their_order(folder):
    seconds = pd.Index(np.arange(30) / 2, name="time")
    with pytest.warns(DataWarning, match="start again"):
        frame = read_table(
            folder(a=PLAIN[:30].set_axis(seconds), b=PLAIN[30:].set_axis(seconds)), parts=True
        )
    assert_same(frame, PLAIN)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (PLAIN.rename(columns={"gas": "air"}), "lacks 'gas' and also has 'air'"),
        (FRAME, "it has dates, but .*a.csv has no column of times"),
        (PLAIN.assign(oil="1 psi"), "'oil' is in psi, but in bar"),
        (PLAIN.assign(gas=["1", "two", "3"] * 20), "'two' is not a number"),
    ],
)
def test_a_mismatch_names_the_file(folder, other, message):
    with pytest.raises(ValueError, match=f"b.csv: .*{message}"):
        read_table(folder(a=PLAIN.assign(oil="2 bar"), b=other))


def test_a_dead_sensor_is_missing_and_a_shared_warning_comes_once(folder):
    path = folder(a=PLAIN.assign(note="ok"), b=PLAIN.assign(gas=np.nan, note="ok"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = read_table(path)
    assert frame["gas"].groupby("subject").count().to_dict() == {"a": 60, "b": 0}
    assert len(caught) == 1 and "a.csv and 1 more: " in str(caught[0].message)


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    with pytest.raises(ValueError, match="holds no table"):
        read_table(tmp_path)
    for name in ("ann", "bob"):
        (tmp_path / name).mkdir()
        FRAME.to_csv(tmp_path / name / "log.csv")
    assert list(read_table(tmp_path).index.unique("subject")) == ["ann/log.csv", "bob/log.csv"]
    with pytest.raises(ValueError, match="given twice"):
        read_table([tmp_path, tmp_path / "ann/log.csv"])


@pytest.mark.parametrize("seed", range(8))
def test_a_row_of_words_among_categories_is_no_header(read, seed):
    cells = np.random.default_rng(seed).choice(["0", "1", "2", "3", "few", "many"], (300, 3))
    cells[:3] = "1"
    with pytest.warns(DataWarning, match="stands among numbers"):
        frame = read(pd.DataFrame(cells, columns=NAMES).to_csv(index=False), keep_text=True)
    np.testing.assert_array_equal(frame, cells)


def test_short_rows_below_the_names_are_no_preamble(read):
    text = "batch,oil,gas\n" + "".join(f"b{k},1.5{',2.5' * (k >= 15)}\n" for k in range(90))
    with pytest.warns(DataWarning):
        assert read(text).count().to_dict() == {"oil": 90, "gas": 75}
