"""Shifts of rare or sticky categories, which the search for shifts in means overlooks.

That search distrusts a window that is rougher than the rest, as a rare value is wherever it occurs,
and it takes long runs for the start of a random walk. The likelihood of the counts does neither.
"""

from __future__ import annotations

import itertools
from dataclasses import fields

import numpy as np

from tvmrf._evidence.categorical.counts import SHORTEST, Counts
from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._prepare.shifts import Steps

_RARE = 0.15  # above this frequency, a shift hardly changes the roughness
_STICKY = 3.0  # rows that are worth one
# The chance of any false shift in a steady fit. It is low, since this search takes the series for
# a Markov chain and so knows less of its noise.
_LEVEL = 0.005
_PLACES = 256  # at which a window is tried, between two known shifts
# A step must explain this much more than the steps halfway along its sides. Along a steady trend
# it explains four times as much.
_SUDDEN = 6.0


def add_missed_shifts(steps: Steps, indicators: Indicators) -> Steps:
    """The shifts with those that were missed between them, whose levels are left at zero."""
    found, n_series = [], len(indicators)
    for series in range(n_series):
        counts, cuts = indicators.counts(series), steps.row[steps.of(series)]
        memory = indicators.memory(indicators.residuals(series, cuts))
        waiting = list(itertools.pairwise([0, *cuts.tolist(), counts.n_rows]))
        while waiting:
            start, end = waiting.pop()
            log_p, left, row, right = _best_step(counts, start, end, memory)
            if (p_value := n_series * np.exp(log_p)) < _LEVEL:
                waiting += [(start, row), (row, end)]
                size = np.sqrt(2 * counts.evidence(left, row, right, memory))
                z_score = size * np.sign(counts.share(row, right) - counts.share(left, row))
                step = {"series": series, "left": left, "right": right, "z_score": z_score}
                step |= dict.fromkeys(("row", "earliest", "latest", "began", "ended"), row)
                found.append(step | {"p_value": p_value, "probability": 1 / (1 + p_value)})
    if not found:
        return steps
    names = [field.name for field in fields(steps)]
    steps = Steps(*(np.append(getattr(steps, n), [s.get(n, 0) for s in found]) for n in names))
    return steps.where(np.lexsort((steps.row, steps.series)))


def _best_step(counts: Counts, start: int, end: int, memory: float) -> tuple[float, int, int, int]:
    """The log of its p-value, and its window. Widths double, and stop at `start` and `end`."""
    if end - start < 4 * SHORTEST:
        return 0.0, start, start, end
    widths = 2 * SHORTEST << np.arange(int(np.log2((end - start) / SHORTEST)) + 1)[:, None]
    places = np.linspace(start + SHORTEST, end - SHORTEST, _PLACES).astype(int)
    middle = np.tile(places, (len(widths), 1))
    left, right = np.maximum(middle - widths, start), np.minimum(middle + widths, end)
    shares = np.array([counts.share(left, middle), counts.share(middle, right)])
    is_wanted = (np.minimum(shares, 1 - shares).min(axis=0) < _RARE) | (memory > _STICKY)
    if not is_wanted.any():
        return 0.0, start, start, end
    within = sum(counts.log_ratio(a, (a + b) // 2, b) for a, b in [(left, middle), (middle, right)])
    is_wanted &= counts.log_ratio(left, middle, right) > _SUDDEN * within
    is_wanted &= counts.is_sudden(left, middle, right)
    ratio, shorter = (
        counts.evidence(left, middle, right, memory),
        np.minimum(middle - left, right - middle),
    )
    log_p = np.where(is_wanted, counts.log_p_value(ratio, shorter), 0.0)
    best = np.unravel_index(np.argmin(log_p), log_p.shape)
    rows = np.arange(left[best] + SHORTEST, right[best] - SHORTEST + 1)
    row = rows[np.argmax(counts.log_ratio(left[best], rows, right[best]))]
    return float(log_p[best]), int(left[best]), int(row), int(right[best])
