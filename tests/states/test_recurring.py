"""`RecurringGMRF` and ``tvmrf states``, on data whose states are known."""

import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import tvmrf
from tvmrf._cli import main
from tvmrf._network.bundle import write_bundle
from tvmrf._states.proposals import _pair_persistence, _persistence, standard
from tvmrf._states.storage import to_bundle

N = 1500
TASK = (np.arange(N) % 100 >= 60).astype(int)  # the rarer state, so its number is 1


def chain(seed=0, d=5):
    return lfilter([1, 0.4], [1], np.random.default_rng(seed).normal(size=(N, d)), axis=1)


def task_and_rest(seed=0):
    X = chain(seed)
    X[:, 4] = 0.5 * X[:, 4] + TASK * X[:, 0]
    return pd.DataFrame(X, pd.date_range("2024-01-01", periods=N, freq="min"), list("abcde"))


def fit(X, n_states="auto", **more):
    return tvmrf.RecurringGMRF(n_states, n_jobs=1).fit(X, **more)


def slow(values, *slopes):
    return lfilter([1], [1, *(-slope for slope in slopes)], values, axis=0)


@pytest.fixture(scope="module")
def model():
    return fit(task_and_rest())


def test_states_that_differ_in_a_link(model):
    assert model.n_states_ == 2
    assert np.mean(model.labels_ == TASK) > 0.95
    assert model.transition_matrix_.diagonal() == pytest.approx([59 / 60, 39 / 40], abs=0.01)
    first = model.differences().iloc[0]
    assert (first["source"], first["target"], first[0]) == ("a", "e", 0)
    assert "a and e are linked" in model.summary()
    for state in (0, 1):
        rows = task_and_rest()[state == TASK]
        found = np.linalg.inv(model.network(state).precision(0).toarray())
        np.testing.assert_allclose(found, rows.cov(), atol=0.25)
    assert model.network(1).partial_correlation(0)[0, 4] == pytest.approx(first[1])


@pytest.mark.parametrize(
    ("kind", "words"),
    [("level", "column 2 is higher"), ("scale", "column 2 swings"), ("memory", "2 is smoother")],
)
def test_states_that_differ_in_one_variable(kind, words):
    X = np.random.default_rng(1).normal(size=(N, 4))
    changed = {"level": X[:, 2] + 8, "scale": 3 * X[:, 2], "memory": 0.44 * slow(X[:, 2], 0.9)}
    X[:, 2] = np.where(TASK, changed[kind], X[:, 2])
    found = fit(X)
    assert np.mean(found.labels_ == TASK) > 0.93
    assert words in found.summary().split("State 1")[1]
    np.testing.assert_allclose(found.means_.loc[1], X[found.labels_ == 1].mean(axis=0))


def test_three_states_are_counted():
    state = np.arange(2 * N) // 75 % 3
    X = np.random.default_rng(2).normal(size=(2 * N, 6))
    for k in range(3):
        X[:, 2 * k] = np.where(state == k, 0.8 * X[:, 2 * k + 1] + 0.6 * X[:, 2 * k], X[:, 2 * k])
    found = fit(X)
    assert found.n_states_ == 3
    assert adjusted_rand_score(state, found.labels_) > 0.85
    assert (np.diff(np.bincount(found.labels_)) <= 0).all()
    assert sorted(found.differences()["source"]) == [0, 2, 4]


@pytest.mark.filterwarnings("ignore:.*wild cell:tvmrf.DataWarning")
@pytest.mark.parametrize("flaw", ["outages", "heavy rows", "holes"])
def test_faint_states_are_counted_in_flawed_rows(flaw):
    """Each of three states has two links of its own, among series that are all linked."""
    rng, state = np.random.default_rng(0), np.arange(2 * N) // 75 % 3
    X = lfilter([1, 0.6], [1], rng.normal(size=(2 * N, 16)), axis=1)
    for k in range(6):
        X[:, k + 8] += 0.45 * X[:, k] * (state == k % 3)
    if flaw == "outages":
        for k, start in enumerate(rng.integers(2 * N - 500, size=8)):
            X[start : start + 500, 2 * k] = np.nan
    elif flaw == "holes":
        X[rng.random(X.shape) < 0.25] = np.nan
    else:
        X /= np.sqrt(rng.chisquare(3, (2 * N, 1)))
    found = fit(X)
    assert found.n_states_ == 3
    assert adjusted_rand_score(state, found.labels_) > 0.6


