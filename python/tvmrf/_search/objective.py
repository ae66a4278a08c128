"""The objective over dates, as the crate searches it."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvmrf import _constants as constants
from tvmrf import _core
from tvmrf._sums.sums import Sums

NO_ROWS = np.zeros(0, int)


class Moves(NamedTuple):
    """Each time that a parameter moves, in order of time. All are (n_moves,)."""

    kind: np.ndarray  # a position in the objective's `sums`
    parameter: np.ndarray
    left: np.ndarray  # the row of that parameter's last move, or 0
    row: np.ndarray
    right: np.ndarray  # and of its next, or the end
    gain: np.ndarray  # before its price

    def where(self, chosen: np.ndarray) -> Moves:
        return Moves(*(column[chosen] for column in self))

    def in_order(self) -> Moves:
        """Those of one date by kind and parameter."""
        return self.where(np.lexsort((self.parameter, self.kind, self.row)))

    def cuts(self) -> dict[int, np.ndarray]:
        """The rows at which each parameter moves."""
        return rows_of_each(self.parameter, self.row)


def rows_of_each(owners: np.ndarray, rows: np.ndarray) -> dict[int, np.ndarray]:
    """Each owner's rows, in the order given."""
    order = np.argsort(owners, kind="stable")
    distinct, starts = np.unique(owners[order], return_index=True)
    rows, ends = rows[order], itertools.pairwise([*starts.tolist(), len(rows)])
    return {k: rows[a:b] for k, (a, b) in zip(distinct.tolist(), ends, strict=True)}


@dataclass(frozen=True)
class Dates:
    rows: np.ndarray
    strength: np.ndarray  # how much the objective would rise without each, its own price aside
    gain: np.ndarray  # the same if its moves go with it, so that no other date takes them over
    moves: Moves
    rises: np.ndarray  # the objective's rise at each date that was dropped, the last first


@dataclass(frozen=True)
class Objective:
    sums: list[Sums]
    rows: np.ndarray  # at which a date may stand, with 0 and the end
    n_threads: int = 1
    shortest: int = constants.SHORTEST

    @cached_property
    def places(self) -> np.ndarray:
        return self.rows.astype(np.uintp)

    @cached_property
    def cells(self) -> list[np.ndarray]:
        return [sums.cells(self.rows).astype(np.uintp) for sums in self.sums]

    def propose(self, least: int = 0) -> np.ndarray:
        """The rows of candidates: all that might pay, and at `least` so many if there is room."""
        places = _core.propose_dates(self, constants.DATE_PRICE, len(self.rows))
        if len(places) < least:
            places = _core.propose_dates(self, -np.inf, least)
        return self.rows[places]

    def descend(
        self,
        rows: np.ndarray,
        fixed: np.ndarray = NO_ROWS,
        count: int | Callable[[np.ndarray], int] = 0,
        price: float = np.inf,
    ) -> Dates:
        """Drop the weakest of the dates at `rows` until all pay `price`, or `count` are left.

        A function finds the count from the objective's rise at each step to none, the last first.
        The dates at the rows `fixed` stay as they are, and are not counted.
        """
        fewest, restored = (0, count) if callable(count) else (count, lambda _: 0)
        start, kept = (
            np.searchsorted(self.rows, part) for part in (np.union1d(rows, fixed), fixed)
        )
        places, (strength, gain), table, rises = _core.descend(
            self, start.tolist(), kept.tolist(), fewest, price, restored
        )
        kind, parameter, *ends = table[:, :5].astype(int).T
        left, row, right = self.rows[np.array(ends)]
        moves = Moves(kind, parameter, left, row, right, table[:, 5])
        return Dates(self.rows[places], np.array(strength), np.array(gain), moves, np.array(rises))

    def weigh(self, rows: np.ndarray) -> Dates:
        """The moves and the strengths of dates that are given."""
        return self.descend(NO_ROWS, rows)


def apart_from(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Those of `rows` that leave the shortest period between themselves and all `others`."""
    reach = constants.SHORTEST - 1
    first, end = np.searchsorted(others, [rows - reach, rows + reach + 1])
    return rows[first == end]
