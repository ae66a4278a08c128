"""Turn the wanted rate of false alarms into limits for windows and for single rows."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy import special

from tvmrf import _core
from tvmrf._monitor.baseline import FADING, LENGTHS, LEVEL, LINK, OCTAVES, SCALE, SIZE, Baseline

# The shares of false alarms that levels, scales, links and outliers may raise.
_SHARES = 0.42, 0.08, 0.4, 0.1
_SPIKE_SHARE = 0.7  # what spikes would add under the heaviest tails allowed for; t5 gives a 30th
_FIRST_OCTAVES = 1, 1, 4
# Overlapping windows pass a limit together. Those of an octave count as one independent test in
# this share of their length, which was found by simulation.
_CLUMP = 0.17
# The longest windows all share the reference's error, so they get no more than those of 192 rows.
_TESTED = np.minimum(LENGTHS, 192.0)
_STEP, _N_STEPS = 0.05, 8192  # the grid on which the distribution of a gain is found
_LEAST_CHANCE = 1e-10  # rounding hides a smaller one
_BEYOND_CHANCE = 5  # what steady rows reach in only one of so many references
_TAIL_ROWS = 0.05  # the share of the reference from which the tail of single rows is fitted


def gain_limits(baseline: Baseline, run_length: float) -> np.ndarray:
    """(3, OCTAVES): the gains that steady rows pass at the wanted rate."""
    d, n_links, prices = len(baseline.square), len(baseline.links), baseline.prices.tolist()
    sorts = {
        LEVEL: [(2 * d, prices[LEVEL])],
        SCALE: [(2 * d, prices[SCALE]), (2, prices[SIZE])],
        LINK: [(d * (d - 1) - n_links, prices[LINK]), (n_links, prices[FADING])],
    }
    limits = np.empty((3, OCTAVES), np.float32)
    for kind, sort in sorts.items():
        rate = _SHARES[kind] / run_length / (OCTAVES - _FIRST_OCTAVES[kind])
        chances = np.minimum(rate * _CLUMP * _TESTED, 0.5)
        log_tail = _log_tail(tuple(sort))
        limits[kind] = np.interp(-np.log(chances), -log_tail, _STEP * np.arange(len(log_tail)))
        # Further out one z-score makes the gain, so each factor e costs 2.
        limits[kind] += 2 * np.maximum(log_tail[-1] - np.log(chances), 0.0)
    return limits


def cleared_limits(baseline: Baseline, terms: np.ndarray, run_length: float) -> np.ndarray:
    """As `gain_limits`. Where the reference's `terms` went beyond chance, they leave room."""
    chance = gain_limits(baseline, _BEYOND_CHANCE * len(terms)).clip(min=1)
    beyond = np.maximum(_core.survey_windows(baseline, terms)[1] / chance, 1.0)
    return gain_limits(baseline, run_length) * (beyond * beyond.clip(max=2)).astype(np.float32)


@functools.lru_cache(maxsize=16)
def _log_tail(sorts: tuple[tuple[int, float], ...]) -> np.ndarray:
    """The log of the chance that a gain exceeds each step of the grid.

    A sort is a price and the number of signs that pay it: two for a parameter that may move
    either way. The z-scores are independent standard normals.
    """
    edges, transform = _STEP * (np.arange(_N_STEPS) + 0.5), np.ones(_N_STEPS // 2 + 1, complex)
    for n_signs, price in sorts:
        one = np.diff(special.chdtr(1, price + edges), prepend=0.0)
        transform *= np.fft.rfft(one) ** math.ceil(n_signs / 2)
    tail = 1 - np.cumsum(np.fft.irfft(transform))
    return np.log(tail[: np.argmax(tail < _LEAST_CHANCE)])


def row_limits(white: np.ndarray, run_length: float) -> tuple[np.ndarray, float]:
    """For each whitened cell's distance from zero, (d,), and for a row's mean square."""
    (n, d), rate = white.shape, _SHARES[-1] / 2 / run_length
    # A variable that spiked in the reference gets room of its own, and does not blind the others.
    room = np.maximum(np.abs(white).max(axis=0) / -special.ndtri(0.025 / n), 1.0)
    cell = max(_far((np.abs(white) / room).max(axis=1), rate), -special.ndtri(rate / (2 * d)))
    size = max(_far((white**2).mean(axis=1), rate), special.chdtri(d, rate) / d)
    return cell * room, float(size)


def spike_limits(normal: np.ndarray, tails: np.ndarray, run_length: float) -> np.ndarray:
    """(d,): for the normal innovations of the variables with heavy `tails`.

    Making such a variable normal hides even a huge spike. But no tail is taken to be heavier than
    a cube law, by which one row in n k³ is k times the largest of n.
    """
    is_heavy = tails > 0
    squared = (is_heavy.sum() * run_length / (len(normal) * _SPIKE_SHARE)) ** (2 / 3)
    c, largest = tails[is_heavy], np.abs(normal[:, is_heavy]).max(axis=0)
    limits = np.full(len(tails), np.inf)
    limits[is_heavy] = np.sqrt(np.log1p(max(squared, 4.0) * np.expm1(c * largest**2)) / c)
    return limits


def _far(sizes: np.ndarray, chance: float) -> float:
    """What a new size exceeds with this chance, if the largest sizes follow a power law.

    Their logarithms then exceed a bound by exponential amounts, whose mean is itself uncertain.
    """
    k = max(int(_TAIL_ROWS * len(sizes)), 10)
    logs = np.log(np.sort(sizes)[-k - 1 :] + np.finfo(float).eps)
    odds = max(k / len(sizes) / chance, 1.0)
    return math.exp(min(logs[0] + (logs[1:] - logs[0]).sum() * (odds ** (1 / k) - 1), 50.0))