STEADY = {
    "heavy rows": lambda X: X / np.sqrt(np.random.default_rng(9).chisquare(3, (N, 1))),
    "skewed": np.exp,
    "smooth and skewed": lambda X: np.exp(0.4 * slow(X, 0.9)),
    "memory": lambda X: slow(X, 0.99),
    "narrow band": lambda X: slow(X, 1.8, -0.95),
    "slow factor": lambda X: X + slow(chain(9)[:, :1], 0.98) / 5,
    "switches": lambda X: slow(X, 0.9) > [0, 1, 2, 3, 4],
}


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@pytest.mark.parametrize("kind", STEADY)
def test_a_steady_series_has_one_state(kind):
    found = fit(STEADY[kind](chain(3)))
    assert found.n_states_ == 1
    assert found.differences().empty and len(found.visits()) == 1


def test_holes_dead_columns_and_counts_do_no_harm():
    rng, X = np.random.default_rng(4), task_and_rest()
    X = X.mask(rng.random(X.shape) < 0.1).assign(dead=1.0, empty=np.nan, count=rng.poisson(1, N))
    X.iloc[700, 1] = 1e6
    kept = X.copy()
    with pytest.warns(tvmrf.DataWarning) as caught:
        found = fit(X)
    assert any("wild" in str(each.message) for each in caught)
    assert np.mean(found.labels_ == TASK) > 0.93
    np.testing.assert_array_equal(found.predict(X), found.labels_)
    pd.testing.assert_frame_equal(X, kept)


@pytest.mark.parametrize("columns", [[1], [0, 1, 2, 3, 4]], ids=["one sensor", "all"])
@pytest.mark.parametrize("seed", range(2))
def test_an_outage_hides_no_state(columns, seed):
    X, is_out = task_and_rest(seed), np.arange(N) // 300 == 2
    X.iloc[is_out, columns] = np.nan
    found = fit(X)
    assert found.n_states_ == 2
    assert np.mean((found.labels_ == TASK)[~is_out]) > 0.95


def test_the_scan_of_pairs_skips_holes_as_the_terms_do():
    u = chain(d=4).astype(np.float32)
    u[200:500, 1] = u[900:1000] = 0
    i, j = np.triu_indices(4, 1)
    expected = _persistence(standard(u[:, i] * u[:, j]))
    np.testing.assert_allclose(_pair_persistence(u)[i, j], expected, atol=1e-3)
    assert expected.max() < 3


@pytest.mark.parametrize("seed", [1, 2])
def test_a_faint_link_that_comes_and_goes(seed):
    task = np.arange(3000) // 30 % 2
    X = lfilter([1, 0.4], [1], np.random.default_rng(seed).normal(size=(3000, 8)), axis=1)
    X[:, 5] += 0.7 * X[:, 0] * task
    first = fit(X).differences().iloc[0]
    assert (first["source"], first["target"]) == (0, 5)


def test_totals_and_copies_are_left_out(model):
    X = task_and_rest()
    X = X.assign(total=(X["a"] + 2 * X["c"]).round(3), copy=32 + 1.8 * X["e"])
    with pytest.warns(tvmrf.DataWarning, match="left out: 'total', 'copy'"):
        found = fit(X)
    assert np.mean(found.labels_ == model.labels_) > 0.99
    np.testing.assert_array_equal(found.predict(X), found.labels_)
    np.testing.assert_allclose(found.means_.loc[1], X[found.labels_ == 1].mean())


def test_a_shared_jump_makes_no_total():
    found = fit(chain() + 1e4 * TASK[:, None])
    assert "left out" not in found.summary()
    np.testing.assert_array_equal(found.labels_, TASK)


def test_a_machine_that_rests_at_zero():
    found = fit((chain() + 6) * TASK[:, None])
    np.testing.assert_array_equal(found.labels_, TASK)


