"""How the solver's coordinates group into pairs of variables, and what they say of each pair."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from tvmrf._evidence.categorical.sample import feature_owners


class Coordinates:
    """One coordinate for each two features of different variables.

    `rows` and `columns` are each coordinate's features, `pair` is its position among the pairs of
    variables `i`, `j`. Within a pair, coordinates run through its matrix row by row.
    """

    def __init__(self, contrasts: Sequence[np.ndarray]) -> None:
        d, owners = len(contrasts), feature_owners(contrasts)
        self.n_features = len(owners)
        self.rows, self.columns = np.nonzero(owners[:, None] < owners)
        keys = owners[self.rows] * d + owners[self.columns]
        keys, self.pair = np.unique(keys, return_inverse=True)
        self.i, self.j = np.divmod(keys, d)
        self._is_binary = np.bincount(self.pair) == 1
        self._centred = [c - c.mean(axis=0) if c.size else c for c in contrasts]
        self._gram = sparse.block_diag([c.T @ c / max(len(c), 1) for c in self._centred], "csr")

    def coordinates(self, i: int, j: int) -> np.ndarray:
        """The coordinates of the variables i < j."""
        return np.flatnonzero(((self.i == i) & (self.j == j))[self.pair])

    def tables(self, i: int, j: int, values: np.ndarray) -> np.ndarray:
        """One pair's coordinates over time, as tables whose rows and columns sum to zero."""
        left, right = self._centred[i], self._centred[j]
        return left @ values.reshape(len(values), left.shape[1], right.shape[1]) @ right.T

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum each pair's coordinates: (n_times, n_coordinates) to (n_times, n_pairs)."""
        return np.array([np.bincount(self.pair, row, len(self.i)) for row in values])

    def readout(self, values: np.ndarray) -> np.ndarray:
        """Weights on one time's coordinates whose `total` is each pair's strength at `values`.

        Strength is the root mean square of the pair's table, or the signed coupling of a binary
        pair. Applied to other coordinates, the weights give the strength along the same table.
        """
        matrix = np.zeros((self.n_features,) * 2)
        matrix[self.rows, self.columns] = values
        weights = (self._gram @ (self._gram @ matrix).T)[self.columns, self.rows]
        size = np.sqrt(np.bincount(self.pair, weights * values))[self.pair]
        np.divide(weights, size, out=weights, where=size > 0)
        return np.where(self._is_binary[self.pair], 1.0, weights)

    def summarise(
        self, values: np.ndarray, estimates: np.ndarray, errors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair's fitted strength, each period's own estimate of it, and its standard error."""
        linked = (self.total(values != 0) > 0)[:, self.pair]
        # While a pair is not linked, look along the table that it has at other times.
        usual = np.where(linked.any(axis=0), values.sum(axis=0), estimates.sum(axis=0))
        weights = np.array([self.readout(row) for row in np.where(linked, values, usual)])
        known = np.isfinite(errors)
        variances = self.total((weights * np.where(known, errors, 0.0)) ** 2)
        spread = np.where(variances > 0, np.sqrt(variances), np.inf)
        return self.total(weights * values), self.total(weights * estimates), spread
