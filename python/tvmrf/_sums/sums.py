"""Running totals of a family's terms, from which the crate takes the cost of any stretch."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvmrf import _constants as constants
from tvmrf import _core

_FEWEST_CELLS = 64
# A spike steps up and down by the same, and rounding must not choose between them: the first wins.
_TIED = 1 - 1e-4
_WIDE = 256  # totals of one cell, from which a loop over cells is quicker than numpy's cumsum


@dataclass(frozen=True)
class Sums:
    """The parameters of one kind. A *cell* is the rows between two neighbouring `bounds`."""

    family: str  # "series", "counts", "scales" or "estimates", as in the crate
    settings: list[float]  # the fields of that family
    totals: np.ndarray  # (n_cells + 1, n_parameters, n_terms): of the rows before each bound
    bounds: np.ndarray  # (n_cells + 1,)
    weights: np.ndarray  # (n_parameters,): the factor on each one's cost
    price: float  # of the size of a move
    population: float  # the parameters that could move

    def cells(self, rows: np.ndarray) -> np.ndarray:
        """The cell that begins nearest to each row."""
        return np.searchsorted(self._middles, rows)

    @cached_property
    def _middles(self) -> np.ndarray:
        return (self.bounds[:-1] + self.bounds[1:]) / 2

    def costs(self, parameters: np.ndarray, *rows: np.ndarray) -> np.ndarray:
        """Between two rows or, with four, between the outer two without the gap inside.

        All broadcast. The cost is infinite where the rows are too few.
        """
        columns = np.broadcast_arrays(parameters, *map(self.cells, rows))
        lines = np.stack(columns, axis=-1).reshape(-1, len(columns)).astype(np.uintp)
        return _core.stretch_costs(self, lines).reshape(columns[0].shape)

    def gains(
        self, parameters: np.ndarray, left: np.ndarray, row: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        """How much the cost between two rows falls with a move at `row`; zero if it cannot tell."""
        apart = self.costs(parameters, left, row) + self.costs(parameters, row, right)
        whole = self.costs(parameters, left, right)
        return np.subtract(whole, apart, np.zeros(apart.shape), where=np.isfinite(apart))


def running_totals(*terms: np.ndarray) -> np.ndarray:
    """`Sums.totals` from each term's sums in each cell, (n_cells, n_parameters)."""
    totals = np.zeros((len(terms[0]) + 1, terms[0].shape[1], len(terms)))
    for k, term in enumerate(terms):
        totals[1:, :, k] = term
    if totals[0].size < _WIDE:
        return np.cumsum(totals, axis=0, out=totals)
    for earlier, later in itertools.pairwise(totals):
        later += earlier
    return totals


def cell_length(n_rows: int, time_starts: np.ndarray | None, most: int) -> int:
    """The rows in each of about `most` cells."""
    return n_rows // min(
        n_rows if time_starts is None else len(time_starts), max(most, _FEWEST_CELLS)
    )


def choose_bounds(jumps: np.ndarray, time_starts: np.ndarray | None, most: int) -> np.ndarray:
    """The bounds of about `most` cells: of every few rows, the one with the largest of `jumps`.

    A large step then falls on a bound, so no cell mixes its two sides.
    """
    rows = np.arange(len(jumps)) if time_starts is None else time_starts
    length = -(-len(rows) // max(most, _FEWEST_CELLS))
    sizes = np.pad(jumps[rows], (0, -len(rows) % length), constant_values=-1.0)
    sizes = sizes.reshape(-1, length)
    best = (sizes >= _TIED * sizes.max(axis=1, keepdims=True)).argmax(axis=1) + np.arange(
        0, len(rows), length
    )
    return np.union1d(rows[best], [0, len(jumps)])


def dispersion(squares: np.ndarray) -> np.ndarray:
    """How many times noisier than its family says each parameter is, and at least once.

    `squares`, (n_pairs, n_parameters), are the squared z-scores between neighbouring blocks, with
    NaN where one is not known. The median ignores the few pairs that hold a move. Its log has an
    error of 2.3 / sqrt(n), and two such are taken off, so that a sound parameter gets exactly one.
    """

    def of(columns: np.ndarray) -> np.ndarray:
        count = np.count_nonzero(~np.isnan(columns), axis=0)
        return (
            column_medians(columns)
            / constants.MEDIAN_SQUARE
            * np.exp(-4.6 / np.sqrt(np.maximum(count, 1)))
        )

    if squares.size == 0:
        return np.ones(squares.shape[1])
    return np.fmax(np.fmax(of(squares), of(squares.reshape(-1, 1))), 1.0)


def column_medians(values: np.ndarray) -> np.ndarray:
    """Over the first axis, of the entries that are not NaN; NaN where there is none."""
    if len(values) == 0:
        return np.full(values.shape[1:], np.nan)
    middle = np.count_nonzero(~np.isnan(values), axis=0, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle, 0)[0]
