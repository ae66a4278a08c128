"""Standard errors hold however the rows depend on each other."""

import itertools

import numpy as np
import pytest
from scipy import signal


def narrow_band(rng):
    sections = signal.butter(4, [0.064, 0.096], "band", output="sos")
    return signal.sosfiltfilt(sections, rng.standard_normal((21_000, 10)), axis=0)[500:-500]


def held(rng):
    return np.repeat(rng.standard_normal((1000, 10)), 8, axis=0)


def echo(rng):
    """The autocorrelation is zero up to lag 20, and then comes back."""
    return signal.lfilter(
        [1], np.r_[1, np.zeros(19), -0.8], rng.standard_normal((8000, 10)), axis=0
    )


def alternating(rng):
    return signal.lfilter([1], [1, 0.85], rng.standard_normal((8000, 10)), axis=0)


@pytest.mark.parametrize("draw", [narrow_band, held, echo, alternating])
def test_independent_columns_get_no_links_and_honest_errors(draw, fit, rng, pairs):
    X = draw(rng)
    model = fit(X, period=len(X) // 8)
    assert pairs(model) == set()
    tables = (model.evidence(*pair) for pair in itertools.combinations(range(10), 2))
    z_scores = [1.96 * table.observed / (table.upper - table.observed) for table in tables]
    assert 0.75 < np.std(z_scores) < 1.15


@pytest.mark.parametrize("draw", [narrow_band, held])
def test_a_true_link_still_shows(draw, fit, rng, pairs):
    X = draw(rng)
    X[:, 7] += 0.5 * X[:, 2]
    model = fit(X)
    assert pairs(model) == {(2, 7)}
    assert model.network_.changes().empty
