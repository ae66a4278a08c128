"""Pick the rows of a reference that show the present state."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._estimators.penalized import PenalizedGMRF
from tvmrf._monitor.stream import LASTING, LEAST_ROWS
from tvmrf._monitor.whitening import LEAST_CELLS
from tvmrf._report.words import counted, label_texts, listed
from tvmrf._runtime.messages import DataWarning, listing, show

_RESTLESS = 4  # a reference with so many events has no steady state that a short stretch shows


@dataclass(frozen=True)
class Steady:
    start: int  # the first row to learn from
    is_odd: np.ndarray  # (n,): the rows of brief anomalies
    notes: list[str]


def find_steady(values: np.ndarray, names: pd.Index, labels: pd.Index) -> Steady:
    n, is_seen = len(values), np.isfinite(values)
    if (n_used := int(is_seen.any(axis=1).sum())) < LEAST_ROWS:
        raise ValueError(
            f"The reference has {counted(n_used, 'row')} with values, and a monitor needs at least "
            f"{LEAST_ROWS}. Several hundred are better."
        )
    events, is_odd = _events_and_anomalies(values[:, is_seen.sum(axis=0) >= LEAST_CELLS])
    start, notes = 0, []
    if len(events):
        dates = listed(label_texts(labels, events))
        left = int(is_seen[events[-1] :].any(axis=1).sum())
        note = (
            f"The reference is not steady: it holds {counted(len(events), 'event')}, at {dates}. "
        )
        if left >= LASTING and (len(events) < _RESTLESS or left >= n / _RESTLESS):
            start = int(events[-1])
            note += f"The monitor learns from the {counted(n - start, 'row')} since the last."
        else:
            note += (
                f"The {counted(left, 'row')} since the last would be too few, so the monitor "
                "learns from all of it, and takes changes of that size to be normal."
            )
        notes.append(note)
    is_unseen = (is_seen & ~is_odd[:, None])[start:].sum(axis=0) < LEAST_CELLS
    if is_unseen.all():
        raise ValueError(f"No column of the reference has {LEAST_CELLS} values. Give more rows.")
    if is_unseen.any():
        notes.append(
            f"The reference has fewer than {LEAST_CELLS} values of "
            f"{listing(map(show, names[is_unseen]))}, which will be watched only once the "
            "stream has brought a few hundred."
        )
    return Steady(start, is_odd, notes)


def _events_and_anomalies(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    is_odd = np.zeros(len(values), bool)
    moving = values[
        :, np.nanmax(values, axis=0, initial=-np.inf) > np.nanmin(values, axis=0, initial=np.inf)
    ]
    if moving.shape[1] < 2:
        return np.zeros(0, int), is_odd
    with warnings.catch_warnings():
        # Those notes are about a network that nobody will see.
        warnings.simplefilter("ignore", DataWarning)
        network = PenalizedGMRF().fit(moving).network_
    for first, last in network.anomalies()[["start", "end"]].to_numpy(int):
        is_odd[first : last + 1] = last - first < LASTING
    return network.events()["time"].to_numpy(int), is_odd
