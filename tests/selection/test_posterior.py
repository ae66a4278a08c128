"""EM learns the chain from which the estimates were drawn."""

import numpy as np
import pytest

from tvmrf._selection.posterior import learn


def test_posterior_learns_the_rates_and_the_dispersion():
    rng = np.random.default_rng(0)
    alive = np.cumprod(rng.random((10, 1000)) > 0.05, axis=0)
    estimates = 8.0 * alive + 1.4 * rng.standard_normal(alive.shape)
    chain, _ = learn(estimates, np.ones(alive.shape), 20_000)
    assert chain.density == pytest.approx(0.0475, rel=0.05)
    assert chain.rates[2] == pytest.approx(0.05, rel=0.15)
    assert chain.dispersion + 64 * chain.fluctuation == pytest.approx(1.4**2, rel=0.2)
