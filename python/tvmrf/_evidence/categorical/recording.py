"""All rows of a fit as codes in time order, with the columns in an order of their own."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tvmrf._data.windows import Periods
from tvmrf._evidence.categorical.sample import Sample

_EVEN = 1e-3  # frequencies that differ by less between rows are the same in all


@dataclass(frozen=True)
class Recording:
    """Variable v is the user's column ``order[v]``.

    The order follows from the columns' values, so no later stage can depend on the user's order.
    """

    blocks: list[np.ndarray]  # the codes alone: a cluster gets this list only once
    contrasts: list[np.ndarray]
    order: np.ndarray
    frequencies: dict[int, np.ndarray] = field(default_factory=dict)  # as in `Sample`

    @classmethod
    def of(cls, periods: Periods, contrasts: Sequence[np.ndarray]) -> Recording:
        pieces = [periods.blocks[block][np.asarray(rows)] for block, rows in periods.rows.pieces]
        codes = np.concatenate([np.nan_to_num(part, nan=-1).astype(np.int8) for part in pieces])
        # Numbering by first appearance makes the key blind to what the categories are called.
        keys = [hashlib.blake2s(pd.factorize(column)[0].tobytes()).digest() for column in codes.T]
        order = np.array(sorted(range(len(keys)), key=keys.__getitem__))
        return cls([np.asfortranarray(codes[:, order])], [contrasts[v] for v in order], order)

    @property
    def codes(self) -> np.ndarray:
        """(n_rows, d), with -1 where a value is missing."""
        return self.blocks[0]

    def sample(self, rows: slice | np.ndarray, weights: np.ndarray | None = None) -> Sample:
        codes = self.codes[rows].astype(np.intp, order="F")
        uneven = {}
        for variable, frequencies in self.frequencies.items():
            part, seen = frequencies[rows], codes[:, variable] >= 0
            if seen.any() and np.ptp(part[seen, 0]) + np.ptp(part[seen, -1]) > _EVEN:
                uneven[variable] = part.astype(float)
        weights = np.ones(len(codes)) if weights is None else weights
        return Sample(codes, weights, [c.copy() for c in self.contrasts], uneven or None)
