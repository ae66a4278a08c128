"""Shifts of rare or sticky categories, which the search for shifts in means overlooks.

That search distrusts a window that is rougher than the rest, as a rare value is wherever it occurs,
and it takes long runs for the start of a random walk. The likelihood of the counts does neither.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from tvmrf._evidence.categorical.counts import SHORTEST, Counts
from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._prepare.shifts import Steps

_RARE = 0.15  # above this frequency, a shift hardly changes the roughness
_STICKY = 3.0  # rows that are worth one
# The chance of any false shift in a steady fit. It is low, since this is a second search.
_LEVEL = 0.005
_PROPOSED = 0.1  # the level of the first test, whose noise still includes the shift itself
_PLACES = 256  # at which a window is tried, between two known shifts
# A step must explain this much more than the steps halfway along its sides. Along a steady trend
# it explains four times as much.
_SUDDEN = 6.0


def add_missed_shifts(steps: Steps, indicators: Indicators) -> Steps:
    """The shifts with those that were missed between them, whose levels are left at zero."""
    found = [
        step
        for series in range(len(indicators))
        for step in _missed(indicators, series, steps.row[steps.of(series)])
    ]
    if not found:
        return steps
    names = [field.name for field in fields(steps)]
    steps = Steps(*(np.append(getattr(steps, n), [s.get(n, 0) for s in found]) for n in names))
    return steps.where(np.lexsort((steps.row, steps.series)))


def _missed(indicators: Indicators, series: int, cuts: np.ndarray) -> Iterator[dict[str, Any]]:
    """Binary segmentation for a Markov chain, then a test against the noise that is left."""
    counts, memory = (
        indicators.counts(series),
        indicators.memory(indicators.residuals(series, cuts)),
    )
    waiting, windows = list(itertools.pairwise([0, *cuts.tolist(), counts.n_rows])), []
    while waiting:
        start, end = waiting.pop()
        log_p, left, row, right = _best_step(counts, start, end, memory)
        if len(indicators) * np.exp(log_p) < _PROPOSED:
            waiting += [(start, row), (row, end)]
            windows.append((left, row, right))
    if not windows:
        return
    every_cut = np.union1d(cuts, [row for _, row, _ in windows])
    inflation = indicators.inflation(indicators.residuals(series, every_cut))
    for left, row, right in windows:
        ratio = counts.evidence(left, row, right, inflation)
        p_value = len(indicators) * np.exp(counts.log_p_value(ratio, min(row - left, right - row)))
        if p_value < _LEVEL:
            sign = np.sign(counts.share(row, right) - counts.share(left, row))
            yield (
                {"series": series, "left": left, "right": right}
                | dict.fromkeys(("row", "earliest", "latest", "began", "ended"), row)
                | {"z_score": sign * np.sqrt(2 * ratio), "p_value": p_value}
                | {"probability": 1 / (1 + p_value)}
            )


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
