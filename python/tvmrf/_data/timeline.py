"""Put rows and blocks in time order, without moving any data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.table import Table, as_dates


@dataclass(frozen=True)
class Timeline:
    """The rows of one block in time order."""

    order: range | np.ndarray
    labels: pd.Index  # of the ordered rows
    boundaries: np.ndarray | None  # where the user's groups begin and end, if there are groups


def order_blocks(table: Table, y: Any) -> tuple[list[np.ndarray], pd.Index]:
    """The blocks of split input in time order, with their labels."""
    times = table.index if y is None else as_labels(y, len(table.blocks), "period")
    if times.has_duplicates:
        raise ValueError("y repeats a label: give each period of X its own.")
    dates = as_dates(times)
    order = np.arange(len(times)) if dates is None else dates.argsort()
    return [table.blocks[b] for b in order], times if (np.diff(order) > 0).all() else times[order]


def order_rows(table: Table, y: Any) -> Timeline:
    """Sort rows by `y`, and by date within it, without moving any data."""
    n_rows = len(table.blocks[0])
    dates = as_dates(table.index)
    if dates is not None and dates.hasnans:
        raise ValueError(f"Row {np.argmax(dates.isna())} has no date: fill it in or drop the row.")
    order = np.arange(n_rows) if dates is None else dates.argsort(kind="stable")
    labels, boundaries = table.index, None
    if y is not None:
        labels = as_labels(y, n_rows, "row")
        ranks = _label_ranks(labels[order])
        order = order[np.argsort(ranks, kind="stable")]
        boundaries = np.concatenate([[0], np.cumsum(np.bincount(ranks))])
    if (np.diff(order) > 0).all():
        return Timeline(range(n_rows), labels, boundaries)
    return Timeline(order, labels[order], boundaries)


def as_labels(y: Any, length: int, unit: str) -> pd.Index:
    values = y if isinstance(y, pd.Series | pd.Index | pd.Categorical | list) else np.asarray(y)
    if getattr(values, "ndim", 1) != 1 or len(values) != length:
        raise ValueError(f"y must hold one time label per {unit} of X ({length}): {np.shape(y)}.")
    labels = pd.Index(values, tupleize_cols=False)
    if labels.hasnans:
        raise ValueError(f"y has no time label for {unit} {np.argmax(labels.isna())}.")
    return labels


def _label_ranks(labels: pd.Index) -> np.ndarray:
    """Each label's place in time. Words that come in unbroken groups keep their order."""
    dates = as_dates(labels)
    if dates is None and labels.inferred_type in ("string", "mixed", "mixed-integer"):
        ranks = pd.factorize(labels)[0]
        if (np.diff(ranks) >= 0).all():
            return ranks
    return pd.factorize(labels if dates is None else dates, sort=True)[0]
