"""Test and date shifts again, with the likelihood of counts.

The search for shifts in means takes its sums to be normal and discounts large values. A rare
category is all large values, so it would be misdated, and a long run would pass for a shift.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tvmrf._evidence.categorical.indicators import Indicators
from tvmrf._prepare.dates import at_tick, date_from
from tvmrf._prepare.shifts import Steps

_LEVEL = 0.1  # a date with a higher p-value, after the whole search, is dropped
_LEAST_RATIO = 3.5  # nats, for a series to share a date: what BIC charges for the shift's size
_MOST_ROUNDS = 4


def review_shifts(steps: Steps, indicators: Indicators, ticks: np.ndarray | None) -> Steps:
    """False shifts take noise out with them, so it is measured again whenever some are dropped."""
    reviewed = steps
    for _ in range(_MOST_ROUNDS):
        if len(steps) == 0:
            return steps
        reviewed, is_kept = _review(steps, indicators, ticks)
        steps, reviewed = steps.where(is_kept), reviewed.where(is_kept)
        if is_kept.all():
            break
    return reviewed


def _review(
    steps: Steps, indicators: Indicators, ticks: np.ndarray | None
) -> tuple[Steps, np.ndarray]:
    curves, (ratio, p_value) = [], np.zeros((2, len(steps)))
    for series in np.unique(steps.series):
        counts, own = indicators.counts(series), steps.of(series)
        memory = indicators.memory(indicators.residuals(series, steps.row[own]))
        for k in range(own.start, own.stop):
            left, right = steps.left[k], steps.right[k]
            curves.append(counts.log_ratio(left, np.arange(left + 1, right), right) / memory)
            best = left + 1 + curves[k].argmax()
            ratio[k] = counts.evidence(left, best, right, memory)
            log_p = counts.log_p_value(ratio[k], min(best - left, right - best))
            p_value[k] = len(indicators) * np.exp(log_p)
    dates = np.zeros((len(steps), 3), int)
    for row in np.unique(steps.row):
        members = np.flatnonzero(steps.row == row)
        left, right = steps.left[members].max(), steps.right[members].min()
        inside = np.arange(min(left + 1, row), max(right, row + 1))
        joint = sum(np.take(curves[k], inside - steps.left[k] - 1, mode="clip") for k in members)
        # Series move together, so k of them count as sqrt(k).
        dates[members] = at_tick(date_from(inside[0], joint / np.sqrt(len(members))), ticks)
        p_value[members] = np.clip(p_value[members].min(), steps.p_value[members].min(), 1.0)
    row, earliest, latest = dates.T
    is_sudden = steps.began == steps.ended
    reviewed = replace(
        steps,
        row=row,
        earliest=earliest,
        latest=latest,
        z_score=np.sign(steps.z_score) * np.minimum(np.abs(steps.z_score), np.sqrt(2 * ratio)),
        p_value=p_value,
        probability=np.minimum(steps.probability * (1 + steps.p_value) / (1 + p_value), 1.0),
        began=np.where(is_sudden, row, np.minimum(steps.began, row)),
        ended=np.where(is_sudden, row, np.maximum(steps.ended, row)),
    )
    return reviewed, (p_value <= _LEVEL) & (ratio >= _LEAST_RATIO)
