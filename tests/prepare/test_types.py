"""Types of column: what each is taken for, and that none makes a false link or event."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import tvmrf
from tvmrf._evidence.hidden import Cuts, uncut
from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.readings import N_TERMS, Readings

RARE = "one value in nearly all rows"


def neighbours(d):
    return {(k, k + 1) for k in range(d - 1)}


def hermite(values):
    return Readings.of(np.asarray(values, float), None).hermite()


def assert_quiet(network):
    assert network.events().empty and network.shifts().empty and network.anomalies().empty


@pytest.fixture
def plant(rng):
    z = rng.standard_normal((7, 800))
    return pd.DataFrame(
        {
            "flow": z[0],
            "rounded": np.round(50 + 8 * z[1]),
            "valve": np.where(z[2] > 0.3, 5.0, 2.0),
            "rating": np.clip(np.round(z[3]), -2, 2) + 3,
            "faults": stats.poisson.ppf(stats.norm.cdf(z[4]), 3.5),
            "wind": (25 * z[5]) % 360,
            "percent": 100 * stats.norm.cdf(z[6]),
        }
    )


def test_types_are_recognised_listed_and_saved(fit, plant, tmp_path):
    model = fit(plant)
    expected = dict.fromkeys(plant, "continuous")
    expected |= {"valve": "binary", "rating": "ordinal", "faults": "count", "wind": "angle"}
    assert model.types_.to_dict() == expected
    model.network_.save(tmp_path / "network.npz")
    summary = tvmrf.load(tmp_path / "network.npz").summary()
    assert "Taken as binary: valve." in summary and "Taken as angle: wind." in summary


def test_a_code_for_no_answer_is_no_level(fit, chain, rng, pairs):
    X = np.clip(np.round(chain(2000, 5)), -1, 3) + 2
    X[:, 0] = X[:, 0] > 2
    model = fit(np.where(rng.random(X.shape) < 0.1, 99, X), warns=["wild cells"])
    assert model.types_.tolist() == ["binary"] + 4 * ["ordinal"]
    assert pairs(model) >= neighbours(5)
    links = model.network_.edges()
    truth = 0.35 * (links["target"] == links["source"] + 1)
    np.testing.assert_allclose(links["partial_correlation"], truth, atol=0.12)


def test_continuous_columns_are_fitted_as_if_there_were_no_types(fit, chain, monkeypatch):
    X = np.round(60 + 5 * chain(1000, 5))
    model = fit(X)
    monkeypatch.setattr("tvmrf._prepare.types._suspects", lambda sample: np.zeros(0, int))
    np.testing.assert_array_equal(model.covariance(0), fit(X).covariance(0))


def test_given_types_overrule_the_values(fit, plant):
    types = fit(plant, types={"rating": "continuous", "rounded": "count"}).types_
    assert types[["rating", "rounded", "valve"]].tolist() == ["continuous", "count", "binary"]


@pytest.mark.parametrize(
    ("types", "message"),
    [
        ("binary", "must be 'auto' or a dict"),
        ({"rain": "count"}, "names 'rain', which is no variable"),
        ({"flow": "liquid"}, "Choose from continuous, binary"),
        ({"rating": "binary"}, "has 5 values. Call it 'ordinal'"),
    ],
)
def test_bad_types_are_refused(types, message, plant):
    with pytest.raises(ValueError, match=message):
        tvmrf.PenalizedGMRF(types=types).fit(plant)


@pytest.mark.parametrize("correlation", [-0.4, 0.2, 0.85])
def test_two_switches_give_their_tetrachoric_correlation(correlation):
    shares = np.array([0.2, 0.35])
    normal = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    both = normal.cdf(stats.norm.ppf(shares))
    seen = (both - shares.prod()) / np.sqrt(np.prod(shares * (1 - shares)))
    terms = np.array([hermite(np.arange(1000) < 1000 * share) for share in shares])
    hidden = Cuts(terms, np.array([0]), np.array([1])).uncover(np.array([[seen]]))[0]
    assert hidden.item() == pytest.approx(correlation, abs=0.01)


def test_the_whole_network_of_cut_rows_gives_the_hidden_one(chain):
    hidden = chain(400_000, 4, 0.42)
    X = np.c_[hidden[:, 0], hidden[:, 1] > 1, np.clip(hidden[:, 2].round(), 0, 3), hidden[:, 3] < 0]
    i, j = np.triu_indices(4, 1)

    def partial(rows):
        precision = np.linalg.inv(np.cov(rows.T))
        return -precision[i, j] / np.sqrt(precision[i, i] * precision[j, j])

    terms = np.array([np.eye(N_TERMS)[0], *map(hermite, X.T[1:])])
    truth = partial(hidden * [1, 1, 1, -1])
    assert np.abs(partial(X) - truth).max() > 0.1
    found = Cuts(terms, i, j).uncover(partial(X)[None])[0][0]
    np.testing.assert_allclose(found, truth, atol=0.015)


@pytest.mark.parametrize("strength", [0.35, -0.35])
@pytest.mark.parametrize("marginals", ["gaussian", "rank"])
def test_links_of_all_types_have_the_hidden_strength(strength, marginals, fit, chain, pairs):
    X = chain(5000, 12, strength)
    X[:, 0::4] = X[:, 0::4] > 1
    X[:, 1::4] = np.clip(np.round(X[:, 1::4]), 0, 3)
    X[:, 2::4] = np.floor(np.exp(0.8 * X[:, 2::4]))
    model = fit(X, marginals=marginals)
    # One far pair of the 55 may pass by chance, but not the two neighbours of a cut column.
    false = pairs(model) - neighbours(12)
    assert len(false) <= 1 and all(b - a > 2 for a, b in false)
    found = model.network_.edges().query("target == source + 1")["partial_correlation"]
    assert len(found) == 11
    assert found.mean() == pytest.approx(strength, abs=0.025)
    np.testing.assert_allclose(found, strength, atol=0.09)
    assert_quiet(model.network_)


def test_strongly_linked_switches_keep_their_variance(fit, chain):
    X = 1.0 * (chain(4000, 6, 0.45) > 1.2)
    np.testing.assert_allclose(np.diag(fit(X).covariance(0)), X.var(axis=0), rtol=0.02)


def test_links_are_alike_where_the_network_is_too_large_to_invert(fit, chain, monkeypatch):
    monkeypatch.setattr("tvmrf._evidence.hidden._MOST_WORK", 0)
    links = fit(1.0 * (chain(3000, 8, 0.25) > 0.5)).network_.edges()
    found = links["partial_correlation"][links["target"] == links["source"] + 1]
    assert len(found) == 7 and found.mean() == pytest.approx(0.25, abs=0.03)


def test_a_link_between_switches_changes(fit, rng):
    X = rng.standard_normal((4000, 8))
    X[2000:, 1] = 0.6 * X[2000:, 0] + 0.8 * X[2000:, 1]
    network = fit(1.0 * (X > 0.4)).network_
    (change,) = network.changes().itertuples()
    assert (change.source, change.target) == (0, 1) and abs(change.time - 2000) < 100
    assert network.edges()["partial_correlation"].item() == pytest.approx(0.6, abs=0.08)


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_runs_of_one_value_are_no_events(memory, fit, chain):
    hidden = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], chain(3000, 8), axis=0)
    assert_quiet(fit(1.0 * (hidden > np.linspace(0, 1, 8))).network_)


def test_a_switch_that_is_on_more_often_is_an_event(fit, chain):
    X = chain(2400, 6)
    X[1300:, 5] += 0.8
    shifts = fit(1.0 * (X > 0.8)).network_.shifts()
    assert shifts[["variable", "kind"]].to_numpy().tolist() == [[5, "mean"]]
    assert abs(shifts["time"].item() - 1300) < 40


def test_columns_that_are_mostly_zero_keep_their_variance(fit, chain, rng, pairs):
    rain = (rng.random((3000, 4)) < 0.04) * rng.exponential(3, (3000, 4))
    model = fit(np.c_[chain(3000, 8), rain], warns=[RARE])
    assert pairs(model) == neighbours(8)
    assert_quiet(model.network_)
    np.testing.assert_allclose(np.diag(model.covariance(0))[8:], rain.var(axis=0), rtol=0.1)


def test_weekly_returns_among_daily_ones_keep_their_variance(fit, rng):
    X = rng.standard_normal((2500, 6))
    X[:, 5] = np.diff(np.cumsum(X[:, 5])[np.arange(2500) // 5 * 5], prepend=0)
    assert fit(X).covariance(0)[5, 5] == pytest.approx(X[:, 5].var(), rel=0.1)


def test_a_held_reading_shifts_only_where_its_readings_do(fit, chain, rng):
    X = chain(3000, 5)
    X[1500:, 0] += 4
    is_read = rng.random(3000) < 0.05
    X[:, 0] = pd.Series(X[:, 0]).where(is_read).ffill().bfill()
    shifts = fit(X, warns=...).network_.shifts()
    assert shifts[["variable", "kind"]].to_numpy().tolist() == [[0, "mean"]]
    assert abs(shifts["time"].item() - 1500) < 80


def test_a_slow_switch_is_named_and_works_as_a_covariate(fit, chain, pairs):
    X, on = chain(3000, 6), np.arange(3000) // 430 % 2
    X[:, 0] += 3 * on
    fit(np.c_[X, on], warns=["on or off for long stretches: 6.*covariates"])
    model = fit(X, covariates=on)
    assert pairs(model) == neighbours(6)
    assert_quiet(model.network_)


@pytest.mark.parametrize(("start", "circle"), [(0, 360), (-np.pi, 2 * np.pi)])
def test_an_angle_is_fitted_and_scored_as_if_it_did_not_wrap(start, circle, fit, chain, pairs):
    X = chain(2000, 5)
    X[:, 0] = start + circle * (0.02 + 0.07 * X[:, 0])
    turned = X.copy()
    turned[:, 0] = start + (X[:, 0] - start) % circle
    plain, model = fit(X), fit(turned)
    assert model.types_[0] == "angle" and pairs(model) == neighbours(5)
    np.testing.assert_allclose(model.covariance(0), plain.covariance(0), rtol=1e-3)
    assert model.score(turned) == pytest.approx(plain.score(X), rel=1e-4)


def test_an_angle_that_goes_all_the_way_round_is_named(fit, chain):
    X = chain(2000, 4)
    X[:, 0] = np.cumsum(20 * X[:, 0]) % 360
    with pytest.warns(tvmrf.DataWarning, match="all the way round.*: 0. Replace each by its sine"):
        tvmrf.PenalizedGMRF().fit(X)


def test_compare_gives_the_hidden_strength_too(chain):
    X = chain(4000, 6)
    X[:, :3] = X[:, :3] > 0.5
    X[:, 5] = (20 * X[:, 5]) % 360
    result = tvmrf.compare(X, np.arange(4000) % 2, types={0: "ordinal"})
    links = result.network(0).edges().query("target == source + 1")
    assert len(links) == 5
    np.testing.assert_allclose(links["partial_correlation"], 0.35, atol=0.08)
    assert "Taken as ordinal: column 0." in result.summary().replace("\n", " ")


def test_links_of_continuous_columns_pass_unchanged_though_the_draft_is_not_definite():
    """Near copies often have a draft beyond a partial correlation of one."""
    i, j, estimates = np.array([0, 1]), np.array([1, 2]), np.array([[-5.0, 0.3], [-5.5, 0.2]])
    diagonal = np.tile([600.0, 600.0, 1.0], (2, 1))
    evidence = PairEvidence(i, j, estimates, np.full((2, 2), 0.1), np.ones(2), diagonal)
    found = uncut(evidence, estimates, np.eye(4)[[0, 0, 0]])
    np.testing.assert_allclose(found.estimates, estimates)
    np.testing.assert_allclose(found.diagonal, diagonal)
