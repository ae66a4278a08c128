"""Shifts to or from a rare category, which the search for shifts in means overlooks.

That search distrusts a window that is rougher than the rest. But a rare value is rough wherever
it occurs, so its shifts are sought again, by the likelihood of the counts.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import fields

import numpy as np

from tvmrf._evidence.categorical.counts import SHORTEST, Counts
from tvmrf._prepare.shifts import Steps

_RARE = 0.15  # above this frequency, a shift hardly changes the roughness
# The chance of any false shift in a steady fit. It is low, since this search takes the series for
# a Markov chain and so knows less of its noise.
_LEVEL = 0.005
_PLACES = 256  # at which a window is tried, between two known shifts
# A step must explain this much more than the steps halfway along its sides. Along a steady trend
# it explains four times as much.
_SUDDEN = 6.0


def add_rare_shifts(
    steps: Steps, counts_of: Callable[[int], Counts], memory: np.ndarray
) -> tuple[Steps, np.ndarray]:
    """The shifts with those that were missed, and the series that have new ones.

    `memory` says how many rows of each series are worth one.
    """
    found = []
    for series in range(len(memory)):
        counts, cuts = counts_of(series), steps.row[steps.of(series)].tolist()
        waiting = list(itertools.pairwise([0, *cuts, counts.n_rows]))
        while waiting:
            start, end = waiting.pop()
            log_p, left, row, right = _best_step(counts, start, end, memory[series])
            if log_p < np.log(_LEVEL / len(memory)):
                waiting += [(start, row), (row, end)]
                before, after = counts.share(left, row), counts.share(row, right)
                z_score = np.sqrt(2 * counts.log_ratio(left, row, right) / memory[series])
                p_value = np.exp(log_p) * len(memory)
                step = {"series": series, "left": left, "right": right, "p_value": p_value}
                step |= dict.fromkeys(("row", "earliest", "latest", "began", "ended"), row)
                step |= {"z_score": z_score * np.sign(after - before), "before": before}
                found.append(step | {"after": after, "probability": 1 / (1 + p_value)})
    if not found:
        return steps, np.zeros(0, int)
    names = [field.name for field in fields(steps)]
    steps = Steps(*(np.append(getattr(steps, n), [step[n] for step in found]) for n in names))
    new = np.unique(steps.series[-len(found) :])
    return steps.where(np.lexsort((steps.row, steps.series))), new


def _best_step(counts: Counts, start: int, end: int, memory: float) -> tuple[float, int, int, int]:
    """The log of its p-value, and its window. Widths double, and stop at `start` and `end`."""
    if end - start < 4 * SHORTEST:
        return 0.0, start, start, end
    middle = np.linspace(start + SHORTEST, end - SHORTEST, _PLACES).astype(int)
    widths = 2 * SHORTEST << np.arange(int(np.log2((end - start) / SHORTEST)) + 1)[:, None]
    left, right = np.maximum(middle - widths, start), np.minimum(middle + widths, end)
    shares = np.array([counts.share(left, middle), counts.share(middle, right)])
    is_wanted = np.minimum(shares, 1 - shares).min(axis=0) < _RARE
    if not is_wanted.any():
        return 0.0, start, start, end
    within = sum(counts.log_ratio(a, (a + b) // 2, b) for a, b in [(left, middle), (middle, right)])
    is_wanted &= counts.log_ratio(left, middle, right) > _SUDDEN * within
    is_wanted &= counts.is_sudden(left, middle, right)
    log_p = np.where(is_wanted, counts.log_p_value(left, middle, right, memory), 0.0)
    best = np.unravel_index(np.argmin(log_p), log_p.shape)
    rows = np.arange(left[best] + SHORTEST, right[best] - SHORTEST + 1)
    row = rows[np.argmax(counts.log_ratio(left[best], rows, right[best]))]
    return float(log_p[best]), int(left[best]), int(row), int(right[best])
