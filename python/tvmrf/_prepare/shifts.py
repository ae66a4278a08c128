"""Shifts in the means or the scales of series: found one by one, then dated together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import expit

from tvmrf import _core
from tvmrf._prepare.dates import Date, at_tick, best_ramp, date_from, gather, likely_rows
from tvmrf._prepare.smoothing import means_between
from tvmrf._prepare.working import WorkingCopy

_LEVEL = 0.05  # the chance of any false shift, of either kind, in a steady fit
_SLACK = 2  # rows by which an interval may miss a date that it shares
_FREEDOM = 8.0  # of the t likelihood that dates a shift, so that no single row decides
# What a squared z-score pays for the size of a shift and the choice of its window, by BIC.
_PRICE_OF_SIZE = 10.0
_UNSEEN = 10.0  # nats against dating a shift inside a gap, rather than at the first row after it
_LARGEST_Z = 1000.0  # of a step with no noise, such as a switch's
_COMMON_OF = 256  # series, at most; their average size has a noise of 5%
_COMMON_VALUES = 1 << 19
_COMMON_FROM = 3  # series; the average size of fewer says nothing that they do not


@dataclass(frozen=True)
class Steps:
    """Shifts of one kind, sorted by series and row. All are (n_shifts,)."""

    series: np.ndarray
    left: np.ndarray  # the rows `left` to `right` show it best
    row: np.ndarray
    right: np.ndarray
    z_score: np.ndarray
    earliest: np.ndarray  # of the date that it shares with others
    latest: np.ndarray
    p_value: np.ndarray  # of that date, allowing for the search over all rows and series
    probability: np.ndarray
    began: np.ndarray  # the rows between which it took place: `row` twice, unless it was gradual
    ended: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def __len__(self) -> int:
        return len(self.row)

    def where(self, chosen: np.ndarray) -> Steps:
        return Steps(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def of(self, series: int) -> slice:
        return slice(*np.searchsorted(self.series, [series, series + 1]))

    def within(self, panel: slice) -> list[int]:
        """The series of a panel that have shifts."""
        first, end = np.searchsorted(self.series, [panel.start, panel.stop])
        return list(dict.fromkeys(self.series[first:end].tolist()))

    def times(self, unit: np.ndarray, centre: np.ndarray | None = None) -> Steps:
        """With `before` and `after` in other units, given for each series."""
        offset = 0.0 if centre is None else centre[self.series]
        before, after = (offset + level * unit[self.series] for level in (self.before, self.after))
        return replace(self, before=before, after=after)


@dataclass(frozen=True)
class Calendar:
    """Where a shift may fall."""

    ticks: np.ndarray | None  # the only rows, if several share each time
    likely: np.ndarray | None  # the first rows of the user's groups, which get half the prior


def find_steps(
    work: WorkingCopy,
    of_scale: bool,
    horizons: np.ndarray,
    calendar: Calendar,
    n_searched: int,
    floors: np.ndarray | None = None,
) -> Steps:
    """The shifts of all series, with `before` and `after` left at zero.

    A date needs one series that shifts beyond doubt, among `n_searched`. Others then join it
    more cheaply, the more of them have. Variation up to `horizons` rows long counts as noise.
    `floors` are the sizes below which a series' rounding hides its scale.
    """
    bar = np.log(2 * n_searched / _LEVEL)

    def read(panel: slice) -> np.ndarray:
        values = work.read(panel)
        return values if floors is None else floored(values, floors[panel])

    def alone(values: np.ndarray, first: int, horizon: np.ndarray) -> list[_Proposal]:
        table = _core.find_shifts(values, of_scale, horizon.tolist(), bar).reshape(-1, 7)
        return [_propose(values[int(row[0])], first, row, of_scale, calendar) for row in table]

    parts = work.map("Shifts", lambda panel: alone(read(panel), panel.start, horizons[panel]))
    proposals = [proposal for found in parts for proposal in found]
    if of_scale and work.n_series >= _COMMON_FROM:
        common = _common_size(read, min(work.n_series, _COMMON_OF), work.n_rows)
        proposals += alone(common, work.n_series, horizons.max(keepdims=True))
    groups = gather([p.date for p in proposals], _SLACK, np.array([p.series for p in proposals]))
    dated: dict[int, tuple[Date, list[_Proposal]]] = {}
    for members in ([proposals[k] for k in group] for group in groups):
        date = at_tick(_joint_date(members), calendar.ticks)
        dated.setdefault(date.row, (date, []))[1].extend(members)
    return _join(work, read, of_scale, horizons, [dated[row] for row in sorted(dated)], n_searched)


def floored(values: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """The values, or their sizes lifted by each series' floor. Missing ones stay zero."""
    if not floors.any():
        return values
    return np.hypot(values, floors.astype(np.float32)[:, None]) * (values != 0)


