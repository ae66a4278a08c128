"""Candidate pairs, arranged as one list of neighbours for each variable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

MAX_NEIGHBOURS = 192
_BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class Batch:
    """Variables with about as many neighbours each, strongest first, padded to one length."""

    members: np.ndarray  # (n, 1 + k): the variable, then its neighbours
    pair: np.ndarray  # (n, k): the pair that each neighbour forms, or -1 for padding


@dataclass(frozen=True)
class Neighbourhoods:
    i: np.ndarray  # (n_pairs,), i < j
    j: np.ndarray
    batches: list[Batch]


def arrange(i: np.ndarray, j: np.ndarray, strength: np.ndarray, d: int) -> Neighbourhoods:
    owner, other = np.concatenate([i, j]), np.concatenate([j, i])
    order = np.lexsort((-np.tile(strength, 2), owner))
    degree = np.bincount(owner, minlength=d)
    first = np.cumsum(degree) - degree
    # One more entry at the end, for the padding to point at.
    other, pair = np.append(other[order], 0), np.append(np.tile(np.arange(len(i)), 2)[order], -1)
    degree = np.minimum(degree, MAX_NEIGHBOURS)

    batches, queue = [], np.argsort(-degree, kind="stable")
    while len(queue):
        width = degree[queue[0]]
        alike = np.count_nonzero(degree[queue] + 4 >= 0.75 * (width + 4))
        # A small batch costs more in calls than padding costs in arithmetic.
        count = min(max(alike, 8192 // (width + 4) ** 2), _BATCH_VALUES // (width + 4) ** 2)
        nodes, queue = queue[:count], queue[count:]
        slots = np.arange(width)
        at = np.where(slots < degree[nodes, None], first[nodes, None] + slots, -1)
        batches.append(Batch(np.column_stack([nodes, other[at]]), pair[at]))
    return Neighbourhoods(i, j, batches)
