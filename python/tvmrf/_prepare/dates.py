"""Dates with intervals: from a likelihood over rows, and from several that share one date."""

from __future__ import annotations

import bisect
from typing import NamedTuple

import numpy as np

# Each tail of an interval. The likelihoods rest on estimated models, so 95% takes a little more.
_TAIL = 0.01
_NEGLIGIBLE = 25.0  # nats below the best row; a million such rows would not count
_RAMP_ODDS = 1.0  # nats by which a gradual change must fit better than a sudden one
_RAMP_PLACES = 40  # at which a ramp may begin or end


class Date(NamedTuple):
    row: int
    earliest: int
    latest: int


def likely_rows(first: int, log_likelihood: np.ndarray) -> tuple[int, np.ndarray]:
    """The same without the rows at either end that are out of the question, but for one each."""
    near = np.flatnonzero(log_likelihood >= log_likelihood.max() - _NEGLIGIBLE)
    start = max(int(near[0]) - 1, 0)
    return first + start, log_likelihood[start : near[-1] + 2].copy()


def date_from(first: int, log_likelihood: np.ndarray) -> Date:
    """Read a log-likelihood over the rows from `first` as a posterior: its median and interval."""
    first, log_likelihood = likely_rows(first, log_likelihood)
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


def best_ramp(series: np.ndarray, seen: np.ndarray, variance: float) -> tuple[int, int] | None:
    """The ends of a straight ramp, if one explains the series better than any step does."""
    n = len(series)
    starts = np.unique(np.arange(_RAMP_PLACES) * n // _RAMP_PLACES)
    counts = np.add.reduceat(seen, starts, dtype=float)
    centred = (series - series[seen].mean()) * seen
    sums, places = np.add.reduceat(centred, starts), np.arange(len(starts)) + 0.5
    begin, end = np.triu_indices(len(starts), 2)
    shapes = np.clip((places - begin[:, None]) / (end - begin)[:, None], 0, 1)
    shapes -= (shapes @ counts / counts.sum())[:, None]
    ramps = (shapes @ sums) ** 2 / np.maximum(shapes**2 @ counts, 1e-9) / (2 * variance)
    before = np.cumsum(seen)[:-1]
    steps = (
        np.cumsum(centred)[:-1] ** 2 * seen.sum() / np.maximum(before * (seen.sum() - before), 1)
    )
    steps = steps / (2 * variance)
    top = max(ramps.max(), steps.max())
    odds = np.exp(ramps - top).mean(), np.exp(steps - top).mean()
    if odds[0] < np.exp(_RAMP_ODDS) * odds[1]:
        return None
    weights = np.exp(ramps - top)
    return int(weights @ starts[begin] / weights.sum()) + 1, int(
        weights @ starts[end] / weights.sum()
    )
