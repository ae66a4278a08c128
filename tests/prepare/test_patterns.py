"""Walks are told from steps and cycles, and a cycle from its harmonics."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tvmrf._prepare.patterns import are_walks, shared_cycle

ROWS = np.arange(5760)


def noise(memory, n_series=40):
    shocks = np.random.default_rng(0).normal(size=(n_series, len(ROWS)))
    return lfilter([np.sqrt(1 - memory**2) or 1], [1, -memory], shocks)


@pytest.mark.parametrize("hole", [None, 0.0, np.nan])
def test_walks_are_found(hole):
    values = noise(1)
    if hole is not None:
        values[:, 1000:1300] = hole
    assert are_walks(values).mean() >= 0.9


@pytest.mark.parametrize(
    "pattern",
    [12.0 * (ROWS > 2500), 12.0 * (ROWS // 1500 % 2), 9 * np.sin(2 * np.pi * ROWS / 1440)],
    ids=["step", "steps", "slow cycle"],
)
def test_steps_and_slow_cycles_do_not_wander(pattern):
    assert not are_walks(noise(0.95) + pattern).any()


@pytest.mark.parametrize(
    ("cycle", "length"),
    [
        (2.0 * (abs(ROWS % 288 - 150) < 60) + np.sin(4 * np.pi * ROWS / 288), 288),
        (0.6 * np.sin(2 * np.pi * ROWS / 288) + 2 * np.sin(4 * np.pi * ROWS / 288), 288),
        (np.sin(4 * np.pi * ROWS / 288), 144),
        (0 * ROWS, None),
    ],
)
@pytest.mark.parametrize("level", [0, 500 + ROWS / 300 + 8 * (ROWS > 2000)], ids=["flat", "moving"])
def test_the_cycle_is_the_fundamental(cycle, length, level):
    found = shared_cycle(noise(0.9, 8) + cycle + level)
    assert (found and found[0]) == length
