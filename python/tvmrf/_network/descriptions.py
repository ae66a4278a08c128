"""One sentence for each event and each anomaly, in the user's names and units."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.events import FACTOR, all_changes, event_of_periods, shifts_of
from tvmrf._network.factors import factor_texts
from tvmrf._network.false_share import is_sure
from tvmrf._network.findings import SHIFT_KINDS, TYPES
from tvmrf._network.record import Record
from tvmrf._network.thinning import row_numbers
from tvmrf._report.sentences import LinkMove, Move, describe, describe_outliers
from tvmrf._report.words import counted, label_texts, printable, span_text, variable_texts

_STEPPED = ("binary", "ordinal", "count")  # Their level is a number that no reading has.


class _Part(NamedTuple):
    event: int
    is_sure: bool  # It passes at the usual false share, as the rows of a report's first view do.
    probability: float
    move: Move | LinkMove


def describe_events(record: Record, chosen: NDArray) -> list[str]:
    """Describe the `chosen` events by their sure parts, or else say that none is sure."""
    names = variable_texts(record.names, np.arange(record.n_variables))
    parts: dict[int, list[_Part]] = defaultdict(list)
    for part in chain(_moves(record, names, chosen), _link_moves(record, names, chosen)):
        parts[part.event].append(part)
    return [_describe_event(parts[event], record.n_variables) for event in chosen]


def _describe_event(parts: list[_Part], n_variables: int) -> str:
    # Among many sure rows a false share has room for unlikely ones, which cannot carry an event.
    is_certain = any(part.is_sure and part.probability > 0.5 for part in parts)
    told = [part.move for part in parts if part.is_sure or not is_certain]
    moves = [move for move in told if isinstance(move, Move)]
    sentence = describe(moves, [move for move in told if isinstance(move, LinkMove)], n_variables)
    return sentence if is_certain or not parts else f"Uncertain: {sentence}"


def describe_anomalies(record: Record, chosen: NDArray) -> list[str]:
    """Describe a long anomaly by the event that opens it, and a brief one by its readings."""
    anomalies, units = record.anomalies or NO_ANOMALIES, unit_texts(record)
    opening = opening_events(record)[chosen]
    events = np.unique(opening[opening >= 0])
    beginnings = dict(zip(events, describe_events(record, events), strict=True))
    sentences = []
    for k, event in zip(chosen, opening, strict=True):
        number, variables = row_numbers(record), anomalies.variables[k]
        n_rows = number[anomalies.end[k]] - number[anomalies.start[k]] + 1
        if event >= 0:
            beginning = beginnings[event].removesuffix(".")
            sentences.append(f"{beginning}; things returned after {counted(n_rows, 'row')}.")
            continue
        names, sizes = variable_texts(record.names, variables), anomalies.sizes[k].tolist()
        if anomalies.readings is None or len(variables) == 0:
            sentences.append(describe_outliers(names, sizes, n_rows))
        else:
            readings, unit = tuple(anomalies.readings[k]), units[variables[0]]
            sentences.append(describe_outliers(names, sizes, n_rows, readings, unit))
    return sentences


def opening_events(record: Record) -> NDArray:
    """Return the event that opens each anomaly which has one at both ends, and -1 for the rest."""
    anomalies, shifts = record.anomalies or NO_ANOMALIES, shifts_of(record)
    if record.events is None or len(anomalies.start) == 0:
        return np.full(len(anomalies.start), -1)
    # Where the user gave the periods, only an event's shifts keep its exact row.
    number = row_numbers(record)
    event_at = dict(zip(number[shifts.row], shifts.event, strict=True))
    event_at |= {row: k for k, row in enumerate(number[record.events.row])}
    first, last = (
        np.array([event_at.get(row, -1) for row in rows])
        for rows in (number[anomalies.start], number[anomalies.end] + 1)
    )
    return np.where(last > first, first, -1)


def anomaly_times(record: Record, chosen: NDArray) -> list[str]:
    anomalies = record.anomalies or NO_ANOMALIES
    ends = (label_texts(record.row_labels, r[chosen]) for r in (anomalies.start, anomalies.end))
    return list(map(span_text, *ends))


def stated_about(table: object, names: pd.Index) -> dict[str, Any]:
    """Return what `read_table` leaves in a frame's ``attrs``, as a network's `info` holds it."""
    attrs = table.attrs if isinstance(table, pd.DataFrame) else {}
    units, left_out, info = attrs.get("units"), attrs.get("left_out"), dict[str, Any]()
    if isinstance(units, Mapping):
        units = {str(name): str(unit) for name, unit in units.items() if unit}
        info["units"] = {name: units[name] for name in map(str, names) if name in units}
    if isinstance(left_out, list):
        info["left_out"] = list(map(str, left_out))
    return info


def unit_texts(record: Record) -> list[str]:
    """Return each variable's unit, or "" where it is not known."""
    units = record.info.get("units")
    units = units if isinstance(units, dict) else {}
    return [printable(units.get(str(name)) or "") for name in record.names]


def _level_units(record: Record) -> list[str]:
    """Return the words that follow each variable's level."""
    if record.info.get("marginals") == "rank":
        return ["in normal scores"] * record.n_variables
    types = np.zeros(record.n_variables, int) if record.types is None else record.types
    return [
        f"{unit} on average".lstrip() if TYPES[code] in _STEPPED else unit
        for unit, code in zip(unit_texts(record), types, strict=True)
    ]


def _moves(record: Record, names: list[str], chosen: NDArray) -> Iterator[_Part]:
    shifts, units, factors = shifts_of(record), _level_units(record), factor_texts(record)
    sure, importance = is_sure(shifts.probability, len(shifts.row)), _squared(shifts.z_score)
    for k in np.flatnonzero(np.isin(shifts.event, chosen)):
        variable, kind = shifts.variable[k], shifts.kind[k]
        if kind != FACTOR:
            name = names[variable]
        else:
            name = factors[variable] if variable < len(factors) else "several variables"
        values = shifts.before[k], shifts.after[k], units[variable], importance[k]
        move = Move(name, SHIFT_KINDS[kind], *values, record.kind == "discrete")
        yield _Part(shifts.event[k], sure[k], shifts.probability[k], move)


def _link_moves(record: Record, names: list[str], chosen: NDArray) -> Iterator[_Part]:
    for changes in all_changes(record):
        is_lagged = changes.lag is not None
        before, after = (changes.before, changes.after) if is_lagged else record.change_weights()
        lag = np.zeros(len(before), dtype=int) if changes.lag is None else changes.lag
        importance = _squared(after - before if changes.z_score is None else changes.z_score)
        event = event_of_periods(record)[changes.time]
        sure = is_sure(changes.probability, len(event))
        probability = np.ones(len(event)) if changes.probability is None else changes.probability
        for k in np.flatnonzero(np.isin(event, chosen)):
            ends = names[changes.i[k]], names[changes.j[k]]
            move = LinkMove(*ends, before[k], after[k], lag[k], importance[k])
            yield _Part(event[k], sure[k], probability[k], move)


def _squared(sizes: NDArray) -> list[float]:
    with np.errstate(over="ignore"):
        return (sizes**2).tolist()
