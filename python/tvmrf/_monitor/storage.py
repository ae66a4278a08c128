"""A monitor's state as a bundle of plain arrays, and back. docs/file-format.md lists them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvmrf import _core
from tvmrf._monitor.alarms import KINDS, Alarm
from tvmrf._monitor.baseline import Baseline
from tvmrf._monitor.forecast import Forecast
from tvmrf._monitor.model import Model
from tvmrf._monitor.rows import Labels
from tvmrf._monitor.stream import KEPT_ROWS, Episode, Stream
from tvmrf._monitor.whitening import Whitener
from tvmrf._network.bundle import Bundle
from tvmrf._sums.pilot import Pilot

_PARTS = {
    "model": Model,
    "known": Model,
    "whitener": Whitener,
    "pilot": Pilot,
    "baseline": Baseline,
    "forecast": Forecast,
    "episode": Episode,
    "watcher": dict,
}


@dataclass
class State:
    """All that a fitted monitor holds."""

    names: pd.Index
    units: dict[str, str]
    notes: list[str]
    n_reference: int
    labels: Labels
    stream: Stream
    alarms: list[Alarm]  # the latest
    n_alarms: int = 0


def to_bundle(state: State) -> Bundle:
    labels, alarms = state.labels, state.alarms
    header = {
        "units": state.units,
        "notes": state.notes,
        "n_reference": state.n_reference,
        "n_alarms": state.n_alarms,
        "times": [bool(labels.is_ordered), labels.is_numbered, bool(labels.has_ties)],
        "alarms": [[a.kind, a.variables, a.description, list(a.rows)] for a in alarms],
    }
    indexes = {
        "names": state.names,
        "times": labels.kept(),
        "latest time": pd.Index([labels.latest] if labels.is_ordered else []),
        "alarms' times": pd.Index([t for a in alarms for t in a[:2]], tupleize_cols=False),
    }
    return Bundle("monitor", header, indexes, _flatten(state.stream.__getstate__()))


def from_bundle(bundle: Bundle) -> State:
    header, names, times = bundle.header, bundle.labels["names"], bundle.labels["alarms' times"]
    d = len(names)
    bundle.array("rows", "f", (KEPT_ROWS, d))
    bundle.array("is_odd", "b", (KEPT_ROWS,))
    for model in ("model", "known"):
        bundle.array(f"{model}.whitener.is_unseen", "b", (d,))
        bundle.array(f"{model}.products", "f", (d, d))
        for name in ("means", "centres", "volatilities", "whitener.spreads", "cell_limits"):
            bundle.array(f"{model}.{name}", "f", (d,))
    own = {key: a for key, a in bundle.arrays.items() if not key.startswith("command.")}
    stream = Stream.__new__(Stream)
    stream.__setstate__({"episode": None, **_nest(own)})
    _core.Watcher(stream.known)  # The crate checks the other shapes.
    kept = bundle.labels["times"]
    is_in_step = 0 <= stream.start <= stream.restarted <= stream.position < stream.grow_at
    if not is_in_step or len(kept) != min(stream.position, KEPT_ROWS):
        raise ValueError("the monitor's row numbers disagree")
    latest = next(iter(bundle.labels["latest time"]), None)
    is_ordered, is_numbered, has_ties = header["times"]
    alarms = [
        Alarm(times[2 * k], times[2 * k + 1], kind, variables, str(text), (since, row))
        for k, (kind, variables, text, (since, row)) in enumerate(header["alarms"])
    ]
    if any(a.kind not in KINDS or not set(a.variables) <= set(range(d)) for a in alarms):
        raise ValueError("an alarm is not understood")
    return State(
        names,
        dict(header["units"]),
        list(header["notes"]),
        int(header["n_reference"]),
        Labels([kept], stream.position, is_ordered, is_numbered, has_ties, latest),
        stream,
        alarms,
        int(header["n_alarms"]),
    )


def _flatten(parts: dict[str, Any], prefix: str = "") -> dict[str, np.ndarray]:
    arrays = {}
    for name, value in parts.items():
        if name not in _PARTS:
            arrays[prefix + name] = np.asarray(value)
        elif value is not None:
            inner = vars(value) if dataclasses.is_dataclass(value) else value
            arrays |= _flatten(inner, f"{prefix}{name}.")
    return arrays


def _nest(arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    for key, array in arrays.items():
        name, dot, rest = key.partition(".")
        if dot:
            parts.setdefault(name, {})[rest] = array
        else:
            parts[name] = array if array.ndim else array.item()
    return {k: _PARTS[k](**_nest(v)) if isinstance(v, dict) else v for k, v in parts.items()}
