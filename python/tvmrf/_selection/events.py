"""Gather changes and shifts into events, each with an interval, a strength and a p-value."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._network.findings import Events, PairSeries, Shifts
from tvmrf._prepare.dates import Date
from tvmrf._prepare.shifts import Steps
from tvmrf._selection.cuts import log_factors, prior_of
from tvmrf._selection.grid import Grid
from tvmrf._selection.penalties import Selection
from tvmrf._selection.runs import change_intervals, change_z_scores, changes_of

# The posterior takes its learnt prior as known, so it is too sure where the rows are few. Log-odds
# are cut by these shares, which hold false shares near their level down to 100 rows a period. For
# links the cut is in proportion to how vague the changes are, since a missed one makes false links.
_CUT_OF_CHANGES, _CUT_OF_LINKS = 0.1, 0.3


@dataclass(frozen=True)
class Changes:
    """What the changes of one kind of link say about each period's start."""

    series: PairSeries  # its `values` are on the test scale
    log_factor: np.ndarray  # (n_periods,): the evidence that any link changes there


def describe_changes(
    i: np.ndarray,
    j: np.ndarray,
    estimates: np.ndarray,
    errors: np.ndarray,
    selection: Selection,
    n_pairs: int,
    starts: list[Date],
) -> Changes:
    """`starts` has the date of each period's start."""
    values, errors = selection.values, selection.widen(estimates, errors)
    earliest, latest = change_intervals(changes_of(values), selection.change_probability)
    dates, changed = np.array(starts), selection.change_probability
    vagueness = float((changed * (1 - selection.nearby_probability)).sum() / (changed.sum() + 1))
    series = PairSeries(
        i=i,
        j=j,
        values=values,
        z_scores=change_z_scores(values, estimates, errors),
        edge_probability=_tempered(selection.edge_probability, _CUT_OF_LINKS * vagueness),
        change_probability=_tempered(selection.nearby_probability, _CUT_OF_CHANGES),
        earliest=dates[earliest, 1],
        latest=dates[latest, 2],
    )
    # Pairs that were never likely cannot raise the factor, and the prior counts them as zero.
    some = selection.edge_probability.any(axis=0) | values.any(axis=0)
    return Changes(
        series,
        log_factors(
            values[:, some], estimates[:, some], errors[:, some], prior_of(values, n_pairs)
        ),
    )


def _tempered(probability: np.ndarray, cut: float) -> np.ndarray:
    in_favour, against = (np.clip(p, 0, 1) ** (1 - cut) for p in (probability, 1 - probability))
    return in_favour / (in_favour + against)


def fixed_starts(grid: Grid) -> list[Date]:
    return [Date(row, row, row) for row in grid.marks.tolist()]


def dates_of(steps: Steps) -> list[Date]:
    dates = np.unique(np.column_stack([steps.row, steps.earliest, steps.latest]), axis=0)
    return [Date(*date) for date in dates.tolist()]


def nearest_periods(dates: list[Date], grid: Grid) -> dict[int, int]:
    """The period whose start is nearest to each date's row, the first period aside."""
    inner = grid.bounds[1:-1]
    return {d.row: 1 + int(np.abs(inner - d.row).argmin()) if len(inner) else 0 for d in dates}


def list_events(
    changes: list[Changes],
    steps: list[Steps],
    starts: list[Date],
    period_of: dict[int, int],
    n_rows: int | None,
) -> tuple[Events, Shifts]:
    """`steps` holds those of the means, the scales and the factors.

    `n_rows` is given if the starts were searched for among the rows, and None if they were fixed.
    """
    dates, n_periods = np.array(starts), len(starts)
    if n_rows is None:
        looks = np.full(n_periods, max(n_periods - 1.0, 1.0))
    else:  # the Bayes factor of the best row stands for the rows around it, a sixth of the interval
        looks = n_rows / np.maximum((dates[:, 2] - dates[:, 1]) / 6, 1.0)
    p_value, squares, count = np.ones(n_periods), np.zeros(n_periods), np.zeros(n_periods, int)
    earliest, latest = np.zeros(n_periods, int), np.full(n_periods, np.iinfo(int).max)
    for series, log_factor in ((c.series, c.log_factor) for c in changes):
        assert (
            series.z_scores is not None
            and series.earliest is not None
            and series.latest is not None
        )
        t, pair = np.nonzero(changes_of(series.values))
        np.minimum.at(p_value, t, len(changes) * looks[t] * np.exp(-np.maximum(log_factor[t], 0)))
        np.add.at(squares, t, series.z_scores[t, pair] ** 2)
        np.add.at(count, t, 1)
        np.maximum.at(earliest, t, series.earliest[t, pair])
        np.minimum.at(latest, t, series.latest[t, pair])
    earliest, latest = np.where(count > 0, [earliest, latest], dates[:, 1:].T)

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in steps])

    rows, z_score = joined("row"), joined("z_score")
    period = np.array([period_of[row] for row in rows.tolist()], int)
    np.minimum.at(p_value, period, joined("p_value"))
    np.add.at(squares, period, z_score**2)
    np.add.at(count, period, 1)
    # A shift is dated far better than a change of a link is, so it sets the interval.
    earliest[period], latest[period] = dates[period, 1], dates[period, 2]
    if n_rows is None:  # the interval takes in the periods in which the shifts may lie
        marks = np.append(dates[:, 0], dates[-1, 0])
        np.minimum.at(
            earliest, period, marks[np.maximum(np.searchsorted(dates[:, 0], rows, "right") - 1, 0)]
        )
        np.maximum.at(latest, period, np.maximum(marks[np.searchsorted(dates[:, 0], rows)], rows))
    t = np.flatnonzero(count)
    events = Events(
        row=dates[t, 0],
        earliest=earliest[t],
        latest=latest[t],
        strength=np.sqrt(squares[t]),
        p_value=p_value[t],
        period=np.where(t > 0, t, -1),
    )
    shifts = Shifts(
        row=rows,
        variable=joined("series"),
        kind=np.repeat(np.arange(len(steps)), [len(part) for part in steps]),
        before=joined("before"),
        after=joined("after"),
        z_score=z_score,
        probability=joined("probability"),
        event=np.searchsorted(t, period),
    )
    return events, shifts
