"""The family of single series: each has a level, a slope, a memory and a scale."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from tvmrf import _constants as constants
from tvmrf import _core
from tvmrf._prepare.excursions import Cells, find_excursions
from tvmrf._prepare.intake import columns_at_once
from tvmrf._prepare.working import panel_width
from tvmrf._runtime.tasks import Runner
from tvmrf._sums.sums import Sums, cell_length, choose_bounds

Result = TypeVar("Result")

_MOST_ENTRIES = 1 << 19  # cells times series; the totals then take 40 MiB
_PROBES, _PROBE_ROWS = 64, 2000  # which show how much the series move together
_N_TERMS = 10  # 1, x, l, xx, xl, ll, tx, tl, and the next x and l
_LINE = np.dtype((np.void, 8 * _N_TERMS))  # as one item, which numpy copies faster


@dataclass(frozen=True)
class Series:
    """Series that are read a few at a time, so that no second copy of the table is held."""

    read: Callable[[np.ndarray], np.ndarray]  # a new float32 (n_chosen, n_rows); NaN is missing
    n_series: int
    n_rows: int
    subjects: np.ndarray | None
    time_starts: np.ndarray | None  # the only rows before which time can be cut, if not all
    n_threads: int
    # All of them in the input's order, which reads fastest: neighbours there share cache lines.
    as_given: np.ndarray | None = None

    def map(
        self,
        task: Callable[[np.ndarray, np.ndarray], Result],
        chosen: np.ndarray | None = None,
        size: int = 0,
    ) -> list[Result]:
        """Call `task` with a few series and their values, until all or the `chosen` are done.

        `size` is the number of values that the task makes of one series, if that is many.
        """
        chosen = np.arange(self.n_series) if chosen is None else chosen
        width = max(
            columns_at_once(self.n_series), panel_width(len(chosen), max(self.n_rows, size))
        )
        panels = [np.sort(chosen[k : k + width]) for k in range(0, len(chosen), width)]
        return Runner(self.n_threads).map(
            "Shifts", lambda some: task(some, self.read(some)), panels
        )

    def without(self, cells: Cells) -> Series:
        return replace(self, read=lambda some: cells.blank(some, self.read(some)))

    @property
    def codes(self) -> np.ndarray | None:
        """The subjects, as the crate takes them."""
        return None if self.subjects is None else self.subjects.astype(np.uintp)


class Fits(NamedTuple):
    """The best parameters of some stretches, for series of unit variance."""

    rows: np.ndarray
    level: np.ndarray  # in the middle
    slope: np.ndarray
    memory: np.ndarray
    variance: np.ndarray  # of the innovations
    spread: np.ndarray  # the variance around the level

    @property
    def level_noise(self) -> np.ndarray:
        """The variance of `level`: an AR(1)'s long-run variance over the rows."""
        return (self.variance + constants.FLOOR) / (1 - self.memory) ** 2 / self.rows


@dataclass(frozen=True)
class SeriesSums:
    series: Series  # without the cells that were set aside
    sums: Sums  # of each series over its `unit`
    unit: np.ndarray
    excursions: Cells
    floors: np.ndarray  # the share of each one's variance that its ties add to every stretch's

    def read_from(self, series: Series) -> SeriesSums:
        """With the same rows from another source."""
        return replace(self, series=_calm(series, self.excursions))

    def fits(self, series: np.ndarray, start: np.ndarray, end: np.ndarray) -> Fits:
        """Between two rows. All broadcast, and a stretch of too few rows has NaN."""
        series, start, end = np.broadcast_arrays(series, *map(self.sums.cells, (start, end)))
        lines, d = self.sums.totals.reshape(-1, _N_TERMS), self.series.n_series
        ends = (np.array([start, end]) * d + series).reshape(2, -1).view(np.uintp)
        found = _core.series_fits(self.sums.settings, lines, ends)
        found[:, found[0] < constants.SHORTEST / 2] = np.nan
        found[-1] -= found[1] ** 2
        return Fits(*found.reshape(len(found), *series.shape))


def series_sums(series: Series) -> SeriesSums:
    """One pass finds the excursions and the jumps, and a second adds up what is left."""
    d = series.n_series
    length = cell_length(series.n_rows, series.time_starts, _MOST_ENTRIES // d)
    jumps, lock = np.zeros(series.n_rows, np.float32), threading.Lock()

    def screen(some: np.ndarray, values: np.ndarray) -> Cells:
        cells = find_excursions(some, values, series.subjects)
        values = cells.where(cells.gain > constants.SET_ASIDE).blank(some, values)
        own = _core.find_jumps(values, length // 2)
        with lock:
            np.maximum(jumps, own, out=jumps)
        return cells

    cells = Cells.joined(series.map(screen, series.as_given))
    calm = _calm(series, cells)
    bounds = choose_bounds(jumps, series.time_starts, _MOST_ENTRIES // d)
    totals, unit = np.empty((len(bounds), d, _N_TERMS)), np.empty(d)

    def add_up(some: np.ndarray, values: np.ndarray) -> None:
        own, unit[some] = _core.series_totals(values, series.codes, bounds.astype(np.uintp))
        totals.view(_LINE)[:, some] = own.view(_LINE)

    calm.map(add_up, calm.as_given, totals[:, 0].size)
    settings = [constants.FLOOR, constants.MOST_MEMORY, constants.PARAMETER_PRICE]
    sums = Sums("series", settings, totals, bounds, np.ones(d), _move_price(calm), d)
    return SeriesSums(calm, sums, unit, cells, np.zeros(d))


def _calm(series: Series, cells: Cells) -> Series:
    return series.without(cells.where(cells.gain > constants.SET_ASIDE))


def _move_price(series: Series) -> float:
    probes = series.read(np.arange(min(series.n_series, _PROBES)))
    # Signs, so that no outlier decides. Their correlation is 2 / pi of the arcsine of the true one.
    steps = np.diff(probes[:, :: max(1, series.n_rows // _PROBE_ROWS)])
    signs = np.nan_to_num(np.sign(steps))
    correlation = np.sin(np.pi / 2 * (signs @ signs.T).astype(float) / max(signs.shape[1], 1))
    return shared_move_price(correlation, series.n_rows)


def shared_move_price(correlation: np.ndarray, n_rows: int) -> float:
    """Series that move together gain together by chance, so each must then pay more.

    If one component has the share s of their variance, and gains g by chance, then each series
    gains about s * g and a little of its own. The price covers a g that a date would have to pay.
    """
    share = max(np.linalg.eigvalsh(correlation)[-1] - 1, 0.0) / len(correlation)
    return max(constants.MOVE_PRICE, 1 + share * (np.log(n_rows) + constants.DATE_PRICE))
