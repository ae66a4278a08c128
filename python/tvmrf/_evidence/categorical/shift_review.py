"""Test and date shifts again, with the likelihood of counts.

The search for shifts in means takes its sums to be normal and discounts large values. A rare
category is all large values, so it would be misdated, and a chance cluster would pass for a shift.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from tvmrf._data.rows import Rows
from tvmrf._prepare.dates import at_tick, date_from
from tvmrf._prepare.serial import autocorrelations, sample_rows
from tvmrf._prepare.shifts import Steps

_LEVEL = 0.1  # a date with a higher p-value, after the whole search, is dropped
_ROUNDING = 1e-3  # a path that fits leaves less, which would look like endless memory
_SHORTEST = 8  # rows on either side, as in the search


def review_shifts(
    steps: Steps, values: np.ndarray, seen: np.ndarray, residuals: np.ndarray, rows: Rows
) -> Steps:
    """`values` are the indicators and `residuals` those less their paths: (n_series, n_rows)."""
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
            series, part = steps.series[k], slice(steps.left[k], steps.right[k])
            curves.append(_profile(values[series, part], seen[series, part]) / inflation[k])
            p_value[k] = _p_value(curves[-1], row - part.start, len(rows)) * len(values)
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


def _profile(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The log-likelihood ratio of two frequencies to one, for a step before each row but the first."""

    def fit(hits: np.ndarray, count: np.ndarray) -> np.ndarray:
        hits = np.clip(hits, 0, count)  # taking out the subjects can leave a sum beyond these
        return xlogy(hits, hits) + xlogy(count - hits, count - hits) - xlogy(count, count)

    hits, count = np.cumsum(values * seen, dtype=float), np.cumsum(seen)
    return (fit(hits, count) + fit(hits[-1] - hits, count[-1] - count) - fit(hits[-1], count[-1]))[:-1]


def _p_value(curve: np.ndarray, cut: int, n_rows: int) -> float:
    """By Bonferroni's bound over the widths, and over four looks in the shorter side's length."""
    looks = 4 * n_rows / max(min(cut, len(curve) + 1 - cut), 1) * np.log2(n_rows / _SHORTEST)
    best = max(float(curve.max()), 0.5)
    # The normal tail beyond z on both sides is below exp(-z^2 / 2) / (1.25 z).
    return float(looks * np.exp(-best) / (1.25 * np.sqrt(2 * best)))
