"""The network of a matrix of moments, against plain least squares."""

from types import SimpleNamespace

import numpy as np
import pytest

from tvmrf import _core


def left_of(moments, target, members):
    slopes = np.linalg.solve(moments[np.ix_(members, members)], moments[members, target])
    return moments[target, target] - slopes @ moments[members, target], slopes


def stepwise(moments, target, price):
    def size(members):
        return np.log(left_of(moments, target, sorted(members))[0])

    chosen, others = set(), set(range(len(moments))) - {target}
    while size(best := min((chosen | {k} for k in others), key=size)) < size(chosen) - price:
        chosen = best
    while (
        chosen
        and size(best := min((chosen - {k} for k in chosen), key=size)) < size(chosen) + price
    ):
        chosen = best
    return chosen


@pytest.mark.parametrize("n_threads", [1, 2])
def test_links_and_their_values_are_those_of_stepwise_regression(n_threads, rng):
    rows = rng.standard_normal((300, 14)) @ (np.eye(14) + (rng.random((14, 14)) < 0.2))
    left, loadings = rows.T @ rows / 300, rng.standard_normal((14, 2))
    moments = left + loadings @ loadings.T
    linked = np.zeros((14, 14), bool)
    for target in range(14):
        linked[target, list(stepwise(left, target, 0.05))] = True
    linked |= linked.T
    counts, members = _core.steady_links(moments, loadings, 0.05, 14, n_threads)
    assert counts.tolist() == linked.sum(axis=1).tolist()
    assert members.tolist() == linked.nonzero()[1].tolist()

    expected = np.eye(14)
    for target, row in enumerate(expected):
        variance, slopes = left_of(left, target, np.flatnonzero(linked[target]))
        row[linked[target]] = -slopes
        row /= variance
    graph = SimpleNamespace(starts=np.append(np.uintp(0), np.cumsum(counts)), members=members)
    found = _core.steady_precision(moments, loadings, graph, n_threads)
    first = graph.starts[:-1].astype(int) + np.arange(len(counts))
    diagonal, entries = found[first], np.delete(found, first)
    np.testing.assert_allclose(diagonal, expected.diagonal())
    np.testing.assert_allclose(entries, (expected + expected.T)[linked] / 2)


def test_shapes_that_disagree_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        _core.steady_links(np.eye(3), np.zeros((4, 1)), 0.1, 2, 1)
    graph = SimpleNamespace(starts=np.uintp([0, 1, 1, 1]), members=np.uintp([3]))
    with pytest.raises(ValueError, match="do not fit"):
        _core.steady_precision(np.eye(3), np.zeros((3, 1)), graph, 1)
