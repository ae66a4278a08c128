"""Files as people save them give the frame that was saved."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from tvmrf import DataWarning, read_table

DATES = pd.bdate_range("2019-12-20", periods=30, name="Date")
VALUES = np.random.default_rng(0).uniform(-3000, 3000, (30, 3)).round(2)
VALUES[4, 1] = VALUES[7, 2] = np.nan
CLEAN = pd.DataFrame(VALUES, index=DATES, columns=["Café", "B", "C"])
CSV = CLEAN.to_csv(lineterminator="\n")
LONG = CLEAN.melt(var_name="name", ignore_index=False).dropna()
HEADER, BODY = CSV.split("\n", 1)


def assert_clean(frame):
    np.testing.assert_array_equal(frame.to_numpy(), VALUES)
    assert list(frame.columns) == list(CLEAN.columns)
    assert list(frame.index) == list(DATES)


def spelled(spell, sep=","):
    return CLEAN.map(spell, na_action="ignore").to_csv(sep=sep)


SAME = {
    "clean": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(sep="\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "windows lines": CSV.replace("\n", "\r\n"),
    "doubled returns": CSV.replace("\n", "\r\r\n"),
    "mac lines": CSV.replace("\n", "\r"),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "bars": CLEAN.to_csv(sep="|"),
    "aligned": CLEAN.reset_index().to_string(index=False),
    "decimal comma": CLEAN.to_csv(sep=";", decimal=","),
    "quoted decimal comma": CLEAN.to_csv(decimal=","),
    "thousands": spelled("{:,}".format),
    "thousands points": spelled(lambda x: f"{x:,}".translate(str.maketrans(",.", ".,")), ";"),
    "thousands spaces": spelled(lambda x: f"{x:,}".replace(",", "\u202f")),
    "thousands apostrophes": spelled(lambda x: f"{x:,}".replace(",", "'")),
    "accounting": spelled(lambda x: f"(${-x:,})" if x < 0 else f"${x:,}"),
    "typographic minus": spelled(lambda x: str(x).replace("-", "−")),
    "percent": spelled(lambda x: f"{100 * x:.0f}%"),
    "newest first": CLEAN[::-1].to_csv(),
    "shuffled": CLEAN.sample(frac=1, random_state=0).to_csv(),
    "title": "Prices, daily\n\n" + CSV,
    "padded title": "Prices,,,\nExported,2020-03-01,,\nRows,30,,\n" + CSV,
    "dated title": "2020-03-01\n" + CSV,
    "group names": ",Europe,Europe,Asia\n" + CSV,
    "sep line": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "blank rows": CSV.replace("\n", "\n\n  \n,,,\n"),
    "padded": CSV.replace(",", " , "),
    "trailing separator": CSV.replace("\n", ",\n"),
    "quoted": CLEAN.to_csv(quoting=1),
    "row numbers": CLEAN.reset_index().to_csv(),
    "dates last": CLEAN.assign(Date=DATES).to_csv(index=False),
    "unnamed dates": CSV.removeprefix("Date"),
    "accent stored apart": CSV.replace("é", "e\u0301"),
    "R row names": CSV.removeprefix("Date,"),
    "name on two lines": CSV.replace("Café", '"Café\n"'),
    "day numbers": CLEAN.set_axis((DATES - pd.Timestamp("1899-12-30")).days).to_csv(),
    "year, month, day": CLEAN.assign(Year=DATES.year, Month=DATES.month, Day=DATES.day).to_csv(
        index=False
    ),
    **{mark: CLEAN.to_csv(na_rep=mark) for mark in ["NA", "#N/A", "n.a.", "-", ".", "#DIV/0!"]},
    **{
        style: CLEAN.to_csv(date_format=style)
        for style in ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d"]
        + ["%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y", "%d%b%Y", "%y-%b-%d", "%m/%d/%Y 12:00:00 AM"]
    },
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(read, name):
    assert_clean(read(SAME[name]))


WARNED = {
    "Windows-1252": CSV.encode("cp1252"),
    "ends above line 32: 'Total'": CSV + "Total,1,2,3\n\nSource: a survey\n",
    "line 2, below the names": f"{HEADER}\n,kg,m,s\n{BODY}",
    "no numbers were left out: 'note'": CLEAN.assign(note="two\nlines").to_csv(),
    "no values were left out: 'gone'": CLEAN.assign(gone=np.nan).to_csv(),
    "line 9 has too few cells": CSV.replace(",\n", "\n"),
    "first in line 1, were read as Windows-1252": CSV.encode("cp1252").replace(
        b"\n", " \u00a0\u00a0\n".encode(), 1
    ),
    "each 'name' was read as a variable": LONG.to_csv(),
    "'id' only counts the rows": CLEAN.reset_index().rename_axis("id").to_csv(),
}


@pytest.mark.parametrize("message", WARNED)
def test_what_is_assumed_or_left_out_is_said(read, message):
    with pytest.warns(DataWarning, match=message) as caught:
        assert_clean(read(WARNED[message]))
    assert [warning.filename for warning in caught] == [read.__code__.co_filename]


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_every_digit_is_kept(read, options):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(500, 4)) * 10.0 ** rng.integers(-30, 30, (500, 4))
    frame = pd.DataFrame(values, columns=list("abcd"))
    np.testing.assert_array_equal(read(frame.to_csv(index=False, **options)), values)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (CLEAN.to_csv(header=False), [1, 2, 3]),
        (CLEAN.to_csv(header=False, index=False), [0, 1, 2]),
        (CLEAN.to_csv(header=False, index=False, sep=";", decimal=","), [0, 1, 2]),
        (CLEAN.to_csv(index=False), ["Café", "B", "C"]),
        ("# " + CLEAN.to_csv(index=False, sep=" ", na_rep="nan"), ["Café", "B", "C"]),
        (pd.DataFrame(VALUES).to_csv(), ["0", "1", "2"]),
        (pd.DataFrame(VALUES).to_csv(index=False), ["0", "1", "2"]),
        ("Date,7203,6758,0005\n" + BODY, ["7203", "6758", "0005"]),
        ("Date,400.5,401.0,NA\n" + BODY, ["400.5", "401.0", "NA"]),
    ],
    ids=range(9),
)
def test_missing_and_numeric_headers(read, text, names):
    frame = read(text)
    np.testing.assert_array_equal(frame, VALUES)
    assert list(frame.columns) == names


def test_a_row_of_missing_values_is_kept_and_a_blank_line_is_not(read):
    frame = read("a,b\n1.5,2\nNA,NA\n\n3,4.5\n")
    np.testing.assert_array_equal(frame, [[1.5, 2], [np.nan, np.nan], [3, 4.5]])


def test_thousands_points_that_first_appear_late(read):
    frame = read("a;b\n" + "987;12\n" * 300 + "1.234;0,5\n")
    assert frame.iloc[-1].tolist() == [1234, 0.5]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["Jan 2020", "Feb 2020"], ["2020-01-01", "2020-02-01"]),
        (["2020-01", "2020-02"], ["2020-01-01", "2020-02-01"]),
        (["2020Q4", "Q1 2021"], ["2020-10-01", "2021-01-01"]),
        (["2020-W05", "2020-W06"], ["2020-01-27", "2020-02-03"]),
        (["Dec-20", "Jan-21"], ["2020-12-01", "2021-01-01"]),
        (["31. März 2020", "1. Okt 2020"], ["2020-03-31", "2020-10-01"]),
        (["30 juin 2020", "1 juil. 2020"], ["2020-06-30", "2020-07-01"]),
        (["202012", "202101"], ["2020-12-01", "2021-01-01"]),
        (["30-Dec-65", "3rd January 1966"], ["1965-12-30", "1966-01-03"]),
        (["1/13/2020 12:05 AM", "1/13/2020 1:05 PM"], ["2020-01-13 00:05", "2020-01-13 13:05"]),
        (["1600000000", "1600000060"], ["2020-09-13 12:26:40Z", "2020-09-13 12:27:40Z"]),
        (
            ["2020-03-29 01:00+01:00", "2020-03-29 03:00+02:00"],
            ["2020-03-29 00:00Z", "2020-03-29 01:00Z"],
        ),
    ],
)
def test_other_times(read, labels, expected):
    frame = read("date,a,b\n" + "".join(f"{label},0.5,1.5\n" for label in labels))
    assert list(frame.index) == list(map(pd.Timestamp, expected))


def test_date_and_time_in_two_columns(read):
    frame = read("Date;Time;a\n13/01/2020;10:30:00;0,5\n13/01/2020;9:00:00;1,5\n")
    assert frame["a"].to_dict() == {
        pd.Timestamp("2020-01-13 09:00"): 1.5,
        pd.Timestamp("2020-01-13 10:30"): 0.5,
    }


def test_labels_that_are_not_dates(read):
    assert list(read("year,a\n2021,0.5\n2020,1.5\n").index) == [2020, 2021]
    assert list(read("period,a\npre,0.5\npre,1\npost,1.5\n").index) == ["pre", "pre", "post"]
    assert list(read("T,a\n20.5,0.5\n19.5,1\n21.5,1.5\n").columns) == ["T", "a"]


def test_text_columns_are_kept_on_request(read):
    frame = read("sign,dose,n\n+,None,1\n-,low,0\nNA,None,1\n-,low,0\n", keep_text=True)
    assert frame.fillna("gap").to_dict("list") == {
        "sign": ["+", "-", "gap", "-"],
        "dose": ["None", "low", "None", "low"],
        "n": [1, 0, 1, 0],
    }
    assert read("on,up\noff,up\non,down\n", keep_text=True).shape == (3, 2)
    assert read("a,b\noff,up\non,down\n", keep_text=True).shape == (2, 2)
    with pytest.warns(DataWarning, match="line 3, column 'a': 'oops'.*category"):
        read("a,b\n0,1\noops,0\n1,1\n0,0\n1,0\n", keep_text=True)


@pytest.mark.parametrize("other", ["YES", "yes.", "ｙｅｓ"])
def test_a_category_spelled_two_ways_is_pointed_out(read, other):
    with pytest.warns(DataWarning, match=f"line 4, column 'a': '{other}' and 'yes' count as two"):
        frame = read(f"a,b\nyes,0\nno,1\n{other},1\nno,0\n", keep_text=True)
    assert frame["a"].tolist() == ["yes", "no", other, "no"]


def test_an_accent_stored_apart_is_the_same_category(read):
    frame = read("a,b\ncafé,0\ntea,1\ncafe\u0301,1\n", keep_text=True)
    assert frame["a"].tolist() == ["café", "tea", "café"]


@pytest.mark.parametrize(
    ("times", "date_format", "first"),
    [
        (["43832.5", "43831.25"], "serial", "2020-01-01 06:00"),
        (
            ["2020-01-02 10:00 EST", "2020-01-01 10:00 EST"],
            "%Y-%m-%d %H:%M EST",
            "2020-01-01 10:00",
        ),
    ],
)
def test_times_that_may_be_dates_name_the_option(read, times, date_format, first):
    text = "time,a,b\n" + "".join(f"{time},0.5,1.5\n" for time in times)
    with pytest.warns(DataWarning, match="date_format="):
        assert not isinstance(read(text).index, pd.DatetimeIndex)
    assert read(text, date_format=date_format).index[0] == pd.Timestamp(first)


def test_a_numbered_subject_is_pointed_out_and_a_measurement_is_not(read):
    scores = np.random.default_rng(2).integers(1, 6, 40)
    panel = pd.DataFrame({"wave": np.arange(40) // 5, "id": np.arange(40) % 5, "score": scores})
    with pytest.warns(DataWarning, match=r"each 'id'.*keep=\['id'\]") as caught:
        read(panel.assign(other=scores[::-1]).to_csv(index=False))
    assert len(caught) == 1


def test_years_along_the_top_are_refused_and_numeric_tickers_are_not(read):
    rows = "x,1.5,2.5,3.5,4.5,5.5\n" * 4
    with pytest.raises(ValueError, match="named by times"):
        read(",2001,2002,2003,2004,2005\n" + rows, header_row=1)
    assert read(",1801,1802,1925,1928,2002\n" + rows, header_row=1).shape == (4, 5)


STRAY = "a,b\n1.5,2\n\n2.5,oops\n3.5,4\n4.5,5\n5.5,6\n"
SETTLED = [
    (
        "d,a\n03/04/2020,1\n04/04/2020,2\n",
        "line 2, column 'd'.*date_format='dmy' for 2020-04-03 or date_format='mdy' for 2020-03-04",
        {"date_format": "dmy"},
        lambda frame: frame.index[0] == pd.Timestamp("2020-04-03"),
    ),
    (
        "date,a\n01022020,1\n01012020,2\n15012020,2\n",
        "time_column='date'",
        {"date_format": "%d%m%Y"},
        lambda frame: frame.index[-1] == pd.Timestamp("2020-02-01"),
    ),
    (
        "a;b\n1.234;987\n2.500;12\n",
        "line 2, column 'a'.*decimal='.' for 1.234 or decimal=',' for 1234",
        {"decimal": ","},
        lambda frame: frame["a"].tolist() == [1234, 2500],
    ),
    (
        'a,b\n"1,234",1.234\n"2,500",3.125\n',
        "line 2, column 'a'.*ambiguous",
        {"decimal": "."},
        lambda frame: frame.iloc[0].tolist() == [1234, 1.234],
    ),
    (
        "a,a,b\n1.5,2,3\n4,5.5,6\n",
        "2 columns are named 'a'.*rename_duplicates=True",
        {"rename_duplicates": True},
        lambda frame: list(frame.columns) == ["a", "a (2)", "b"],
    ),
    (
        STRAY,
        r"line 4, column 'b': 'oops'.*na_values=\['oops'\]",
        {"na_values": ["oops", 5]},
        lambda frame: frame["b"].isna().tolist() == [False, True, False, True, False],
    ),
    (STRAY, r"drop=\['b'\]", {"drop": "b"}, lambda frame: list(frame.columns) == ["a"]),
    (
        "a,b\n1.5,inf\n2.5,1\n",
        "line 2, column 'b'.*infinite",
        {"na_values": "inf"},
        lambda frame: np.isnan(frame.iloc[0, 1]),
    ),
    (
        "7203,6758\n1.5,2.5\n3.5,4.5\n5.5,6.5\n",
        "header_row=1 or header_row=False",
        {"header_row": False},
        lambda frame: len(frame) == 4,
    ),
    (
        "x,y\nA1,B2\n1.5,2.5\n3.5,4.5\n5.5,6.5\n",
        "header_row=1 or header_row=2",
        {"header_row": 2},
        lambda frame: list(frame.columns) == ["A1", "B2"],
    ),
    (
        "time,a\n3.5,1\n1.5,2\n2.5,3\n",
        "time_column='time' to sort by it, or time_column=False",
        {"time_column": False},
        lambda frame: frame["time"].tolist() == [3.5, 1.5, 2.5],
    ),
    (
        "d,a\nDec-19,1\nDec-20,2\nDec-21,3\n",
        "date_format='%b-%y' for a year or date_format='%b-%d' for a day",
        {"date_format": "%b-%y"},
        lambda frame: list(frame.index.year) == [2019, 2020, 2021],
    ),
    (
        LONG.assign(volume=np.arange(len(LONG))).to_csv(),
        "a row for each 'name'.*field='value' or field='volume'",
        {"drop": "volume"},
        lambda frame: np.array_equal(frame, VALUES, equal_nan=True),
    ),
    (
        CLEAN.T.to_csv(),
        "named by times.*transpose=True.*time_column=False",
        {"time_column": False},
        lambda frame: frame.shape == (3, 30),
    ),
    (
        "land,2019,2020\nA,1.5,2.5\nB,3.5,4.5\nC,5.5,6.5\n",
        "header_row=1 or header_row=False",
        {"header_row": 1},
        lambda frame: list(frame.columns) == ["2019", "2020"],
    ),
]


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@pytest.mark.parametrize(
    ("text", "message", "options", "is_right"), SETTLED, ids=range(len(SETTLED))
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, message, options, is_right):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert is_right(read(text, **options))


REFUSED = {
    "is empty": "\n\n",
    "no rows of data": "a,b\n",
    "line 303 has more cells": "a,b\n" + "1.5,2\n" * 301 + "1,5,2\n",
    "line 2 has more cells": "date,a,b\n" + "2020-01-01,1,5,2\n" * 5,
    "line 3 has too few cells": "a b c\n1 2 3\n1 3\n4 5 6\n7 8 9\n1 5 9\n",
    "quote is not closed": CSV + '2021-01-01,"1,2,3\n',
    "line 2, column 1: 'oops'": "1.5,2.5,3.5\n1.5,oops,3.5\n" + "1.5,2.5,3.5\n" * 4,
    "line 2 looks like names": "1.5,2.5\nERR,ERR\n" + "1.5,2.5\n" * 4,
    "line 5, column 'Date': '2019-12-32' is not a date": CSV.replace("12-25", "12-32"),
    "line 5, column 'Date': the time is missing": CSV.replace("2019-12-25", ""),
    "'01/14/2020' does not fit": "d,a\n13/01/2020,1\n01/14/2020,2\n15/01/2020,3\n",
    "has no time zone": "d,a\n2020-01-01 10:00Z,1\n2020-01-01 11:00,2\n",
    "'2,5' does not fit the decimal mark": "a;b\n1.5;2.25\n3.5;2,5\n",
    "'12²' is not a number": "a,b\n1.5,2\n3.5,12²\n1,2\n",
    "line 90, column 'name': the name comes twice": LONG.to_csv() + "2019-12-20,B,1.5\n",
    "damaged or cut short": gzip.compress(CSV.encode())[:-20],
    "not a text file": bytes(range(256)),
    "old or password-protected": b"\xd0\xcf\x11\xe0" + bytes(100),
    "web page": "<!DOCTYPE html><p>Not found</p>",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_broken_file_is_refused_with_its_cause(read, message):
    with pytest.raises(ValueError, match=f"data.csv: .*{message}"):
        read(REFUSED[message])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_column": "When"}, "no single column 'When'; the columns are 'Date', 'Café'"),
        ({"sheet": "Prices"}, "does not apply to text files"),
        ({"header_row": 0}, "count from 1"),
        ({"decimal": ";"}, "must be '.' or ','"),
        ({"date_format": "dd/mm/yyyy"}, "must be dmy, mdy, ymd"),
        ({"date_format": "%d%m%Y"}, "line 2.*does not match"),
        ({"date_format": "serial"}, "line 2, column 'Date'.*not a number"),
        ({"date_format": "serial", "time_column": "Café"}, "line 3.*not a day number"),
        ({"encoding": "klingon"}, "not a known text encoding"),
    ],
)
def test_a_wrong_option_is_refused(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(CSV, **options)


def test_zip_archive_of_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.csv", CSV)
    assert_clean(read_table(tmp_path / "data.zip"))
