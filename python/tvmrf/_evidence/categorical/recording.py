"""All rows of a fit as codes in time order, with the columns in an order of their own."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tvmrf._data.windows import Periods
from tvmrf._evidence.categorical.sample import Sample

_EVEN = 1e-3  # frequencies that differ by less between rows are the same in all
# A variable is stuck if it leaves one value in under this share of the rows in which it should
# have. Those must be enough, as independent rows, for that to be no chance.
_STUCK_SHARE, _LEAST_EXPECTED = 0.05, 20


@dataclass(frozen=True)
class Recording:
    """Variable v is the user's column ``order[v]``.

    The order follows from the columns' values, so no later stage can depend on the user's order.
    """

    blocks: list[np.ndarray]  # the codes alone: a cluster gets this list only once
    contrasts: list[np.ndarray]
    order: np.ndarray
    frequencies: dict[int, np.ndarray] = field(default_factory=dict)  # as in `Sample`
    worth: np.ndarray | None = None  # (n_rows,): under one where the rows are unusually sticky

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

    def without(self, rows: np.ndarray, variables: np.ndarray) -> Recording:
        """With these cells missing."""
        codes = self.codes.copy(order="F")
        codes[rows, variables] = -1
        return replace(self, blocks=[codes])

    def sample(self, rows: slice | np.ndarray, weights: np.ndarray | None = None) -> Sample:
        codes = self.codes[rows].astype(np.intp, order="F")
        uneven = {}
        for variable, frequencies in self.frequencies.items():
            part, seen = frequencies[rows], codes[:, variable] >= 0
            if seen.any() and np.ptp(part[seen, 0]) + np.ptp(part[seen, -1]) > _EVEN:
                uneven[variable] = part.astype(float)
        weights = np.ones(len(codes)) if weights is None else weights
        weights = weights if self.worth is None else weights * self.worth[rows]
        return Sample(codes, weights, [c.copy() for c in self.contrasts], uneven or None)

    def counts(self, bounds: np.ndarray) -> list[np.ndarray]:
        """For each variable, its rows in each category between each two bounds: (n_periods, k)."""
        return [
            np.add.reduceat(codes[:, None] == np.arange(len(contrasts)), bounds[:-1], dtype=int)
            for codes, contrasts in zip(self.codes.T, self.contrasts, strict=True)
        ]

    def stuck(self, bounds: np.ndarray, inflation: float) -> np.ndarray:
        """Whether each variable keeps to one value between each two bounds: (n_periods, d)."""
        stuck = np.zeros((len(bounds) - 1, len(self.order)), bool)
        for variable, counts in enumerate(self.counts(bounds)):
            if counts.any():
                rows, usual = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
                expected = rows * (1 - usual[counts.argmax(axis=1)])
                is_still = rows - counts.max(axis=1) < _STUCK_SHARE * expected
                stuck[:, variable] = is_still & (expected > _LEAST_EXPECTED * inflation)
        return stuck
