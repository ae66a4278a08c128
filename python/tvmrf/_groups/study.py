"""Read the user's table as a study: whose each row is, and in which group."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tvmrf._data.extras import gather, names_in, without
from tvmrf._data.rows import describe_fitted_rows
from tvmrf._data.table import Table, as_blocks, as_table, join_blocks
from tvmrf._data.timeline import MIN_ROWS, Timeline, order_rows, take
from tvmrf._data.windows import Periods, block_windows
from tvmrf._groups.fingerprints import fingerprints, memberships, places, ranks_of, summed
from tvmrf._report.words import counted
from tvmrf._runtime.messages import Message, Option, show
from tvmrf._times.order import rank_index

FEWEST_ROWS = 10  # of a group; with fewer, a correlation's error is a third of its range or more
_ORDER_BY_CHANCE = 1e-3  # how often rows in no order are taken for a series
_RANKED_ALONE = 100  # rows of a person; ranks of fewer weaken the links noticeably


@dataclass(frozen=True)
class Study:
    """Rows are sorted by group and person, whose codes follow from their values alone."""

    periods: Periods  # its subjects are the sets of rows that have their own means
    labels: pd.Index  # of the groups, in the order in which they are shown
    codes: np.ndarray  # (n_groups,): the code of each label
    group: np.ndarray  # (n_rows,)
    person: np.ndarray | None  # (n_rows,); None if each group is one series over time
    time: np.ndarray  # (n_rows,): the rank of each row's time, or else its place in the table
    has_subjects: bool  # whether the user said whose the rows are
    is_within: bool  # whether each person's own means are removed
    notes: list[str]


def read_study(X: Any, groups: Any, subjects: Any, covariates: Any, is_timed: bool) -> Study:
    """`is_timed` says that an option needs the rows' order in time."""
    table, given = _read(X, groups, subjects, covariates)
    _refuse_infinity(table)
    group, labels = _code_groups(given)
    person = None if table.subjects is None else table.subjects.factorize()[0]
    notes: list[str] = []
    is_within = person is not None and bool(np.median(_rows_of_cells(person, group)) >= MIN_ROWS)
    _refuse_small(labels, np.bincount(group, minlength=len(labels)))
    if person is not None and is_within:
        cell = _cells(person, group)
        is_kept = np.bincount(cell)[cell] >= MIN_ROWS
        if not is_kept.all():
            notes.append(_left_out(table, person, is_kept))
            table, group = _some_rows(table, is_kept), group[is_kept]
            person = pd.factorize(person[is_kept])[0]
            _refuse_small(labels, np.bincount(group, minlength=len(labels)))
    if person is not None and not is_within and is_timed:
        both = Message(Option("lags"), " and ", Option("season"))
        raise ValueError(Message(both, f" need {MIN_ROWS} rows or more a person. Leave them out."))

    prints = fingerprints(table.blocks[0], table.covariates)
    codes = places(summed(prints, group), np.bincount(group))
    group, has_subjects = codes[group], person is not None
    if person is None and not is_timed and not _is_in_time(table, group):
        person = np.arange(len(group))
    if person is not None:
        person = places(summed(prints, person), memberships(person, group))[person]
    cell = group if person is None else _cells(person, group)
    periods = _as_periods(table, group, cell, cell if is_within else group, has_subjects)
    order, times = periods.rows.positions, rank_index(table.row_index)
    time = np.arange(len(group)) if times is None else times.ranks
    return Study(
        periods,
        labels,
        codes,
        group[order],
        take(person, order),
        time[order],
        has_subjects,
        is_within,
        notes,
    )


def _read(X: Any, groups: Any, subjects: Any, covariates: Any) -> tuple[Table, pd.DataFrame]:
    """One block of rows, and their groups."""
    blocks, is_split = as_blocks(X)
    columns = names_in(groups, blocks, "groups")
    given = gather(groups, columns, blocks, "groups")
    if given is None:
        rule = " must name a column of X, or give the group of each row."
        raise ValueError(Message(Option("groups"), rule))
    for option, value in (("subjects", subjects), ("covariates", covariates)):
        if both := [name for name in names_in(value, blocks, option) if name in columns]:
            start = Message(Option("groups"), " and ", Option(option))
            raise ValueError(Message(start, f" both name {show(both[0])}. Give it to one of them."))
    if columns:
        blocks = [without(block, columns) for block in blocks]
        X = blocks if is_split else blocks[0]
    table = as_table(X, subjects=subjects, covariates=covariates)
    if table.subjects is None and len(blocks) > len(given.drop_duplicates()):
        recording = np.repeat(np.arange(len(blocks)), table.lengths)
        if len(given.assign(_recording=recording).drop_duplicates()) == len(blocks):
            table = replace(table, subjects=pd.Index(recording))
    if table.is_split:
        table = replace(table, blocks=[join_blocks(table.blocks)], is_split=False)
    return table, given


def _refuse_infinity(table: Table) -> None:
    for name in table.names[np.isinf(table.blocks[0]).any(axis=0)][:1]:
        raise ValueError(
            f"Column {show(name)} holds infinity. Replace it with NaN, which is missing."
        )


