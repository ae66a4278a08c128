"""Keep a variable's absence from looking like a change."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.moments import Moments
from tvmrf._selection.runs import pool


def solve_across_gaps(
    i: np.ndarray,
    j: np.ndarray,
    proxy: np.ndarray,
    radius: np.ndarray,
    moments: Moments,
    solve: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Solve within `radius` of the proxy. Returns the values, and the margin of each entry.

    Open bounds would make zero the cheapest value in a long gap, so a gap repeats the bounds
    next to it instead.
    """
    inert = ~moments.usable() & ~moments.absent
    share = np.maximum(moments.share, 1e-12)
    margin = radius[:, None] / np.sqrt(share[:, i] * share[:, j])
    margin[(inert[:, i] | inert[:, j]) & (i != j)] = 0.0
    unknown = moments.absent[:, i] | moments.absent[:, j] | (inert[:, i] & (i == j))

    def solved() -> np.ndarray:
        lower, upper = proxy - margin, proxy + margin
        source = _stand_ins(unknown)
        values = solve(np.take_along_axis(lower, source, 0), np.take_along_axis(upper, source, 0))
        return np.take_along_axis(values, source, 0)

    values = solved()
    bridged = bridged_pairs(i, j, values, moments.absent)
    if bridged.any():
        unknown |= bridged
        values = solved()
    return values, np.where(unknown, np.inf, margin)


def bridged_pairs(
    i: np.ndarray, j: np.ndarray, values: np.ndarray, absent: np.ndarray
) -> np.ndarray:
    """Mark, for each time, the pairs that are both linked to a variable absent at that time.

    With the variable between them gone they seem to depend on each other directly, so such a
    period says nothing about their own link.
    """
    return bridge_sizes(i, j, values != 0, absent) > 0


def bridge_sizes(i: np.ndarray, j: np.ndarray, sizes: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """For each time and pair, the sum over the absent variables of the product of the `sizes` of
    the pair's links to them. Variables that are absent together act as one.
    """
    bridges, d = np.zeros(sizes.shape), absent.shape[1]
    for t in np.flatnonzero(absent.any(axis=1)):
        linked = (sizes[t] != 0) & (i != j)
        graph = scipy.sparse.csr_array(
            (sizes[t, linked].astype(float), (i[linked], j[linked])), (d, d)
        )
        to_absent = (graph + graph.T)[:, absent[t]]
        _, group = scipy.sparse.csgraph.connected_components(to_absent[absent[t]], directed=False)
        touches = to_absent @ scipy.sparse.eye_array(len(group), format="csr")[group]
        bridges[t] = (touches[i] * touches[j]).sum(axis=1)
    return bridges * (i != j)


def allow_for_absence(found: PairEvidence, is_link: np.ndarray, is_absent: np.ndarray) -> None:
    """Without the variable between them, a pair's entry is off by about the product of their links
    to it. That error is the same in all such periods, so together they get twice it.
    """
    if not is_absent.any():
        return
    pooled = pool(found.estimates, found.errors, np.array([0]))[0][0]
    absent, period = np.unique(is_absent, axis=0, return_inverse=True)
    sizes = np.broadcast_to(np.abs(pooled) * is_link, (len(absent), len(is_link)))
    bridges = bridge_sizes(found.i, found.j, sizes, absent)[period.ravel()]
    found.errors[:] = np.hypot(found.errors, 2 * bridges * np.sqrt((bridges > 0).sum(axis=0)))


def _stand_ins(unknown: np.ndarray) -> np.ndarray:
    """For each entry, the time whose value stands in: its own, the last known or the first."""
    times = np.arange(len(unknown))[:, None]
    latest = np.maximum.accumulate(np.where(unknown, -1, times), axis=0)
    return np.where(latest < 0, np.argmin(unknown, axis=0), latest)
