"""Each variable has its own mean and scale, and a shift in either is no change of a link."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tvmrf


def neighbours(d):
    return {(k, k + 1) for k in range(d - 1)}


def test_scales_that_swing_together(fit, chain, rng, pairs):
    for _ in range(3):
        X = chain(30 * 400, 6, 0.4).reshape(30, 400, 6) * rng.lognormal(size=(30, 1, 1))
        model = fit(X)
        assert pairs(model) == neighbours(6)
        assert model.network_.changes().empty


@pytest.mark.parametrize("period", [500, "auto"])
def test_some_columns_double(period, fit, chain, pairs):
    X = chain(4000, 20)
    X[2000:, :5] *= 2
    model = fit(X, period=period)
    assert pairs(model) == neighbours(20)
    assert model.network_.changes().empty
    shifts = model.network_.shifts().query("probability > 0.99").sort_values("variable")
    assert shifts["variable"].tolist() == [0, 1, 2, 3, 4] and (shifts["kind"] == "scale").all()
    np.testing.assert_allclose(shifts["time"], 2000, atol=10)
    np.testing.assert_allclose(shifts["before"], X[:2000, :5].std(axis=0), rtol=0.05)
    np.testing.assert_allclose(shifts["after"], X[2000:, :5].std(axis=0), rtol=0.05)
    first, last = model.precision_[[0, -1]]
    np.testing.assert_allclose(
        last[[1, 4], [2, 5]] / first[[1, 4], [2, 5]], [1 / 4, 1 / 2], rtol=0.1
    )
    np.testing.assert_array_equal(last[5:, 5:], first[5:, 5:])


@pytest.mark.parametrize("period", [400, "auto"])
def test_a_step_in_some_levels(period, fit, rng, pairs):
    X = rng.normal(50, 2, (3200, 10))
    X[1400:, [0, 4, 8]] += [6, -6, 6]
    model = fit(X, period=period)
    assert pairs(model) == set()
    shifts = model.network_.shifts().query("probability > 0.99").sort_values("variable")
    assert shifts["variable"].tolist() == [0, 4, 8] and (shifts["kind"] == "mean").all()
    np.testing.assert_allclose(shifts["time"], 1400, atol=1)
    np.testing.assert_allclose(
        shifts[["before", "after"]], [[50, 56], [50, 44], [50, 56]], atol=0.3
    )
    assert np.sign(shifts["z_score"]).tolist() == [1, -1, 1]


def test_a_shift_does_not_hide_a_change_at_the_same_row(fit, chain):
    X = np.c_[chain(4000, 6), chain(4000, 1)]
    X[2000:, 6] = 0.6 * X[2000:, 0] + 0.8 * X[2000:, 6]
    X[2000:, [0, 6]] = 4 * X[2000:, [0, 6]] + 10
    network = fit(X, period=500).network_
    [change] = network.changes().itertuples()
    assert (change.time, change.source, change.target) == (2000, 0, 6)
    correlations = change.partial_correlation_before, change.partial_correlation_after
    assert correlations == pytest.approx((0, 0.61), abs=0.08)
    shifts = network.shifts().query("probability > 0.99")
    shifted = set(shifts[["variable", "kind"]].itertuples(index=False, name=None))
    assert shifted == {(0, "mean"), (0, "scale"), (6, "mean"), (6, "scale")}


@pytest.mark.parametrize("ratio", [1e-3, 30, 1e4])
def test_a_change_of_unit_changes_no_link(ratio, fit, chain, pairs):
    model = fit(chain(3000, 8) * np.repeat([1, ratio], [1100, 1900])[:, None], period=500)
    assert pairs(model) == neighbours(8) and model.network_.changes().empty


def test_a_drifting_scale_changes_no_link(fit, chain, pairs):
    X = chain(4000, 8)
    X[:, ::2] *= np.exp(np.sin(np.arange(4000) / 400))[:, None]
    model = fit(X, period=500)
    assert pairs(model) == neighbours(8) and model.network_.changes().empty
    variances = [np.diagonal(model.covariance(t)) for t in range(8)]
    errors = np.log(variances / X.reshape(8, 500, 8).var(axis=1))[:, ::2]
    assert np.abs(errors).mean() < 0.25  # a steady scale would be off by 1.2


def test_slow_series_shift_only_where_they_did(fit, rng):
    X = lfilter([1], [1, -0.9], rng.standard_normal((4000, 10)), axis=0)
    X[2500:, 3] += 10
    shifts = fit(X).network_.shifts().query("probability > 0.99")
    assert shifts[["variable", "kind"]].to_numpy().tolist() == [[3, "mean"]]
    np.testing.assert_allclose(shifts["time"], 2500, atol=2)


def test_with_steady_scales_the_precision_is_constant_between_changes(fit, chain):
    X = np.c_[chain(4000, 6), chain(4000, 1)] * np.logspace(-3, 3, 7)
    X[2000:, 6] += 3e5 * X[2000:, 0]
    precision = fit(X, period=500).precision_
    assert (precision[:4] == precision[0]).all() and (precision[4:] == precision[4]).all()
    assert precision[4, 0, 6] < precision[0, 0, 6]
    assert precision[0, 2, 3] == pytest.approx(-0.35 / 0.1, rel=0.15)


def test_shifts_carry_names_and_dates_into_the_saved_file(fit, rng, tmp_path):
    days = pd.date_range("2020-01-01", periods=1000)
    X = pd.DataFrame(rng.standard_normal((1000, 3)), days, list("abc"))
    X.loc["2021-02-17":, "b"] += 8
    network = fit(X, period="QE").network_
    shifts = network.shifts()
    assert shifts[["time", "variable"]].to_numpy().tolist() == [[pd.Timestamp("2021-02-17"), "b"]]
    network.save(tmp_path / "network.npz")
    pd.testing.assert_frame_equal(tvmrf.load(tmp_path / "network.npz").shifts(), shifts)


def test_a_series_that_calms_down_keeps_its_mean(fit, chain):
    shifts = fit(chain(3000, 8) * np.repeat([10, 1], 1500)[:, None]).network_.shifts()
    assert shifts.query("probability > 0.99")["kind"].tolist() == ["scale"] * 8


def test_short_slow_series_seldom_shift(fit, chain):
    series = (lfilter([1], [1, -0.8], chain(200, 10), axis=0)[100:] for _ in range(10))
    assert sum(len(fit(X, warns=...).network_.shifts()) for X in series) <= 4


@pytest.mark.parametrize("row", [333, 1562])
def test_a_switch_with_no_noise_is_one_shift(row, fit, chain):
    shifts = fit(np.c_[chain(2400, 2), np.arange(2400) >= row]).network_.shifts()
    assert shifts.query("variable == 2")[["time", "kind"]].to_numpy().tolist() == [[row, "mean"]]
