"""Trends, seasons, covariates and subjects move the means, and make no links."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tvmrf import DataWarning, PenalizedGMRF

NEIGHBOURS = {(k, k + 1) for k in range(7)}
ROWS = np.arange(3200)[:, None]


def cycle(length, rng, d=8):
    return np.sin(2 * np.pi * ROWS / length + rng.uniform(0, 2 * np.pi, d))


@pytest.mark.parametrize("period", [400, "auto"])
@pytest.mark.parametrize("trend", [ROWS / 400, 3 * np.sin(ROWS / 300)], ids=["line", "wave"])
def test_a_trend_makes_no_link(trend, period, fit, rng, pairs):
    X = rng.standard_normal((3200, 10)) + trend
    X[:, 1] += 0.5 * X[:, 6]
    model = fit(X, period=period)
    assert pairs(model) == {(1, 6)}
    assert model.network_.changes().empty and model.loadings_.empty


def test_a_cycle_is_named_until_it_is_declared(fit, rng, pairs):
    X = rng.standard_normal((3200, 10)) + cycle(24, rng, 10)
    fit(X, period=400, warns=["cycle of 24 rows.*season=24"])
    assert pairs(fit(X, period=400, season=24)) == set()


def test_a_second_cycle_is_named_beside_the_first(fit, chain, rng, pairs):
    X = chain(3200, 8) + cycle(24, rng) + cycle(168, rng)
    fit(X, season=24, warns=[r"cycle of 168 rows.*season=\[24, 168\]"])
    model = fit(X, season=[24, 168])
    assert pairs(model) == NEIGHBOURS and model.network_.changes().empty


def test_a_season_may_have_any_shape_or_a_broken_length(fit, chain, rng, pairs):
    spike = 5.0 * (ROWS % 7 == 3)
    assert pairs(fit(chain(3200, 8) + spike, season=7)) == NEIGHBOURS
    assert pairs(fit(chain(3200, 8) + 2 * cycle(29.53, rng), season=29.53)) == NEIGHBOURS


def test_a_season_follows_the_clock_across_missing_hours(fit, chain, rng, pairs):
    hours = pd.date_range("2024-01-01", periods=3200, freq="h")
    X = pd.DataFrame(chain(3200, 8) + 3 * cycle(24, rng), hours)[rng.random(3200) < 0.9]
    assert pairs(fit(X, season=24)) == NEIGHBOURS


@pytest.fixture
def weather(chain, rng):
    """The columns 0 to 7 without effects, and a table with them and their two causes."""
    heat, site = rng.normal(15, 5, 3200), rng.integers(3, size=3200)
    plain = chain(3200, 8)
    X = pd.DataFrame(plain + np.outer(heat, rng.normal(0, 0.3, 8)) + rng.normal(0, 2, (3, 8))[site])
    return plain, X.assign(heat=heat, site=np.array(["north", "east", "west"])[site])


def test_covariates_give_the_network_after_their_effects(weather, fit, pairs):
    plain, X = weather
    expected, causes = fit(plain, period=800), ["heat", "site"]
    assert pairs(fit(X.drop(columns=causes), period=800, factors=0, warns=...)) != NEIGHBOURS
    named = fit(X, covariates=causes, period=800)
    assert pairs(named) == NEIGHBOURS and named.n_features_in_ == 8
    np.testing.assert_allclose(named.precision_, expected.precision_, atol=0.02)
    assert named.score(X) == pytest.approx(expected.score(plain), abs=0.02)
    coded = pd.get_dummies(X[causes], drop_first=True).to_numpy(float) * [1e200, 1, 1e-200]
    given = fit(X.drop(columns=causes).to_numpy(), covariates=coded, period=800)
    np.testing.assert_allclose(given.precision_, named.precision_, atol=1e-3)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda X: X[["heat"]][1:], "covariates has 3,199 entries.* 3,200 rows"),
        (lambda X: X[["heat"]].assign(hot=1.8 * X["heat"] + 32), "'hot' is collinear with 'heat'"),
        (lambda X: X[["heat"]].assign(one=1), "'one' is constant"),
        (lambda X: X[["heat"]].drop(7).reindex(X.index), "'heat' is missing or infinite in row 7"),
        (lambda X: X[["heat"]].astype(str), "'heat' has 3,200 categories"),
        (lambda X: "wind", "covariates names 'wind', but there is no such column"),
    ],
)
def test_bad_covariates_are_named(fault, message, weather):
    _, X = weather
    with pytest.raises(ValueError, match=message):
        PenalizedGMRF().fit(X[list(range(8))], covariates=fault(X))


def test_scoring_needs_the_covariates_of_the_fit(weather, fit):
    _, X = weather
    values, site = X[list(range(8))], X[["site"]]
    model = fit(values, covariates=X[["heat", "site"]], period=800)
    with pytest.raises(ValueError, match="covariates must be those of the fit: 'heat', 'site'"):
        model.score(values, covariates=site)
    with pytest.raises(ValueError, match="did not see the category 'south'"):
        model.score(values, covariates=X[["heat"]].assign(site="south"))


@pytest.mark.parametrize("season", [1, -7, "daily", [24, np.nan], 2000])
def test_a_bad_season_is_named(season, chain):
    with pytest.raises(ValueError, match="season must be|season=2000 needs two whole cycles"):
        PenalizedGMRF(season=season).fit(chain(3200, 3))


def test_subjects_who_share_dates_are_recognised(fit, rng, pairs):
    X = lfilter([1], [1, -0.8], rng.standard_normal((20, 300, 10)), axis=1)[:, 60:]
    days = np.tile(pd.date_range("2020-01-01", periods=240), 20)
    model = fit(pd.DataFrame(X.reshape(-1, 10), days), period="ME", warns=["20 subjects"])
    assert pairs(model) == set()


@pytest.fixture
def people(rng):
    """Three people, each with their own means, whose one link ends on 15 May 2021."""
    X = rng.standard_normal((3, 1000, 4))
    X[:, :500, 1] += X[:, :500, 0]
    levels = [["ann", "bo", "cy"], pd.date_range("2020-01-01", periods=1000)]
    index = pd.MultiIndex.from_product(levels, names=["who", "day"])
    return pd.DataFrame((X + rng.normal(0, 3, (3, 1, 4))).reshape(-1, 4), index)


def test_subjects_in_the_index_share_one_time_axis(people, fit, pairs):
    model = fit(people)
    [change] = model.network_.changes().itertuples()
    assert pairs(model) == {(0, 1)} and change.change == "removed"
    assert abs(change.time - pd.Timestamp("2021-05-15")) <= pd.Timedelta(days=5)


def test_subjects_may_be_given_in_any_way_and_any_order(people, fit, rng):
    expected, table = fit(people), people.reset_index("who")
    order = rng.permutation(3000)
    for X, subjects in [
        (people.swaplevel(), None),
        (people, "who"),
        (table.iloc[order], "who"),
        (table.drop(columns="who"), table["who"].to_numpy()),
    ]:
        found = fit(X, subjects=subjects)
        assert found.times_.equals(expected.times_)
        np.testing.assert_allclose(found.precision_, expected.precision_, rtol=0.01)


def test_each_subject_is_scored_around_their_own_mean(people, fit):
    model, centred = fit(people), people - people.groupby("who").transform("mean")
    assert model.score(people) == pytest.approx(fit(centred).score(centred), abs=0.01)
    assert model.score(people.rename({"ann": "bo", "bo": "ann"})) < model.score(people) - 1
    with pytest.warns(DataWarning, match="these rows name none"):
        model.score(people.loc["ann"])


def test_bad_subjects_are_named(people):
    table = people.droplevel("who")
    age = np.repeat([30.0, 41.0, 52.0], 1000)
    for X, given, message in [
        (table, {"subjects": np.arange(2999) % 3}, "subjects has 2,999 entries"),
        (table, {"subjects": "person"}, "subjects names 'person', but there is no such"),
        (table, {"subjects": np.arange(3000)}, "subjects differs in every row"),
        (people, {"covariates": age}, "constant within each subject"),
    ]:
        with pytest.raises(ValueError, match=message):
            PenalizedGMRF().fit(X, **given)


def test_a_curved_trend_is_told_by_a_bend_or_two_and_seldom_by_a_step(fit, rng):
    n_shifts = 0
    for _ in range(5):
        trend = rng.normal(0, 4, 10) * (ROWS / 3200 - rng.random(10)) ** 2
        network = fit(rng.standard_normal((3200, 10)) + trend).network_
        assert len(network.events()) <= 2
        n_shifts += (network.shifts()["kind"] != "slope").sum()
    assert n_shifts <= 8  # a search that ignores the curve finds about 15


@pytest.mark.parametrize("period", [800, "auto"])
@pytest.mark.parametrize("mean", [ROWS / 150, 10 * (ROWS >= 1350)], ids=["trend", "step"])
def test_rows_are_scored_around_the_moving_mean(mean, period, fit, chain):
    X = chain(3200, 8)
    expected = fit(X, period=period).score(X)
    assert fit(X + mean, period=period).score(X + mean) == pytest.approx(expected, abs=0.1)


def test_what_a_season_or_a_subject_explains_is_not_wild(fit, chain, pairs):
    assert pairs(fit(chain(3200, 8) + 30 * (ROWS % 24 == 0), season=24)) == NEIGHBOURS
    who = ROWS % 40
    assert pairs(fit(chain(3200, 8) + 100 * (who == 7), subjects=who.ravel())) == NEIGHBOURS


def test_some_rows_find_their_mean_by_their_labels(fit, chain):
    X = chain(3200, 8) + ROWS / 150
    model = fit(X)
    found = model.score_samples(X[-300:], np.arange(2900, 3200))
    np.testing.assert_allclose(found, model.score_samples(X)[-300:])
