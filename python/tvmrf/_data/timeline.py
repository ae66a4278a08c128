"""Put rows and blocks in time order, without moving any data."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.table import Table
from tvmrf._data.unnamed_subjects import infer_subjects
from tvmrf._runtime.messages import Message, Wording
from tvmrf._times.frames import as_pandas, plain_labels
from tvmrf._times.order import Ranking, rank_index, rank_labels

MIN_ROWS = 3  # in a period: with two, every correlation is 1 or -1


@dataclass(frozen=True)
class Timeline:
    """The rows of a table in time order. Every field but `boundaries` has an entry for each."""

    order: range | np.ndarray  # positions in the blocks laid end to end
    labels: pd.Index  # from y or the block, else from the index
    boundaries: np.ndarray | None  # where the user's groups begin and end, if there are groups
    clock: pd.Index | None  # dates or numbers, which show gaps
    moments: np.ndarray | None  # equal for rows that may not be parted
    subjects: np.ndarray | None  # codes, also of subjects that were only inferred
    recordings: np.ndarray | None  # the block that each row came in, if nothing joins the blocks
    is_timed: bool  # whether the index holds times
    is_stamped: bool  # whether the groups are so small that they only stamp the rows
    guesses: tuple[str, ...]  # for the user

    @property
    def time_starts(self) -> np.ndarray | None:
        """The first row of each moment, or None if no two rows share one."""
        if self.moments is None:
            return None
        time_starts = np.flatnonzero(np.diff(self.moments, prepend=-1))
        return time_starts if len(time_starts) < len(self.order) else None

    def regrouped(self, groups: np.ndarray) -> Timeline:
        """The rows sorted by other groups, given for each row in the present order."""
        boundaries = np.append(0, np.cumsum(np.unique(groups, return_counts=True)[1]))
        order = _sorted_by([groups], len(groups))
        fields = ("labels", "clock", "moments", "subjects", "recordings")
        moved = {name: take(getattr(self, name), order) for name in fields}
        return replace(self, order=take(self.order, order), boundaries=boundaries, **moved)


def take(values: Any, order: range | np.ndarray) -> Any:
    """`values`, which may be None, in the order of a timeline."""
    if values is None or isinstance(order, range):
        return values
    return order if isinstance(values, range) else values[order]


def order_blocks(table: Table, labels: pd.Index, ranks: np.ndarray) -> Timeline:
    """Sort the rows of split input, given each block's label and its distinct rank."""
    groups = Ranking(np.repeat(ranks, table.lengths))
    timeline = _arrange(table, _rank_rows(table), groups, labels.repeat(table.lengths))
    ends = np.cumsum(table.lengths[np.argsort(ranks)])
    return replace(timeline, boundaries=np.union1d(0, ends))  # an empty block makes no group


def order_rows(table: Table, y: Any) -> Timeline:
    """Sort rows by `y`, then by their times or their place in their subject, then by subject."""
    times, n_rows = _rank_rows(table), int(table.lengths.sum())
    if y is None:
        return _arrange(table, times, None, table.row_index)
    y = as_pandas(y)
    if 1 < len(table.lengths) < n_rows and isinstance(y, Sized) and len(y) == len(table.lengths):
        labels = as_labels(y, len(table.lengths), "table").repeat(table.lengths)
    else:
        labels = as_labels(y, n_rows, "row")
    if times is None:
        return _arrange(table, None, rank_labels(labels), labels)
    # Words are then in order of their first date, which is no guess.
    by_time = np.argsort(times.ranks, kind="stable")
    groups, back = rank_labels(labels[by_time]), np.argsort(by_time)
    is_told = (np.diff(groups.ranks) >= 0).all() and times.ranks.max(initial=0) > 0
    groups = Ranking(
        groups.ranks[back], take(groups.clock, back), None if is_told else groups.guess
    )
    return _arrange(table, times, groups, labels)


def as_labels(y: Any, length: int, unit: str) -> pd.Index:
    y = as_pandas(y)
    is_kept = isinstance(y, pd.Series | pd.Index | pd.api.extensions.ExtensionArray | list)
    values = y if is_kept else np.asarray(y)
    shape = (len(values),) if isinstance(values, list) else values.shape
    if shape != (length,):
        raise ValueError(f"y must hold one time label per {unit} of X ({length}): {shape}.")
    labels = plain_labels(pd.Index(values, tupleize_cols=False))
    if labels.hasnans:
        raise ValueError(f"y has no time label for {unit} {np.argmax(labels.isna())}.")
    return labels


