"""An order for rows, people and groups that follows from their values alone.

Later steps take samples and draw permutations by position. In this order, their results do not
depend on the user's order of rows or columns, on the columns' units, or on anybody's name.
"""

from __future__ import annotations

import numpy as np
import pandas as pd


def ranks_of(column: np.ndarray) -> np.ndarray:
    """How many values are smaller. NaN comes last."""
    _, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts)[codes]


def fingerprints(block: np.ndarray, covariates: pd.DataFrame | None) -> np.ndarray:
    """Two hashes of each row, (2, n_rows). Only the second, for ties, knows the columns' order."""
    found = np.zeros((2, len(block)), np.uint64)
    for k in range(block.shape[1]):
        hashes = _mixed(ranks_of(block[:, k]) + 1)
        found += [hashes, _mixed(hashes + np.uint64(k))]
    if covariates is not None:
        found[1] += pd.util.hash_pandas_object(covariates, index=False).to_numpy()
    return found


def summed(prints: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The fingerprints of the sets of rows that share a code: (2, n_codes)."""
    sums = np.zeros((2, codes.max() + 1), np.uint64)
    for total, each in zip(sums, prints, strict=True):
        np.add.at(total, codes, each)
    return sums


def places(prints: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Each item's place, by its kind and then as if shuffled. Equal items are scattered too."""
    order = np.lexsort((prints[1], prints[0], kinds))
    first, kinds = prints[0, order], kinds[order]
    is_new = np.append(True, (first[1:] != first[:-1]) | (kinds[1:] != kinds[:-1]))
    count = np.arange(len(order))
    repeat = count - np.maximum.accumulate(count * is_new)
    return np.argsort(order[np.lexsort((_mixed(first + repeat.astype(np.uint64)), kinds))])


def memberships(person: np.ndarray, group: np.ndarray) -> np.ndarray:
    """A code for each person, which those share who are in the same groups."""
    person, group = np.divmod(np.unique(person * (group.max() + 1) + group), group.max() + 1)
    return np.unique(summed(np.tile(_mixed(group + 1), (2, 1)), person)[0], return_inverse=True)[1]


def _mixed(numbers: np.ndarray) -> np.ndarray:
    return pd.util.hash_array(numbers.astype(np.uint64))
