"""Test and date shifts again, with the likelihood of counts.

The search for shifts in means takes its sums to be normal and discounts large values. A rare
category is all large values, so it would be misdated, and a chance cluster would pass for a shift.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tvmrf._data.rows import Rows
from tvmrf._evidence.categorical.counts import Counts
from tvmrf._prepare.dates import at_tick, date_from
from tvmrf._prepare.serial import autocorrelations, sample_rows
from tvmrf._prepare.shifts import Steps

_LEVEL = 0.1  # a date with a higher p-value, after the whole search, is dropped
_ROUNDING = 1e-3  # a path that fits leaves less, which would look like endless memory


def review_shifts(
    steps: Steps, counts_of: Callable[[int], Counts], residuals: np.ndarray, rows: Rows
) -> Steps:
    """`residuals` are the indicators less their paths: (n_series, n_rows)."""
    if len(steps) == 0:
        return steps
    shifted, place = np.unique(steps.series, return_inverse=True)
    pieces = residuals[shifted][:, sample_rows(len(rows), rows.subjects)]
    pieces[np.abs(pieces) < _ROUNDING] = 0.0
    lags = autocorrelations(pieces.__getitem__, len(shifted))
    inflation = np.maximum(1 + 2 * lags.sum(axis=1), 1.0)[place]
    dates, p_value = np.zeros((len(steps), 3), int), np.ones(len(steps))
    for row in np.unique(steps.row):
        members, curves = np.flatnonzero(steps.row == row), []
        for k in members:
            counts, left, right = counts_of(steps.series[k]), steps.left[k], steps.right[k]
            curves.append(counts.log_ratio(left, np.arange(left + 1, right), right) / inflation[k])
            log_p = counts.log_p_value(left, left + 1 + curves[-1].argmax(), right, inflation[k])
            p_value[k] = np.exp(log_p) * len(residuals)
        left, right = steps.left[members].max(), steps.right[members].min()
        inside = np.arange(min(left + 1, row), max(right, row + 1))
        joint = sum(
            np.take(curve, inside - steps.left[k] - 1, mode="clip")
            for k, curve in zip(members, curves, strict=True)
        )
        # Series move together, so k of them count as sqrt(k).
        dates[members] = at_tick(date_from(inside[0], joint / np.sqrt(len(members))), rows.ticks)
        p_value[members] = np.clip(p_value[members].min(), steps.p_value[members], 1.0)
    row, earliest, latest = dates.T
    is_sudden = steps.began == steps.ended
    return replace(
        steps,
        row=row,
        earliest=earliest,
        latest=latest,
        p_value=p_value,
        probability=steps.probability * (1 + steps.p_value) / (1 + p_value),
        began=np.where(is_sudden, row, np.minimum(steps.began, row)),
        ended=np.where(is_sudden, row, np.maximum(steps.ended, row)),
    ).where(p_value <= _LEVEL)
