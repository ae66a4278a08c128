"""Links over time, as weights: partial correlations, or a discrete network's strengths."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from tvmrf._network.matrices import symmetric_sparse
from tvmrf._network.record import Record

# Periods narrower than this share of the time axis are pooled: alone, each is mostly noise.
# A pool spans about two such shares.
_NARROW = 1 / 40
# A band this many times as wide as the median may run off the plot, or it would flatten the rest.
_WIDE = 2


class Stretches(NamedTuple):
    """What the periods from `start` to before `stop` say of a weight on their own, with a band."""

    start: NDArray
    stop: NDArray
    observed: NDArray
    lower: NDArray
    upper: NDArray


def unit(record: Record) -> str:
    """Name the weights."""
    return "partial correlation" if record.kind == "gaussian" else "strength"


def affinity_of(record: Record) -> sparse.csr_array:
    """Sum each pair's absolute weight over the periods."""
    runs, weight = record.link_runs()
    total = np.abs(weight) * (runs["stop"] - runs["start"])
    return symmetric_sparse(runs, total, record.n_variables)


def strongest_pairs(record: Record) -> NDArray:
    """Return i * d + j for each linked pair, by its absolute weight summed over the periods.

    A link carries on while a variable has no data, but the longer of two absences earns it nothing.
    """
    runs, weight = record.link_runs()
    length = runs["stop"] - runs["start"]
    if record.absent is not None:
        so_far = np.pad(record.absent.cumsum(axis=0), ((1, 0), (0, 0)))
        ends = np.array([runs["i"], runs["j"]])
        length = length - (so_far[runs["stop"], ends] - so_far[runs["start"], ends]).max(axis=0)
    size = pd.Series(np.abs(weight) * length)
    total = size.groupby(runs["i"] * record.n_variables + runs["j"]).sum()
    return total.sort_values(ascending=False, kind="stable").index.to_numpy()


def most_changed_pairs(record: Record) -> NDArray:
    """Return i * d + j for each pair that changes, with the clearest change first."""
    changes = record.changes
    return pd.unique((changes.i * record.n_variables + changes.j)[record.ranked_changes()])


def is_unseen(record: Record, i: NDArray | int, j: NDArray | int) -> NDArray:
    """Mark the periods in which either variable of a pair has no data, as (T,) or (T, n_pairs)."""
    if record.absent is None:
        return np.zeros((record.n_times, *np.shape(i)), dtype=bool)
    return record.absent[:, i] | record.absent[:, j]


def weight_series(record: Record, i: int, j: int) -> NDArray:
    """Return a pair's weight in each period, (T,), and NaN where a variable has no data."""
    t = np.arange(record.n_times)
    weights = record.weight(i, j, record.series(i, j), t, t + 1)
    return np.where(is_unseen(record, i, j), np.nan, weights)


def evidence_stretches(
    record: Record, i: int, j: int, evidence: tuple[NDArray, NDArray], bounds: NDArray
) -> Stretches:
    """Turn what `Record.evidence` returns into weights. The periods lie between `bounds`."""
    seen = np.flatnonzero(np.isfinite(evidence[1]) & ~is_unseen(record, i, j))
    observed, margin = (part[seen] for part in evidence)
    opens = np.ones(len(seen), dtype=bool)
    # A kernel's periods share rows, and the paper's bands are bounds, not errors that average out.
    if record.changes.probability is not None and not record.info.get("kernel"):
        place = (bounds - bounds[0]) / (_NARROW * (bounds[-1] - bounds[0]))
        opens[1:] = (np.diff(place)[seen[:-1]] > 1) | (np.diff(place[seen] // 2) != 0)
        opens[1:] |= (np.diff(record.series(i, j)[seen]) != 0) | (np.diff(seen) > 1)
    first, stretch = np.flatnonzero(opens), np.cumsum(opens) - 1

    # Independent estimates combine with shares 1 / margin^2, and the sum of those is the result's.
    margin = np.maximum(margin, np.finfo(float).tiny)
    narrowest = np.minimum.reduceat(margin, first)
    share = (narrowest[stretch] / margin) ** 2
    total = np.bincount(stretch, share)
    mean, margin = np.bincount(stretch, share * observed) / total, narrowest / np.sqrt(total)
    start = seen[first]
    stop = start + np.bincount(stretch)
    weights = record.weight(i, j, np.array([mean, mean - margin, mean + margin]), start, stop)
    return Stretches(start, stop, weights[0], weights.min(axis=0), weights.max(axis=0))


def weight_limits(weights: NDArray, stretches: Stretches) -> tuple[float, float]:
    """Choose an axis that holds zero, the `weights`, and all bands but the unusually wide."""
    width = stretches.upper - stretches.lower
    median = np.sort(width)[: len(width) // 2 + 1].max(initial=0)  # 0 if there is no band
    usual = width <= _WIDE * median
    shown = np.concatenate([[0], weights, stretches.lower[usual], stretches.upper[usual]])
    low, high = np.nanmin(shown), np.nanmax(shown)
    room = 0.06 * (high - low) or 0.1
    return low - room, high + room
