"""From a table to a sample, in the same way for a fit and for the rows that it labels later."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.coder import Coder
from tvmrf._data.rows import Rows, describe_fitted_rows, describe_new_rows
from tvmrf._data.table import Table, as_table, join_blocks
from tvmrf._data.timeline import order_rows
from tvmrf._prepare import diagnostics
from tvmrf._prepare.glitches import sentinel_rows, stuck_rows, wild_rows
from tvmrf._runtime.messages import listing, show
from tvmrf._states.hidden import Steps
from tvmrf._states.sample import Sample

_RESTS = 3  # A column that stands still so often has a mode of rest, and is no stuck sensor.
_COLUMNS_AT_ONCE = 16
_LARGEST = 1e6  # deviations; the fourth power is still a float32


@dataclass(frozen=True)
class Layout:
    """The rows of a table by subject, then in time order, so that each run is in one piece."""

    block: np.ndarray  # the user's own: read only
    positions: np.ndarray  # (n,): each row's place in the input
    labels: pd.Index  # (n,)
    depth: np.ndarray  # (n,): the number of earlier rows in the run
    subject: np.ndarray  # (n,): a position in `subjects`
    subjects: pd.Index | None

    @classmethod
    def of(cls, table: Table, rows: Rows) -> Layout:
        positions, previous = np.asarray(rows.positions), rows.previous()
        subject, subjects = np.zeros(len(rows), np.intp), None
        if table.subjects is not None:
            subject, subjects = table.subjects.factorize(sort=True)
            subject = subject[positions]
        elif rows.subjects is not None and rows.subjects.max() > 0:  # inferred from the dates
            subject, subjects = rows.subjects, pd.RangeIndex(rows.subjects.max() + 1)
        first = np.where(previous < 0, np.arange(len(rows)), previous)
        while (first[first] != first).any():
            first = first[first]
        order, place = np.lexsort((first, subject)), np.arange(len(rows))
        depth = place - np.maximum.accumulate(np.where(previous[order] < 0, place, 0))
        labels = rows.labels.take(order)
        return cls(table.blocks[0], positions[order], labels, depth, subject[order], subjects)

    def read(self, columns: np.ndarray) -> np.ndarray:
        """Some columns as they were given, (n_columns, n)."""
        return np.ascontiguousarray(self.block[:, columns][self.positions].T, float)

    def as_given(self, values: np.ndarray) -> np.ndarray:
        """Put something that each row has back into the order of the input."""
        return values[np.argsort(self.positions)]


def fitted_layout(X: Any, subjects: Any) -> tuple[Layout, pd.Index, Coder, list[str]]:
    """The rows of a fit, its columns, how to read new rows, and any guesses that were made."""
    table = _joined(as_table(X, subjects=subjects))
    timeline = order_rows(table, None)
    rows = describe_fitted_rows(table, timeline, timeline.labels)
    return Layout.of(table, rows), table.names, rows.coder, list(timeline.guesses)


def new_layout(X: Any, subjects: Any, names: pd.Index, coder: Coder) -> Layout:
    table = _joined(as_table(X, least_columns=0, subjects=subjects, coder=coder))
    unnamed = pd.RangeIndex(len(table.names))
    is_named = not (table.names.equals(unnamed) or names.equals(pd.RangeIndex(len(names))))
    if is_named and not table.names.equals(names):
        sides = {"lacks": names.difference(table.names), "adds": table.names.difference(names)}
        wrong = [f"{verb} {listing(map(show, some))}" for verb, some in sides.items() if len(some)]
        if wrong or names.has_duplicates or len(names) != len(table.names):
            problem = " and ".join(wrong) or "repeats some of them"
            raise ValueError(
                f"X must have the columns of the fit, but it {problem}. Drop those that are new, "
                "and use NaN for absent ones."
            )
        table = replace(table, blocks=[table.blocks[0][:, table.names.get_indexer(names)]])
    if len(table.names) != len(names):
        raise ValueError(
            f"X has {len(table.names)} features, but RecurringGMRF is expecting {len(names)} "
            "features as input. Use NaN for absent variables."
        )
    if len(table.blocks[0]) == 0:
        raise ValueError("X has no rows to label.")
    return Layout.of(table, describe_new_rows(table, order_rows(table, None), coder))


def _joined(table: Table) -> Table:
    """Tables in a list are recordings, and no visit runs from one to the next."""
    if not table.is_split:
        return table
    return replace(table, blocks=[join_blocks(table.blocks)], is_split=False)


@dataclass(frozen=True)
class Columns:
    """How each column becomes a series of unit size. The arrays are (d,) unless marked."""

    centre: np.ndarray
    unit: np.ndarray  # zero for a column that says nothing
    rests: np.ndarray  # whether its long runs of one value are data
    steps: dict[int, Steps]  # of the discrete columns

    @classmethod
    def learn(cls, layout: Layout, names: pd.Index) -> tuple[Columns, np.ndarray, list[str]]:
        """Also returns the values of the sample, and warnings."""
        d, n_rows = len(names), len(layout.positions)
        centre, unit, rests = np.zeros(d), np.zeros(d), np.zeros(d, bool)
        values = np.empty((n_rows, d), np.float32)
        steps, stuck, wild = {}, [], []
        for panel in _panels(d):
            block = _finite(layout, panel, names)
            for k, series in zip(panel, block, strict=True):
                if (own := Steps.learn(series)) is not None:
                    series[:], unit[k], steps[int(k)] = own.draw(series, k), 1.0, own
                    continue
                still = stuck_rows(series)
                rests[k] = np.count_nonzero(np.diff(still, prepend=-2) > 1) >= _RESTS
                if len(still) and not rests[k]:
                    series[still] = np.nan
                    stuck.append(k)
                wild += [(row, k) for row in _set_aside(series)]
                if len(seen := series[~np.isnan(series)]) > 1 and np.ptp(seen) > 0:
                    size = np.abs(seen).max()  # so that no square overflows
                    centre[k], unit[k] = size * np.mean(seen / size), size * np.std(seen / size)
            values[:, panel] = _standard(block, centre[panel], unit[panel]).T
        if not unit.any():
            raise ValueError("Every column is constant or missing, so there are no states to find.")
        notes = [
            *diagnostics.stuck(names[stuck]),
            *diagnostics.wild([(names[k], layout.labels[row]) for row, k in sorted(wild)]),
        ]
        return cls(centre, unit, rests, steps), values, notes

    def apply(self, layout: Layout, names: pd.Index) -> np.ndarray:
        values = np.empty((len(layout.positions), len(names)), np.float32)
        for panel in _panels(len(names)):
            block = _finite(layout, panel, names)
            for k, series in zip(panel, block, strict=True):
                if k in self.steps:
                    series[:] = self.steps[k].draw(series, k)
                    continue
                if not self.rests[k] and len(series) > 1:
                    series[stuck_rows(series)] = np.nan
                _set_aside(series)
            values[:, panel] = _standard(block, self.centre[panel], self.unit[panel]).T
        return values


def sample_of(layout: Layout, values: np.ndarray, n_threads: int = 1) -> Sample:
    """All rows, with no memory and no offsets yet."""
    n_rows, d = values.shape
    offsets, order = np.zeros((layout.subject.max() + 1, d)), np.zeros(d, np.intp)
    return Sample(
        values, layout.depth, layout.subject, offsets, order, np.arange(n_rows), n_threads
    )


def _panels(d: int) -> list[np.ndarray]:
    return np.array_split(np.arange(d), -(-d // _COLUMNS_AT_ONCE))


def _finite(layout: Layout, panel: np.ndarray, names: pd.Index) -> np.ndarray:
    block = layout.read(panel)
    for k, row in np.argwhere(np.isinf(block))[:1]:
        raise ValueError(
            f"Column {show(names[panel[k]])} holds infinity (inf) at {show(layout.labels[row])}. "
            "Use NaN for a missing value."
        )
    return block


def _set_aside(series: np.ndarray) -> list[int]:
    """Make the wild cells missing, and return their rows."""
    found: list[int] = []
    for rows_of in (sentinel_rows, wild_rows):
        rows = rows_of(series)
        series[rows] = np.nan
        found += rows.tolist()
    return found


def _standard(block: np.ndarray, centre: np.ndarray, unit: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        scores = (block - centre[:, None]) / np.where(unit > 0, unit, np.nan)[:, None]
    return scores.clip(-_LARGEST, _LARGEST)
