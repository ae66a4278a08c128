"""One made-up table, laid out as public sources and common programs lay theirs out."""

import bz2
import gzip
import io
import lzma
import re
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

from tvmrf import DataWarning, read_table
from tvmrf._runtime import limits
from tvmrf._runtime.messages import Option

N = 14
VALUES = np.random.default_rng(0).uniform(1, 60, (N, 3)).round(2)
NAMES = ["AB", "NA", "CD"]
DAYS = pd.bdate_range("2024-03-20", periods=N, name="Date")
HOURS = pd.date_range("2024-07-12 18:00", periods=N, freq="h")
MONTHS = pd.date_range("1963-07-01", periods=N, freq="MS")
QUARTERS = pd.date_range("1963-07-01", periods=N, freq="QS")
YEARS = pd.RangeIndex(2001, 2001 + N)
FRAME = pd.DataFrame(VALUES, DAYS, NAMES)
CSV = FRAME.to_csv()
PRICES = pd.concat({"Close": FRAME, "Adj Close": FRAME / 2, "Volume": FRAME * 100}, axis=1)
PRICES.columns.names = ["Price", "Ticker"]
UNIX = (HOURS - pd.Timestamp(0)).total_seconds().astype(int)


def lines(template, times, header="", footer="", sep=","):
    """A line for each time; {v} stands for its values."""
    cells = (sep.join(map(str, row)) for row in VALUES)
    rows = (
        template.format(t=t, v=v, n=n + 1)
        for n, (t, v) in enumerate(zip(times, cells, strict=True))
    )
    return header + "\n".join(rows) + "\n" + footer


def long(template, times, header, names=NAMES):
    """A line for each name and time, one name after another."""
    cells = (
        (k, name, t, v)
        for k, name in enumerate(names)
        for t, v in zip(times, VALUES[:, k], strict=True)
    )
    return header + "".join(template.format(k=k, name=n, t=t, v=v) + "\n" for k, n, t, v in cells)


def turned(template, header, footer="", sep=","):
    """A line for each name."""
    cells = (sep.join(map(str, column)) for column in VALUES.T)
    rows = (
        template.format(name=name, v=v, k=k)
        for k, (name, v) in enumerate(zip(NAMES, cells, strict=True))
    )
    return header + "\n".join(rows) + "\n" + footer


def joined(template, times, sep=","):
    return sep.join(template.format(t=t) for t in times)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


FRENCH = lines(
    "{t:%Y%m},   {v}",
    MONTHS,
    "This file was made from the 202401 database.\nIt holds, in percent, 3 portfolios.\n"
    "\nMissing data are indicated by -99.99 or -999.\n\n\n  Weighted -- Monthly\n,AB,NA ,CD\n",
    "\n\n  Annual Returns\n,AB,NA ,CD\n"
    + lines("  {t},{v}", YEARS)
    + "\nCopyright 2024 A. Author\n",
)
GEO_PREAMBLE = "".join(f'!Series_note\t"note {k}"\n' for k in range(40)) + "\n"
GEO_PREAMBLE += "".join(
    f"!Sample_{k}\t" + joined('"{t}"', range(k, k + N), "\t") + "\n" for k in range(30)
)
GEO_PREAMBLE += '!series_matrix_table_begin\n"ID_REF"\t' + joined('"GSM{t}"', range(N), "\t") + "\n"