def _code_groups(given: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    """Each row's position among the sorted labels, and those. Columns name a group together."""
    is_missing = given.isna().any(axis=1).to_numpy()
    if is_missing.any():
        problem = f" is missing for row {np.argmax(is_missing)}. Fill it in or drop the row."
        raise ValueError(Message(Option("groups"), problem))
    if given.shape[1] == 1:
        column = pd.Index(given.iloc[:, 0], tupleize_cols=False)
    else:
        column = pd.MultiIndex.from_frame(given).to_flat_index()
    group, labels = column.factorize(sort=True)
    labels = pd.Index(labels.tolist(), tupleize_cols=False)
    if len(labels) < 2:
        seen = f"only {show(labels[0])}" if len(labels) else "no rows"
        raise ValueError(Message(Option("groups"), f" holds {seen}. Give two groups or more."))
    return group, labels


def _cells(person: np.ndarray, group: np.ndarray) -> np.ndarray:
    """A code for each person in each group, in order of group and then of person."""
    return np.unique(group * (person.max() + 1) + person, return_inverse=True)[1]


def _rows_of_cells(person: np.ndarray, group: np.ndarray) -> np.ndarray:
    return np.bincount(_cells(person, group))


def _left_out(table: Table, person: np.ndarray, is_kept: np.ndarray) -> str:
    assert table.subjects is not None
    count, first = len(np.unique(person[~is_kept])), table.subjects[int(np.argmin(is_kept))]
    return (
        f"Left out {counted(int((~is_kept).sum()), 'row')} of {counted(count, 'subject')}, such as "
        f"{show(first)}, with fewer than {MIN_ROWS} rows in a group. Each subject has its own "
        "means, so these rows show no links."
    )


def _some_rows(table: Table, is_kept: np.ndarray) -> Table:
    block = np.repeat(np.arange(len(table.lengths)), table.lengths)
    return replace(
        table,
        blocks=[table.blocks[0][is_kept]],
        lengths=np.bincount(block[is_kept]),
        row_index=table.row_index[is_kept],
        subjects=take(table.subjects, is_kept),
        covariates=None if table.covariates is None else table.covariates[is_kept],
    )


def _refuse_small(labels: pd.Index, sizes: np.ndarray) -> None:
    if sizes.min() >= FEWEST_ROWS:
        return
    k = int(sizes.argmin())
    remedy = "Check its spelling, drop it, or merge it with another."
    if np.median(sizes) < FEWEST_ROWS and len(labels) > FEWEST_ROWS:
        remedy = Message(f"There are {len(labels):,} groups: check ", Option("groups"), ".")
    problem = f"Group {show(labels[k])} has {counted(int(sizes[k]), 'row')}, too few to compare: "
    raise ValueError(Message(problem, f"each needs {FEWEST_ROWS} or more. ", remedy))


def _timeline(table: Table, cell: np.ndarray) -> Timeline:
    """The rows of each cell together, in time order."""
    timeline = order_rows(replace(table, subjects=pd.Index(cell)), None)
    return timeline.regrouped(cell[timeline.order])


def _is_in_time(table: Table, group: np.ndarray) -> bool:
    """Whether a group's neighbouring rows are alike beyond chance, in their values or sizes."""
    block, order = table.blocks[0], _timeline(table, group).order
    group, z_scores = group[order], []
    for k in range(block.shape[1]):
        column = block[:, k][order]
        is_seen = column == column
        series, seen = ranks_of(column)[is_seen].astype(float), group[is_seen]
        for _ in ("values", "sizes"):
            series -= (np.bincount(seen, series) / np.maximum(np.bincount(seen), 1))[seen]
            products = series[1:] * series[:-1]
            z_scores.append(products.sum() / max(np.sqrt(products @ products), 1e-9))
            series = np.abs(series)
    # One column may show it plainly, or all of them faintly.
    found, bar = np.reshape(z_scores, (-1, 2)), -ndtri(_ORDER_BY_CHANCE / (2 * len(z_scores) + 4))
    return bool(np.abs(found).max() > bar or found.mean(axis=0).max() > bar / 2)


def _as_periods(
    table: Table, group: np.ndarray, cell: np.ndarray, own: np.ndarray, has_subjects: bool
) -> Periods:
    """Rows in order of `cell`. Those that share a code in `own` share their means."""
    timeline = _timeline(table, cell)
    order = timeline.order
    timeline = replace(timeline, subjects=own[order], boundaries=None)
    # Without times, a cycle starts with each person's first row, or else with the table's.
    labels = timeline.labels if has_subjects else take(table.row_index, order)
    rows = describe_fitted_rows(replace(table, subjects=pd.Index(own)), timeline, labels)
    ranked = own if np.bincount(own).min() >= _RANKED_ALONE else group
    windows = block_windows(order, np.append(0, np.cumsum(np.bincount(ranked))))
    return Periods(table.blocks, windows, pd.RangeIndex(len(windows)), table.names, rows)