def test_subjects_gaps_and_shuffled_rows():
    state = np.concatenate([TASK[:1000], 1 - TASK[:500] * (np.arange(500) < 300)])
    X = pd.DataFrame(chain(5), columns=list("abcde")).assign(who=np.repeat(["p", "q"], [1000, 500]))
    X["a"] += 5 * state + 20 * (X["who"] == "q")
    minutes = np.concatenate([np.arange(1000) + 500 * (np.arange(1000) >= 30), np.arange(500)])
    X.index = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min")
    order = np.random.default_rng(0).permutation(N)
    found = fit(X.iloc[order], subjects="who")
    assert found.n_states_ == 2
    assert adjusted_rand_score(state[order], found.labels_) > 0.98
    visits = found.visits()
    assert visits["n_rows"][:2].tolist() == [30, 30]  # one stay, cut by the gap
    assert (visits["end"] - visits["start"] == pd.to_timedelta(visits["n_rows"] - 1, "min")).all()
    shares = pd.crosstab(X["who"].to_numpy()[order], found.labels_, normalize="index")
    occupancy = found.occupancy()
    np.testing.assert_allclose(occupancy["share"], shares.to_numpy().ravel())
    lengths = visits.groupby(["subject", "state"])["n_rows"].mean()
    np.testing.assert_allclose(occupancy["mean_visit"], lengths)
    stranger = X[X["who"] == "q"].assign(who="r", a=lambda rows: rows["a"] - 70)
    assert adjusted_rand_score(state[1000:], found.predict(stranger)) > 0.95


def test_no_visit_runs_from_one_recording_to_the_next():
    found = fit([chain(0)[:100], chain(1)[:150]])
    assert found.visits()["n_rows"].tolist() == [100, 150]


def test_new_rows(model):
    X = task_and_rest(7)
    probabilities = model.predict_proba(X)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(model.predict_proba(X[list("edcba")]), probabilities)
    assert np.mean(model.predict(X) == TASK) > 0.95
    assert model.predict(X[:1]).shape == (1,)
    alone = fit(task_and_rest(), 1)
    assert model.score(X) > alone.score(X) + 0.1


def test_the_score_is_a_density_in_the_units_of_the_data():
    X = 7 * chain() + 100
    expected = stats.multivariate_normal(X.mean(axis=0), np.cov(X.T)).logpdf(X).mean()
    assert fit(X, 1).score(X) == pytest.approx(expected, abs=0.02)
    with pytest.warns(tvmrf.DataWarning, match="logarithms were fitted"):
        found = fit(np.exp(X / 7), 1).score(np.exp(X / 7))
    assert found == pytest.approx(expected + 5 * (np.log(7) - X.mean() / 7), abs=0.02)


def test_units_and_runs_change_nothing(model):
    np.testing.assert_array_equal(clone(model).fit_predict(task_and_rest()), model.labels_)
    assert np.mean(fit(1e9 - 1e3 * task_and_rest()).labels_ == model.labels_) > 0.995


def test_saved_and_pickled(model, tmp_path):
    model.save(tmp_path / "states.npz")
    assert b"_states." not in pickle.dumps(model)
    for copy in (tvmrf.load(tmp_path / "states.npz"), pickle.loads(pickle.dumps(model))):
        assert (copy.summary(), copy.get_params()) == (model.summary(), model.get_params())
        pd.testing.assert_frame_equal(copy.visits(), model.visits())
        pd.testing.assert_frame_equal(copy.differences(), model.differences())
        X = task_and_rest(8)
        np.testing.assert_allclose(copy.predict_proba(X), model.predict_proba(X))
        assert copy.score(X) == pytest.approx(model.score(X))
    bundle = to_bundle(model._found, {})
    write_bundle(replace(bundle, arrays=bundle.arrays | {"labels": TASK + 5}), tmp_path / "bad.npz")
    with pytest.raises(ValueError, match="damaged"):
        tvmrf.load(tmp_path / "bad.npz")


def test_the_plot_and_the_report(model, tmp_path):
    plt.switch_backend("agg")
    figure = tvmrf.plot.states(model)
    ribbon = figure.axes[0].images[0].get_array()[0]
    np.testing.assert_array_equal((ribbon != ribbon[0]).any(axis=1), model.labels_ != 0)
    assert "a – e" in [label.get_text() for label in figure.axes[-1].get_yticklabels()]
    plt.close(figure)
    model.report(tmp_path / "page.html")
    assert "2 states in 5 variables" in (tmp_path / "page.html").read_text("utf-8")


