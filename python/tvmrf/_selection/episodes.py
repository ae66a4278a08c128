"""Decide which dates are one event, and so where automatic periods begin."""

from __future__ import annotations

import numpy as np

from tvmrf._prepare.dates import Date, at_tick, gather
from tvmrf._prepare.shifts import Steps
from tvmrf._selection.events import dates_of

_SLACK = 8  # rows; what happens this close together is one event, as no period is shorter
# A slow series takes some time to settle after a disturbance: this many of its correlation times.
_SETTLING, _LONGEST_SETTLING = 16, 100
# The onset is the first date with this sum of squared z-scores, which is beyond doubt, or with
# this share of the strongest date's.
_BEYOND_DOUBT, _ONSET_SHARE = 64.0, 0.15


def merge_dates(
    link_dates: list[Date],
    steps: list[Steps],
    inflation: np.ndarray,
    n_rows: int,
    ticks: np.ndarray | None = None,
) -> tuple[list[Date], dict[int, int]]:
    """The starts of the periods that changes and shifts make, and the period that each row opens.

    A disturbance spreads through a slow system as a train of shifts, each beginning before the
    last has settled. That is one event, dated at its onset. `inflation` says for each
    shift, over all `steps`, how many rows of its series are worth one.
    """
    dates = link_dates + [date for part in steps for date in dates_of(part)]
    # Two searches may date one event a little apart, the more so the less sure each is.
    more = [min((date.latest - date.earliest) // 2, 2 * _SLACK) for date in dates]
    wide = [Date(d.row, d.earliest - m, d.latest + m) for d, m in zip(dates, more, strict=True)]
    groups = [[dates[k] for k in group] for group in gather(wide, _SLACK)]
    group_of = {date.row: g for g, group in enumerate(groups) for date in group}

    row, z_score, first, last = (
        np.concatenate([getattr(part, name) for part in steps])
        for name in ("row", "z_score", "began", "ended")
    )
    owner = np.array([group_of[at] for at in row.tolist()], int)
    evidence = np.bincount(owner, z_score**2, len(groups)) + 1e-9

    def average(terms: np.ndarray) -> np.ndarray:
        return np.bincount(owner, z_score**2 * terms, len(groups)) / evidence

    rows = np.array([group[0].row for group in groups])
    settling = np.minimum(_SETTLING * (inflation - 1), _LONGEST_SETTLING)
    # A faint step looks like a long ramp by chance.
    first, last = np.where(z_score**2 > _BEYOND_DOUBT, [first, last], row)
    began, ended = rows - average(row - first), rows + average(np.maximum(last - row, settling))
    has_links = np.isin(np.arange(len(groups)), [group_of[date.row] for date in link_dates])
    began[has_links] = np.maximum(began, rows - _LONGEST_SETTLING)[has_links]
    # A train goes on while some later date has begun before all earlier ones have ended.
    is_last = (
        np.maximum.accumulate(ended)[:-1] + _SLACK < np.minimum.accumulate(began[::-1])[-2::-1]
    )
    trains = np.split(np.arange(len(groups)), np.flatnonzero(is_last) + 1) if groups else []
    starts = [Date(0, 0, 0)]
    period_of: dict[int, int] = {}
    for train in trains:
        onset = int(
            np.argmax(evidence[train] >= min(_BEYOND_DOUBT, _ONSET_SHARE * evidence[train].max()))
        )
        for place, g in enumerate(train):
            date, at = groups[g][0], round(began[g])
            at = at_tick(Date(at, at, at), ticks).row
            # Links that change well after the onset need a period of their own.
            is_late = has_links[g] and date.row > starts[-1].row + _LONGEST_SETTLING
            if (place <= onset or is_late) and starts[-1].row < date.row < n_rows:
                # What sets in gradually is dated from its beginning.
                at = at if starts[-1].row + _SLACK < at < date.row - _SLACK else date.row
                starts.append(Date(at, max(date.earliest + at - date.row, 0), date.latest))
            period_of |= {date.row: len(starts) - 1 for date in groups[g]}
    return starts, period_of
