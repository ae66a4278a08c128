"""What the page's script is given: tables by columns, whose rows name each other by position."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.descriptions import (
    anomaly_times,
    describe_anomalies,
    describe_events,
    opening_events,
)
from tvmrf._network.drawing.link_series import affinity_of, unit
from tvmrf._network.drawing.strengths import strength_floor
from tvmrf._network.drawing.time_scale import TimeScale
from tvmrf._network.events import (
    DOUBTFUL,
    FACTOR,
    MOST_VARIABLES,
    all_changes,
    events_of,
    involvement,
    names_and_factors,
    shifts_of,
)
from tvmrf._network.false_share import LEVELS, USUAL_LEVEL, strictest_level
from tvmrf._network.findings import SHIFT_KINDS
from tvmrf._network.page.excerpt import excerpt_content
from tvmrf._network.page.links import link_tables
from tvmrf._network.record import Record
from tvmrf._network.runs import CHANGE_KINDS, find_runs, link_counts
from tvmrf._network.summary import time_prefix
from tvmrf._report.clock import on_the_clock
from tvmrf._report.columns import Omissions, numbers
from tvmrf._report.link_view import bends, scene_content
from tvmrf._report.words import label_texts, move_texts, span_text

# With these limits the tables take about 1 MB of the file at most.
MAX_EVENTS = 1_000  # and as many anomalies
MAX_CHANGES = 20_000
MAX_SHIFTS = 30_000


def content(record: Record, groups: Any = None) -> tuple[dict[str, Any], list[str]]:
    """Return the page's data, and a warning if that is only a part of the network."""
    omissions, scale = Omissions(), TimeScale(record)
    periods = label_texts(record.times, np.arange(record.n_times))
    scene = scene_content(record.names, affinity_of(record), groups, omissions)
    scene["variables"]["absent"] = _absences(record)
    ticks = scale.ticks().tolist()
    has_levels = "probability" in record.links.marks or record.changes.probability is not None
    data: dict[str, Any] = {
        "unit": unit(record),
        "levels": LEVELS if has_levels else [],
        "level": USUAL_LEVEL if has_levels else 1,
        "timePrefix": time_prefix(record),
        "periods": periods,
        "end": label_texts(record.row_labels, [-1])[0],
        "bounds": np.maximum.accumulate(on_the_clock(scale.bounds, scale.zone)).tolist(),
        "axis": {
            "isDates": scale.is_dates,
            "isSpans": bool(scale.bounds[0] == scale.places[0]),  # A label is its period's start.
            "title": scale.title,
            "ticks": None
            if scale.is_to_scale
            else {"places": ticks, "labels": [scale.tick_text(periods[t]) for t in ticks]},
        },
        "scene": scene,
        "nLinks": link_counts(record.links.runs, record.n_times).tolist(),
        "nChanges": len(record.changes.time),
        **link_tables(record, scale.bounds, omissions),
    }
    data["links"]["bend"] = bends(scene, data["links"]["i"], data["links"]["j"])
    kept = np.sort(omissions.largest(events_of(record)[0].strength, MAX_EVENTS, "events"))
    data["events"] = _events(record, scale, kept)
    data["strengthFloor"] = strength_floor(events_of(record)[0].strength[kept])
    data["changes"] = _changes(record, kept, data["links"], omissions)
    data["shifts"] = _shifts(record, kept, omissions)
    strength = (record.anomalies or NO_ANOMALIES).strength
    worst = np.sort(omissions.largest(strength, MAX_EVENTS, "anomalies"))
    data["anomalies"] = _anomalies(record, worst, kept)
    data["excerpt"] = excerpt_content(record, scale, kept, worst)
    return data, omissions.warnings()


def _absences(record: Record) -> list[list[list[int]]]:
    """List for each variable the stretches of periods in which it has no data."""
    absent: list[list[list[int]]] = [[] for _ in record.names]
    if record.absent is not None:
        for variable, *stretch in np.transpose(find_runs(record.absent)).tolist():
            absent[variable].append(stretch)
    return absent


def _event_periods(record: Record) -> NDArray:
    """Return the period that each event opens, or else the one that holds it."""
    events, _ = events_of(record)
    if record.events and record.rows:
        return np.where(events.period >= 0, events.period, record.rows.period[events.row])
    return events.period


