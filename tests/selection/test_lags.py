"""Lagged links are directed, and the undirected network is that of the innovations."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import tvmrf
from tvmrf.datasets import make_changing_network
from tvmrf.metrics import change_scores, edge_scores


def slopes(table):
    return {(row.source, row.target, row.lag): row.value for row in table.itertuples()}


@pytest.mark.parametrize("d", [40, 80])
def test_a_vector_autoregression(d, fit):
    X, truth = make_changing_network(
        d, 6, 500, n_edges=3 * d // 2, n_swaps=5, graph="mixed", lags=1, random_state=1000
    )
    network = fit(X, lags=1).network_
    assert edge_scores(truth, network).f1 > 0.94
    assert change_scores(truth, network).f1 > 0.7
    assert edge_scores(truth, network, lagged=True).f1 > 0.95


@pytest.fixture
def led(rng):
    """Column "a" leads "b" by one row and "c" by two."""
    a, b, c = rng.standard_normal((3, 3002))
    columns = {"a": a[2:], "b": 100 * (b[2:] + 0.6 * a[1:-1]), "c": 5 + c[2:] - 0.4 * a[:-2]}
    return pd.DataFrame(columns)


def test_lagged_links_have_a_direction_a_lag_and_the_datas_units(led, fit, tmp_path):
    network = fit(led, lags=2).network_
    expected = {("a", "b", 1): 60, ("a", "c", 2): -0.4}
    assert slopes(network.lagged_edges()) == pytest.approx(expected, rel=0.15)
    assert network.edges().empty and network.lagged_changes().empty
    assert "2 lagged links" in network.summary()
    network.save(tmp_path / "network.npz")
    assert tvmrf.load(tmp_path / "network.npz").lagged_edges().equals(network.lagged_edges())
    assert fit(led).network_.lagged_edges().empty


def test_rows_are_scored_by_their_innovations(led, fit):
    model = fit(led, lags=2, period=3000)
    left = led - led.mean()
    for (source, target, lag), slope in slopes(model.network_.lagged_edges()).items():
        left[target] -= slope * left[source].shift(lag, fill_value=0)
    expected = multivariate_normal(cov=model.covariance(0)).logpdf(left)
    np.testing.assert_allclose(model.score_samples(led), expected, rtol=1e-5)
    np.testing.assert_allclose(np.diagonal(model.covariance(0)), [1, 1e4, 1], rtol=0.1)


@pytest.mark.parametrize("period", [500, "auto"])
def test_a_lagged_link_may_change(period, fit, rng):
    X = rng.standard_normal((4000, 6))
    X[2000:, 4] = 0.8 * X[2000:, 4] + 0.6 * X[1999:-1, 1]
    network = fit(X, lags=1, period=period).network_
    [change] = network.lagged_changes().itertuples()
    assert (change.source, change.target, change.lag, change.change) == (1, 4, 1, "added")
    assert change.time == pytest.approx(2000, abs=40)
    assert network.changes().empty
    assert {1, 4} <= set(network.events().nlargest(1, "strength")["variables"].item())


def test_no_lag_crosses_a_gap_or_a_subject(fit, rng):
    """Each burst of five rows starts with a large echo of the one before, which is no lag."""
    X = rng.standard_normal((400, 5, 4))
    X[1:, 0, 1] = 2 * X[:-1, -1, 0]
    X[:, 1:, 3] += 0.6 * X[:, :-1, 2]
    X, burst = X.reshape(-1, 4), np.repeat(range(400), 5)
    hours = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(2000) + 50 * burst, "h")

    def links(data, **given):
        return set(
            slopes(fit(data, lags=1, period=2000, warns=..., **given).network_.lagged_edges())
        )

    assert (0, 1, 1) in links(X)
    assert links(pd.DataFrame(X, hours)) == {(2, 3, 1)}
    assert (0, 1, 1) not in links(
        pd.DataFrame(X, hours[0] + pd.to_timedelta(range(2000), "h")), subjects=burst
    )


def test_each_subject_follows_their_own_past(led, fit):
    led.index = pd.MultiIndex.from_product([range(10), pd.date_range("2020", periods=300)])
    found = slopes(fit(led.sort_index(level=1), lags=2).network_.lagged_edges())
    assert found == pytest.approx({("a", "b", 1): 60, ("a", "c", 2): -0.4}, rel=0.15)


@pytest.mark.parametrize("lags", [-1, 0.5, "auto", None, 300, 10**9])
def test_bad_lags_are_named(lags, led):
    with pytest.raises(
        ValueError, match=r"lags must be a whole number|lags=\d+ needs .* fewer lags"
    ):
        tvmrf.PenalizedGMRF(lags=lags).fit(led)


def test_subjects_too_short_for_lags_are_told(fit, chain):
    X = chain(2400, 4)
    wide = chain(600, 65)  # too many variables for the bias to be corrected
    fit(wide, subjects=np.arange(600) // 6, lags=1, warns=["about 6 rows a subject"])
    with pytest.raises(ValueError, match="lags=1 needs 4 rows a subject"):
        tvmrf.PenalizedGMRF(lags=1).fit(X, subjects=np.arange(2400) // 2)
