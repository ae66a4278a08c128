"""What each event is made of: its changes, its shifts, and the variables that take part."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.findings import SHIFT_KINDS, Events, Shifts
from tvmrf._network.record import Record
from tvmrf._network.runs import Changes

MOST_VARIABLES = 10  # More than a reader takes in; changes() and shifts() list them all.
DOUBTFUL = 0.05  # By convention, an event with a larger p-value could be chance.
FACTOR = SHIFT_KINDS.index("factor")


class Involvement(NamedTuple):
    """One entry for each event."""

    n_changes: NDArray
    n_shifts: NDArray
    variables: list[NDArray]  # Positions in `names_and_factors`, the most involved first.


def events_of(record: Record) -> tuple[Events, pd.Index]:
    """Return the events, and the labels that their rows are positions in.

    If the estimator found none, each period with changes is one, as strong as they are many.
    """
    if record.events is not None:
        return record.events, record.row_labels
    times = np.concatenate([changes.time for changes in all_changes(record)])
    period, count = np.unique(times, return_counts=True)
    unknown = np.full(len(period), np.nan)
    return Events(period, period, period, count.astype(float), unknown, period), record.times


def all_changes(record: Record) -> list[Changes]:
    """Return the changes of the undirected links, and of the lagged ones if there are any."""
    return [changes for changes in (record.changes, record.lagged_changes) if changes is not None]


def shifts_of(record: Record) -> Shifts:
    """Return the shifts, which are empty if the estimator does not look for any."""
    whole, real = np.zeros(0, dtype=np.int64), np.zeros(0)
    return record.shifts or Shifts(whole, whole, whole, real, real, real, real, whole)


def names_and_factors(record: Record) -> tuple[pd.Index, NDArray]:
    """Return the names followed by those of the factors, and each shift's position among them."""
    shifts, names = shifts_of(record), record.names.to_flat_index()
    is_factor = shifts.kind == FACTOR
    if is_factor.any():
        factors = factor_names(shifts.variable[is_factor].max() + 1)
        names = pd.Index([*names, *factors], tupleize_cols=False)
    return names, shifts.variable + record.n_variables * is_factor


def factor_names(count: int) -> list[str]:
    return [f"factor {number + 1}" for number in range(count)]


def event_of_periods(record: Record) -> NDArray:
    """Return the event to which the changes into each period belong, or -1, as (T,)."""
    period = events_of(record)[0].period
    event = np.full(record.n_times, -1)
    event[period[period >= 0]] = np.flatnonzero(period >= 0)
    return event


def involvement(record: Record) -> Involvement:
    """Count each event's parts, and rank its variables.

    A variable's part is the sum of the squared z-scores of its shifts and half those of its link
    changes, which it shares with the other end. Sizes stand in for z-scores that are not known.
    """
    events, _ = events_of(record)
    n_events = len(events.row)
    event_of_period = event_of_periods(record)

    shifts = shifts_of(record)
    names, shifted = names_and_factors(record)
    n_changes = np.zeros(n_events, dtype=np.int64)
    with np.errstate(over="ignore"):
        parts = [(shifts.event, shifted, shifts.z_score**2)]
        for changes in all_changes(record):
            if changes.lag is None:
                size = record.change_sizes()
            else:
                size = (
                    changes.after - changes.before if changes.z_score is None else changes.z_score
                )
            event = event_of_period[changes.time]
            n_changes += np.bincount(event[event >= 0], minlength=n_events)
            parts += [(event, end, size**2 / 2) for end in (changes.i, changes.j)]

    event, variable, part = map(np.concatenate, zip(*parts, strict=True))
    key, which = np.unique(event * len(names) + variable, return_inverse=True)
    event, variable = np.divmod(key, len(names))
    ranked = variable[np.lexsort((-np.bincount(which, part), event))]
    bounds = np.searchsorted(event, np.arange(n_events + 1))  # Leaves out event -1.
    return Involvement(
        n_changes,
        np.bincount(shifts.event[shifts.event >= 0], minlength=n_events),
        [ranked[bounds[k] : bounds[k + 1]][:MOST_VARIABLES] for k in range(n_events)],
    )
