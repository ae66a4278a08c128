"""Notice events that keep leading back to earlier periods, which states would tell more briefly."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from tvmrf._network.events import event_of_periods, shifts_of
from tvmrf._network.findings import SHIFT_KINDS
from tvmrf._network.record import Record

_FEWEST_RETURNS = 4
# Unrelated episodes that each come and go make half of the events returns, so more are needed.
_SHARE = 0.6
_NEAR = 1 / 3  # of an event's own size
_MOST_EVENTS = 1000  # that are compared, each with each
_RATIOS = [SHIFT_KINDS.index("scale"), SHIFT_KINDS.index("factor")]


def recurrence_hint(record: Record) -> list[str]:
    """Point to `RecurringGMRF` if most events are returns."""
    if record.kind != "gaussian" or record.events is None:
        return []
    n_events = min(len(record.events.row), _MOST_EVENTS)
    if n_events <= _FEWEST_RETURNS:
        return []
    returns = _count_returns(_steps(record, len(record.events.row))[:n_events])
    if returns < max(_FEWEST_RETURNS, _SHARE * n_events):
        return []
    return [
        f"{returns:,} of {n_events:,} events lead back to something like an earlier period.",
        "If a few states recur, RecurringGMRF (tvmrf states) pools their visits and names them.",
    ]


def _steps(record: Record, n_events: int) -> scipy.sparse.csr_array:
    """(n_events, n_parameters): how far each event moves each parameter, in its typical errors."""
    shifts, changes, d = shifts_of(record), record.changes, record.n_variables
    before, after = record.change_weights()
    with np.errstate(all="ignore"):
        ratios, differences = np.log(shifts.after / shifts.before), shifts.after - shifts.before
    move = np.append(np.where(np.isin(shifts.kind, _RATIOS), ratios, differences), after - before)
    z_score = np.append(shifts.z_score, record.change_sizes())
    event = np.append(shifts.event, event_of_periods(record)[changes.time])
    first = np.append(shifts.kind + d, changes.i).astype(np.int64)
    key = first * d + np.append(shifts.variable, changes.j)
    kept = (event >= 0) & np.isfinite(move + z_score) & (move != 0)
    keys, parameter = np.unique(key[kept], return_inverse=True)
    gain = np.bincount(parameter, np.abs(z_score[kept])) / np.bincount(
        parameter, np.abs(move[kept])
    )
    entries = move[kept] * gain[parameter], (event[kept], parameter)
    return scipy.sparse.csr_array(entries, shape=(n_events, len(keys)))


def _count_returns(steps: scipy.sparse.csr_array) -> int:
    """Count the events that end much nearer to an earlier period than to the one that they left."""
    products: NDArray = np.pad((steps @ steps.T).toarray(), (1, 0)).cumsum(axis=0).cumsum(axis=1)
    squares = products.diagonal() + products.diagonal()[:, None] - 2 * products
    is_near = squares[1:] < _NEAR**2 * squares.diagonal(-1)[:, None]
    return int(np.tril(is_near, -1).any(axis=1).sum())