def _events(record: Record, scale: TimeScale, kept: NDArray) -> dict[str, Any]:
    events, labels = events_of(record)
    parts = involvement(record)
    ends = zip(
        *(label_texts(labels, row[kept]) for row in (events.earliest, events.latest)), strict=True
    )
    place, earliest, latest = (
        on_the_clock(part[kept], scale.zone).tolist() for part in scale.event_places()
    )
    return {
        "time": label_texts(labels, events.row[kept]),
        "interval": [span_text(first, last) if first != last else "" for first, last in ends],
        "period": _event_periods(record)[kept].tolist(),
        "place": place,
        "earliest": earliest,
        "latest": latest,
        "strength": numbers(events.strength[kept], 6),
        "pValue": numbers(events.p_value[kept]),
        "isDoubtful": (events.p_value[kept] > DOUBTFUL).tolist(),
        "nChanges": parts.n_changes[kept].tolist(),
        "nShifts": parts.n_shifts[kept].tolist(),
        "text": describe_events(record, kept),
    }


def _anomalies(record: Record, kept: NDArray, events: NDArray) -> dict[str, Any]:
    anomalies = record.anomalies or NO_ANOMALIES
    number_of_event = {event: k for k, event in enumerate(events)}
    return {
        "opening": [number_of_event.get(event) for event in opening_events(record)[kept]],
        "time": anomaly_times(record, kept),
        "strength": numbers(anomalies.strength[kept], 6),
        "pValue": numbers(anomalies.p_value[kept]),
        "isDoubtful": (anomalies.p_value[kept] > DOUBTFUL).tolist(),
        "text": describe_anomalies(record, kept),
        "variables": [anomalies.variables[k][:MOST_VARIABLES].tolist() for k in kept],
        "sizes": [numbers(anomalies.sizes[k][:MOST_VARIABLES], 2) for k in kept],
    }


def _changes(
    record: Record, events: NDArray, links: dict[str, Any], omissions: Omissions
) -> dict[str, Any]:
    """List the changes, clearest first, and after them those of lagged links."""
    event_of_period = {period: k for k, period in enumerate(events_of(record)[0].period[events])}
    link_of_pair = {
        (*pair, 0): k for k, pair in enumerate(zip(links["i"], links["j"], strict=True))
    }
    table: dict[str, Any] = {}
    for changes in all_changes(record):
        if changes.lag is None:
            before, after = record.change_weights()
            kept = omissions.largest(record.change_sizes(), MAX_CHANGES, "changes")
            lag = np.zeros(len(kept), dtype=int)
        else:
            before, after = changes.before, changes.after
            size = after - before if changes.z_score is None else changes.z_score
            kept = omissions.largest(np.abs(size), MAX_CHANGES, "changes of lagged links")
            lag = changes.lag[kept]
        unknown = np.full(len(before), np.nan)
        probability = unknown if changes.probability is None else changes.probability
        i, j, period = changes.i[kept], changes.j[kept], changes.time[kept]
        columns = {
            "event": [event_of_period.get(t) for t in period],
            "link": [link_of_pair.get(key) for key in zip(i, j, lag, strict=True)],
            "period": period.tolist(),
            "i": i.tolist(),
            "j": j.tolist(),
            "lag": lag.tolist(),
            "change": [CHANGE_KINDS[code] for code in changes.kind[kept]],
            "before": numbers(np.where(changes.before == 0, np.nan, before)[kept]),
            "after": numbers(np.where(changes.after == 0, np.nan, after)[kept]),
            "probability": numbers(probability[kept]),
            "level": strictest_level(probability)[kept].tolist(),
        }
        table = {name: table.get(name, []) + column for name, column in columns.items()}
    return table


def _shifts(record: Record, events: NDArray, omissions: Omissions) -> dict[str, Any]:
    """List the shifts, clearest first. A factor has a name but no position `i`."""
    shifts = shifts_of(record)
    kept = omissions.largest(np.abs(shifts.z_score), MAX_SHIFTS, "shifts")
    names, shifted = names_and_factors(record)
    number_of_event = {event: k for k, event in enumerate(events)}
    row, event = shifts.row[kept], shifts.event[kept]
    period = record.rows.period[row] if record.rows else np.zeros_like(row)
    # A shift is marked with its event, even if its own date is a little earlier.
    period[event >= 0] = _event_periods(record)[event[event >= 0]]
    return {
        "event": [number_of_event.get(k) for k in event],
        "period": period.tolist(),
        "time": label_texts(record.row_labels, row),
        "i": np.where(shifts.kind == FACTOR, np.array(None), shifts.variable)[kept].tolist(),
        "name": label_texts(names, shifted[kept]),
        "kind": [SHIFT_KINDS[code] for code in shifts.kind[kept]],
        "move": list(map(move_texts, shifts.before[kept].tolist(), shifts.after[kept].tolist())),
        "probability": numbers(shifts.probability[kept]),
        "level": strictest_level(shifts.probability)[kept].tolist(),
    }
