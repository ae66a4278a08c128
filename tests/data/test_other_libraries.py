"""Labels and tables mean the same, whichever library's types they come in."""

import numpy as np
import pandas as pd
import pytest

from tvmrf import ConstrainedGMRF, DiscreteMRF, PenalizedGMRF
from tvmrf._data.table import as_table
from tvmrf._times.gaps import follows_on

pytestmark = pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")

DAYS = pd.date_range("2020-01-01", periods=700)
INDEXES = {
    "dates": lambda: DAYS,
    "periods": DAYS.to_period,
    "offsets": lambda: DAYS - DAYS[0],
    "text": lambda: DAYS.strftime("%d %b %Y"),
    "objects": lambda: DAYS.date,
    "numbers such as 20200131": lambda: DAYS.strftime("%Y%m%d").astype(int),
    "Arrow times": lambda: pytest.importorskip("pyarrow") and DAYS.astype("timestamp[s][pyarrow]"),
    "Arrow dates": lambda: (
        pytest.importorskip("pyarrow") and pd.Index(DAYS.date, dtype="date32[pyarrow]")
    ),
    "nullable": lambda: pd.Index(pd.array(range(700), "Int64"), name="step"),
    "months": lambda: pd.period_range("1960-01", periods=700, freq="M"),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_a_season_follows_time_on_any_index(kind):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(700, 4)) + rng.normal(0, 3, (7, 4))[np.arange(700) % 7]
    table = pd.DataFrame(X, INDEXES[kind]())[rng.random(700) < 0.8]
    model = PenalizedGMRF(season=7, n_jobs=1).fit(table[:450])
    assert len(model.network_.edges()) == 0
    # Four independent standard normals; a wrong phase would cost 36.
    assert model.score(table[450:]) == pytest.approx(-2 * np.log(2 * np.pi * np.e), abs=0.5)


@pytest.mark.parametrize("estimator", [PenalizedGMRF, ConstrainedGMRF])
@pytest.mark.parametrize("index", [None, pd.array(range(900), "Int64"), np.arange(5, 1805, 2)])
def test_rows_of_the_fitted_frame_are_placed_by_their_numbers(estimator, index):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(900, 4)), index)
    X.iloc[450:] += 3
    model = estimator(period=175, n_jobs=1).fit(X.iloc[100:800])
    for part in (X.iloc[800:], X.iloc[:100], X.iloc[500:600]):
        assert model.score(part) == model.score(part.to_numpy(), part.index.to_numpy(int)) > -6.5
    # An array has no numbers of its own, and is spread over all periods.
    assert model.score(X.iloc[100:800].to_numpy()) > -6.5


def test_arrow_tables_keep_their_names_and_their_index():
    arrow = pytest.importorskip("pyarrow")
    frame = pd.DataFrame(np.eye(5)[:, :2], [9, 4, 7, 1, 0], ["a", "b"])
    saved = arrow.Table.from_pandas(frame)
    for data in (saved, saved.to_batches()[0], saved.replace_schema_metadata()):
        table = as_table(data)
        assert (list(table.names), list(table.index)) == (["a", "b"], [9, 4, 7, 1, 0])
    assert list(as_table(saved.select(["b", "a"])).names) == ["b", "a"]


def test_big_endian_labels():
    X = np.random.default_rng(0).integers(0, 3, (240, 3))
    y, who = np.repeat([2, 1], 120), np.arange(240) % 2
    for model in (PenalizedGMRF(n_jobs=1), DiscreteMRF(n_jobs=1)):
        expected = model.fit(X, y, subjects=who).network_
        big = pd.DataFrame(X.astype(">i4"), np.arange(240, dtype=">i8"), np.arange(3, dtype=">i8"))
        for data, kind in ((X.astype(">i4"), np.asarray), (big, pd.Series)):
            found = model.fit(
                data, kind(y.astype(">i8")), subjects=kind(who.astype(">i2"))
            ).network_
            assert found == expected


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_night_is_a_gap_between_uneven_answers(zone):
    rng = np.random.default_rng(0)
    hours = (24 * np.arange(100)[:, None] + [9, 12, 15, 18]).ravel() + rng.uniform(-1.2, 1.2, 400)
    clock = (pd.Timestamp("2021-02-01") + pd.to_timedelta(hours, "h")).tz_localize(zone)
    rows = np.arange(399)
    np.testing.assert_array_equal(follows_on(clock, rows, rows + 1), rows % 4 != 3)


@pytest.mark.parametrize("n_rows", [12, 40, 2000])
def test_times_at_random_have_no_nights(n_rows):
    for seed in range(20):
        waits = np.random.default_rng(seed).exponential(3, n_rows)
        clock, rows = pd.to_timedelta(waits.cumsum(), "h"), np.arange(n_rows - 1)
        assert follows_on(clock, rows, rows + 1)[waits[1:] < 3].all()
