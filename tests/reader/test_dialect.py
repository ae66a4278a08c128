"""Lines that arrive later are read as they would have been in the file."""

import numpy as np
import pandas as pd
import pytest

from tvmrf import read_table
from tvmrf._reader import read_with_dialect

pytestmark = pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")

TIMES = pd.date_range("2021-01-10", periods=50, freq="12h", name="when")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)).round(3), TIMES, ["a", "é"])
PLAIN = FRAME.reset_index(drop=True)
FILES = {
    "iso": FRAME.to_csv(),
    "german": FRAME.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "american": FRAME.to_csv(sep="\t", date_format="%m/%d/%y %I:%M %p"),
    "date and clock": PLAIN.assign(day=TIMES.date, time=TIMES.time).to_csv(index=False),
    "calendar": PLAIN.assign(year=2021, month=TIMES.month, day=TIMES.day, hour=TIMES.hour).to_csv(
        index=False
    ),
    "unix": FRAME.set_axis(TIMES.as_unit("s").asi8).rename_axis("stamp").to_csv(),
    "seconds": FRAME.set_axis(np.arange(50) / 4).rename_axis("time").to_csv(),
    "no times": PLAIN.to_csv(index=False),
    "no names": PLAIN.to_csv(index=False, header=False, sep=" "),
    "a note": FRAME.assign(note="fine").to_csv(),
}


@pytest.mark.parametrize("name", FILES)
def test_later_lines_read_as_in_the_whole_file(tmp_path, name):
    lines = FILES[name].encode("cp1252").splitlines(keepends=True)
    (tmp_path / "whole").write_bytes(b"".join(lines))
    (tmp_path / "start").write_bytes(b"".join(lines[:-6]))
    expected, dialect = (
        read_table(tmp_path / "whole").iloc[-6:],
        read_with_dialect(tmp_path / "start")[1],
    )
    rows, problems = dialect.read_lines(lines[-6:])
    assert problems == [] and list(rows.columns) == list(expected.columns)
    np.testing.assert_array_equal(rows, expected)
    if not isinstance(expected.index, pd.RangeIndex):
        assert list(rows.index) == list(expected.index)
        assert list(dialect.read_lines(lines[-1:])[0].index) == list(expected.index[-1:])


def test_bad_lines_are_named_and_a_header_reorders_the_columns(tmp_path):
    FRAME.to_csv(tmp_path / "start")
    dialect = read_with_dialect(tmp_path / "start", na_values=-999)[1]
    lines = ["2022-01-01,1,-999", "", "# a remark", "2022-01-02,1", "soon,1,2", "2022-01-03,x,2"]
    lines += ["é,when,a", "5,2022-01-04,NA", "inf,2022-01-05,1", "a,when"]
    rows, problems = dialect.read_lines([line.encode() for line in lines])
    np.testing.assert_array_equal(rows, [[1, np.nan], [np.nan, 5]])
    assert list(rows.index.day) == [1, 4]
    assert [position for position, _ in problems] == [3, 4, 5, 8, 9]
    assert "column 'a': 'x'" in problems[2][1] and "lack the column 'é'" in problems[4][1]


def test_a_binary_file_is_followed_by_plain_csv(tmp_path):
    np.save(tmp_path / "start.npy", FRAME.to_records())
    rows, _ = read_with_dialect(tmp_path / "start.npy")[1].read_lines([b"2022-01-01 06:00,1.5,2\n"])
    assert rows.to_dict("index") == {pd.Timestamp("2022-01-01 06:00"): {"a": 1.5, "é": 2}}
