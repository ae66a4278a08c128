"""A network's edges and changes under the user's own labels: DataFrames and a networkx graph."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.runs import CHANGE_KINDS

if TYPE_CHECKING:
    import networkx

    from tvmrf._network.temporal import TemporalNetwork


def edge_table(network: TemporalNetwork, t: int | None) -> pd.DataFrame:
    """Build `TemporalNetwork.edges`."""
    edges, weight = network._edge_runs() if t is None else network._edges_at(t)
    columns = {
        "source": _take(network.names, edges["i"]),
        "target": _take(network.names, edges["j"]),
        "start": _take(network.times, edges["start"]),
        "end": _take(network.times, edges["stop"] - 1),
        "value": edges["value"],
    }
    if network.kind == "gaussian":
        columns["partial_correlation"] = weight
    return pd.DataFrame(columns)


def change_table(network: TemporalNetwork) -> pd.DataFrame:
    """Build `TemporalNetwork.changes`."""
    changes = network._changes()
    columns = {
        "time": _take(network.times, changes.time),
        "source": _take(network.names, changes.i),
        "target": _take(network.names, changes.j),
        "change": pd.Index(CHANGE_KINDS).take(changes.kind),
        "before": changes.before,
        "after": changes.after,
    }
    if network.kind == "gaussian":
        before, after = network._change_weights(changes)
        columns |= {"partial_correlation_before": before, "partial_correlation_after": after}
    if changes.z_score is not None:
        columns["z_score"] = changes.z_score
    return pd.DataFrame(columns)


def count_table(network: TemporalNetwork) -> pd.DataFrame:
    """Build `TemporalNetwork.change_counts`."""
    changes = network._changes()
    counts = {
        name: np.bincount(changes.time[changes.kind == code], minlength=network.n_times)
        for code, name in enumerate(CHANGE_KINDS)
    }
    return pd.DataFrame(counts | {"total": sum(counts.values())}, index=network.times.copy())


def networkx_graph(network: TemporalNetwork, t: int) -> networkx.Graph:
    """Build `TemporalNetwork.to_networkx`."""
    try:
        import networkx
    except ImportError as error:
        raise ImportError("to_networkx needs networkx: pip install 'tvmrf[graph]'") from error
    names = network.names
    if not names.is_unique:
        repeated = names[names.duplicated()][0]
        raise ValueError(f"Nodes need distinct names, but {repeated!r} is repeated.")
    edges, weight = network._edges_at(t)
    attributes = pd.DataFrame({"value": edges["value"], "weight": np.abs(weight)})
    if network.kind == "gaussian":
        attributes["partial_correlation"] = weight
    sources, targets = names.take(edges["i"]), names.take(edges["j"])
    graph = networkx.Graph()
    graph.add_nodes_from((name, {}) for name in names)
    graph.add_edges_from(zip(sources, targets, attributes.to_dict("records"), strict=True))
    return graph


def _take(labels: pd.Index, positions: NDArray) -> pd.Index:
    return labels.to_flat_index().take(positions)
