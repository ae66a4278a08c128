"""The crate's sums and the limits, against plain numpy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tvmrf import _core
from tvmrf._monitor.baseline import LEVEL, LINK, SCALE
from tvmrf._monitor.limits import _STEP, _log_tail
from tvmrf._monitor.model import fit_model
from tvmrf._monitor.whitening import _complete_covariance


@pytest.mark.parametrize("d", [2, 8, 21])
def test_a_windows_scores(chain, d):
    reference, window = chain(600, d), chain(37, d)
    model = fit_model(reference, 5000)
    ones = {
        name: np.ones_like(getattr(model.baseline, name)) for name in ("damping", "pair_damping")
    }
    old, new = (model.whitener.read(rows)[2] for rows in (reference, window))
    scores = _core.window_scores(replace(model.baseline, **ones), new)
    old, new, error = old[:, :d], new[:, :d], np.sqrt(1 / 37 + 1 / 600)

    def cosines(rows):
        unit = rows / np.linalg.norm(rows, axis=0)
        return np.triu(unit.T @ unit, 1)

    levels = (new.mean(axis=0) - old.mean(axis=0)) / old.std(axis=0) / error
    np.testing.assert_allclose(scores[LEVEL][:d], levels, atol=0.01)
    np.testing.assert_allclose(scores[LINK], (cosines(new) - cosines(old)) / error, atol=0.01)
    ratios = (new**2).mean(axis=0) / (old**2).mean(axis=0)
    shapes = 37 * np.where(ratios < 1, model.baseline.shape.clip(max=0.5), model.baseline.shape)
    scales = stats.norm.ppf(stats.gamma.cdf(ratios * shapes, shapes)) / np.sqrt(37) / error
    np.testing.assert_allclose(scores[SCALE][:d], scales, atol=0.03)


def test_the_segments_hold_the_sums_of_the_last_rows(chain):
    model, rows = fit_model(chain(500, 5), 1e12), chain(1496, 5)
    watcher = _core.Watcher(model)
    assert watcher.run(rows, 0) == (1496, None)
    state, terms = watcher.state(), model.whitener.read(rows)[2][::-1].astype(float)
    ends = np.cumsum(state["single_lengths"]).astype(int)
    assert 768 <= ends[-1] <= 1023
    found = state["single_sums"].reshape(len(ends), -1).cumsum(axis=0)
    np.testing.assert_allclose(found[:, :6], terms.cumsum(axis=0)[ends - 1], atol=1e-3)
    ends = np.cumsum(state["pair_lengths"]).astype(int)
    found = state["pair_sums"].reshape(len(ends), 5, 8).cumsum(axis=0)[:, :, :5]
    np.testing.assert_allclose(found, [terms[:n, :5].T @ terms[:n, :5] for n in ends], atol=1e-3)


def test_rows_with_holes_are_as_white_as_whole_ones(chain, rng):
    whitener, rows = fit_model(chain(4000, 6, 0.45), 5000).whitener, chain(20_000, 6, 0.45)
    rows[rng.random(rows.shape) < 0.4] = np.nan
    np.testing.assert_allclose(np.cov(whitener.read(rows)[1].T), np.eye(6), atol=0.08)


def test_the_distribution_of_a_gain(rng):
    z = rng.standard_normal((200_000, 13))
    gains = np.maximum(z[:, :10] ** 2 - 4, 0).sum(axis=1) + np.maximum(z[:, 10:] ** 2 - 1, 0).sum(1)
    log_tail = _log_tail(((20, 4.0), (6, 1.0)))
    for bound in (1.0, 5.0, 12.0):
        assert np.exp(log_tail[round(bound / _STEP)]) == pytest.approx((gains > bound).mean(), 0.08)


def test_the_completed_covariance_keeps_the_links_and_has_no_others(chain):
    covariance = np.cov(chain(80, 7).T)
    is_link = np.roll(np.eye(7, dtype=bool), 1, axis=1)
    is_link |= is_link.T
    found, is_kept = _complete_covariance(covariance, is_link), is_link | np.eye(7, dtype=bool)
    np.testing.assert_allclose(found[is_kept], covariance[is_kept])
    np.testing.assert_allclose(np.linalg.inv(found)[~is_kept], 0, atol=1e-3)


def test_links_that_chance_put_in_the_reference_do_not_fade_cheaply(rng):
    rows = rng.standard_normal((600, 200))
    rows[:, 1] += rows[:, 0]
    model = fit_model(rows, 5000)
    assert model.whitener.pilot.precision.nnz > 200 + 2 * 3
    sure = model.baseline.links.tolist()
    assert [0, 1] in sure and len(sure) <= 2  # one reference in ten has a false one
