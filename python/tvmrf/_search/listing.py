"""Put changes, shifts, events and anomalies into the form that a network holds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf._evidence.pairs import PairEvidence
from tvmrf._network.findings import Anomalies, Events, PairSeries, Shifts
from tvmrf._search.anomalies import Anomaly, without_overlaps
from tvmrf._search.dating import Intervals
from tvmrf._search.objective import Objective
from tvmrf._search.prices import p_values
from tvmrf._search.shifts import Steps
from tvmrf._selection.grid import Grid
from tvmrf._selection.penalties import Selection
from tvmrf._selection.runs import change_intervals, change_z_scores, changes_of, running_sums
from tvmrf._sums.links import estimate_sums

# The posterior takes its learnt prior as known, so it is too sure where the rows are few. Log-odds
# are cut by these shares, which hold false shares near their level down to 100 rows a period. For
# links the cut is in proportion to how vague the changes are, since a missed one makes false links.
_CUT_OF_CHANGES, _CUT_OF_LINKS = 0.1, 0.3


@dataclass(frozen=True)
class Dated:
    """The events that the search found. Arrays are (n_events,)."""

    when: Intervals
    strength: np.ndarray
    p_value: np.ndarray

    def starts(self) -> Intervals:
        """Of the periods that they cut."""
        return Intervals(*(np.append(0, rows) for rows in self.when))


def describe_changes(
    evidence: PairEvidence,
    selection: Selection,
    starts: Intervals,
    is_automatic: bool,
) -> PairSeries:
    """With values on the test scale. `starts` dates each period's start.

    A change's probability is that of a change within its interval. Where the user gave the
    periods, it counts only the part of the interval that is as good a date as its own period.
    """
    values, changed = selection.values, selection.change_probability
    estimates, errors = evidence.estimates, evidence.errors
    earliest, latest = change_intervals(changes_of(values), changed)
    sums = running_sums(changed)
    within = np.take_along_axis(sums, latest + 1, 0) - np.take_along_axis(sums, earliest, 0)
    if not is_automatic:
        within = np.minimum(within, selection.nearby_probability)
    vagueness = float((changed * (1 - selection.nearby_probability)).sum() / (changed.sum() + 1))
    return PairSeries(
        i=evidence.i,
        j=evidence.j,
        values=values,
        z_scores=change_z_scores(values, estimates, selection.widen(estimates, errors)),
        edge_probability=_tempered(selection.edge_probability, _CUT_OF_LINKS * vagueness),
        change_probability=_tempered(within.astype(np.float32), _CUT_OF_CHANGES),
        earliest=starts.earliest[earliest],
        latest=starts.latest[latest],
    )


def _tempered(probability: np.ndarray, cut: float) -> np.ndarray:
    in_favour, against = (np.clip(p, 0, 1) ** (1 - cut) for p in (probability, 1 - probability))
    return in_favour / (in_favour + against)


def strength_of_changes(evidence: PairEvidence, selection: Selection, n_pairs: int) -> np.ndarray:
    """(n_periods,): of each given period's start, from the links alone; 0 where none changes."""
    values, estimates = selection.values, evidence.estimates
    strength = np.zeros(len(values))
    starts = np.flatnonzero(changes_of(values).any(axis=1))
    if len(starts):
        some, periods = values.any(axis=0), np.arange(len(values) + 1)
        errors = selection.widen(estimates, evidence.errors)
        n_links = int(np.count_nonzero(values)) // len(values)
        sums = estimate_sums(estimates[:, some], errors[:, some], periods, n_links, n_pairs)
        strength[starts] = Objective([sums], periods, shortest=1).weigh(starts).strength
    return np.maximum(strength, 0.0)


def events_of_cuts(dated: Dated, steps: Steps) -> tuple[Events, Shifts]:
    """Where the events cut the periods. Each of `steps` stands at the row of one of them."""
    periods = np.arange(len(dated.strength)) + 1
    events = Events(*dated.when, dated.strength, dated.p_value, periods)
    return events, _shifts(steps, np.searchsorted(dated.when.row, steps.row), dated.p_value)


def events_of_periods(
    dated: Dated,
    steps: Steps,
    changes: list[PairSeries],
    strength: np.ndarray,
    grid: Grid,
) -> tuple[Events, Shifts]:
    """Where the user gave the periods: each start at which links change, or that a shift is near.

    `strength` is `strength_of_changes`.
    """
    marks, n_periods = grid.marks, len(grid)
    p_value, strength = p_values(strength, max(n_periods - 1, 1)), strength.copy()
    earliest, latest = np.zeros(n_periods, int), np.full(n_periods, np.iinfo(int).max)
    has_changes = np.zeros(n_periods, bool)
    for series in changes:
        assert series.earliest is not None and series.latest is not None
        assert series.change_probability is not None
        t, pair = np.nonzero(changes_of(series.values))
        np.maximum.at(earliest, t, series.earliest[t, pair])
        np.minimum.at(latest, t, series.latest[t, pair])
        has_changes[t] = True
        # The posterior weighs all periods together, and so can be surer than one period's strength.
        np.minimum.at(p_value, t, 1 - series.change_probability[t, pair].astype(float))
    earliest, latest = np.where(has_changes, [earliest, latest], marks)

    used, date = np.unique(np.searchsorted(dated.when.row, steps.row), return_inverse=True)
    rows, inner = dated.when.row[used], grid.bounds[1:-1]
    period = np.searchsorted((inner[:-1] + inner[1:]) / 2, rows) + (n_periods > 1)
    np.minimum.at(p_value, period, dated.p_value[used])
    np.add.at(strength, period, dated.strength[used])
    # A shift is dated far better than a change is, so the interval is the periods around it.
    earliest[period] = latest[period] = marks[period]
    np.minimum.at(
        earliest, period, np.minimum(marks[np.searchsorted(marks[1:], rows, "right")], rows)
    )
    np.maximum.at(latest, period, np.maximum(marks[np.searchsorted(marks[:-1], rows)], rows))
    t = np.union1d(np.flatnonzero(has_changes), period)
    events = Events(marks[t], earliest[t], latest[t], strength[t], p_value[t], np.where(t, t, -1))
    return events, _shifts(steps, np.searchsorted(t, period[date]), events.p_value)


def _shifts(steps: Steps, event: np.ndarray, p_value: np.ndarray) -> Shifts:
    return Shifts(
        row=steps.row,
        variable=steps.series,
        kind=steps.kind,
        before=steps.before,
        after=steps.after,
        z_score=steps.z_score,
        probability=np.minimum(steps.probability, 1 - p_value[event]),
        event=event,
    )


def no_surer_than(events: Events, series: PairSeries) -> PairSeries:
    """The posterior of the changes takes their dates as given, so it cannot doubt those."""
    assert series.change_probability is not None
    most = np.ones((len(series.values), 1), np.float32)
    opens = events.period > 0
    most[events.period[opens], 0] = 1 - events.p_value[opens]
    return replace(series, change_probability=np.minimum(series.change_probability, most))


def anomaly_table(anomalies: list[Anomaly], columns: np.ndarray) -> Anomalies:
    """`columns` has the user's position of each series."""
    anomalies = without_overlaps(anomalies)
    start, end = (np.array([one[k] for one in anomalies], int) for k in (0, 1))
    strength, p_value = (np.array([one[k] for one in anomalies], float) for k in (2, 3))
    variables = [columns[one.series] for one in anomalies]
    return Anomalies(start, end, strength, p_value, variables, [one.sizes for one in anomalies])
