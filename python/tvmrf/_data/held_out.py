"""Assign new rows to the periods of a fitted model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.coder import Coder
from tvmrf._data.rows import describe_new_rows
from tvmrf._data.table import Table
from tvmrf._data.timeline import Timeline, as_labels, order_blocks, order_rows
from tvmrf._data.windows import Periods, Window, block_windows
from tvmrf._runtime.messages import listing, show
from tvmrf._times.meaning import as_dates


def assign_rows(
    table: Table,
    y: Any,
    times: pd.Index,
    names: pd.Index,
    shares: np.ndarray,
    nearest: bool,
    coder: Coder | None = None,
) -> tuple[Periods, np.ndarray]:
    """Windows over the new rows, and the fitted period of each.

    `shares` is each fitted period's part of the timeline, for rows that carry no time of their
    own. With `nearest`, a row belongs to the closest time rather than to the last one before it.
    `coder` is the fit's `Rows.coder`, which `as_table` must have had too. The windows laid end to
    end are the result's `rows`, whose `positions` lead back to the input.
    """
    blocks, coder = _in_fitted_order(table, names), coder or Coder()
    if not table.lengths.any():
        raise ValueError("X has no rows to score.")
    if table.is_split:
        labels, owner = _place_blocks(table, y, times, nearest)
        order = np.argsort(owner, kind="stable")
        timeline = order_blocks(table, labels, np.argsort(order))
        fitted = owner[order][table.lengths[order] > 0]
        rows = describe_new_rows(table, timeline, coder)
        windows = [Window(block, part, len(part)) for block, part in rows.pieces]
    else:
        timeline = order_rows(table, y)
        if (
            y is not None
            or (timeline.is_timed and coder.is_timed)
            or share_a_clock(timeline.labels, times, coder)
        ):
            owner = _locate(timeline.labels, times, nearest)
        else:
            owner = _share_out(timeline, shares)
        timeline, fitted = timeline.regrouped(owner), np.unique(owner)
        rows = describe_new_rows(table, timeline, coder)
        windows = block_windows(timeline.order, np.asarray(timeline.boundaries))
    return Periods(blocks, windows, times[fitted], names, rows), fitted


def share_a_clock(labels: pd.Index, times: pd.Index, coder: Coder | None) -> bool:
    """Whether new rows' labels place them among the fitted `times`: as dates, or as row numbers.

    0, 1, 2 and so on is what any array or new frame has. It tells where the rows belong only if it
    ends just where the fitted rows begin.
    """
    if as_dates(labels) is not None and as_dates(times) is not None:
        return True
    if coder is None or not coder.is_numbered or labels.dtype.kind not in "iu":
        return False
    return len(labels) == times[0] or not labels.equals(pd.RangeIndex(len(labels)))


def _place_blocks(
    table: Table, y: Any, times: pd.Index, nearest: bool
) -> tuple[pd.Index, np.ndarray]:
    """Each block's label, and its fitted period."""
    n_blocks = len(table.blocks)
    if y is not None or table.is_labelled:
        labels = table.index if y is None else as_labels(y, n_blocks, "period")
        return labels, _locate(labels, times, nearest)
    if n_blocks != len(times):
        raise ValueError(
            f"X has {n_blocks} periods and the model has {len(times)}: label them in y."
        )
    return times, np.arange(n_blocks)


def _share_out(timeline: Timeline, shares: np.ndarray) -> np.ndarray:
    """Give each row the period at the same relative position. Rows of one moment go together."""
    n_rows, time_starts = len(timeline.order), timeline.time_starts
    edges = np.arange(n_rows + 1) if time_starts is None else np.append(time_starts, n_rows)
    place = (edges[:-1] + edges[1:]) / 2 / n_rows
    return np.repeat(np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), place), np.diff(edges))


def _in_fitted_order(table: Table, names: pd.Index) -> list[np.ndarray]:
    unnamed = pd.RangeIndex(len(names))
    if table.names.equals(names) or table.names.equals(unnamed) or names.equals(unnamed):
        return table.blocks
    order = table.names.get_indexer(names)
    if (order < 0).any():
        raise ValueError(f"X lacks the fitted columns {listing(map(show, names[order < 0]))}.")
    return [block[:, order] for block in table.blocks]


def _locate(labels: pd.Index, times: pd.Index, nearest: bool) -> np.ndarray:
    dates, fitted_dates = as_dates(labels), as_dates(times)
    if labels.inferred_type == times.inferred_type == "string":
        # Read together, so that both agree on the order of day and month.
        both = as_dates(times.append(labels))
        if both is not None:
            dates, fitted_dates = both[len(times) :], both[: len(times)]
    if dates is not None and fitted_dates is not None:
        labels, times = dates, fitted_dates
    distinct = np.flatnonzero(~times.duplicated(keep="last"))
    times = times[distinct]
    found = times.get_indexer(labels)
    if (found >= 0).all():
        return distinct[found]
    ordered = times.dtype.kind in "fiumM" or isinstance(times, pd.PeriodIndex)
    try:
        if ordered and times.is_monotonic_increasing:
            found = times.get_indexer(labels, method="nearest" if nearest else "pad")
            return distinct[np.maximum(found, 0)]
    except TypeError:
        pass
    raise ValueError(
        f"The time label {show(labels[int(np.argmin(found))])} cannot be placed among the fitted "
        "periods: use labels of the same kind as times_."
    )