@dataclass(frozen=True)
class _Proposal:
    series: int  # one past the last stands for the common size of all
    surprise: float
    first: int
    log_likelihood: np.ndarray  # of each row from `first` being the first of the new state
    date: Date
    ramp: tuple[int, int] | None


def _common_size(read: Callable[[slice], np.ndarray], n_series: int, n_rows: int) -> np.ndarray:
    """(1, n_rows): the mean over the first series of each one's size, relative to its usual."""
    total, count = np.zeros((2, 1, n_rows), np.float32)
    step = max(1, _COMMON_VALUES // n_rows)
    for first in range(0, n_series, step):
        values = read(slice(first, min(first + step, n_series)))
        usual, seen = means_between(values, np.array([0, n_rows]), of_sizes=True)
        total += 1 / np.maximum(usual[:, 0], 1e-20) @ np.abs(values)
        count += len(values) if (seen == n_rows).all() else np.count_nonzero(values, axis=0)
    return total / np.maximum(count, 1e-9)


def _propose(
    series: np.ndarray, offset: int, found: np.ndarray, of_scale: bool, calendar: Calendar
) -> _Proposal:
    number, left, row, right = found[:4].astype(int)
    values = series[left:right]
    ramp = None
    if of_scale:
        curve = _scale_likelihood(values, row - left) / max(found[6], 1.0)
    else:
        values = values.astype(float)
        curve, variance = _mean_likelihood(values, row - left)
        if ends := best_ramp(values, values != 0, variance):
            ramp = left + ends[0], left + ends[1]
    if not values.all():  # the first row after a gap stands for all of it
        seen = np.flatnonzero(values)
        curve[values[1:] == 0] -= _UNSEEN
        curve[seen[1:] - 1] += np.log(np.diff(seen))
    # Near the window's ends one of the two levels would rest on nothing.
    low, high = (row - left) // 4, len(curve) - (right - row) // 4
    curve, first = curve[low:high], left + 1 + low
    if calendar.likely is not None:
        inside = calendar.likely[
            (calendar.likely >= first) & (calendar.likely < first + len(curve))
        ]
        curve[inside - first] += np.log(len(series) / len(calendar.likely))
    first, curve = likely_rows(first, curve)
    return _Proposal(offset + number, found[5], first, curve, date_from(first, curve), ramp)


def _loss(standardised: np.ndarray) -> np.ndarray:
    return (_FREEDOM + 1) / 2 * np.log(1 + standardised**2 / _FREEDOM)


def _scale_likelihood(values: np.ndarray, cut: int) -> np.ndarray:
    seen = values != 0
    before, after = (
        np.abs(part).sum() / np.count_nonzero(part) for part in np.split(values, [cut])
    )
    # A t with 8 degrees of freedom has a mean size of 0.88 of its scale.
    old, new = (_loss(values * np.float32(0.88 / size)) for size in (before, after))
    return np.cumsum((new - old + np.float32(np.log(after / before))) * seen, dtype=float)[:-1]


def _mean_likelihood(values: np.ndarray, cut: int) -> tuple[np.ndarray, float]:
    """With AR(1) noise, a step is a pulse of its whole size, then a level of (1 - phi) of it.

    Also returns the long-run variance of the noise on the calmer side.
    """
    seen = values != 0
    before, after = (part.sum() / np.count_nonzero(part) for part in np.split(values, [cut]))
    left = (values - np.where(np.arange(len(values)) < cut, before, after)) * seen
    phi = np.clip(left[1:] @ left[:-1] / max(left @ left, 1e-300), 0.0, 0.98)
    noise = max(np.std(left[1:] - phi * left[:-1]), 1e-6 * abs(after - before), 1e-30)

    def loss(now: float, last: float) -> np.ndarray:
        innovations = values[1:] - now - phi * (values[:-1] - last) * seen[:-1]
        return _loss(innovations / noise) * seen[1:]

    old, pulse, new = loss(before, before), loss(after, before), loss(after, after)
    calm = min(np.split(left, [cut]), key=np.var)
    calm = calm - calm.mean()
    memory = np.clip(calm[1:] @ calm[:-1] / max(calm @ calm, 1e-300), 0.0, 0.9)
    curve = np.cumsum(new - old) + old - pulse
    return curve, max(calm.var() * (1 + memory) / (1 - memory), noise**2)


def _joint_date(members: list[_Proposal]) -> Date:
    """Multiply the likelihoods. Series move together, so k of them count as sqrt(k)."""
    leader = members[0]
    rows = leader.first + np.arange(len(leader.log_likelihood))
    curves = (np.take(m.log_likelihood, rows - m.first, mode="clip") for m in members)
    return date_from(leader.first, sum(curves) / np.sqrt(len(members)))


def _join(
    work: WorkingCopy,
    read: Callable[[slice], np.ndarray],
    of_scale: bool,
    horizons: np.ndarray,
    dated: list[tuple[Date, list[_Proposal]]],
    n_searched: int,
) -> Steps:
    """Offer each date to every series."""
    d = work.n_series
    dates = np.array([date for date, _ in dated], int).reshape(-1, 3)
    taken = np.zeros((d + 1, len(dated)), bool)
    for k, (_, members) in enumerate(dated):
        taken[[member.series for member in members], k] = True
    surprise = np.array([max(member.surprise for member in members) for _, members in dated])
    p_value = np.minimum(2 * n_searched * np.exp(-surprise), 1.0)
    # The prior share of the other series that shift too: a half, if their common size has.
    share = np.maximum((taken[:d].sum(axis=0) - 0.5) / (d + 1), 0.5 * taken[d])
    prices = _PRICE_OF_SIZE + 2 * np.log((1 - share) / share)

    def join(panel: slice) -> np.ndarray:
        offers = dates[:, 0].tolist(), prices.tolist(), taken[panel]
        table = _core.join_shifts(read(panel), of_scale, horizons[panel].tolist(), *offers)
        return table.reshape(-1, 7) + [panel.start, 0, 0, 0, 0, 0, 0]

    table = np.vstack(work.map("Shifts", join)) if dated else np.zeros((0, 7))
    # A series that is missing at a date reports its next row.
    date = np.searchsorted(dates[:, 0], table[:, 2], "right") - 1
    membership = expit((table[:, 4] ** 2 - prices[date]) / 2)
    series, left, _, right = table[:, :4].astype(int).T
    row, earliest, latest = dates[date].T
    probability, levels = membership / (1 + p_value[date]), np.zeros((2, len(table)))
    ramps = {(m.series, at.row): m.ramp for at, members in dated for m in members if m.ramp}
    spans = np.array([ramps.get((k, r), (r, r)) for k, r in zip(series, row, strict=True)], int)
    began, ended = (
        np.minimum(spans.reshape(-1, 2)[:, 0], row),
        np.maximum(spans.reshape(-1, 2)[:, 1], row),
    )
    steps = Steps(
        series,
        left,
        row,
        right,
        np.clip(table[:, 4], -_LARGEST_Z, _LARGEST_Z),
        earliest,
        latest,
        p_value[date],
        probability,
        began,
        ended,
        *levels,
    )
    return steps.where(membership > 0.5)
