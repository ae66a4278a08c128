"""The cells in which a series briefly leaves its running median."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tvmrf import _constants as constants
from tvmrf import _core


class Cells(NamedTuple):
    """Sorted by series. All are (n_cells,)."""

    series: np.ndarray
    row: np.ndarray
    z_score: np.ndarray
    gain: np.ndarray  # of the cell's whole excursion

    @classmethod
    def joined(cls, parts: Iterable[Cells]) -> Cells:
        """Of a cell that several parts hold, the first is kept."""
        cells = cls(*map(np.concatenate, zip(*parts, strict=True)))
        keys = cells.series * (cells.row.max(initial=0) + 1) + cells.row
        return cells.where(np.unique(keys, return_index=True)[1])

    def where(self, chosen: np.ndarray) -> Cells:
        return Cells(*(column[chosen] for column in self))

    def blank(self, series: np.ndarray, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """Put `fill` into these cells of `values`, which are those of `series`, and return them."""
        first, end = np.searchsorted(self.series, [series, series + 1])
        counts = end - first
        cells = np.repeat(end - np.cumsum(counts), counts) + np.arange(counts.sum())
        values[np.repeat(np.arange(len(series)), counts), self.row[cells]] = fill
        return values


def find_excursions(series: np.ndarray, values: np.ndarray, subjects: np.ndarray | None) -> Cells:
    """Those of `values`, (n_series, n_rows), with each subject's rows taken in a row."""
    order = None if subjects is None else np.argsort(subjects, kind="stable")
    prices = constants.CELL_PRICE, constants.EXCURSION_PRICE
    found = _core.find_excursions(
        values if order is None else values.take(order, 1), constants.FLOOR, prices
    )
    at, row = found[:, :2].astype(int).T
    return Cells(series[at], row if order is None else order[row], found[:, 2], found[:, 3])
