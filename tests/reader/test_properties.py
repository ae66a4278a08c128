"""Any table reads back from any supported form, and a damaged file fails in one way."""

import bz2
import gzip
import io
import lzma
import os
import traceback
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

pytest.importorskip("openpyxl")
pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")

# `read` only overwrites one file, so the examples can share it.
SEEDED = settings(
    max_examples=30,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
NAMES = ["oil", "NA", "Café", "金", "a, b", 'the "x"', "x;y", "7203", "BRK.B", "rate (%)", "-x"]


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    shape = draw(st.integers(6, 30)), len(names)
    values = (rng.normal(size=shape) * 10.0 ** draw(st.integers(0, 5))).round(
        draw(st.sampled_from([1, 2, 6]))
    )
    values[1:][rng.random(shape)[1:] < draw(st.sampled_from([0, 0.1]))] = np.nan
    # From the 25th on, no spelling leaves the order of day and month in doubt.
    start = pd.Timestamp(draw(st.integers(1971, 2025)), draw(st.integers(1, 12)), 25)
    return pd.DataFrame(values, pd.date_range(start, periods=shape[0], name="Date"), names)


@st.composite
def files(draw, table, binary=("xlsx", "parquet")):
    saved = draw(st.sampled_from([table, table[::-1]]))
    kind = draw(st.sampled_from(["text"] * 6 + [*binary]))
    if kind != "text":
        (saved.to_excel if kind == "xlsx" else saved.to_parquet)(buffer := io.BytesIO())
        return buffer.getvalue()
    sep, decimal = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]))
    text = draw(st.sampled_from([saved, saved.reset_index()])).to_csv(
        sep=sep,
        decimal=decimal,
        na_rep=draw(st.sampled_from(["", "NA", ".", "#N/A", "null", ":"])),
        date_format=draw(
            st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y"])
        ),
        quoting=draw(st.sampled_from([0, 1])),
        lineterminator="\n",
    )
    text = (
        draw(st.sampled_from(["", "Daily figures\n\n", "# A comment, with 3 commas, at least,\n"]))
        + text
    )
    text += draw(st.sampled_from(["", "\n\n", "\nSource: a survey\n"]))
    text = text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    data = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])))
    return draw(
        st.sampled_from(
            [bytes] * 3 + [partial(gzip.compress, mtime=0), bz2.compress, lzma.compress]
        )
    )(data)


@SEEDED
@given(data=st.data(), table=tables())
def test_a_table_reads_back_the_same(read, data, table):
    frame = read(data.draw(files(table)))
    assert (list(frame.columns), list(frame.index)) == (list(table.columns), list(table.index))
    np.testing.assert_array_equal(frame, table)


@SEEDED
@given(table=tables(), by_name=st.booleans())
def test_a_long_or_transposed_table_reads_back_the_same(read, table, by_name):
    cells = table.melt(var_name="name", ignore_index=False)
    for frame in (
        read((cells if by_name else cells.sort_index(kind="stable")).to_csv()),
        read(table.T.to_csv(), transpose=True),
    ):
        assert (list(frame.columns), list(frame.index)) == (list(table.columns), list(table.index))
        np.testing.assert_array_equal(frame, table)


PIECES = [
    b"",
    b"\n",
    b"\n\n",
    b",",
    b";",
    b"\t",
    b" ",
    b'"',
    b"#",
    b"\0",
    b"\xff",
    b"x",
    b"1e999",
    b"<",
]
OPTIONS = [{"transpose": True}, {"keep_text": True}, {"header_row": 2}, {"header_row": False}]
OPTIONS += [{"time_column": 1}, {"field": "oil"}, {"keep": "1"}, {"delimiter": " "}] + [{}] * 6


@settings(SEEDED, max_examples=80)
@given(data=st.data(), table=tables(), options=st.sampled_from(OPTIONS))
def test_a_damaged_file_gives_a_table_or_one_clear_error(read, data, table, options):
    # No workbook: it holds the time of saving, so its bytes differ from run to run.
    long = table.melt(ignore_index=False).to_csv().encode()
    content = data.draw(
        files(table, ["parquet"]) | st.sampled_from([table.to_csv().encode(), long])
    )
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        end = start + data.draw(st.sampled_from([0, 1, 5, 40, 10**6]))
        content = content[:start] + data.draw(st.sampled_from(PIECES)) + content[end:]
    try:
        frame = read(content, **options)
    except ValueError as error:
        # A ValueError from inside numpy or pandas would not tell the user what to do.
        origin = traceback.extract_tb(error.__context__.__traceback__)[-1]
        assert origin.line.startswith("raise") and f"tvmrf{os.sep}_" in origin.filename, error
    else:
        assert frame.size > 0 and not np.isinf(frame.select_dtypes("number")).any(axis=None)
