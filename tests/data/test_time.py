"""Time runs forwards, calendars are local, and a wrong layout or size is noticed."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tvmrf import DataWarning, DiscreteMRF, PenalizedGMRF
from tvmrf._data.timescale import _gains, choose_timescale

pytestmark = pytest.mark.filterwarnings("error")


def noise(index, n_columns=3):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), n_columns)), index)


def test_before_and_after():
    X, wave = noise(range(1000)).to_numpy(copy=True), np.tile(["pre", "post"], 500)
    X[wave == "post", 1] += X[wave == "post", 0]
    with pytest.warns(DataWarning, match="first appearance: 'pre', 'post'"):
        changes = PenalizedGMRF().fit(X, wave).network_.changes()
    assert ["post", "added"] in changes[["time", "change"]].to_numpy().tolist()


def test_newest_first_as_text(read):
    days = pd.date_range("2018", "2021-12-31", tz="America/New_York")
    X = noise(days.astype(str))
    periods = read(X[::-1], period="YE")
    assert [time[:10] for time in periods.times] == [f"{year}-01-01" for year in range(2018, 2022)]
    np.testing.assert_array_equal(periods.values(0), X[:365])


@pytest.mark.parametrize(
    ("start", "period", "months"),
    [
        ("2020-01-01", "6ME", [1, 7, 1, 7]),
        ("2020-03-01", "6ME", [3, 7, 1, 7]),
        ("2020-04-01", "2QE", [4, 7, 1, 7]),
        ("2020-01-01", "5ME", [1, 6, 11, 4, 9]),
    ],
)
def test_multiples_of_months(read, start, period, months):
    assert (
        list(read(noise(pd.date_range(start, "2021-12-31")), period=period).times.month) == months
    )


@pytest.mark.parametrize("form", ["pandas", "text", "polars y"])
def test_quarters_are_local_when_the_clocks_go_forward(read, form):
    hours = pd.date_range("2024-01-01 02:00", periods=8000, freq="h", tz="Europe/Berlin")
    X, y = noise(hours.astype(str) if form == "text" else hours), None
    if form == "polars y":
        X, y = X.to_numpy(), pl.Series(hours)
    assert list(read(X, y, period="QE").sizes) == list(np.bincount(hours.quarter)[1:])


def test_a_week_of_holidays_joins_its_neighbour(read):
    days = pd.bdate_range("2021-01-04", periods=50).delete([21, 22, 23, 24])
    assert list(read(noise(days), period="W").sizes) == [5, 5, 5, 6, 5, 5, 5, 5, 5]


def test_a_declared_order_of_categories_keeps_the_sign_of_a_link():
    rng = np.random.default_rng(0)
    a = rng.integers(2, size=400)
    levels = np.array(["low", "high"])[a ^ (rng.random(400) < 0.1)]
    X = pl.DataFrame({"a": a, "b": pl.Series(levels, dtype=pl.Enum(["low", "high"]))})
    model = DiscreteMRF(period=400).fit(X)
    assert list(model.categories_["b"]) == ["low", "high"]
    assert model.network_.runs["value"].max() > 0.5


LONG = pd.DataFrame(
    {
        "date": pd.date_range("2020", periods=50).repeat(4),
        "id": np.tile([10107, 14593, 11850, 12490], 50),
        "value": np.random.default_rng(0).normal(size=200),
    }
)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (noise(pd.date_range("2020", periods=50), 30).T, "transposed: its columns are labelled"),
        (noise([f"g{k}" for k in range(90)]).set_axis(["0h", "1h", "2h"], axis=1), "transposed"),
        (noise(range(500), 10).to_numpy().T, "10 rows and 500 columns"),
        (LONG, "looks long: column 'id'"),
        (LONG.assign(date=np.repeat(np.arange(50), 4)), "'id' holds .* value of 'date'"),
        (noise(pd.Index(np.arange(90, 10, -1) ** 2)), "runs backwards"),
    ],
)
def test_a_wrong_layout_gets_a_warning(read, X, message):
    with pytest.warns(DataWarning, match=message):
        read(X)


def test_counts_are_not_identifiers(read):
    counts = np.random.default_rng(0).poisson([1, 5, 30, 1000], (200, 4))
    assert len(read(pd.DataFrame(counts, LONG.date)).names) == 4


def test_limits_and_the_way_to_lift_them(read, monkeypatch):
    with pytest.raises(ValueError, match="200,000 columns.*TVMRF_NO_LIMITS=1"):
        read(np.broadcast_to(0.0, (500, 200_000)))
    with pytest.raises(ValueError, match="100,000 periods"):
        read(noise(range(100_000)), kernel="gaussian", bandwidth=50, period=1)
    monkeypatch.setenv("TVMRF_NO_LIMITS", "1")
    assert len(read(np.broadcast_to(0.0, (500, 200_000)), period=250).names) == 200_000


def test_gains_are_those_of_each_cut_on_its_own():
    scores = np.random.default_rng(0).normal(size=(503, 2))
    scores[200:, 1] += scores[200:, 0]
    products, counts = scores[:, 0] * scores[:, 1], np.array([2, 3, 7, 10])
    for count, gain in zip(counts, _gains(scores, counts, 1.0), strict=True):
        blocks = products[: 503 // count * count].reshape(count, -1)
        chi = (
            blocks.shape[1] * ((blocks.mean(axis=1) - products.mean()) ** 2).sum() / products.var()
        )
        chance = count - 1 + 2 * np.sqrt((count - 1) * np.log(2)) + 2 * np.log(2)
        assert gain == pytest.approx(chi - chance)


def test_the_timescale_can_ignore_the_order_and_units_of_the_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 300))
    for k, length in enumerate([200, 250, 300, 375, 500, 600] * 4):
        X[:, 2 * k] += X[:, 2 * k + 1] * (-1) ** (np.arange(3000) // length)
    copies = [(X * rng.normal(size=300))[:, rng.permutation(300)] for _ in range(4)]
    assert len({choose_timescale(copy, range(3000)) for copy in copies}) > 1
    assert len({choose_timescale(copy, range(3000), order_free=True) for copy in copies}) == 1
