import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tvmrf.datasets import make_changing_network, make_event_network
from tvmrf.metrics import change_scores, edge_scores, event_scores


def make(n_rows=3000, **options):
    return make_event_network(6, n_rows, **{"n_events": 2, "random_state": 0} | options)


def periods(X, truth):
    return np.split(X, truth.times[1:])


def test_each_period_has_its_own_precision_in_the_units_of_the_data():
    X, truth = make(150_000, min_gap=40_000, n_scale_shifts=2)
    for rows, precision in zip(periods(X, truth), truth.to_dense(), strict=True):
        white = rows @ np.linalg.cholesky(precision)
        np.testing.assert_allclose(np.cov(white.T), np.eye(6), atol=0.03)


def test_every_placement_of_events_is_equally_likely():
    draws = [tuple(make(8, min_gap=2, random_state=seed)[1].times) for seed in range(180)]
    counts = pd.Series(draws).value_counts()
    assert set(counts.index) == {(0, a, b) for a in range(2, 5) for b in range(a + 2, 7)}
    assert stats.chisquare(counts).pvalue > 0.01


def test_events_are_the_rows_at_which_something_happens():
    for options in ({}, {"n_swaps": 0, "n_mean_shifts": 1}):
        truth = make(**options)[1]
        assert event_scores(truth, truth.times[1:], 0).f1 == 1
    assert make(n_swaps=0)[1].events().empty
    assert make(10, n_events=0)[1].times.tolist() == [0]


def test_shifts_are_in_the_rows_as_listed_and_are_no_changes():
    plain, steady = make()
    X, truth = make(n_mean_shifts=2, n_scale_shifts=3, mean_shift=0.3)
    levels = {"mean": np.zeros_like(X), "scale": np.ones_like(X)}
    for shift in truth.shifts().itertuples():
        assert levels[shift.kind][shift.time, shift.variable] == shift.before
        levels[shift.kind][shift.time :, shift.variable] = shift.after
    np.testing.assert_allclose(X, levels["mean"] + levels["scale"] * plain)
    assert truth.events()["n_shifts"].tolist() == [5, 5]
    assert change_scores(steady, truth).f1 == edge_scores(steady, truth).f1 == 1


def test_factors_add_a_covariance_of_their_rank_and_size():
    X, plain = (make_changing_network(200, 2, n_factors=k, random_state=0)[0] for k in (3, 0))
    added = (X - plain).reshape(-1, 200)
    assert np.linalg.matrix_rank(added, tol=1e-8) == 3
    assert added.var() == pytest.approx(3 * 0.4**2, rel=0.15)


def test_trend_and_seasons_have_their_shapes_and_sizes():
    plain = make()[0]
    trend = make(trend=2)[0] - plain
    np.testing.assert_allclose(np.diff(trend, 3, axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(trend.std(axis=0), 2, rtol=0.01)
    waves = make(season=[24, 7.5], season_amplitude=3)[0] - plain
    expected = np.zeros((1501, 6))
    expected[[3000 // 24, 400]] = 3
    np.testing.assert_allclose(np.abs(np.fft.rfft(waves, axis=0)) / 1500, expected, atol=1e-9)


def test_covariates_explain_all_that_they_add():
    X, truth = make(n_covariates=2, n_categories=3)
    design = pd.get_dummies(X.drop(columns=truth.names), dtype=float)
    added = X[truth.names].to_numpy() - make()[0]
    effects, residual, *_ = np.linalg.lstsq(design, added)
    assert design.shape[1] == 5
    assert residual.max() < 1e-18 < 0.5 < effects.std()


def test_subjects_share_a_time_axis_and_nothing_else():
    X, _ = make(n_subjects=3, lags=1, n_lagged_edges=0)
    wide = X.unstack("subject")["x0"]
    assert wide.index.tolist() == list(range(3000))
    assert wide.mean().std() > 0.2
    np.testing.assert_allclose(wide.corr(), np.eye(3), atol=0.08)
    np.testing.assert_allclose(wide.corrwith(wide.shift()), 0.5, atol=0.06)
    frames, _ = make_changing_network(4, 3, 5, n_subjects=2, dtype=np.float32)
    assert frames[1].index.tolist() == [(s, t) for s in ("s0", "s1") for t in range(5, 10)]
    assert (frames[1].dtypes == np.float32).all()


def test_least_squares_finds_the_listed_lags_and_the_network_of_the_innovations():
    X, truth = make_changing_network(6, 2, 20_000, lags=2, n_lagged_swaps=2, random_state=0)
    links = truth.lagged_edges()
    for t, rows in enumerate(X):
        expected = np.zeros((2, 6, 6))
        now = links[(links["start"] <= t) & (t <= links["end"])]
        expected[now["lag"] - 1, now["source"], now["target"]] = now["value"]
        past = np.hstack([rows[1:-1], rows[:-2]])
        weights = np.linalg.lstsq(past, rows[2:])[0]
        np.testing.assert_allclose(weights.reshape(2, 6, 6), expected, atol=0.04)
        precision = np.linalg.inv(np.cov((rows[2:] - past @ weights).T))
        np.testing.assert_allclose(precision, truth.to_dense()[t], atol=0.1)
        assert len(now) == 12
    assert len(truth.lagged_changes()) == 4


def test_an_autoregression_is_steady_from_its_first_row():
    options = {"n_edges": 0, "lags": 1, "n_lagged_edges": 0, "own_lag": 0.9}
    X, _ = make_event_network(400, 1, n_events=0, **options, random_state=0)
    assert X.var() == pytest.approx(1 / (1 - 0.9**2), rel=0.2)


def test_lagged_links_are_scored_by_direction_and_lag():
    truth, other = (make(lags=2, n_lagged_swaps=3, random_state=seed)[1] for seed in (0, 1))

    def items(network):
        stops = dict(zip(network.times, [*network.times[1:], 3000], strict=True))
        links = network.lagged_edges().query("source != target").itertuples()
        return {(k.source, k.target, k.lag, t) for k in links for t in range(k.start, stops[k.end])}

    scores = edge_scores(truth, other, n_rows=3000, lagged=True)
    assert 0 < scores.recall == len(items(truth) & items(other)) / (6 * 3000)
    assert scores.fpr == len(items(other) - items(truth)) / ((60 - 6) * 3000)
    assert change_scores(truth, make()[1], tolerance=0, lagged=True).mismatch == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_gap": 1001}, "need 3003 rows"),
        ({"n_factors": -1}, "n_factors"),
        ({"n_subjects": 0}, "n_subjects"),
        ({"trend": np.nan}, "trend"),
        ({"season": [24, 1]}, "season"),
        ({"season": "daily"}, "season"),
        ({"n_mean_shifts": 7}, "n_mean_shifts"),
        ({"scale_shift": 0}, "scale_shift"),
        ({"n_lagged_edges": 3}, "need lags"),
        ({"lags": 1, "n_lagged_swaps": 7}, "n_lagged_swaps"),
        ({"lags": 1, "own_lag": 1}, "stable"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)
