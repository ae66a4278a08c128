"""People differ. That must make no event, change or link, and must hide none that all share."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, ttest_1samp

from tvmrf import DataWarning, DiscreteMRF, PenalizedGMRF, RecurringGMRF
from tvmrf._prepare.own import Own
from tvmrf._prepare.panel import Panel

pytestmark = pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
D = 8
CHAIN = {(k, k + 1) for k in range(D - 1)}


def people(rng, count, rows, spread=0.09):
    """(count, rows, D): a chain of 0.25, from which each person's links at two distances depart."""
    tables = []
    for _ in range(count):
        links = np.diag(rng.normal(0.25, spread, D - 1), 1)
        links += np.diag(rng.normal(0, 0.7 * spread, D - 2), 2)
        root = np.linalg.cholesky(np.linalg.inv(np.eye(D) - links - links.T))
        tables.append(rng.standard_normal((rows, D)) @ root.T)
    return np.array(tables)


def own_units(rng, X):
    return X * np.exp(rng.normal(0, 0.3, (len(X), 1, D))) + rng.normal(size=(len(X), 1, D))


def fit_panel(X, delay=0, estimator=PenalizedGMRF, **options):
    """Each person starts `delay` days after the last."""
    who, day = np.indices(X.shape[:2]).reshape(2, -1)
    table = pd.DataFrame(X.reshape(len(who), -1), pd.Index(day + delay * who, name="t"))
    return estimator(**options).fit(table, subjects=who)


def events(model):
    return model.network_.events()["time"].tolist()


def test_groups_from_one_population_differ_in_nothing(rng, pairs):
    who, n_events, n_false = np.repeat(np.arange(12), 1000), 0, 0
    for _ in range(4):
        X = own_units(rng, people(rng, 12, 1000)).reshape(-1, D)
        model = PenalizedGMRF().fit(X, who % 2, subjects=who)
        assert pairs(model) >= CHAIN
        n_events, n_false = n_events + len(events(model)), n_false + len(pairs(model) - CHAIN)
    assert n_events <= 1 and n_false <= 2


def test_each_group_keeps_its_own_estimate(rng):
    X, who = people(rng, 12, 2000), np.repeat(np.arange(12), 2000)
    model = PenalizedGMRF().fit(X.reshape(-1, D), who % 2, subjects=who)
    each = np.linalg.inv([np.cov(X[group::2].reshape(-1, D).T) for group in range(2)])
    for k in range(D - 2):
        np.testing.assert_allclose(
            model.evidence(k, k + 2)["observed"], each[:, k, k + 2], atol=0.03
        )


def test_the_band_of_a_link_is_as_wide_as_the_people_make_it(rng):
    X = people(rng, 16, 800)
    model, each = fit_panel(X), np.linalg.inv([np.corrcoef(person.T) for person in X])
    bands = pd.concat(model.evidence(k, k + 1) for k in range(D - 1))
    z_scores = 1.96 * bands["observed"] / (bands["upper"] - bands["observed"])
    t_scores = ttest_1samp(each.diagonal(1, 1, 2), 0).statistic
    assert z_scores.mean() == pytest.approx(t_scores.mean(), rel=0.25)  # rows alone give 3 times it


def test_a_small_change_in_the_same_people_is_found_however_they_differ(rng):
    X = people(rng, 12, 1000)
    X[:, 500:, 0] += 0.17 * X[:, 500:, 1]
    assert events(fit_panel(own_units(rng, X))) == pytest.approx([500], abs=60)


def test_people_who_each_change_in_their_own_way_make_no_event(rng):
    X = np.concatenate([people(rng, 12, 400), people(rng, 12, 400)], axis=1)
    assert events(fit_panel(X, period=400)) == []


