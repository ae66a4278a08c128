"""The ordinary troubles of real tables, for both Gaussian estimators."""

import warnings

import numpy as np
import pandas as pd
import pytest

from tvmrf import ConstrainedGMRF, DataWarning, PenalizedGMRF
from tvmrf.datasets import make_changing_network
from tvmrf.metrics import edge_scores

NAMES = [f"v{k}" for k in range(15)]
X, TRUTH = make_changing_network(15, 6, 1500, n_edges=16, n_swaps=2, random_state=1)
STEADY, _ = make_changing_network(15, 6, 1500, n_edges=16, n_swaps=0, random_state=2)

pytestmark = pytest.mark.parametrize("estimator", [PenalizedGMRF, ConstrainedGMRF])


def frame(values):
    return pd.DataFrame(values.reshape(-1, 15).copy(), columns=NAMES)


def fit_with_one_warning(estimator, data, match):
    with pytest.warns(DataWarning, match=match) as caught:
        model = estimator(period=1500).fit(data)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert np.isfinite(model.precision_).all()
    return model


def test_units_offsets_and_float32_give_the_same_graph(estimator):
    expected = estimator().fit(X).precision_
    units = np.logspace(-6, 6, 15)
    for data, unit in [(X * 1e-9, 1e-9), (X * units, units), (X + 1e7, 1), (X.astype("f4"), 1)]:
        with warnings.catch_warnings(action="error"):
            found = estimator().fit(data).precision_
        np.testing.assert_array_equal(found != 0, expected != 0)
        np.testing.assert_allclose(found * np.outer(unit, unit), expected, rtol=1e-4)


def test_scattered_nan(estimator):
    data = frame(X).mask(np.random.default_rng(0).random((9000, 15)) < 0.1)
    model = fit_with_one_warning(estimator, data, "missing")
    assert edge_scores(TRUTH.to_dense(), model.precision_).f1 > 0.93


@pytest.mark.parametrize("gap", [slice(0, 3000), slice(3000, 6000), slice(4500, None)])
def test_a_gap_is_no_change(estimator, gap):
    whole = estimator(period=1500).fit(frame(STEADY))
    hub = int(np.argmax((whole.precision_[0] != 0).sum(axis=0)))
    data = frame(STEADY)
    data.iloc[gap, hub] = np.nan
    model = fit_with_one_warning(estimator, data, f"Absent for whole periods.*'v{hub}'")
    assert ((model.precision_[:, hub] != 0) == (whole.precision_[0, hub] != 0)).all()
    assert len(model.network_.changes()) <= len(whole.network_.changes())


def test_constant_column(estimator):
    data = frame(X).assign(v3=7.0)
    model = fit_with_one_warning(estimator, data, "constant.*'v3'")
    assert not np.delete(model.precision_[:, 3], 3, axis=1).any()
    assert np.isfinite(model.score(data))


def test_column_constant_in_one_period(estimator):
    data = frame(STEADY)
    hub = int(np.argmax((estimator().fit(STEADY).precision_[0] != 0).sum(axis=0)))
    data.iloc[1500:3000, hub] = 0.0
    model = fit_with_one_warning(estimator, data, f"constant.*'v{hub}'")
    linked = np.delete(model.precision_[:, hub], hub, axis=1).any(axis=1)
    assert linked.tolist() == [True, False, True, True, True, True]


def test_duplicated_column(estimator):
    data = frame(X).assign(copy=lambda table: 3 - 2 * table["v5"])
    model = fit_with_one_warning(estimator, data, "'copy' duplicates 'v5'")
    assert edge_scores(TRUTH.to_dense(), model.precision_[:, :15, :15]).f1 > 0.95


def test_far_more_variables_than_rows(estimator):
    data, _ = make_changing_network(200, 3, 12, random_state=0)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        model = estimator().fit(data)
    assert np.isfinite(model.precision_).all()
    assert np.count_nonzero(np.triu(model.precision_[0], 1)) < 400
    assert np.linalg.eigvalsh(model.covariance(1)).min() > 0


def test_one_row_per_label(estimator):
    for data, y in [(X[0], np.arange(1500)), (X[0][:, None], None)]:
        with pytest.raises(ValueError, match="period=.*kernel="):
            estimator().fit(data, y)


def test_random_walks(estimator):
    with pytest.warns(DataWarning) as caught:
        estimator(period=250).fit(100 * np.exp(frame(X).cumsum() / 100))
    assert sum("differencing" in str(warning.message) for warning in caught) == 1


def test_errors_name_the_column_or_period(estimator):
    infinite = frame(X)
    infinite.iloc[1600, 4] = -np.inf
    with pytest.raises(ValueError, match="'v4' holds infinity in period 1500"):
        estimator(period=1500).fit(infinite)
    with pytest.raises(ValueError, match="'town' holds text"):
        estimator().fit(frame(X).assign(town="Oslo"))
    with pytest.raises(ValueError, match="Period 'late' has too few rows"):
        estimator().fit([X[0], X[1, :2]], ["early", "late"])
    with pytest.raises(ValueError, match="nearly all are missing"):
        estimator().fit(np.full((2, 50, 3), np.nan))