# For each layout: the file, its times, and the words of its warnings.
PLAIN = {
    "a dot for a holiday": (CSV + "2024-05-01,.,.,.\n", None, None),
    "codes below the names": (
        lines(
            "{t.month}/{t.day}/{t.year},{v}",
            DAYS,
            "sasdate,AB,NA,CD\nfactors,1,0,1\nTransform:,5,2,6\n",
        ),
        DAYS,
        "line 2, below the names",
    ),
    "codes above years": (
        lines("{t},{v}", YEARS, "Year,AB,NA,CD\nTransform:,5,2,6\n"),
        YEARS,
        "line 2",
    ),
    "newest first with a last comma": (FRAME[::-1].to_csv().replace("\n", ",\n"), DAYS, None),
    "several tables": (FRENCH, MONTHS, "of 2 tables, the one from line 8"),
    "a small table of settings first": (
        lines("{t:%Y-%m-%dT%H:%M},{v}", HOURS, "lat,lon,zone\n52.5,13.4,GMT\n\ntime,AB,NA,CD\n"),
        HOURS,
        "of 2 tables, the one from line 4",
    ),
    "keys above the names": (
        lines(
            '"{t:%b %d, %Y}",{v}',
            DAYS,
            "Back to Contents,Data 1: Prices,,\nSourcekey,R1,R2,R3\nDate,AB,NA,CD\n",
        ),
        DAYS,
        None,
    ),
    "a long preamble of comments": (
        lines(
            "{t:%Y,%m},{v}",
            MONTHS,
            "# A note, of sorts: 1, 2, 3\n#\n" * 150 + "year,month,AB,NA,CD\n",
        ),
        MONTHS,
        None,
    ),
    "names and units as comments": (
        lines(
            "{t:%Y %m %d %H %M}  {v}",
            HOURS,
            "#YY MM DD hh mm AB NA CD\n#yr mo dy hr mn m m sec\n",
            sep="  ",
        ),
        HOURS,
        None,
    ),
    "short names for the calendar": (
        lines(
            "{t:%Y,%m,%d,%H},{v}",
            HOURS,
            "-BEGIN HEADER-\nHourly data\n-END HEADER-\nYEAR,MO,DY,HR,AB,NA,CD\n",
        ),
        HOURS,
        None,
    ),
    "months by name": (lines("{t:%Y,%B},{v}", MONTHS, "Year,Month,AB,NA,CD\n"), MONTHS, None),
    "quarters": (
        lines("{t.year},Q{t.quarter},{v}", QUARTERS, "Year,Quarter,AB,NA,CD\n"),
        QUARTERS,
        None,
    ),
    "days of the year": (lines("{t:%Y,%j},{v}", DAYS, "YEAR,DOY,AB,NA,CD\n"), DAYS, None),
    "prose above aligned columns": (
        lines(
            "{t:%Y%m}  {v}", MONTHS, "A file made by a program of ours\n\n   AB  NA  CD\n", sep="  "
        ),
        MONTHS,
        None,
    ),
    "units below the names": (
        lines("{t:%F},{v}", DAYS, ",AB,NA,CD\nPeriod\\Unit:,[a],[b],[c]\n"),
        DAYS,
        "line 2",
    ),
    "hours in a column": (
        lines("{t:%Y-%m-%d},{t.hour},{v}", HOURS, "Date,Hour,AB,NA,CD\n"),
        HOURS,
        None,
    ),
    "hours alone": (lines("{t:%Y-%m-%dT%H},{v}", HOURS, "period,AB,NA,CD\n"), HOURS, None),
    "dotted times": (
        lines("{t:%d/%m/%Y;%H.%M.%S};{v};;", HOURS, "Date;Time;AB;NA;CD;;\n", ";;;;;;\n", ";")
        .replace(".", ",")
        .replace(",00,00", ".00.00"),
        HOURS,
        None,
    ),
    "local midnight": (FRAME.tz_localize("Europe/Berlin").to_csv(), DAYS, None),
    "Unix milliseconds": (
        lines("{t}000,{v}", UNIX, "opened,AB,NA,CD\n"),
        HOURS.tz_localize("UTC"),
        None,
    ),
    "Unix seconds after row numbers": (
        lines("{n},{t},{v}", UNIX, ",x,AB,NA,CD\n"),
        HOURS.tz_localize("UTC"),
        None,
    ),
    "year and month": (lines("{t:%Y%m},{v}", MONTHS, "X1,AB,NA,CD\n"), MONTHS, None),
    "row numbers with gaps": (lines("{n}{n},{t:%F},{v}", DAYS, ",Date,AB,NA,CD\n"), DAYS, None),
    "row numbers saved twice": (
        lines("{n},{n}0,{t},{v}", YEARS, ",Unnamed: 0,Year,AB,NA,CD\n"),
        YEARS,
        "only counts",
    ),
    "write.table": (
        lines('"{n}0" {t:%F} {v}', DAYS, '"Date" "AB" "NA" "CD"\n', sep=" "),
        DAYS,
        None,
    ),
    "write.table with years": (
        lines('"{n}" {t} {v}', YEARS, '"year" "AB" "NA" "CD"\n', sep=" "),
        YEARS,
        None,
    ),
    "comments among the rows": (
        CSV.replace("\n2024-03-25", "\n# recalibrated\n2024-03-25") + "# end\n",
        DAYS,
        None,
    ),
    "one field of three tickers": (PRICES[["Close"]].to_csv(), DAYS, "below the names"),
    "a zip with a README": (
        zipped(README_txt="About\n" * 999, data_csv=CSV, Metadata_csv=CSV),
        DAYS,
        None,
    ),
    "long, by year": (
        long("{name},{name}X,{t},{v}", YEARS, "Entity,Code,Year,gdp\n"),
        YEARS,
        "each 'Entity'",
    ),
    "long, with a date of download": (
        long(
            "ESTAT:X(1.0),13/02/24 23:00:00,A,{name},{t},{v},p",
            YEARS,
            "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n",
        ),
        YEARS,
        "each 'geo'",
    ),
    "long, with numbers that describe": (
        long(
            '{k}7,"{name}","Port, {k}",5{k}.5,{t:%F},{v}', DAYS, "id,STATION,NAME,LAT,DATE,PRCP\n"
        ),
        DAYS,
        "each 'STATION'.*'PRCP'",
    ),
}


