"""One sentence for each event and each anomaly, in the user's names and units."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.events import FACTOR, all_changes, event_of_periods, shifts_of
from tvmrf._network.factors import factor_texts
from tvmrf._network.false_share import is_sure
from tvmrf._network.findings import SHIFT_KINDS
from tvmrf._network.record import Record
from tvmrf._report.sentences import LinkMove, Move, describe, describe_outliers
from tvmrf._report.words import label_texts, printable, span_text, variable_texts


def describe_events(record: Record, chosen: NDArray) -> list[str]:
    """Describe the `chosen` events by their sure parts, or else say that none is sure."""
    names = variable_texts(record.names, np.arange(record.n_variables))
    parts: dict[tuple[int, bool], tuple[list[Move], list[LinkMove]]] = defaultdict(lambda: ([], []))
    for event, sure, move in _moves(record, names, chosen):
        parts[event, sure][0].append(move)
    for event, sure, link in _link_moves(record, names, chosen):
        parts[event, sure][1].append(link)
    sentences = []
    for event in chosen:
        is_uncertain = (event, True) not in parts and (event, False) in parts
        sentence = describe(*parts[event, not is_uncertain], record.n_variables)
        sentences.append(f"Uncertain: {sentence}" if is_uncertain else sentence)
    return sentences


def describe_anomalies(record: Record, chosen: Iterable[int]) -> list[str]:
    anomalies = record.anomalies or NO_ANOMALIES
    number = record.rows.number if record.rows else None
    return [
        describe_outliers(
            variable_texts(record.names, anomalies.variables[k]),
            anomalies.sizes[k].tolist(),
            1 if number is None else number[anomalies.end[k]] - number[anomalies.start[k]] + 1,
        )
        for k in chosen
    ]


def anomaly_times(record: Record, chosen: NDArray) -> list[str]:
    anomalies = record.anomalies or NO_ANOMALIES
    ends = (label_texts(record.row_labels, r[chosen]) for r in (anomalies.start, anomalies.end))
    return list(map(span_text, *ends))


def unit_texts(record: Record) -> list[str]:
    """Return each variable's unit, or "" where it is not known."""
    units = record.info.get("units")
    units = units if isinstance(units, dict) else {}
    return [printable(units.get(str(name)) or "") for name in record.names]


def _moves(record: Record, names: list[str], chosen: NDArray) -> Iterator[tuple[int, bool, Move]]:
    shifts, units, factors = shifts_of(record), unit_texts(record), factor_texts(record)
    sure, importance = is_sure(shifts.probability, len(shifts.row)), _squared(shifts.z_score)
    for k in np.flatnonzero(np.isin(shifts.event, chosen)):
        variable, kind = shifts.variable[k], shifts.kind[k]
        if kind != FACTOR:
            name = names[variable]
        else:
            name = factors[variable] if variable < len(factors) else "several variables"
        values = shifts.before[k], shifts.after[k], units[variable], importance[k]
        yield shifts.event[k], sure[k], Move(name, SHIFT_KINDS[kind], *values)


def _link_moves(
    record: Record, names: list[str], chosen: NDArray
) -> Iterator[tuple[int, bool, LinkMove]]:
    for changes in all_changes(record):
        is_lagged = changes.lag is not None
        before, after = (changes.before, changes.after) if is_lagged else record.change_weights()
        lag = np.zeros(len(before), dtype=int) if changes.lag is None else changes.lag
        importance = _squared(after - before if changes.z_score is None else changes.z_score)
        event = event_of_periods(record)[changes.time]
        sure = is_sure(changes.probability, len(event))
        for k in np.flatnonzero(np.isin(event, chosen)):
            ends = names[changes.i[k]], names[changes.j[k]]
            yield event[k], sure[k], LinkMove(*ends, before[k], after[k], lag[k], importance[k])


def _squared(sizes: NDArray) -> list[float]:
    with np.errstate(over="ignore"):
        return (sizes**2).tolist()
