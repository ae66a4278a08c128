"""Labels of every type come out in the order of time."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tvmrf._times.dates import CLOCK, dates_from_numbers, is_date, parse_dates
from tvmrf._times.frames import as_pandas
from tvmrf._times.meaning import as_dates
from tvmrf._times.order import rank_index, rank_labels

DAYS = pd.date_range("2020-10-20", periods=200)
ZONED = DAYS.tz_localize("America/New_York")
SPELLINGS = {
    "offsets": ZONED.astype(str),
    "offset objects": pd.Index([datetime.datetime.fromisoformat(t) for t in ZONED.astype(str)]),
    "american": DAYS.strftime("%m/%d/%Y"),
    "european": DAYS.strftime("%d.%m.%y"),
    "words": DAYS.strftime("%b %d, %Y"),
    "bare hour": DAYS.strftime("%Y-%m-%dT%H"),
    "digits": DAYS.strftime("%Y%m%d"),
    "integers": DAYS.strftime("%Y%m%d").astype(int),
    "unix": pd.Index(DAYS.as_unit("ms").asi8),
    "objects": pd.Index(DAYS.date),
    "category of dates": pd.CategoricalIndex(DAYS),
    "category of text": pd.CategoricalIndex(DAYS.strftime("%m/%d/%Y")),
    "arrow": pd.Index(DAYS.date, dtype="date32[pyarrow]"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_newest_first(spelling):
    labels = SPELLINGS[spelling][::-1]
    assert list(as_dates(labels, local=True)) == list(DAYS[::-1])
    ranking = rank_index(labels)
    assert list(ranking.ranks) == list(range(199, -1, -1))
    assert ranking.guess is None


@pytest.mark.parametrize(
    ("labels", "ranks", "is_guess"),
    [
        (["pre", "post", "pre", "post"], [0, 1, 0, 1], True),
        (["pre", "pre", "post"], [0, 0, 1], False),
        (["post", "post", "pre"], [0, 0, 1], True),
        (["T1", "T10", "T2"], [0, 2, 1], False),
        (["day 3", "day 0", "day -1"], [2, 1, 0], False),
        (["1", "10", "2"], [0, 2, 1], False),
        (["2h", "30min", "1h"], [2, 0, 1], False),
        (["10:00", "9:30"], [1, 0], False),
        (["Q3", "Q4", "Q1", "Q2"], [0, 1, 2, 3], False),
        (["Q1 2021", "Q4 2020"], [1, 0], False),
        ([(2021, 1), (2020, 12)], [1, 0], False),
        ([3.5, 1.0, 2.0], [2, 0, 1], False),
        (pd.Categorical(["post", "pre"], ["pre", "post"]), [1, 0], False),
        (pd.Categorical(["pre", "post", "pre"]), [0, 1, 0], True),
        (pd.Categorical([1, 2], [2, 1], ordered=True), [1, 0], False),
        (pl.Series(["post", "pre"], dtype=pl.Enum(["pre", "post"])), [1, 0], False),
        (pa.DictionaryArray.from_arrays([1, 0], ["b", "a"]), [1, 0], False),
    ],
)
def test_the_rule_of_order(labels, ranks, is_guess):
    ranking = rank_labels(pd.Index(as_pandas(labels), tupleize_cols=False))
    assert list(ranking.ranks) == ranks
    assert (ranking.guess is not None) == is_guess


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y"])
def test_ambiguous_dates_take_the_even_reading_and_say_so(spelling):
    months = pd.date_range("2020", periods=30, freq="MS")
    ranking = rank_labels(months.strftime(spelling))
    assert list(ranking.clock) == list(months)
    assert "more than one way" in ranking.guess


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 2, 9, 4]),
        pd.RangeIndex(9, -1, -1),
        pd.Index(["s2", "s10", "s1"]),
        pd.Index([22, 23, 0, 1, 22], name="hour"),
    ],
)
def test_an_index_that_holds_no_times(index):
    assert rank_index(index) is None


@pytest.mark.parametrize("index", [pd.Index([2021, 2020, 2019]), pd.Index([9, 5, 1], name="t")])
def test_numbers_that_are_times(index):
    assert list(rank_index(index).ranks) == [2, 1, 0]


def test_hours_through_a_change_of_the_clocks_stay_distinct():
    hours = pd.date_range("2024-10-26", periods=72, freq="h", tz="Europe/Berlin")
    assert list(parse_dates(list(hours.astype(str)), None, str)) == list(hours)


def test_dotted_times_of_day():
    assert CLOCK.match("18.00.00") and not is_date("18.00.00") and not CLOCK.match("18.25")
    found = parse_dates(["13.03.04 18.05.10", "14.03.04"], "dmy", str)
    assert list(found) == [pd.Timestamp("2004-03-13 18:05:10"), pd.Timestamp("2004-03-14")]


@pytest.mark.parametrize(
    ("values", "first"),
    [
        ([196311, 196312, 196401], "1963-11-01"),
        ([202112311530, 202112311545], "2021-12-31 15:30"),
        ([1577836800000, 1577840400000, 1577844000000], "2020-01-01 00:00Z"),
        ([1.21e9, 1.24e9, 1.28e9, 1.30e9], None),
        ([196311, 196313, 196401], None),
        ([200103, 195011, 210001], None),
    ],
)
def test_numbers_under_any_name(values, first):
    dates = dates_from_numbers(np.array(values), name="x1")
    assert dates is None if first is None else dates[0] == pd.Timestamp(first)
