"""Every way to give the data and its time leads to the same periods."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tvmrf import ConstrainedGMRF, DataWarning, PenalizedGMRF
from tvmrf.datasets import make_changing_network

X, _ = make_changing_network(8, 4, 300, n_edges=7, n_swaps=2, random_state=0)
ROWS = X.reshape(-1, 8)
LABELS = np.repeat([10, 20, 30, 40], 300)
FRAME = pd.DataFrame(ROWS, pd.date_range("2020-01-01", periods=1200, name="day"), list("abcdefgh"))

pytestmark = pytest.mark.parametrize("estimator", [PenalizedGMRF, ConstrainedGMRF])


def test_all_forms_agree(estimator):
    expected = estimator().fit(X).precision_
    assert (expected[:, 0, 1:] != 0).any()
    shuffle = np.random.default_rng(0).permutation(1200)
    interleaved = np.arange(1200).reshape(4, 300).T.ravel()
    for options, data, y in [
        ({}, list(X), None),
        ({}, X.tolist(), None),
        ({}, [FRAME.iloc[k : k + 300] for k in range(0, 1200, 300)], None),
        ({}, ROWS, LABELS),
        ({}, ROWS[interleaved], LABELS[interleaved]),
        ({}, ROWS, np.repeat(["spring", "summer", "autumn", "winter"], 300)),
        ({"period": 300}, np.asfortranarray(ROWS), None),
        ({"period": 300}, ROWS.astype(">f8"), None),
        ({"period": 300}, FRAME.iloc[shuffle], None),
        ({"period": 300}, FRAME.iloc[::-1], None),
        ({"period": 300}, pl.from_dict(FRAME.reset_index().to_dict("list")), None),
        ({"period": "300D"}, FRAME, None),
    ]:
        found = estimator(**options).fit(data, y).precision_
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_times_and_names(estimator):
    model = estimator(period=300).fit(FRAME)
    assert list(model.times_) == list(FRAME.index[::300])
    assert list(model.feature_names_in_) == list(model.network_.names) == list("abcdefgh")
    assert list(estimator().fit(ROWS, LABELS).times_) == [10, 20, 30, 40]
    quarters = estimator(period="QE").fit(FRAME.loc[:"2022-12-31"]).times_
    assert list(quarters) == list(pd.date_range("2020-01-01", periods=12, freq="QS"))


def test_a_short_last_block_joins_the_one_before(estimator):
    joined = estimator(period=500).fit(ROWS).precision_
    np.testing.assert_allclose(joined, estimator().fit([ROWS[:500], ROWS[500:]]).precision_)


def test_kernel_times_are_the_rows_evaluated_at(estimator):
    model = estimator(kernel="gaussian", bandwidth=80, period=100).fit(FRAME)
    assert list(model.times_) == list(FRAME.index[99::100])


def test_automatic_period_and_bandwidth_are_reported(estimator):
    blocks = estimator().fit(ROWS)
    again = estimator(period=blocks.period_).fit(ROWS)
    assert len(again.times_) == 1200 // blocks.period_ > 1
    if estimator is PenalizedGMRF:  # It goes on from those blocks to the planted cuts.
        np.testing.assert_allclose(blocks.times_[:3], [0, 300, 600], atol=30)
        np.testing.assert_allclose(
            estimator(n_events=3).fit(ROWS).times_, range(0, 1200, 300), atol=30
        )
        longer, _ = make_changing_network(8, 4, 900, n_edges=7, n_swaps=2, random_state=0)
        found = estimator().fit(longer.reshape(-1, 8)).times_
        np.testing.assert_allclose(found, range(0, 3600, 900), atol=30)
    else:
        np.testing.assert_array_equal(again.precision_, blocks.precision_)
    smooth = estimator(kernel="epanechnikov").fit(ROWS)
    chosen = {"bandwidth": smooth.bandwidth_, "period": smooth.period_}
    again = estimator(kernel="epanechnikov", **chosen).fit(ROWS)
    np.testing.assert_array_equal(again.precision_, smooth.precision_)


def test_y_is_never_ignored_in_silence(estimator):
    with pytest.warns(DataWarning, match="period=100 is not used"):
        assert len(estimator(period=100).fit(ROWS, LABELS).times_) == 4
    assert list(estimator().fit(X, list("wxyz")).times_) == list("wxyz")
    with pytest.raises(ValueError, match="one time label per period"):
        estimator().fit(X, LABELS)


def test_input_is_left_alone(estimator):
    data = ROWS.copy()
    data[::7, 2] = np.nan
    data.flags.writeable = False
    before = data.copy()
    with pytest.warns(DataWarning, match="missing"):
        estimator(period=300).fit(data)
    np.testing.assert_array_equal(data, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 0}, "period must be"),
        ({"period": 2.5}, "period must be"),
        ({"period": 5000}, "too few for period"),
        ({"period": "fortnight"}, "not a pandas frequency"),
        ({"period": "-1ME"}, "not a pandas frequency"),
        ({"period": "1s"}, "far shorter"),
        ({"period": "D"}, "leaves one row"),
        ({"kernel": "cosine"}, "kernel must be"),
        ({"kernel": lambda u: -np.abs(u)}, "weight >= 0"),
        ({"bandwidth": 30}, "need a kernel"),
        ({"kernel": "uniform", "bandwidth": 0.5}, "too few rows"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_options(estimator, options, message):
    with pytest.raises(ValueError, match=message):
        estimator(**options).fit(FRAME)