def _rank_rows(table: Table) -> Ranking | None:
    """The rows' places in time by their index, if it holds times."""
    index = table.row_index
    times = rank_index(index)
    if times is None and table.subjects is not None and not table.is_split:
        # Labels that recur between subjects, but not within one, are their common times.
        is_shared = index.nlevels == 1 and index.has_duplicates and not index.hasnans
        if is_shared and pd.MultiIndex.from_arrays([table.subjects, index]).is_unique:
            times = rank_labels(index)
    if times is not None and (times.ranks < 0).any():
        raise ValueError(f"Row {np.argmin(times.ranks)} has no date: fill it in or drop the row.")
    return times


def _arrange(
    table: Table, times: Ranking | None, groups: Ranking | None, labels: pd.Index
) -> Timeline:
    n_rows = len(labels)
    guesses = [ranking.guess for ranking in (times, groups) if ranking and ranking.guess]
    group = None if groups is None else groups.ranks
    when = None if times is None else times.ranks
    subjects = None if table.subjects is None else table.subjects.factorize(sort=True)[0]
    is_stamped = group is not None and _only_stamp(group, subjects)
    if subjects is not None and when is None:
        keys = [subjects] if group is None else [subjects, group]
        when = pd.Series(subjects).groupby(keys).cumcount().to_numpy()
        labels = pd.Index(when) if group is None else labels
    elif subjects is None and times is not None and times.is_dated and not table.is_split:
        if inferred := infer_subjects(table.blocks[0], times.ranks):
            subjects = inferred[0]
            guesses.append(inferred[1])
    elif when is None and group is None and _runs_backwards(labels):
        guesses.append(
            Message(
                Wording("The index", "The column of row labels"),
                " runs backwards but does not look like times, so the rows are taken as they "
                "stand. If the newest come first, ",
                Wording("sort them: X.sort_index().", "turn the file's rows over."),
            )
        )

    order = _sorted_by([group, when, subjects], n_rows)
    source = times or (groups if is_stamped else None)
    moments = None
    if subjects is not None or (source is not None and source.is_dated):
        starts = [
            np.diff(take(key, order), prepend=-1) != 0 for key in (group, when) if key is not None
        ]
        moments = np.cumsum(np.any(starts, axis=0))
    clock = None if source is None else source.clock
    recordings = None
    if len(table.lengths) > 1 and clock is None and not (is_stamped and table.is_split):
        recordings = np.repeat(np.arange(len(table.lengths)), table.lengths)
    return Timeline(
        order,
        take(labels, order),
        None if group is None else np.append(0, np.cumsum(np.bincount(group))),
        take(clock, order),
        moments,
        take(subjects, order),
        take(recordings, order),
        times is not None,
        is_stamped,
        tuple(guesses),
    )


def _sorted_by(keys: list[np.ndarray | None], n_rows: int) -> range | np.ndarray:
    """A stable order by the first key, then by the next; a range if nothing moves."""
    given = [key for key in reversed(keys) if key is not None]
    if all((np.diff(key) >= 0).all() for key in given):
        return range(n_rows)
    order = np.lexsort(given)
    return range(n_rows) if (np.diff(order) > 0).all() else order


def _only_stamp(groups: np.ndarray, subjects: np.ndarray | None) -> bool:
    """Whether a subject mostly has too few rows in a group to make a period."""
    cells = groups if subjects is None else groups * (subjects.max(initial=0) + 1) + subjects
    return len(cells) > 0 and bool(np.median(np.unique(cells, return_counts=True)[1]) < MIN_ROWS)


def _runs_backwards(index: pd.Index) -> bool:
    """Falling numbers, other than the row numbers of a frame that its owner turned over."""
    if index.dtype.kind not in "iu" or isinstance(index, pd.RangeIndex) or len(index) < 2:
        return False
    return index.is_monotonic_decreasing and index[0] > index[-1] > 1
