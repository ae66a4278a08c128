"""Anomalies: stretches that the rows on both sides explain badly, and after which things return."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from tvmrf import _constants as constants
from tvmrf._prepare.excursions import Cells
from tvmrf._search.events import EventDates
from tvmrf._sums.frequencies import FrequencySums
from tvmrf._sums.series import SeriesSums

_FEWEST_PEAKS, _TAIL_PEAKS = 10, 30  # from which the tail of the strengths can be, and is, measured
_NORMAL_SCALE = 2.0  # of that tail for normal rows: one for a single cell, and more for runs


class Anomaly(NamedTuple):
    start: int
    end: int  # its last row
    strength: float
    p_value: float
    series: np.ndarray  # the most involved first
    sizes: np.ndarray  # signed, in standard deviations


def brief_anomalies(
    cells: Cells, wild_rows: np.ndarray, n_rows: int, n_series: int, is_heavy: bool = True
) -> tuple[list[Anomaly], Cells]:
    """Those too short to be a period, and their cells that are to stay out of the estimates.

    `cells` are those of all excursions, and each of `wild_rows` belongs to an anomaly in any case.
    `is_heavy` says that a cell can be any distance off, which a category cannot.
    """
    cells = cells.where(np.argsort(cells.row, kind="stable"))
    gains = np.maximum(cells.z_score**2 / 2 - constants.CELL_PRICE, 0.0)
    scores = np.bincount(cells.row, gains, n_rows)
    start, end, is_wild = _with_rows(*_around_peaks(scores), wild_rows)
    largest = np.zeros(n_rows)
    np.maximum.at(largest, cells.row, gains)
    totals = np.pad(np.cumsum([scores, largest], axis=1), [(0, 0), (1, 0)])
    strength, alone = totals[:, end + 1] - totals[:, start]
    expected, usual, together = np.zeros(len(start)), np.inf, strength / alone
    if len(strength) >= _FEWEST_PEAKS:
        expected, usual = _tail(strength, n_rows, is_heavy)
        together = (strength + constants.CELL_PRICE) / (alone + constants.CELL_PRICE)
        second, first = np.sort(together)[-2:]
        together = np.where(together == first, second, first)
    # Normal cells set the least p-value. As many count for one as move together in any other peak.
    p_value = -np.expm1(-np.maximum(expected, n_rows * n_series * np.exp(-strength / together)))
    is_listed = is_wild | (p_value <= constants.LEVEL) | (strength > constants.STANDS_OUT * usual)
    found, is_aside = [], np.zeros(len(gains), bool)
    for k in np.flatnonzero(is_listed):
        own = slice(*np.searchsorted(cells.row, [start[k], end[k] + 1]))
        is_aside[own] = cells.gain[own] > constants.SET_ASIDE
        members = _members(cells.series[own], gains[own], cells.z_score[own])
        found.append(Anomaly(start[k], end[k], strength[k], p_value[k], *members))
    return found, Cells.joined([cells.where(is_aside)])


def _around_peaks(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last row around each row that scores highest for two short periods each way."""
    reach = constants.SHORTEST - 1
    peaks = np.flatnonzero((scores > 0) & (scores == maximum_filter1d(scores, 4 * reach + 1)))
    peaks = peaks[np.diff(peaks, prepend=-len(scores) - 2 * reach) > 2 * reach]  # of equal ones
    offsets = np.arange(1, reach)

    def extent(side: int) -> np.ndarray:
        near = np.pad(scores, reach)[reach + peaks[:, None] + side * offsets]
        is_part = near > constants.MINOR * scores[peaks, None]
        return peaks + side * np.logical_and.accumulate(is_part, axis=1).sum(axis=1)

    return extent(-1), extent(1)