@pytest.mark.parametrize("name", PLAIN)
def test_a_layout_needs_no_option(read, name):
    content, times, warning = PLAIN[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = read(content)
    assert list(frame.columns) == NAMES
    np.testing.assert_array_equal(frame.dropna(), VALUES)
    assert times is None or list(frame.index) == list(times)
    assert [re.search(warning or "$^", str(w.message)) is not None for w in caught] == [
        True
    ] * bool(warning)


def advice_in(read, content, **options):
    """The options that the error, or else the last warning, names."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read(content, **options)
            message = caught[-1].message.args[0]
        except ValueError as error:
            message = error.args[0]
    return [{part.name: part.value} for part in message.parts if isinstance(part, Option)]


ADVISED = {
    "fields above tickers": (PRICES.to_csv(), DAYS),
    "tickers above fields": (
        PRICES[["Close", "Volume"]]
        .swaplevel(axis=1)
        .sort_index(axis=1, key=lambda i: i.map([*NAMES, "Close", "Volume"].index))
        .to_csv(),
        DAYS,
    ),
    "merged fields": (
        lines("{t:%F},{v},{v}", DAYS, ",Close,,,Open,,\nDate,AB,NA,CD,AB,NA,CD\n"),
        DAYS,
    ),
    "long, with fields": (long("{t:%F},{name},{v},{v}1", DAYS, "date,ticker,close,open\n"), DAYS),
    "years along the top": (
        turned(
            '"{name}","{name}X","GDP, real","NY.GDP","",{v},',
            '"Data Source","Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
            '"Country Name","Country Code","Indicator Name","Indicator Code","2000",'
            + joined('"{t}"', YEARS)
            + ",\n",
        ),
        YEARS,
    ),
    "years with codes": (
        turned(
            "GDP,{name},{v}",
            "Series Name,Country," + joined("{t} [YR{t}]", YEARS) + "\n",
            ",,\nData from database: WDI" + "," * (N + 1) + "\n",
        ),
        YEARS,
    ),
    "years with flags": (
        turned(
            "{name}\t{v} p", "geo\\TIME_PERIOD\t" + joined("{t} ", YEARS, "\t") + "\n", sep=" \t"
        ),
        YEARS,
    ),
    "dates along the top": (
        turned(
            "{name},4{k}.5,{v}", "Region,Lat," + joined("{t.month}/{t.day}/{t:%y}", DAYS) + "\n"
        ),
        DAYS,
    ),
    "hours along the top": (
        turned("{name}\t{v}", "\t" + joined("{t}h", range(N), "\t") + "\n", sep="\t"),
        [f"{t}h" for t in range(N)],
    ),
    "samples along the top": (
        turned("{name},{v}", "," + joined("S{t}", range(N)) + "\n"),
        [f"S{t}" for t in range(N)],
    ),
    "a series matrix": (
        turned('"{name}"\t{v}', GEO_PREAMBLE, "!series_matrix_table_end\n", "\t"),
        [f"GSM{t}" for t in range(N)],
    ),
    "a zip of two tables": (zipped(a_csv=CSV, b_csv="x,y\n1,2\n"), DAYS),
}


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@pytest.mark.parametrize("name", ADVISED)
def test_the_first_advice_gives_the_table(read, name):
    content, times = ADVISED[name]
    frame = read(content, **advice_in(read, content)[0]).dropna()
    assert (list(frame.columns), list(frame.index)) == (NAMES, list(times))
    np.testing.assert_array_equal(frame, VALUES)


def test_fields_and_tickers_both_name_a_variable(read):
    for options in ({}, {"rename_duplicates": True}, {"header_row": 2}):
        with pytest.warns(DataWarning, match="'Close AB'.*field='Close' or field='Adj Close'"):
            frame = read(PRICES.to_csv(), **options)
        assert list(frame.columns) == [" ".join(name) for name in PRICES.columns]
        assert frame.index.name == "Date"
    with pytest.raises(ValueError, match="field='Open' is in no"):
        read(FRAME.to_csv(), field="Open")


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y"])
def test_first_days_of_months_settle_the_order_of_day_and_month(read, spelling):
    with pytest.warns(DataWarning, match="first of the month.*date_format="):
        assert list(read(FRAME.set_axis(MONTHS).to_csv(date_format=spelling)).index) == list(MONTHS)


@pytest.mark.parametrize("names", [["Mar-24", "Jun-24", "Sep-24"], ["T1", "T2", "T3"]])
def test_names_like_times_are_variables_beside_a_column_of_dates(read, names):
    assert list(read(FRAME.set_axis(names, axis=1).to_csv())) == names


def test_a_later_table_is_read_as_advised(read):
    assert list(read(FRENCH, **advice_in(read, FRENCH)[0]).index) == list(YEARS)


@pytest.mark.parametrize("n_times", [2, N])
def test_numbers_name_the_variables_of_a_long_table(read, n_times):
    text = long(
        "{t:%F},{name},{v}",
        DAYS[:n_times].append(DAYS[n_times:]),
        "date,PERMNO,RET\n",
        [10107, 14593, 7],
    )
    text = "".join(
        line
        for line in text.splitlines(True)
        if not line[:10] > f"{DAYS[n_times - 1]:%F}" or line[0] == "d"
    )
    with pytest.warns(DataWarning, match="each 'PERMNO' was read as a variable"):
        frame = read(text)
    assert list(frame.columns) == ["10107", "14593", "7"]
    np.testing.assert_array_equal(frame, VALUES[:n_times])


def test_a_long_table_with_holes_and_two_keys(read):
    wide = pd.DataFrame(
        np.random.default_rng(1).normal(size=(40, 6)),
        pd.date_range("2020", periods=40, name="date"),
    )
    cells = wide.melt(ignore_index=False, var_name="id").sample(frac=0.6, random_state=0)
    with pytest.warns(DataWarning, match="each 'id'"):
        assert read(cells.to_csv()).count().sum() == len(cells)
    cells = cells.assign(
        area=np.array(["N", "S"])[cells["id"] % 2], fuel="f" + (cells.pop("id") // 2).astype(str)
    )
    with pytest.warns(DataWarning, match="each 'area' and 'fuel'"):
        series = read(cells.to_csv())["S f2"].dropna()
    np.testing.assert_array_equal(series, wide[5][series.index])


@pytest.mark.parametrize("names", [NAMES[::2] + ["EF"], [3, 1, 2]])
def test_subjects_stay_a_column_as_advised(read, names):
    text = long("{name},{t},{v},{v}1", range(N), "id,day,mood,sleep\n", names)
    frame = read(text, **advice_in(read, text)[-1])
    assert list(frame["id"]) == names * N
    np.testing.assert_array_equal(frame["mood"], VALUES.ravel())


@pytest.mark.parametrize(
    "header",
    ["# mean of two regions\n", "# one two three\n#\n# a, b\n", "#<AFNI\n#  ni_type = 3\n# >\n"],
)
def test_a_comment_is_no_header(read, header):
    frame = read(lines(" {v}", DAYS, header, "# </AFNI>\n", " "))
    pd.testing.assert_frame_equal(frame, pd.DataFrame(VALUES))


@pytest.mark.parametrize(("code", "n_rows"), [("-99.99", 1), ("9999", 1), ("-999", 9), ("-200", 5)])
def test_a_code_for_missing_values_is_pointed_out(read, code, n_rows):
    coded = FRAME.copy()
    coded.iloc[:n_rows, 2] = float(code)
    with pytest.warns(DataWarning, match=f"{code} lies far from the other values in 'CD'"):
        read(coded.to_csv())
    frame = read(coded.to_csv(), **advice_in(read, coded.to_csv())[0])
    assert frame.isna().sum().tolist() == [0, 0, n_rows]


@pytest.mark.filterwarnings("error")
def test_nines_and_repeats_among_the_other_values_are_data(read):
    frame = pd.DataFrame(
        {"age": np.linspace(20, 99, 40), "vote": [0, 9] * 20, "rain": [0] * 30 + [*range(20, 30)]}
    )
    assert read(frame.to_csv(index=False)).shape == (40, 3)


def test_a_bound_is_halved(read):
    text = "Week,tea,coffee\n2020-01-05,<1,<1\n2020-01-12,2,<1\n2020-01-19,3,< 0.5\n"
    with pytest.warns(DataWarning, match="line 2, column 'tea': '<1' as 0.5"):
        assert read(text).to_numpy().tolist() == [[0.5, 0.5], [2, 0.5], [3, 0.25]]
    with pytest.warns(DataWarning, match="'< 0.5'"):
        assert read(text, na_values="<1").count().tolist() == [2, 1]


def test_a_duration_is_a_variable_in_seconds(read):
    frame = read("Date,sleep,steps\n2020-01-01,7:30,5\n2020-01-02,6:05,7\n")
    assert frame["sleep"].to_dict() == {
        pd.Timestamp("2020-01-01"): 27000,
        pd.Timestamp("2020-01-02"): 21900,
    }


def test_a_duration_stays_a_variable_where_subjects_share_the_dates(read):
    text = "Date,sleep,id\n2020-01-01,7:30,a\n2020-01-01,6:05,b\n"
    text += "2020-01-02,8:00,a\n2020-01-02,7:00,b\n"
    assert read(text, keep="id")["sleep"].tolist() == [27000, 21900, 28800, 25200]


@pytest.mark.filterwarnings("ignore:columns that hold no numbers")
@pytest.mark.parametrize("label", ["#{n}", "#tag{n}"])
def test_labels_that_begin_like_comments_are_rows(read, label):
    np.testing.assert_array_equal(read(lines(label + ",{v}", DAYS, "sample,AB,NA,CD\n")), VALUES)


def test_words_that_first_appear_late_leave_the_cells_above_as_typed(read):
    text = "code," + joined("x{t}", range(299)) + "\n"  # pandas reads wide tables in short pieces
    text += ("007" + ",1" * 299 + "\n") * 2100 + "none of these" + ",2" * 299 + "\n"
    with pytest.warns(DataWarning, match="stands among numbers"):
        assert set(read(text, keep="code")["code"]) == {"007", "none of these"}


@pytest.mark.parametrize("minutes", [60, 45])
def test_times_of_day_go_on_past_midnight(read, minutes):
    night = pd.date_range("2020-01-01 20:00", periods=N, freq=f"{minutes}min")
    np.testing.assert_array_equal(read(lines("{t:%H:%M},{v}", night, "Time,AB,NA,CD\n")), VALUES)


def test_a_large_amount_that_rises_is_no_unix_time(read):
    people = (1e9 * 1.02 ** np.arange(N)).astype(int)
    assert list(read(lines("{t},{v}", people, "people,AB,NA,CD\n")).columns) == ["people", *NAMES]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("Нефть,Золото", "cp1251"), ("終値,出来高", "cp932"), ("Größe,°C", "cp1252")],
)
def test_a_code_page_is_recognised(read, names, encoding):
    with pytest.warns(DataWarning, match="not UTF-8"):
        assert list(read(f"{names}\n1.5,2\n2.5,3\n".encode(encoding))) == names.split(",")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode()))))
    np.testing.assert_array_equal(read_table("-"), VALUES)


def test_too_many_columns_are_refused_unless_the_limit_is_lifted(read, monkeypatch):
    with pytest.raises(ValueError, match=f"200,000 columns.*{limits.LIFT}"):
        read(("1.5," * 199_999 + "2\n") * 3)
    monkeypatch.setattr(limits, "MAX_COLUMNS", 3)
    with pytest.raises(ValueError, match="4 columns"):
        read(CSV)
    assert read(FRAME.T.to_csv(), transpose=True).shape == (N, 3)  # as the message advises
    monkeypatch.setenv(limits.LIFT, "1")
    assert read(CSV).shape == (N, 3)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(a_csv=data)]
)
def test_a_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr("tvmrf._reader.source._PIECE", 1000)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50_000)
    assert len(read(pack(b"a,b\n" + b"1.50000,2.50000\n" * 2000))) == 2000
    with pytest.raises(ValueError, match="the file unpacks to more than"):
        read(pack(b"a,b\n" + b"1.50000,2.50000\n" * 4000))
