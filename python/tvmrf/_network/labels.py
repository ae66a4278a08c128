"""The user's labels for periods, variables and single rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._report.clock import PAUSE


@dataclass(frozen=True)
class Rows:
    """The rows that a network names, in order of time. The first and the last are among them."""

    labels: pd.Index
    place: NDArray  # in periods: 2.5 is halfway through the period at position 2
    number: NDArray | None = None  # among all the input's rows; files before version 3 lack it

    @property
    def period(self) -> NDArray:
        """The position of the period that holds each row."""
        return self.place.astype(np.int64)

    def under(self, times: pd.Index) -> Rows:
        """Name each row by its period, since new `times` say nothing of the rows between them."""
        return Rows(times.take(self.period), self.place, self.number)


def keep_rows(labels: pd.Index, rows: NDArray, starts: NDArray) -> Rows:
    """Keep these `rows` of the input's `labels`, in which the periods begin at `starts`."""
    place = np.interp(rows, np.append(starts, len(labels)), np.arange(len(starts) + 1))
    kept = labels.take(rows)
    if isinstance(kept, pd.MultiIndex):  # Its levels still hold every label of the input.
        kept = kept.remove_unused_levels()
    return Rows(as_labels(kept, "labels"), place)


def around_a_pause(labels: pd.Index) -> NDArray:
    """Return the two rows on either side of a pause that fills most of the time, or none."""
    if len(labels) < 2 or labels.dtype.kind not in "Mmiuf" or labels.hasnans:
        return np.zeros(0, dtype=int)
    steps = labels[1:] - labels[:-1]
    row = steps.argmax()
    is_pause = steps[row] > PAUSE * (labels[-1] - labels[0])
    return np.array([row, row + 1] if is_pause else [], dtype=int)


def first_rows(labels: pd.Index, times: pd.Index) -> NDArray:
    """Find the row at which each period starts: the first that has the period's label."""
    codes, _ = times.to_flat_index().append(labels.to_flat_index()).factorize(use_na_sentinel=False)
    of_times, of_rows = codes[: len(times)], codes[len(times) :]
    first = np.full(codes.max() + 1, len(labels))
    np.minimum.at(first, of_rows, np.arange(len(labels)))
    starts = first[of_times]
    # Periods whose labels no row has are spread evenly between the others.
    known = np.flatnonzero(starts < len(labels))
    knots = {0: 0} | dict(zip(known, starts[known], strict=True)) | {len(times): len(labels)}
    starts = np.interp(np.arange(len(times)), list(knots), list(knots.values()))
    return np.maximum.accumulate(starts)


def as_labels(labels: Any, name: str, length: int | None = None) -> pd.Index:
    """Copy `labels` as an index that is not empty."""
    if isinstance(labels, pd.Index):
        index = labels.copy()
    else:
        index = pd.Index(labels, tupleize_cols=False, copy=True)
    if isinstance(index.dtype, pd.ArrowDtype):  # Plots and files then meet only native types.
        index = pd.Index(index.tolist(), name=index.name, tupleize_cols=False)
    if len(index) == 0:
        raise ValueError(f"{name} must hold at least one label.")
    if length is not None and len(index) != length:
        raise ValueError(f"{name} must hold {length} labels, not {len(index)}.")
    return index


def same_labels(one: pd.Index, other: pd.Index) -> bool:
    if isinstance(one, pd.DatetimeIndex) and isinstance(other, pd.DatetimeIndex):
        # pandas tells one time zone from the same zone in another library.
        return [date.isoformat() for date in one] == [date.isoformat() for date in other]
    return one.equals(other)