@pytest.mark.parametrize(("count", "waves"), [(600, 3), (300, 10), (100, 60)])
def test_a_panel_has_an_event_only_where_it_shifts(count, waves, rng):
    X = lfilter([1], [1, -0.7], people(rng, count, waves + 20, 0), axis=1)[:, -waves:]
    X = own_units(rng, X)
    assert events(fit_panel(X)) == []
    X[:, (waves + 1) // 2 :, 2] += 2
    assert events(fit_panel(X)) == [(waves + 1) // 2]


@pytest.mark.parametrize(("count", "rows", "delay"), [(12, 400, 100), (50, 100, 15)])
def test_people_who_join_in_turn_have_an_event_only_where_all_shift(count, rows, delay, rng):
    X = people(rng, count, rows)
    for person, k in np.ndindex(count, D):
        X[person, :, k] = lfilter([1], [1, -rng.uniform(0, 0.5)], X[person, :, k])
    X = own_units(rng, X)
    assert events(fit_panel(X, delay)) == []
    date = delay * count // 2 + 40
    X[..., 2] += 2 * (delay * np.arange(count)[:, None] + np.arange(rows) >= date)
    assert events(fit_panel(X, delay)) == pytest.approx([date], abs=3)


@pytest.mark.parametrize("waves", [4, 8])
def test_lags_are_unbiased_in_a_short_panel(waves, rng):
    slopes, X = np.array([[0.5, 0, 0], [0.3, 0.3, 0], [0, 0, 0]]), rng.normal(size=(1500, 30, 3))
    for t in range(1, 30):
        X[:, t] += X[:, t - 1] @ slopes.T
    model = fit_panel(X[:, -waves:] + rng.normal(0, 2, (1500, 1, 3)), lags=1)
    found = model.network_.lagged_edges().set_index(["source", "target"])["value"].to_dict()
    assert found == pytest.approx({(0, 0): 0.5, (0, 1): 0.3, (1, 1): 0.3}, abs=0.07)
    assert events(model) == []


def test_no_lag_crosses_a_night_in_a_short_diary(rng):
    """Each of 200 people answers at four uneven times on each of three days."""
    X = rng.normal(size=(200, 3, 4, 3))
    for beep in range(1, 4):
        X[:, :, beep, 1] += 0.5 * X[:, :, beep - 1, 0]
    hours = 24 * np.arange(3)[:, None] + [9, 12, 15, 18] + rng.uniform(-1, 1, (200, 3, 4))
    table = pd.DataFrame(X.reshape(-1, 3), pd.to_datetime(hours.ravel() * 3600, unit="s"))
    model = PenalizedGMRF(lags=1).fit(table, subjects=np.arange(2400) // 12)
    assert model.network_.lagged_edges()["value"].tolist() == pytest.approx([0.5], abs=0.06)
    assert events(model) == []


def test_a_person_who_always_gives_one_answer_makes_no_event(rng):
    X = people(rng, 12, 60, 0)
    X[5, :, 2] = 3.0
    assert events(fit_panel(X, 60)) == []


def test_each_person_is_scored_on_their_own_scale(rng):
    X, sizes = people(rng, 4, 1000, 0), np.array([0.5, 1, 2, 4])
    model = fit_panel(X * sizes[:, None, None])
    covariance = np.linalg.inv(np.eye(D) - 0.25 * (np.eye(D, k=1) + np.eye(D, k=-1)))
    for person, size in enumerate(sizes):
        truth = multivariate_normal(cov=covariance * size**2).logpdf(X[person] * size).mean()
        found = model.score(X[person] * size, subjects=np.full(1000, person))
        assert found == pytest.approx(truth, abs=0.05)


def test_own_levels_are_those_of_least_squares(rng):
    who = np.clip(np.arange(300) // 60 + rng.integers(-1, 2, 300), 0, 4)
    cuts, series = np.array([100, 220]), rng.normal(size=300)
    design = np.c_[np.eye(5)[who], np.arange(300)[:, None] >= cuts]
    own = Own.of(series, who, cuts, is_scaled=False)
    expected = series - design @ np.linalg.lstsq(design, series)[0]
    np.testing.assert_allclose(own.left(series, who), expected, atol=1e-4)


def test_errors_cover_every_contrast_between_periods_and_their_mean(rng):
    """Against 4,000 simulated parameters, for people who overlap only in part."""
    who = np.concatenate([np.tile(np.arange(first, first + 8), 50) for first in (0, 4, 8)])
    bounds = np.array([0, 400, 800, 1200])
    terms = rng.normal(size=(1200, 4000)) + rng.normal(0, 0.5, (16, 4000))[who]

    def margin(terms, bounds):
        rows = np.diff(bounds)[:, None]
        return np.add.reduceat(terms, bounds[:-1]) / rows, np.ones(4000) / np.sqrt(rows)

    panel, (estimates, errors) = Panel.of(who, bounds), margin(terms, bounds)
    found = panel.adjust((estimates, errors), margin(terms[panel.order], panel.bounds))
    z = np.divide(*found.applied(estimates, errors))
    assert np.var(z[0] - z[2]) / 2 == pytest.approx(1, abs=0.15)
    assert np.var(z[0] - 2 * z[1] + z[2]) / 6 < 1
    assert np.var(z.sum(axis=0) / np.sqrt(3 * found.lasting)) == pytest.approx(1, abs=0.15)


def test_categories_of_two_groups_from_one_population_differ_in_nothing(rng, pairs):
    who, n_events, n_false = np.repeat(np.arange(12), 1500), 0, 0
    for _ in range(3):
        X = people(rng, 12, 1500, 0.11).reshape(-1, D) > 0
        model = DiscreteMRF().fit(X, who % 2, subjects=who)
        n_events, n_false = n_events + len(events(model)), n_false + len(pairs(model) - CHAIN)
    assert n_events == 0 and n_false <= 5  # the cuts leave faint links of their own


def test_categories_of_people_who_join_in_turn_have_an_event_only_where_all_shift(rng):
    X = people(rng, 12, 400) + rng.normal(0, 0.4, (12, 1, D))
    for person, k in np.ndindex(12, D):
        X[person, :, k] = lfilter([1], [1, -rng.uniform(0, 0.5)], X[person, :, k])
    assert events(fit_panel(X > 0, 100, DiscreteMRF)) == []
    X[..., 2] += 2 * (100 * np.arange(12)[:, None] + np.arange(400) >= 740) - 1
    assert events(fit_panel(X > 0, 100, DiscreteMRF)) == pytest.approx([740], abs=10)


def test_states_that_only_sort_people_are_named_as_such(rng):
    X = people(rng, 4, 300, 0)
    X[2:, :, 5] += X[2:, :, 0]
    with pytest.warns(DataWarning, match="4 of 4 subjects never leave one state"):
        RecurringGMRF(n_states=2).fit(X.reshape(-1, D), subjects=np.arange(1200) // 300)
