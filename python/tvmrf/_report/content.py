"""What the page's script is given: tables by columns, whose rows name each other by position."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.events import (
    FACTOR,
    all_changes,
    events_of,
    involvement,
    names_and_factors,
    shifts_of,
)
from tvmrf._network.findings import SHIFT_KINDS
from tvmrf._network.record import Record
from tvmrf._network.runs import CHANGE_KINDS, find_runs
from tvmrf._network.summary import label_texts, span_text
from tvmrf._report.answer import N_LEADERS
from tvmrf._report.columns import LEVELS, Omissions, numbers, strictest_level
from tvmrf._report.links import link_tables
from tvmrf.plot._common import DOUBTFUL, strength_floor, time_prefix
from tvmrf.plot._layout import MAX_FULLY_NAMED, affinity_of, force_layout, most_linked
from tvmrf.plot._link_series import unit
from tvmrf.plot._routes import route_edges
from tvmrf.plot._time_scale import TimeScale

# With these limits the three tables take about 1 MB of the file at most.
MAX_EVENTS = 1_000
MAX_CHANGES = 20_000
MAX_SHIFTS = 30_000
_CLEARANCE = 0.025  # of the drawing's width: about a dot's diameter


def content(record: Record) -> tuple[dict[str, Any], list[str]]:
    """Return the page's data, and a warning if that is only a part of the network."""
    omissions, scale = Omissions(), TimeScale(record)
    periods = label_texts(record.times, np.arange(record.n_times))
    places = _layout(record, omissions)
    ticks = scale.ticks().tolist()
    data: dict[str, Any] = {
        "unit": unit(record),
        "levels": LEVELS
        if "probability" in record.links.marks or record.changes.probability is not None
        else [],
        "timePrefix": time_prefix(record),
        "periods": periods,
        "end": label_texts(record.row_labels, [-1])[0],
        "bounds": np.maximum.accumulate(_on_the_clock(scale, scale.bounds)).tolist(),
        "axis": {
            "isDates": scale.is_dates,
            "isSpans": bool(scale.bounds[0] == scale.places[0]),  # A label is its period's start.
            "title": scale.title,
            "ticks": None
            if scale.is_to_scale
            else {"places": ticks, "labels": [scale.tick_text(periods[t]) for t in ticks]},
        },
        "variables": _variables(record, places),
        "isCrowd": record.n_variables > MAX_FULLY_NAMED,
        **link_tables(record, scale.bounds, omissions),
    }
    if not data["isCrowd"]:
        data["links"]["bend"] = _bends(places, data["links"])
    kept = np.sort(omissions.largest(events_of(record)[0].strength, MAX_EVENTS, "events"))
    data["events"] = _events(record, scale, kept)
    data["strengthFloor"] = strength_floor(events_of(record)[0].strength[kept])
    data["changes"] = _changes(record, kept, data["links"], omissions)
    data["shifts"] = _shifts(record, kept, omissions)
    warning = (
        f"This network is large, so the report shows its strongest part: {'; '.join(omissions)}. "
        "The saved network and its tables hold all of it."
    )
    return data, [warning] if omissions else []


def _on_the_clock(scale: TimeScale, places: NDArray) -> NDArray:
    """Move dates from UTC to the data's own time zone, since plotly.js knows no zones."""
    if scale.zone is None:
        return places
    dates = pd.to_datetime(places.round(), unit="ms", utc=True)
    offset = dates.tz_convert(scale.zone).tz_localize(None) - dates.tz_localize(None)
    return places + 1000 * offset.total_seconds().to_numpy()


def _layout(record: Record, omissions: Omissions) -> NDArray:
    """Place the variables in the unit square, (d, 2), and those that are not drawn at NaN."""
    affinity = affinity_of(record)
    drawn = most_linked(affinity)
    omissions.note(len(drawn), record.n_variables, "variables in the drawing")
    places = np.full((record.n_variables, 2), np.nan)
    places[drawn] = force_layout(affinity[drawn][:, drawn])
    return places


def _bends(places: NDArray, links: dict[str, Any]) -> list[Any]:
    """Return the control point of each link's curve, which keeps it clear of other variables."""
    paths = route_edges(places, np.array([links["i"], links["j"]], dtype=int).T, _CLEARANCE)
    # A quadratic curve's middle lies halfway between its control point and its chord's middle.
    bends = 2 * paths[:, paths.shape[1] // 2] - paths[:, [0, -1]].mean(axis=1)
    return bends.round(3).tolist()


def _variables(record: Record, places: NDArray) -> dict[str, Any]:
    absent: list[list[list[int]]] = [[] for _ in record.names]
    if record.absent is not None:
        for variable, *stretch in np.transpose(find_runs(record.absent)).tolist():
            absent[variable].append(stretch)
    return {
        "name": label_texts(record.names, np.arange(record.n_variables)),
        "x": numbers(places[:, 0]),
        "y": numbers(places[:, 1]),
        "absent": absent,
    }


def _event_periods(record: Record) -> NDArray:
    """Return the period that each event opens, or else the one that holds it."""
    events, _ = events_of(record)
    if record.events and record.rows:
        return np.where(events.period >= 0, events.period, record.rows.period[events.row])
    return events.period


def _events(record: Record, scale: TimeScale, kept: NDArray) -> dict[str, Any]:
    events, labels = events_of(record)
    parts, (names, _) = involvement(record), names_and_factors(record)
    ends = zip(
        *(label_texts(labels, row[kept]) for row in (events.earliest, events.latest)), strict=True
    )
    place, earliest, latest = (
        _on_the_clock(scale, part[kept]).tolist() for part in scale.event_places()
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
        "leaders": [", ".join(label_texts(names, parts.variables[k][:N_LEADERS])) for k in kept],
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
        "before": numbers(shifts.before[kept], 6),
        "after": numbers(shifts.after[kept], 6),
        "probability": numbers(shifts.probability[kept]),
        "level": strictest_level(shifts.probability)[kept].tolist(),
    }
