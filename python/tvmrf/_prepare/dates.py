"""Dates with intervals: from a likelihood over rows, and from several that share one date."""

from __future__ import annotations

import bisect
from typing import NamedTuple

import numpy as np

# Each tail of an interval. The likelihoods rest on estimated models, so 95% takes a little more.
_TAIL = 0.01


class Date(NamedTuple):
    row: int
    earliest: int
    latest: int


def date_from(first: int, log_likelihood: np.ndarray) -> Date:
    """Read a log-likelihood over the rows from `first` as a posterior: its median and interval."""
    mass = np.cumsum(np.exp(log_likelihood - log_likelihood.max()))
    row, earliest, latest = first + np.searchsorted(
        mass, mass[-1] * np.array([0.5, _TAIL, 1 - _TAIL])
    )
    return Date(int(row), int(earliest), int(latest))


def gather(dates: list[Date], slack: int, owners: np.ndarray | None = None) -> list[list[int]]:
    """Group the dates that could be one. Each group is led by its most precise date.

    A date joins the nearest leader that lies within `slack` rows of its interval, unless that
    group already has a date of the same owner.
    """
    rows: list[int] = []
    groups: list[list[int]] = []
    members: list[set[int]] = []
    for k in sorted(range(len(dates)), key=lambda k: dates[k].latest - dates[k].earliest):
        row, earliest, latest = dates[k]
        owner = k if owners is None else int(owners[k])
        reach = range(
            bisect.bisect_left(rows, earliest - slack), bisect.bisect(rows, latest + slack)
        )
        free = [g for g in reach if owner not in members[g] or rows[g] == row]
        if free:
            g = min(free, key=lambda g: abs(rows[g] - row))
        else:
            g = bisect.bisect(rows, row)
            rows.insert(g, row)
            groups.insert(g, [])
            members.insert(g, set())
        groups[g].append(k)
        members[g].add(owner)
    return groups


def at_tick(date: Date, ticks: np.ndarray | None) -> Date:
    """Move a date to the nearest row before which time can be cut."""
    if ticks is None or len(ticks) < 2:
        return date
    row = int(ticks[1:][np.argmin(np.abs(ticks[1:] - date.row))])
    return Date(row, min(date.earliest, row), max(date.latest, row))
