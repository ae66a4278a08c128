"""A network's findings under the user's own labels: DataFrames and a networkx graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.anomalies import NO_ANOMALIES
from tvmrf._network.descriptions import describe_anomalies, describe_events
from tvmrf._network.events import (
    FACTOR,
    MOST_VARIABLES,
    all_changes,
    events_of,
    involvement,
    names_and_factors,
    shifts_of,
)
from tvmrf._network.false_share import false_shares
from tvmrf._network.findings import SHIFT_KINDS
from tvmrf._network.links import Links
from tvmrf._network.record import Record
from tvmrf._network.runs import CHANGE_KINDS, Changes, covers, find_changes, is_link
from tvmrf._runtime.messages import Message, Option
from tvmrf._runtime.options import is_number

if TYPE_CHECKING:
    import networkx


def edge_table(record: Record, t: int | None, fdr: float | None) -> pd.DataFrame:
    """Build `TemporalNetwork.edges`."""
    runs, probability = _links_at(record, record.links, t)
    when = runs["start"] if t is None else t
    columns = _stretches(record, runs)
    columns["value"] = record.in_units(runs["i"], runs["j"], runs["value"], when)
    if record.kind == "gaussian":
        columns["partial_correlation"] = record.link_runs(t)[1]
    return surest(columns | {"probability": probability}, fdr)


def lagged_edge_table(record: Record, t: int | None, fdr: float | None) -> pd.DataFrame:
    """Build `TemporalNetwork.lagged_edges`."""
    runs, probability = _links_at(record, _lagged(record), t)
    columns = {"value": runs["value"], "probability": probability, "lag": runs["lag"]}
    return surest(_stretches(record, runs) | columns, fdr)


def change_table(record: Record, fdr: float | None) -> pd.DataFrame:
    """Build `TemporalNetwork.changes`."""
    changes = record.changes
    before, after = (
        record.in_units(changes.i, changes.j, value, changes.time)
        for value in (changes.before, changes.after)
    )
    columns = {"before": before, "after": after}
    if record.kind == "gaussian":
        before, after = record.change_weights()
        columns |= {"partial_correlation_before": before, "partial_correlation_after": after}
    return surest(_change_columns(record, changes, columns), fdr)


def lagged_change_table(record: Record, fdr: float | None) -> pd.DataFrame:
    """Build `TemporalNetwork.lagged_changes`."""
    lagged = _lagged(record)
    changes = find_changes(lagged.runs, lagged.marks, record.n_times)
    columns = _change_columns(record, changes, {"before": changes.before, "after": changes.after})
    return surest(columns | {"lag": changes.lag}, fdr)


def count_table(record: Record) -> pd.DataFrame:
    """Build `TemporalNetwork.change_counts`."""
    changes = record.changes
    counts = {
        name: np.bincount(changes.time[changes.kind == code], minlength=record.n_times)
        for code, name in enumerate(CHANGE_KINDS)
    }
    return pd.DataFrame(counts | {"total": sum(counts.values())}, index=record.times.copy())


def shift_table(record: Record) -> pd.DataFrame:
    """Build `TemporalNetwork.shifts`."""
    shifts = shifts_of(record)
    columns = {
        "time": _take(record.row_labels, shifts.row),
        "variable": _take(*names_and_factors(record)),
        "kind": pd.Index(SHIFT_KINDS).take(shifts.kind),
    }
    numbers = ("before", "after", "z_score", "probability")
    return pd.DataFrame(columns | {name: getattr(shifts, name) for name in numbers})


def event_table(record: Record) -> pd.DataFrame:
    """Build `TemporalNetwork.events`."""
    events, labels = events_of(record)
    parts = involvement(record)
    names = names_and_factors(record)[0].tolist()
    variables = [tuple(names[k] for k in ranked) for ranked in parts.variables]
    columns = {
        "time": _take(labels, events.row),
        "earliest": _take(labels, events.earliest),
        "latest": _take(labels, events.latest),
        "strength": events.strength,
        "p_value": events.p_value,
        "n_changes": parts.n_changes,
        "n_shifts": parts.n_shifts,
        "variables": pd.Series(variables, dtype=object),
        "description": pd.Series(describe_events(record, np.arange(len(variables))), dtype=str),
    }
    return pd.DataFrame(columns)


def anomaly_table(record: Record) -> pd.DataFrame:
    """Build `TemporalNetwork.anomalies`."""
    anomalies, names = record.anomalies or NO_ANOMALIES, record.names.to_flat_index().tolist()
    variables = [[names[k] for k in ranked[:MOST_VARIABLES]] for ranked in anomalies.variables]
    descriptions = describe_anomalies(record, np.arange(len(variables)))
    columns = {
        "start": _take(record.row_labels, anomalies.start),
        "end": _take(record.row_labels, anomalies.end),
        "strength": anomalies.strength,
        "p_value": anomalies.p_value,
        "variables": pd.Series(variables, dtype=object),
        "description": pd.Series(descriptions, dtype=str),
    }
    return pd.DataFrame(columns)


def variable_table(record: Record, t: int | None) -> pd.DataFrame:
    """Build `TemporalNetwork.variables`."""
    d = record.n_variables
    runs, weight = record.link_runs(t)
    t = None if t is None else record.time_position(t)

    def count(variable: NDArray, period: NDArray) -> NDArray:
        return np.bincount(variable if t is None else variable[period == t], minlength=d)

    def total(of_runs: NDArray) -> NDArray:
        return np.bincount(np.append(runs["i"], runs["j"]), np.tile(of_runs, 2), d).astype(float)

    n_changes = np.zeros(d, dtype=np.int64)
    for time, i, j, *_ in all_changes(record):
        n_changes += count(i, time) + count(j[i != j], time[i != j])
    n_shifts = np.zeros(d, dtype=np.int64)
    if record.shifts and record.rows:
        own = record.shifts.kind != FACTOR
        n_shifts += count(record.shifts.variable[own], record.rows.period[record.shifts.row[own]])
    share = (runs["stop"] - runs["start"]) / record.n_times if t is None else np.ones(len(runs))
    columns = {
        "degree": total(share) if t is None else total(share).astype(np.int64),
        "strength": total(share * np.abs(weight)),
        "changes": n_changes,
        "shifts": n_shifts,
    }
    return pd.DataFrame(columns, index=record.names.copy())


def networkx_graph(record: Record, t: int) -> networkx.Graph:
    """Build `TemporalNetwork.to_networkx`."""
    try:
        import networkx
    except ImportError as error:
        raise ImportError("to_networkx needs networkx: pip install 'tvmrf[graph]'") from error
    names = record.names
    if not names.is_unique:
        repeated = names[names.duplicated()][0]
        raise ValueError(f"Nodes need distinct names, but {repeated!r} is repeated.")
    runs, weight = record.link_runs(record.time_position(t))
    value = record.in_units(runs["i"], runs["j"], runs["value"], t)
    attributes = pd.DataFrame({"value": value, "weight": np.abs(weight)})
    if record.kind == "gaussian":
        attributes["partial_correlation"] = weight
    sources, targets = names.take(runs["i"]), names.take(runs["j"])
    graph = networkx.Graph()
    graph.add_nodes_from((name, {}) for name in names)
    graph.add_edges_from(zip(sources, targets, attributes.to_dict("records"), strict=True))
    return graph


def _lagged(record: Record) -> Links:
    """Return the lagged links, or else no links, with the marks that the undirected ones have."""
    nothing = dict.fromkeys(("i", "j", "start", "stop", "value", "lag", *record.links.marks), ())
    return record.lagged or Links.from_arrays(nothing, record.n_times, record.n_variables)


def _links_at(record: Record, links: Links, t: int | None) -> tuple[NDArray, NDArray | None]:
    """Return the runs that are links, all or at `t`, and their probabilities."""
    chosen = is_link(links.runs)
    if t is not None:
        chosen &= covers(links.runs, record.time_position(t))
    probability = links.marks.get("probability")
    return links.runs[chosen], None if probability is None else probability[chosen]


def _stretches(record: Record, runs: NDArray) -> dict[str, Any]:
    return {
        "source": _take(record.names, runs["i"]),
        "target": _take(record.names, runs["j"]),
        "start": _take(record.times, runs["start"]),
        "end": _take(record.times, runs["stop"] - 1),
    }


def _change_columns(record: Record, changes: Changes, values: dict[str, Any]) -> dict[str, Any]:
    columns = {
        "time": _take(record.times, changes.time),
        "source": _take(record.names, changes.i),
        "target": _take(record.names, changes.j),
        "change": pd.Index(CHANGE_KINDS).take(changes.kind),
        **values,
    }
    if changes.z_score is not None:
        columns["z_score"] = changes.z_score
    columns["probability"] = changes.probability
    for name, rows in (("earliest", changes.earliest), ("latest", changes.latest)):
        columns[name] = columns["time"] if rows is None else _take(record.row_labels, rows)
    return columns


def surest(columns: dict[str, Any], fdr: float | None) -> pd.DataFrame:
    """Make the table. With `fdr`, keep the most rows whose expected false share is at most that."""
    probability = columns["probability"]
    table = pd.DataFrame(columns | {"probability": np.nan} if probability is None else columns)
    if fdr is None:
        return table
    if not (is_number(fdr) and 0 < fdr < 1):
        rule = f" must be a share between 0 and 1, such as 0.05, not {fdr!r}."
        raise ValueError(Message(Option("fdr"), rule))
    if probability is None:
        raise ValueError(
            Message(
                Option("fdr"),
                " needs probabilities, and this network has none. "
                "Leave it out, or fit PenalizedGMRF or DiscreteMRF, which give them.",
            )
        )
    return table[false_shares(probability) <= fdr].reset_index(drop=True)


def _take(labels: pd.Index, positions: NDArray) -> pd.Index:
    return labels.to_flat_index().take(positions)
