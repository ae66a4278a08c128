"""Put the rows of a table in order, in the same way for a fit and for the rows that it labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.coder import Coder
from tvmrf._data.rows import Rows, describe_fitted_rows, describe_new_rows
from tvmrf._data.table import Table, as_table, join_blocks
from tvmrf._data.timeline import order_rows
from tvmrf._data.windows import Periods
from tvmrf._runtime.messages import listing, show
from tvmrf._states.sample import Sample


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


def fitted_layout(X: Any, subjects: Any) -> tuple[Layout, Periods, list[str]]:
    """The rows of a fit, the same as the other estimators hold them, and any guesses made."""
    table = _joined(as_table(X, subjects=subjects))
    timeline = order_rows(table, None)
    rows = describe_fitted_rows(table, timeline, timeline.labels)
    periods = Periods(table.blocks, [], rows.labels[:0], table.names, rows)
    return Layout.of(table, rows), periods, list(timeline.guesses)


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


def sample_of(layout: Layout, values: np.ndarray, n_threads: int = 1) -> Sample:
    """All rows, with no memory and no differences between subjects yet."""
    n_rows, d = values.shape
    offsets, order = np.zeros((layout.subject.max() + 1, d)), np.zeros(d, np.intp)
    return Sample(
        values,
        layout.depth,
        layout.subject,
        offsets,
        offsets + 1,
        order,
        np.arange(n_rows),
        n_threads,
    )
