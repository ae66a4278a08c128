"""Find the rows at which links change, and how surprising a change at a period's start is."""

from __future__ import annotations

import numpy as np

from tvmrf import _core
from tvmrf._selection.runs import changes_of, sides

_CELL_ROWS = 16  # the search sums rows in cells this short, unless that makes too many
_MOST_CELLS, _FEWEST_CELLS, _MOST_ENTRIES = 2048, 64, 400_000
_SHORTEST_ROWS = 30  # independent ones between cuts; sums of fewer products are far from normal
# In nats, after the price of the search. A cut that passes is kept only if a change is found there.
_BAR = -1.0
_LEAST_SIZE, _MOST_SIZE = 0.1, 0.5  # of a typical link, as a partial correlation
_BLOCKS = 32  # in which the drift of the links is measured

Prior = tuple[float, float, float]


def cell_bounds(n_rows: int, n_candidates: int, ticks: np.ndarray | None) -> np.ndarray:
    most = np.clip(_MOST_ENTRIES // max(n_candidates, 1), _FEWEST_CELLS, _MOST_CELLS)
    count = int(np.clip(n_rows // _CELL_ROWS, 1, most))
    bounds = np.arange(count + 1) * n_rows // count
    if ticks is not None:
        ends = np.append(ticks, n_rows)
        bounds = np.unique(ends[np.searchsorted(ends, bounds)])
    return bounds


def prior_of(values: np.ndarray, n_pairs: int) -> Prior:
    """The number of pairs, of links in an average period, and a link's typical size."""
    links = values[values != 0]
    size = np.sqrt(np.mean(links**2)) if len(links) else _MOST_SIZE
    return float(n_pairs), len(links) / len(values), float(np.clip(size, _LEAST_SIZE, _MOST_SIZE))


def find_cuts(
    estimates: np.ndarray, errors: np.ndarray, bounds: np.ndarray, prior: Prior, inflation: float
) -> np.ndarray:
    """The rows among `bounds`, the cells of the evidence, before which links change."""
    information = errors**-2.0
    information /= overdispersion(estimates, errors)
    shortest = shortest_cells(bounds, inflation)
    return bounds[_core.find_cuts(information, information * estimates, prior, shortest, _BAR)]


def shortest_cells(bounds: np.ndarray, inflation: float) -> int:
    return max(2, int(np.ceil(_SHORTEST_ROWS * inflation / np.median(np.diff(bounds)))))


def overdispersion(estimates: np.ndarray, errors: np.ndarray) -> float:
    """How much more than their errors say the estimates differ between neighbouring blocks."""
    starts, weights = np.unique(np.arange(_BLOCKS) * len(errors) // _BLOCKS), errors**-2.0
    information, pull = (np.add.reduceat(terms, starts) for terms in (weights, weights * estimates))
    known = (information[1:] > 0) & (information[:-1] > 0)
    if known.sum() < _BLOCKS:
        return 1.0
    information = np.maximum(information, 1e-100)
    squares = np.diff(pull / information, axis=0) ** 2 / (
        1 / information[1:] + 1 / information[:-1]
    )
    # The median of a chi-square is 0.455, and its log has an error of 2.3 / sqrt(n).
    return max(1.0, np.median(squares[known]) / 0.455 * np.exp(-4.6 / np.sqrt(known.sum())))


def log_factors(
    values: np.ndarray, estimates: np.ndarray, errors: np.ndarray, prior: Prior
) -> np.ndarray:
    """The log Bayes factor for changes at each period's start, given the changes elsewhere."""
    return np.array(_core.log_factors(sides(changes_of(values), estimates, errors), prior))
