"""Evidence on a scale that has no units, on which no strong link dwarfs the others."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from tvmrf._core import KNEE


def compress(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values on the test scale, which is logarithmic beyond a knee, and that map's slope."""
    beyond = np.maximum(np.abs(values) / KNEE, 1.0)
    return np.where(beyond > 1, np.sign(values) * KNEE * (1 + np.log(beyond)), values), 1 / beyond


@dataclass(frozen=True)
class PairEvidence:
    i: np.ndarray  # (n_pairs,)
    j: np.ndarray
    estimates: np.ndarray  # (n_periods, n_pairs), on the test scale
    errors: np.ndarray  # infinite where the pair was not seen
    unit: np.ndarray  # (n_pairs,)
    diagonal: np.ndarray  # (n_periods, n_targets): the reciprocal residual variance of the stretch
    variance: np.ndarray | None = None  # the same shape: each period's own residual variance
    # Where people differ, factors on the variance: of each pair's mean, and of `variance`.
    lasting: np.ndarray | None = None
    variance_inflation: np.ndarray | float = 1.0

    def expand(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values on the test scale as entries, and the slope of that map."""
        # A single short period can stray far; no entry is a million times its unit.
        beyond = np.exp(np.clip(np.abs(values) / KNEE - 1, 0.0, 14.0))
        entries = np.where(beyond > 1, np.sign(values) * KNEE * beyond, values)
        return entries * self.unit, beyond * self.unit

    def of(self, pairs: np.ndarray) -> PairEvidence:
        names = "i", "j", "estimates", "errors", "unit"
        some = replace(self, **{name: getattr(self, name)[..., pairs] for name in names})
        return some if self.lasting is None else replace(some, lasting=self.lasting[pairs])

    def whole_errors(self) -> np.ndarray:
        """The errors, with the part that is the same in all periods."""
        if self.lasting is None:
            return self.errors
        information = np.maximum((self.errors**-2.0).sum(axis=0), 1e-300)
        return np.sqrt(self.errors**2 + (self.lasting - 1) / information)

    def mixed(self, weights: scipy.sparse.csr_array, overlap: float) -> PairEvidence:
        """Kernel averages, by `weights` of shape (n_windows, n_periods) on each period's rows.

        Windows share rows, so the variances grow by their `overlap`: pooled, a row counts once.
        """
        information = 1 / self.errors**2
        total = weights @ information
        with np.errstate(divide="ignore", invalid="ignore"):
            estimates = np.nan_to_num(weights @ (information * self.estimates) / total)
            errors = np.where(
                total > 0, np.sqrt(overlap * (weights**2 @ information)) / total, np.inf
            )
        diagonal = weights @ self.diagonal / weights.sum(axis=1)[:, None]
        return replace(self, estimates=estimates, errors=errors, diagonal=diagonal, variance=None)
