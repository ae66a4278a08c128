import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from tvmrf._report.data_view import sketch_content
from tvmrf._report.layout import cluster_order
from tvmrf._report.sketch import MAX_COLUMNS, Sketch, Window, sketch_of


def thinned(table, windows=()):
    return sketch_of(table.__getitem__, pd.RangeIndex(table.shape[1]), range(len(table)), windows)


def test_each_bin_has_the_lowest_mean_and_highest_of_its_rows():
    table = np.random.default_rng(0).normal(size=(3, 300_001)) + [[0], [1e9], [0]]
    table[0, 123_456], table[2, :5000], table[2, ::3] = 80, np.nan, np.nan
    given = table.copy()
    sketch = thinned(table, [Window(np.array([2, 0]), 123_000, 124_000)])
    np.testing.assert_array_equal(table, given)
    assert [len(panel.columns) for panel in sketch.panels] == [3, 2]
    for columns, edges, values in sketch.panels:
        bins = np.repeat(edges[:-1], np.diff(edges))
        for k, own in zip(columns, values, strict=True):
            rows = pd.Series(table[k, edges[0] : edges[-1]]).groupby(bins)
            kept = sketch.centre[k] + sketch.unit[k] * own.astype(float)
            np.testing.assert_allclose(kept.T, rows.agg(["min", "mean", "max"]), 0, 1e-4)


def test_the_page_keeps_a_spike_and_the_wiggles_beside_it():
    table = np.random.default_rng(0).normal(size=(1, 500))
    table[0, 77] = 1e5
    content = sketch_content(thinned(table), ["a"])
    (panel,), own = content["panels"], content["variables"]
    shown = own["centre"][0] + own["unit"][0] * panel["step"][0] * np.array(panel["values"][0])
    np.testing.assert_allclose(shown, table, 0, 0.03)


@pytest.mark.filterwarnings("error")
def test_odd_columns_give_finite_numbers():
    table = np.zeros((4, 3000))
    table[1], table[2, 5], table[3, ::2] = np.nan, 1e300, -1e308
    sketch = thinned(table)
    Sketch.from_arrays(sketch.arrays(), sketch.labels, 4)
    sketch_content(sketch, "abcd")


def test_of_a_wide_table_only_the_first_columns_asked_for_are_read():
    asked = []

    def read(columns):
        asked.extend(columns)
        return np.ones((len(columns), 50))

    sketch_of(read, pd.RangeIndex(50), np.arange(10_000)[::-1])
    assert asked == list(range(10_000 - MAX_COLUMNS, 10_000))


@pytest.mark.parametrize("name", ["columns", "edges", "n_bins", "n_columns", "unit"])
def test_arrays_that_do_not_fit_are_refused(name):
    sketch = thinned(np.arange(20.0).reshape(2, 10))
    arrays = sketch.arrays()
    with pytest.raises(ValueError, match="do not fit"):
        Sketch.from_arrays(arrays | {name: -arrays[name]}, sketch.labels, 2)


def test_clusters_end_up_side_by_side():
    rng = np.random.default_rng(0)
    cluster = rng.permutation(np.arange(120) % 6)
    linked = np.triu(rng.random((120, 120)) < np.where(cluster == cluster[:, None], 0.4, 0.003), 1)
    order = cluster_order(sparse.csr_array(1.0 * (linked | linked.T)))
    assert sorted(order) == list(range(120))
    assert np.count_nonzero(np.diff(cluster[order])) == 5
