"""The interface between `DiscreteMRF` and a backward mapping."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Sample:
    """One period's rows, as a backward mapping receives them.

    A variable with k categories has k - 1 features, and the model's log-probability holds a term
    ``theta[a, b] * features[a] * features[b]`` for each two features of different variables.
    The feature of a binary variable is a spin (-1 or +1) plus a constant.

    Parameters
    ----------
    codes : ndarray of int, shape (n_rows, n_variables)
        Each value's position among its variable's categories, or -1 where it is missing.
    weights : ndarray of shape (n_rows,)
        How many independent rows each row is worth: all one, unless there is a kernel.
    contrasts : sequence of ndarray
        For each variable, the features of each category: shape (k, k - 1). A variable that
        duplicates another has none.
    """

    codes: np.ndarray
    weights: np.ndarray
    contrasts: Sequence[np.ndarray]

    @cached_property
    def owners(self) -> np.ndarray:
        """The variable that each feature belongs to, shape (n_features,), in ascending order."""
        return feature_owners(self.contrasts)

    @cached_property
    def features(self) -> np.ndarray:
        """Shape (n_rows, n_features), centred on this period's mean, and zero where missing."""
        features = np.zeros((len(self.codes), len(self.owners)), order="F")
        for variable, contrasts in enumerate(self.contrasts):
            seen = self.codes[:, variable] >= 0
            if seen.any():
                values = contrasts[self.codes[seen, variable]]
                values -= values[0].copy()  # so that a constant feature comes out exactly zero
                values -= np.average(values, axis=0, weights=self.weights[seen])
                features[np.ix_(seen, self.owners == variable)] = values
        return features


BackwardMapping = Callable[[Sample], tuple[np.ndarray, np.ndarray]]


def feature_owners(contrasts: Sequence[np.ndarray]) -> np.ndarray:
    return np.repeat(np.arange(len(contrasts)), [matrix.shape[1] for matrix in contrasts])