def test_clear_errors(model):
    X = task_and_rest()
    for call, words in [
        (lambda: fit(X[:100], 6), "more than 100 rows can bear"),
        (lambda: fit(X, 2.5), "whole number"),
        (lambda: fit(X[:2]), "too few rows"),
        (lambda: fit(X * 0), "constant or missing"),
        (lambda: fit(X.assign(c=np.inf)), "'c' holds infinity"),
        (lambda: model.predict(X.rename(columns={"a": "z"})), "lacks 'a' and adds 'z'"),
        (lambda: model.predict(np.zeros((9, 4))), "expecting 5 features"),
        (lambda: model.network(2), "no state 2"),
        (lambda: model.differences(2), "between 0 and 1"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(NotFittedError):
        tvmrf.RecurringGMRF().visits()


def test_the_command(model, tmp_path, capsys):
    task_and_rest().to_csv(tmp_path / "rows.csv", index_label="time")
    assert not main(["states", str(tmp_path / "rows.csv"), "--out", str(tmp_path / "out")])
    assert "a and e are linked" in capsys.readouterr().out
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "out/labels.csv")["state"], model.labels_)
    assert tvmrf.load(tmp_path / "out/states.npz").n_states_ == 2
    assert main(["states", str(tmp_path / "rows.csv"), "--n-states", "500"]) == 1
    assert "--n-states 500 is more than" in capsys.readouterr().err


def test_an_angle_is_not_cut_at_north(tmp_path):
    wind = 8 * slow(np.random.default_rng(6).normal(size=N), 0.95) + 25 * TASK
    X = task_and_rest().assign(wind=wind % 360, e=lambda rows: rows["e"].round())
    found = tvmrf.RecurringGMRF(types={"e": "continuous"}, n_jobs=1).fit(X)
    assert found.types_[["e", "wind"]].tolist() == ["continuous", "angle"]
    assert np.mean(found.labels_ == TASK) > 0.95
    expected = [wind[found.labels_ == state].mean() for state in (0, 1)]
    np.testing.assert_allclose(found.means_["wind"] % 360, np.mod(expected, 360))
    found.save(tmp_path / "states.npz")
    copy = tvmrf.load(tmp_path / "states.npz")
    assert copy.types == found.types
    np.testing.assert_array_equal(copy.predict(X), found.labels_)


def test_a_memory_does_not_swallow_the_steps_of_a_rough_series():
    """Two postures at rest, and a rhythm."""
    rng, state = np.random.default_rng(7), np.arange(2 * N) // 250 % 3
    rhythm = slow(rng.normal(size=(2 * N, 3)), 1.8, -0.9) / 7
    rest = 0.003 * slow(rng.normal(size=(2 * N, 3)), 0.98) + 2.0 * (state == 1)[:, None]
    assert adjusted_rand_score(state, fit(rest + rhythm * (state == 2)[:, None]).labels_) > 0.9


@pytest.mark.parametrize("recurs", [True, False])
def test_events_that_lead_back_point_to_states(recurs):
    X, period = chain(8), np.arange(N) // 150
    if recurs:
        X[:, :2] += 3 * (period % 2)[:, None]
    else:  # Each variable has one episode of its own.
        X += 3 * (period[:, None] == 2 * np.arange(5) + 1)
    network = tvmrf.PenalizedGMRF(n_jobs=1).fit(X).network_
    assert len(network.events()) == 9
    assert ("RecurringGMRF" in str(network.summary())) == recurs


def test_subjects_with_scales_of_their_own_are_no_states():
    rng, who = np.random.default_rng(9), np.arange(N) // 300
    state = np.where(who == 0, np.arange(N) % 100 >= 15, TASK)  # The first is mostly at the task.
    X = chain(9) * np.where(state, 2.0, 1.0)[:, None] * rng.lognormal(0, 0.4, (5, 5))[who]
    found = fit(X[:1200], subjects=who[:1200])
    assert found.n_states_ == 2
    assert adjusted_rand_score(state[:1200], found.labels_) > 0.9
    assert (
        adjusted_rand_score(state[1200:], found.predict(3 * X[1200:], subjects=who[1200:])) > 0.85
    )


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@parametrize_with_checks([tvmrf.RecurringGMRF(n_jobs=1)])
def test_estimator_checks(estimator, check):
    check(estimator)