def _with_rows(
    start: np.ndarray, end: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add single `rows` to some stretches, and mark the stretches that hold one.

    Those that leave no room for a period between them become one.
    """
    order = np.argsort(np.append(start, rows), kind="stable")
    first, last = np.append(start, rows)[order], np.maximum.accumulate(np.append(end, rows)[order])
    opens = first - np.append(-np.inf, last)[:-1] > constants.SHORTEST
    is_marked = np.bincount(np.cumsum(opens) - 1, order >= len(start)) > 0
    return first[opens], last[np.roll(opens, -1)], is_marked


def _tail(strength: np.ndarray, n_rows: int, is_heavy: bool) -> tuple[np.ndarray, float]:
    """How many peaks chance makes as strong as each, and the one that it makes in `ROWS_A_PEAK`.

    The null is taken from the peaks themselves: a generalised Pareto tail above the weakest of the
    strongest few, whose scale comes from their median. The error of that scale is integrated out.
    Unless `is_heavy`, the tail is exponential, and no peak stands out.
    """
    count = min(max(_TAIL_PEAKS, n_rows // constants.ROWS_A_PEAK), len(strength))
    top = -np.sort(-strength)[:count]
    least, median = top[-1], np.median(top) - top[-1]
    # Such a tail's scale grows with the square that it starts from, at the rate of its shape. A
    # strength is a square less a cell's price, and a finite variance has a shape below one.
    shape = is_heavy * (median / np.log(2) - _NORMAL_SCALE) / (least + constants.CELL_PRICE)
    shape = np.clip(shape, 1e-6, 1.0)
    scale = max(median * shape / (2**shape - 1), 1.0)  # ties among the peaks could hide it
    excess = np.log1p(shape * np.maximum(strength - least, 0.0) / scale) / shape
    effective_count = count / 2  # a median has about half the information of a mean
    return count * (1 + excess / effective_count) ** -effective_count, least if is_heavy else np.inf


def _members(
    series: np.ndarray, gains: np.ndarray, z_score: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The series that have more than a minor part, in order, and the largest z-score of each."""
    order = np.argsort(-np.abs(z_score), kind="stable")
    members, first, which = np.unique(series[order], return_index=True, return_inverse=True)
    parts = np.bincount(which, gains[order])
    ranked = np.argsort(-parts, kind="stable")
    ranked = ranked[parts[ranked] >= constants.MINOR * parts.max(initial=0.0)]
    return members[ranked], z_score[order][first[ranked]]


def long_anomalies(
    found: SeriesSums | FrequencySums, events: EventDates, rows: np.ndarray
) -> list[Anomaly]:
    """The periods that are far shorter than both their neighbours, which agree with each other.

    `rows` are the events' exact rows. Only the series are named: a link is named by its changes.
    """
    moves, bounds = events.dates.moves, np.array([0, *events.rows, found.series.n_rows])
    lengths, anomalies = np.diff(bounds), []
    for k in np.flatnonzero(2 * lengths[1:-1] <= np.minimum(lengths[:-2], lengths[2:])):
        left, start, end, right = bounds[k : k + 4]
        own = moves.where((moves.row == start) | (moves.row == end))
        series, gains, lasting = np.unique(own.parameter[own.kind == 0]), [], 0.0
        for kind, sums in enumerate(events.objective.sums):
            some = np.unique(own.parameter[own.kind == kind])
            around, inside = sums.costs(some, left, start, end, right), sums.costs(some, start, end)
            apart = sums.costs(some, left, start) + sums.costs(some, end, right)
            with np.errstate(invalid="ignore"):
                gains.append(
                    np.nan_to_num(sums.costs(some, left, right) - around - inside, neginf=0)
                )
                lasting += np.nan_to_num(around - apart, neginf=0).sum()
        strength = sum(part.sum() for part in gains)
        if lasting < constants.MINOR * strength:
            before, during = found.fits(series, left, start), found.fits(series, start, end)
            sizes = (during.level - before.level) / np.sqrt(
                before.spread + constants.LEAST_VARIANCE
            )
            members = _members(series, gains[0], np.nan_to_num(sizes))
            p_value = events.p_value[k : k + 2].max()
            anomalies.append(Anomaly(rows[k], rows[k + 1] - 1, strength, p_value, *members))
    return anomalies


def without_overlaps(anomalies: list[Anomaly]) -> list[Anomaly]:
    """In order of time. Those that overlap are one, which has the series of the stronger."""
    found: list[Anomaly] = []
    for one in sorted(anomalies, key=lambda one: one.start):
        if found and one.start <= found[-1].end:
            last = found.pop()
            one = max(last, one, key=lambda part: part.strength)._replace(
                start=last.start,
                end=max(last.end, one.end),
                strength=last.strength + one.strength,
                p_value=min(last.p_value, one.p_value),
            )
        found.append(one)
    return found
