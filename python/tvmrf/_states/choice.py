"""The exact choice of which values of a parameter are zero, and which the states share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._selection.unordered import solve_unordered

_FEWEST_CELLS = 3.0  # with fewer, a parameter counts as not seen in a state
LARGEST_PARTIAL = 0.9999  # of a correlation or an autocorrelation
TINY = 1e-12


@dataclass(frozen=True)
class Estimates:
    """Of n parameters in k states, (k, n). The error is infinite where one was not seen."""

    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, variances: np.ndarray, cells: np.ndarray) -> Estimates:
        """`variances` are those of one cell's term."""
        is_seen = cells >= _FEWEST_CELLS
        errors = np.sqrt(np.maximum(variances, 1e-12) / np.maximum(cells, 1.0))
        return cls(np.where(is_seen, values, 0.0), np.where(is_seen, errors, np.inf))

    def only(self, chosen: np.ndarray) -> Estimates:
        return Estimates(self.values[:, chosen], self.errors[:, chosen])

    def squares(self) -> np.ndarray:
        """(n,): what it costs to set a parameter to zero in all states."""
        return ((self.values / self.errors) ** 2).sum(axis=0)


@dataclass(frozen=True)
class Prices:
    """In squared z-scores, which are twice a log-likelihood."""

    nonzero: float  # for each distinct value of a link or a memory, other than zero
    different: float  # for each distinct value of a parameter after its first

    @classmethod
    def of(cls, d: int) -> Prices:
        """The odds against a link, or against a parameter's differing, are about 5 d to one."""
        price = 2 * np.log(5 * max(d, 10))
        return cls(price, price)

    def times(self, factor: float) -> Prices:
        return Prices(self.nonzero * factor, self.different * factor)

    def free_of_zero(self, k: int) -> Prices:
        """For levels and scales, where a further value pays for the choice of its state."""
        return Prices(0.0, self.different + 2 * np.log(k))

    def choose(self, estimates: Estimates) -> np.ndarray:
        values, open_ = np.zeros(estimates.values.shape), estimates.squares() > self.nonzero
        if open_.any():
            some = estimates.only(open_)
            values[:, open_] = solve_unordered(
                some.values, some.errors, self.nonzero, self.different
            )
        return values

    def total(self, values: np.ndarray) -> float:
        ordered = np.sort(values, axis=0)
        is_new = np.diff(ordered, axis=0, prepend=np.inf) != 0
        nonzero = np.count_nonzero(is_new & (ordered != 0))
        return float(self.nonzero * nonzero + self.different * is_new[1:].sum())
