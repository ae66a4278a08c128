"""When exactly, which variables, and how sure."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tvmrf import ConstrainedGMRF, ElementaryL1GMRF
from tvmrf.datasets import make_changing_network, make_event_network
from tvmrf.metrics import change_scores, edge_scores, event_scores


def clear_events(model):
    return model.network_.events().query("p_value <= 0.01")


@pytest.fixture(scope="module")
def fits(fit):
    """Series with four events each, as (truth, model)."""
    drawn = (make_event_network(n_edges=100, n_swaps=10, random_state=s) for s in range(1000, 1005))
    return [(truth, fit(X)) for X, truth in drawn]


def test_time_is_cut_to_the_row(fits):
    scores = [event_scores(truth, clear_events(model), 50) for truth, model in fits]
    assert np.mean([score.f1 for score in scores]) > 0.88
    assert np.median(np.abs(np.concatenate([score.errors for score in scores]))) <= 4
    for truth, model in fits:
        assert set(model.network_.events()["time"]) <= set(model.times_)
        assert edge_scores(truth, model.network_, n_rows=5000).f1 > 0.93
    assert np.mean([change_scores(t, m.network_, tolerance=50).f1 for t, m in fits]) > 0.68


def test_intervals_are_short_and_hold_the_true_row(fits):
    held, widths = [], []
    for truth, model in fits:
        events = clear_events(model)
        held += [
            ((events["earliest"] <= t) & (t <= events["latest"])).any() for t in truth.times[1:]
        ]
        widths += (events["latest"] - events["earliest"]).tolist()
    assert np.mean(held) >= 0.8
    assert np.median(widths) < 50


def test_events_name_the_variables_whose_links_changed(fits):
    right = []
    for truth, model in fits:
        changes = truth.changes()
        for event in clear_events(model).itertuples():
            near = changes[(changes["time"] - event.time).abs() <= 50]
            right += np.isin(event.variables, near[["source", "target"]]).tolist()
    assert len(right) > 100 and np.mean(right) > 0.9


def test_the_variable_with_the_largest_part_comes_first(fit, rng):
    X = rng.standard_normal((3000, 10))
    X[1500:, [1, 4, 8]] = 0.9 * X[1500:, [1, 4, 8]] + 0.45 * X[1500:, [6]]
    [variables] = clear_events(fit(X))["variables"]
    assert variables[0] == 6 and set(variables) == {1, 4, 6, 8}


def test_the_table_of_variables_counts_the_other_tables(fits):
    network = fits[0][1].network_
    table, links = network.variables(), network.to_dense() != 0
    ends = Counter(network.changes()[["source", "target"]].to_numpy().ravel())
    assert table["changes"].tolist() == [ends[k] for k in range(50)]
    assert network.variables(1)["degree"].tolist() == (links[1].sum(axis=0) - 1).tolist()
    assert table["shifts"].sum() == len(network.shifts())


def test_the_summary_leads_with_the_events_and_counts_the_false_changes(fits):
    network = fits[0][1].network_
    summary, doubt = network.summary(), 1 - network.changes()["probability"]
    assert summary.split("\n\n")[1].startswith("Events")
    assert f"Expected to be false: {doubt.sum():.1f} of the {len(doubt)} listed" in summary


def test_changes_and_shifts_on_one_date_are_one_event(fit):
    X, truth = make_event_network(
        20, 3000, n_events=2, n_swaps=6, n_mean_shifts=2, n_scale_shifts=1, random_state=1000
    )
    events = clear_events(fit(X))
    np.testing.assert_allclose(events["time"], truth.times[1:], atol=5)
    assert (events["n_changes"] >= 6).all() and (events["n_shifts"] >= 3).all()


def test_fewer_rows_between_events_than_variables(fit):
    X, truth = make_event_network(
        400, 1200, n_events=2, min_gap=390, n_edges=500, n_swaps=30, random_state=1000
    )
    np.testing.assert_allclose(clear_events(fit(X[20:-20]))["time"], truth.times[1:] - 20, atol=10)


def one_link(weights, chain, rng):
    """A steady chain, and two more columns whose correlation is `weights`."""
    a, b = rng.standard_normal((2, len(weights)))
    return np.c_[a, weights * a + np.sqrt(1 - weights**2) * b, chain(len(weights), 10)]


def test_a_lone_change_has_its_own_date_and_a_gradual_one_a_wide_interval(fit, chain, rng, pairs):
    rows = np.arange(6000)
    sudden = fit(one_link(0.6 * (rows >= 2345), chain, rng)).network_.changes()
    assert pairs(sudden) == {(0, 1)}
    [change] = sudden.itertuples()
    assert change.earliest <= 2345 <= change.latest < change.earliest + 120
    gradual = fit(one_link(0.6 * np.clip(rows / 2000 - 1, 0, 1), chain, rng)).network_.changes()
    assert pairs(gradual) == {(0, 1)} and gradual["time"].between(2000, 4000).all()
    assert (gradual["latest"] - gradual["earliest"]).min() > 3 * (change.latest - change.earliest)


def test_given_periods_stay_as_given(fit, chain, rng):
    days = pd.date_range("2015-01-01", "2020-12-31")
    X = pd.DataFrame(one_link(0.6 * (days >= "2018-01-20"), chain, rng), days)
    model = fit(X, period="YE")
    assert model.times_.year.tolist() == list(range(2015, 2021))
    assert clear_events(model)["time"].tolist() == [model.times_[3]]


@pytest.mark.parametrize("noise", ["gaussian", "t5", "autocorrelated"])
def test_steady_series_seldom_have_an_event(noise, fit, chain, rng):
    n_alarms = 0
    for _ in range(20):
        X = chain(1500, 8)
        if noise == "t5":
            X /= np.sqrt(rng.chisquare(5, (1500, 1)) / 5)
        if noise == "autocorrelated":
            X = lfilter([1], [1, -0.6], X, axis=0)
        n_alarms += (fit(X, warns=...).network_.events()["p_value"] <= 0.05).any()
    assert n_alarms <= 3  # which a rate of 5% passes 98 times in 100


def test_probabilities_are_calibrated_and_fdr_holds_the_false_share(fit):
    keys, listed, kept, links = ["time", "source", "target"], [], [], []
    for seed in range(1000, 1006):
        X, truth = make_changing_network(50, 10, 200, random_state=seed)
        network, true = fit(X).network_, truth.changes().set_index(keys).index
        for tables, fdr in [(listed, None), (kept, 0.1)]:
            table = network.changes(fdr=fdr).set_index(keys)
            tables.append(table.assign(is_true=table.index.isin(true)))
        table = network.edges(4, fdr=0.02)
        links.append(truth.to_dense()[4, table["source"], table["target"]] != 0)
    listed, kept = pd.concat(listed), pd.concat(kept)
    assert listed["probability"].mean() == pytest.approx(listed["is_true"].mean(), abs=0.08)
    assert 50 < len(kept) < len(listed) and kept["is_true"].mean() > 0.85
    assert np.concatenate(links).mean() > 0.965


@pytest.mark.parametrize("estimator", [ConstrainedGMRF, ElementaryL1GMRF])
def test_the_papers_estimators_count_their_events_and_claim_no_probability(estimator):
    X, _ = make_changing_network(10, 3, 1500, n_swaps=3, random_state=1000)
    network = estimator().fit(X).network_
    events, counts = network.events(), network.change_counts()["total"]
    assert events["n_changes"].tolist() == counts[counts > 0].tolist() != []
    assert events["p_value"].isna().all() and network.changes()["probability"].isna().all()
    assert network.variables()["changes"].sum() == 2 * counts.sum()
    assert network.shifts().empty
    with pytest.raises(ValueError, match="probabilit"):
        network.changes(fdr=0.1)


def test_the_learnt_penalties_can_be_given_again(fit, chain, rng, pairs):
    X = one_link(0.6 * (np.arange(2400) >= 1100), chain, rng)
    model = fit(X)
    again = fit(X, edge_penalty=model.edge_penalty_, change_penalty=model.change_penalty_)
    assert again.times_.equals(model.times_) and pairs(again.network_.changes()) == {(0, 1)}
