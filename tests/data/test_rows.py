"""The description of the rows: order, subjects, covariates and gaps."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import signal

from tvmrf import DataWarning
from tvmrf._data.held_out import assign_rows
from tvmrf._data.table import as_table

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
DAYS = pd.date_range("2020-01-01", periods=40, name="day")
CUBE = rng.normal(size=(3, 40, 2))  # subjects, days, variables
POOLED = CUBE.transpose(1, 0, 2).reshape(-1, 2)
WHO = np.repeat(list("ABC"), 40)
INDEX = pd.MultiIndex.from_product([list("ABC"), DAYS], names=["who", "day"])
PANEL = pd.DataFrame(CUBE.reshape(-1, 2), INDEX, ["a", "b"])
DOSE, SITE = rng.normal(size=120), rng.choice(["x", "y", "z"], 120)
FULL = PANEL.assign(dose=DOSE, site=SITE).reset_index()


def in_order(periods):
    return np.concatenate([periods.blocks[b][rows] for b, rows in periods.rows.pieces])


@pytest.mark.parametrize(
    ("X", "y", "subjects"),
    [
        (PANEL, None, None),
        (PANEL.swaplevel().rename_axis([None, None]), None, None),
        (PANEL.sample(frac=1, random_state=0), None, "who"),
        (PANEL.reset_index(), None, "who"),
        (PANEL.reset_index("day"), None, "who"),
        (pl.from_pandas(PANEL.reset_index()), None, "who"),
        (PANEL.droplevel("who"), None, pd.Series(WHO)),
        (PANEL.to_numpy(), None, WHO),
        (PANEL.to_numpy(), np.tile(DAYS, 3), list(WHO)),
        (np.c_[np.repeat([1, 2, 3], 40), PANEL], None, 0),
        (CUBE, None, ["A", "B", "C"]),
        ([PANEL.loc[[who]] for who in "CAB"], None, None),
        ([PANEL.loc[who] for who in "CAB"], None, ["C", "A", "B"]),
    ],
)
def test_subjects_share_one_time_axis(read, X, y, subjects):
    periods = read(X, y, subjects=subjects, period=10)
    rows = periods.rows
    np.testing.assert_array_equal(in_order(periods), POOLED)
    np.testing.assert_array_equal(periods.values(1), POOLED[30:60])
    assert list(rows.subjects) == [0, 1, 2] * 40
    assert list(rows.time_starts) == list(range(0, 120, 3))
    assert list(rows.boundaries) == [0, 30, 60, 90, 120]
    assert list(rows.previous()) == [-1] * 3 + list(range(117))
    assert list(periods.times) in (list(DAYS[::10]), [0, 10, 20, 30])


@pytest.mark.parametrize("by_date", [False, True])
def test_subjects_that_nobody_named(read, by_date):
    X = signal.lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=(5, 40, 4)), axis=1)
    frame = pd.DataFrame(X.reshape(-1, 4), np.tile(DAYS, 5))
    with pytest.warns(DataWarning, match="5 subjects"):
        rows = read(frame.sort_index(kind="stable") if by_date else frame, period="W").rows
    assert list(rows.previous()) == [-1] * 5 + list(range(195))


def test_rows_that_share_a_date_are_never_parted(read):
    X = signal.lfilter([1], [1, -0.8], rng.normal(size=(280, 3)), axis=0)
    for period in ("auto", 30):
        rows = read(pd.DataFrame(X, DAYS.repeat(7)), period=period).rows
        assert len(rows.boundaries) > 2 and not (rows.boundaries % 7).any()
        assert rows.subjects is None
        assert list(rows.previous()) == list(range(-1, 279))


MINUTES = pd.date_range("2021-03-01 09:30", periods=30, freq="min")
WORKING = pd.bdate_range("2021-01-04", periods=100)


@pytest.mark.parametrize(
    ("index", "starts"),
    [
        (WORKING.delete([14, 15, 40]), [0]),
        (WORKING.delete(range(20, 25)), [0, 20]),
        (DAYS.delete(9), [0, 9]),
        (pd.date_range("2020", periods=40, freq="ME").delete(30), [0, 30]),
        (pd.period_range("2020", periods=40, freq="Q"), [0]),
        (pd.date_range("2020", periods=40, freq="W").delete(7), [0, 7]),
        (pd.date_range("2024-03-01", periods=60, tz="Europe/Berlin"), [0]),
        (MINUTES.append(MINUTES + pd.Timedelta(days=1)), [0, 30]),
        (pd.Index(np.r_[0:20, 25:45], name="t"), [0, 20]),
    ],
)
def test_gaps(read, index, starts):
    previous = read(pd.DataFrame(rng.normal(size=(len(index), 2)), index)).rows.previous()
    assert list(previous) == [-1 if k in starts else k - 1 for k in range(len(index))]


def test_blocks_are_separate_recordings_unless_their_dates_run_on(read):
    rows = read(CUBE, [2021, 2020, 2022]).rows
    assert list(np.flatnonzero(rows.previous() < 0)) == [0, 40, 80]
    assert list(rows.labels[::40]) == [2020, 2021, 2022]
    assert rows.pieces == [(1, range(40)), (0, range(40)), (2, range(40))]
    one = PANEL.loc["A"]
    periods = read([one[30:], one[10:20][::-1], one[:10]])
    assert list(np.flatnonzero(periods.rows.previous() < 0)) == [0, 20]
    assert list(periods.rows.labels) == list(DAYS.delete(range(20, 30)))
    np.testing.assert_array_equal(in_order(periods), one.loc[periods.rows.labels])


def test_covariates_leave_the_variables_and_follow_the_rows(read):
    expected = np.c_[DOSE, SITE == "y", SITE == "z"].reshape(3, 40, 3).swapaxes(0, 1).reshape(-1, 3)
    beside = pd.DataFrame({"dose": DOSE, "site": SITE}, INDEX)
    for periods in [
        read(FULL, subjects="who", covariates=["dose", "site"]),
        read(PANEL, covariates=beside),
        read(PANEL, covariates=beside[::-1]),
        read(np.split(PANEL.to_numpy(), 3), subjects=[1, 2, 3], covariates=beside),
    ]:
        assert len(periods.names) == 2
        assert periods.rows.covariate_names == ["dose", "site=y", "site=z"]
        np.testing.assert_array_equal(periods.rows.covariates, expected)
    np.testing.assert_array_equal(
        read(CUBE, covariates=DOSE.reshape(3, 40)).rows.covariates.T[0], DOSE
    )


@pytest.mark.parametrize(
    ("extras", "message"),
    [
        ({"subjects": WHO[:-1]}, "subjects has 119 entries"),
        ({"subjects": DOSE}, "differs in every row"),
        ({"subjects": "whom"}, "names 'whom', but there is no such"),
        ({"subjects": [None, *WHO[1:]]}, "missing for row 0"),
        ({"covariates": ["a", "c"]}, "names 'c'"),
        ({"covariates": np.r_[DOSE[1:], np.nan]}, "missing or infinite in row 119"),
        ({"covariates": np.ones(120)}, "is constant"),
        (
            {"covariates": np.c_[DOSE, SITE == "x", 2 * DOSE + 1]},
            "'2' is collinear with '0' within",
        ),
        ({"covariates": WHO}, "constant within each subject"),
        ({"covariates": DOSE.astype(str)}, "120 categories"),
    ],
)
def test_bad_subjects_and_covariates(read, extras, message):
    with pytest.raises(ValueError, match=message):
        read(PANEL, **extras)


def test_recut(read):
    periods = read(PANEL)
    assert periods.is_automatic
    assert not read(PANEL, period=10).is_automatic and not read(CUBE).is_automatic
    again = periods.recut([0, 3, 90, 120])
    assert list(again.times) == list(DAYS[[0, 1, 30]])
    assert again.period == periods.period
    np.testing.assert_array_equal(again.values(1), POOLED[3:90])


def test_a_kernel_weights_the_subjects_of_one_time_alike(read):
    periods = read(PANEL, kernel="epanechnikov", bandwidth=4, period=10)
    window = periods.windows[1]
    assert periods.rows.boundaries is None
    assert (window.start, periods.rows.labels[window.centre]) == (3 * 16, DAYS[19])
    np.testing.assert_allclose(window.profile, np.repeat(1 - (np.arange(-3, 4) / 4) ** 2, 3))
    np.testing.assert_array_equal(periods.values(1), POOLED[48:69])


def test_scored_rows_are_coded_as_in_the_fit(read):
    fit = read(FULL, subjects="who", covariates=["dose", "site"], period=10)
    coder = pickle.loads(pickle.dumps(fit.rows.coder))
    new = FULL[FULL.site != "x"].replace({"who": {"A": "D"}}).sample(frac=1, random_state=0)
    table = as_table(new, coder=coder)
    periods, fitted = assign_rows(table, None, fit.times, fit.names, fit.sizes, False, coder)
    rows = periods.rows
    found = new.iloc[rows.positions]
    np.testing.assert_array_equal(in_order(periods), found[["a", "b"]])
    assert list(rows.subjects) == list(found.who.map({"B": 1, "C": 2, "D": -1}))
    assert list(rows.covariates[:, 2]) == list(found.site == "z")
    assert list(fitted.repeat(np.diff(rows.boundaries))) == list(
        (found.day.dt.day_of_year - 1) // 10
    )
    with pytest.raises(ValueError, match="must be those of the fit: 'dose', 'site'"):
        assign_rows(
            as_table(PANEL, coder=coder), None, fit.times, fit.names, fit.sizes, False, coder
        )
