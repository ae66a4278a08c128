"""The families of links and of scales: their sums in short cells of rows."""

from __future__ import annotations

import numpy as np

from tvmrf import _constants as constants
from tvmrf._sums.sums import Sums, dispersion, running_totals

_CELL_ROWS = 16  # fewer products than this are far from normal
_FEWEST_CELLS, _MOST_CELLS, _MOST_ENTRIES = 64, 2048, 400_000  # the last bounds time and memory


def link_cells(places: np.ndarray, dates: np.ndarray, n_pairs: int) -> np.ndarray:
    """The bounds of the cells for so many pairs: the `dates`, and some of the other `places`."""
    most, n_rows = np.clip(_MOST_ENTRIES // max(n_pairs, 1), _FEWEST_CELLS, _MOST_CELLS), places[-1]
    length = max(_CELL_ROWS, n_rows / most)
    regular = places[np.searchsorted(places, np.arange(0, n_rows, length))]
    known = np.concatenate([[0], dates, [n_rows]]).astype(int)
    after = np.searchsorted(known, regular).clip(1, len(known) - 1)
    distance = np.minimum(regular - known[after - 1], known[after] - regular)
    return np.union1d(known, regular[distance >= _CELL_ROWS / 2])


def estimate_sums(
    estimates: np.ndarray, errors: np.ndarray, bounds: np.ndarray, n_links: int, n_pairs: int
) -> Sums:
    """From the estimates of some pairs in each cell, (n_cells, n). About `n_links` are not zero.

    A stretch of a link pays for its value and for being one of few among `n_pairs`. That covers
    naming a new link, so a move need only be named among the links. A move that just pays is as
    likely as not, which makes its date twice as likely as either answer alone: hence half of them.
    """
    information = 1 / errors**2
    totals = running_totals(information, information * estimates)
    information, total = _between(totals, _block_ends(totals))
    with np.errstate(all="ignore"):
        noise = 1 / information[1:] + 1 / information[:-1]
        weights = 1 / dispersion(np.diff(total / information, axis=0) ** 2 / noise)
    # The weights scale the evidence, and leave the price of a link as it is.
    totals *= weights[:, None]
    price = constants.LINK_PRICE + np.log(max(n_pairs / (n_links + 1), 1.0))
    return Sums("estimates", [price], totals, bounds, np.ones(len(weights)), 0.0, n_links / 2 + 2)


def scale_sums(
    rows: np.ndarray,
    squares: np.ndarray,
    bounds: np.ndarray,
    inflation: np.ndarray,
    dates: np.ndarray | None = None,
) -> Sums:
    """From each series' rows and sum of squares in each cell, (n_cells, n_series).

    `inflation` says how many of a series' rows are worth one independent row. `dates` are bounds
    at which scales are known to move, so that a step there says nothing of the noise.
    """
    totals = running_totals(rows / inflation, squares / inflation)
    totals[..., 1] /= np.maximum(totals[-1, :, 1] / np.maximum(totals[-1, :, 0], 1), 1e-30)
    moving = np.searchsorted(bounds, [] if dates is None else dates)
    ends = np.union1d(_block_ends(totals), moving)
    rows, squares = _between(totals, ends)
    with np.errstate(all="ignore"):
        steps = np.diff(np.log(squares / rows + constants.LEAST_VARIANCE), axis=0)
        steps[np.isin(ends[1:-1], moving)] = np.nan
        weights = 1 / dispersion(steps**2 / (2 / rows[1:] + 2 / rows[:-1]))
    floor, price = [constants.LEAST_VARIANCE], constants.PARAMETER_PRICE
    return Sums("scales", floor, totals, bounds, weights, price, len(weights))


def _block_ends(totals: np.ndarray) -> np.ndarray:
    return np.unique(np.arange(constants.N_BLOCKS + 1) * (len(totals) - 1) // constants.N_BLOCKS)


def _between(totals: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(n_terms, n_blocks, n_parameters)"""
    return np.diff(totals[ends], axis=0).transpose(2, 0, 1)
