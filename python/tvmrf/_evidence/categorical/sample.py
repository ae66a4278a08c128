"""The interface between `DiscreteMRF` and a backward mapping."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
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
        What each row is worth: one, but for a kernel or a stretch of unusually sticky rows.
    contrasts : sequence of ndarray
        For each variable, the features of each category: shape (k, k - 1). A variable that
        duplicates another has none.
    frequencies : mapping of int to ndarray of shape (n_rows, k), optional
        For each variable whose frequencies differ between these rows, because of subjects, shifts
        or drift: how likely each category is in each row, before the other variables are seen.
    """

    codes: np.ndarray
    weights: np.ndarray
    contrasts: Sequence[np.ndarray]
    frequencies: Mapping[int, np.ndarray] | None = None

    @cached_property
    def owners(self) -> np.ndarray:
        """The variable that each feature belongs to, shape (n_features,), in ascending order."""
        return feature_owners(self.contrasts)

    @cached_property
    def features(self) -> np.ndarray:
        """Shape (n_rows, n_features), centred on what each row expects, and zero where missing."""
        features = np.zeros((len(self.codes), len(self.owners)), order="F")
        uneven = self.frequencies or {}
        for variable, contrasts in enumerate(self.contrasts):
            seen = self.codes[:, variable] >= 0
            if seen.any():
                values = contrasts[self.codes[seen, variable]]
                values -= values[0].copy()  # so that a constant feature comes out exactly zero
                if variable in uneven and values.any():
                    values -= uneven[variable][seen] @ contrasts
                values -= np.average(values, axis=0, weights=self.weights[seen])
                features[np.ix_(seen, self.owners == variable)] = values
        return features

    @cached_property
    def squares(self) -> np.ndarray:
        """The squares of the `features`."""
        return self.features**2


BackwardMapping = Callable[[Sample], tuple[np.ndarray, np.ndarray]]


def feature_owners(contrasts: Sequence[np.ndarray]) -> np.ndarray:
    return np.repeat(np.arange(len(contrasts)), [matrix.shape[1] for matrix in contrasts])


def readout_of(contrasts: np.ndarray) -> np.ndarray:
    """(k - 1, k): from a number for each category to the features' coefficients."""
    if contrasts.size == 0:
        return contrasts.T
    return np.linalg.inv(np.column_stack([contrasts, np.ones(len(contrasts))]))[:-1]
