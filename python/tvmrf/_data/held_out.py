"""Assign new rows to the periods of a fitted model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.table import Table, as_dates
from tvmrf._data.timeline import as_labels, order_rows
from tvmrf._data.windows import Periods, Window
from tvmrf._runtime.messages import listing, show


def assign_rows(
    table: Table, y: Any, times: pd.Index, names: pd.Index, shares: np.ndarray, nearest: bool
) -> tuple[Periods, np.ndarray]:
    """Windows over the new rows, and the fitted period of each.

    `shares` is each fitted period's part of the timeline, for rows that carry no time of their
    own. With `nearest`, a row belongs to the closest time rather than to the last one before it.
    """
    blocks = _in_fitted_order(table, names)
    if table.is_split:
        if y is None and not table.is_labelled:
            if len(blocks) != len(times):
                raise ValueError(
                    f"X has {len(blocks)} periods and the model has {len(times)}: label them in y."
                )
            fitted = np.arange(len(times))
        else:
            labels = table.index if y is None else as_labels(y, len(blocks), "period")
            fitted = _locate(labels, times, nearest)
        windows = [Window(b, range(len(rows)), len(rows)) for b, rows in enumerate(blocks)]
    else:
        timeline = order_rows(table, y)
        dated = as_dates(timeline.labels) is not None and as_dates(times) is not None
        if y is not None or dated:
            owner = _locate(timeline.labels, times, nearest)
        else:
            place = (np.arange(len(timeline.order)) + 0.5) / max(len(timeline.order), 1)
            owner = np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), place)
        fitted, counts = np.unique(owner, return_counts=True)
        grouped = np.asarray(timeline.order)[np.argsort(owner, kind="stable")]
        windows = [Window(0, rows, len(rows)) for rows in np.split(grouped, np.cumsum(counts)[:-1])]
    filled = [k for k, window in enumerate(windows) if window.size]
    if not filled:
        raise ValueError("X has no rows to score.")
    fitted = fitted[filled]
    return Periods(blocks, [windows[k] for k in filled], times[fitted], names), fitted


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
