"""Second stage: decide which rows, with which weights, belong to each point in time."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._errors import is_auto, is_number, show, warn
from ._kernels import Kernel, bandwidth_for, effective_size, kernel_profile, resolve_kernel
from ._table import Table, as_dates
from ._timescale import choose_timescale

MIN_ROWS = 3
_EMPTY_BINS = 100  # for each row, at most


@dataclass(frozen=True)
class Window:
    """The rows behind one estimate."""

    block: int
    rows: range | np.ndarray  # positions in the block, in time order
    size: float  # the effective number of rows
    profile: np.ndarray | None = None  # unnormalised weights; kernel windows share one array

    @property
    def weights(self) -> np.ndarray:
        """One weight a row, summing to one."""
        if self.profile is None:
            return np.full(len(self.rows), 1.0 / len(self.rows))
        return self.profile / self.profile.sum()


@dataclass(frozen=True)
class Periods:
    """The data, and one window on it for each label in `times`."""

    blocks: list[np.ndarray]
    windows: list[Window]
    times: pd.Index
    names: pd.Index
    period: int | str | None = None
    bandwidth: float | None = None
    overlap: float = 1.0  # how many windows count each row, in effect

    def __len__(self) -> int:
        return len(self.windows)

    @property
    def sizes(self) -> np.ndarray:
        return np.array([window.size for window in self.windows])

    def values(
        self, t: int, columns: slice | np.ndarray = slice(None), part: slice = slice(None)
    ) -> np.ndarray:
        """Some of window `t`'s rows and columns as they are: a view where one is possible."""
        block, rows = self.blocks[self.windows[t].block], self.windows[t].rows[part]
        if isinstance(rows, range):
            return block[rows.start : rows.stop, columns]
        return block[rows, columns] if isinstance(columns, slice) else block[np.ix_(rows, columns)]


@dataclass(frozen=True)
class Timeline:
    """The rows of one block in time order."""

    order: range | np.ndarray
    labels: pd.Index  # of the ordered rows
    edges: np.ndarray | None  # where the user's groups begin and end, if there are groups


def split_periods(
    table: Table,
    y: Any,
    *,
    period: int | str,
    kernel: str | Kernel | None,
    bandwidth: float | str,
    causal: bool,
) -> Periods:
    """Apply the estimators' time options to a table."""
    _check_options(period, kernel, bandwidth, causal)
    if table.is_split:
        blocks, times = order_blocks(table, y)
        if kernel is None and (is_auto(period) or max(map(len, blocks)) > 1):
            if not is_auto(period):
                warn(f"X is already split into periods, so period={period!r} is not used.")
            windows = [Window(b, range(len(rows)), len(rows)) for b, rows in enumerate(blocks)]
            return _checked(Periods(blocks, windows, times, table.names))
        # A view if X was one array, so that a memory map stays on disk.
        y, block = times.repeat([len(rows) for rows in blocks]), _joined(blocks)
        table = Table([block], table.names, y, is_split=False, is_labelled=True)
    n_rows = len(table.blocks[0])
    if n_rows < MIN_ROWS:
        raise ValueError(f"X has {n_rows} sample(s), too few rows: a period needs {MIN_ROWS}.")
    timeline = order_rows(table, y)
    if kernel is None:
        return _checked(_block_periods(table, timeline, period))
    return _checked(
        _kernel_periods(table, timeline, period, resolve_kernel(kernel), bandwidth, causal)
    )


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
    labels, edges = table.index, None
    if y is not None:
        labels = as_labels(y, n_rows, "row")
        ranks = _label_ranks(labels[order])
        order = order[np.argsort(ranks, kind="stable")]
        edges = np.concatenate([[0], np.cumsum(np.bincount(ranks))])
    if (np.diff(order) > 0).all():
        return Timeline(range(n_rows), labels, edges)
    return Timeline(order, labels[order], edges)


def _check_options(period: object, kernel: object, bandwidth: object, causal: bool) -> None:
    if not isinstance(period, str) and not (
        is_number(period) and period >= 1 and float(period).is_integer()
    ):
        raise ValueError(
            f"period must be 'auto', a whole number of rows or a frequency like 'QE': {period!r}."
        )
    if not is_auto(bandwidth) and not (is_number(bandwidth) and 0 < bandwidth < np.inf):
        raise ValueError(f"bandwidth must be 'auto' or a positive number of rows: {bandwidth!r}.")
    if kernel is None and (causal or not is_auto(bandwidth)):
        raise ValueError("bandwidth and causal need a kernel: add kernel='gaussian'.")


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


def _joined(blocks: list[np.ndarray]) -> np.ndarray:
    first = blocks[0]
    whole = first.base
    if isinstance(whole, np.ndarray) and whole.shape == (len(blocks), *first.shape):
        layouts = ((a.__array_interface__, b.__array_interface__) for a, b in zip(blocks, whole))  # noqa: B905
        if all(mine == theirs for mine, theirs in layouts):
            return np.asarray(whole).reshape(-1, first.shape[1])
    return np.concatenate(blocks)


def _given_groups(timeline: Timeline, period: int | str) -> np.ndarray | None:
    """The groups that `y` makes, unless it only stamps the rows for `period` to group."""
    edges = timeline.edges
    if edges is None or is_auto(period):
        return edges
    if np.median(np.diff(edges)) < MIN_ROWS:
        return None
    warn(f"The labels in y already group the rows, so period={period!r} is not used.")
    return edges


def _block_periods(table: Table, timeline: Timeline, period: int | str) -> Periods:
    edges, used = _given_groups(timeline, period), None
    if edges is None:
        if is_auto(period):
            period = choose_timescale(table.blocks[0], timeline.order)
        used = period if isinstance(period, str) else int(period)
        edges = _regular_edges(timeline.labels, used)
    windows = [Window(0, timeline.order[a:b], int(b - a)) for a, b in itertools.pairwise(edges)]
    return Periods(table.blocks, windows, timeline.labels[edges[:-1]], table.names, used)


def _regular_edges(labels: pd.Index, period: int | str) -> np.ndarray:
    n_rows = len(labels)
    if not isinstance(period, str):
        if period > n_rows:
            raise ValueError(f"X has {n_rows} rows, too few for period={period}: lower period.")
        return np.append(np.arange(n_rows // period) * period, n_rows)
    counts = _calendar_counts(labels, period)
    edges = np.concatenate([[0], np.cumsum(counts)])
    if len(edges) > 2 and counts[-1] < np.median(counts[:-1]) / 2:
        edges = np.delete(edges, -2)
    if len(edges) > 2 and counts[0] < min(max(MIN_ROWS, np.median(counts) / 10), counts[1]):
        edges = np.delete(edges, 1)
    return edges


def _calendar_counts(labels: pd.Index, frequency: str) -> np.ndarray:
    try:
        offset = pd.tseries.frequencies.to_offset(frequency)
        if offset.n < 1:
            raise ValueError
    except ValueError:
        raise ValueError(
            f"period={frequency!r} is not a pandas frequency: use 'W', 'ME', 'QE', 'YE' or the "
            "like, or a number of rows."
        ) from None
    dates = as_dates(labels)
    if dates is None:
        raise ValueError(
            f"period={frequency!r} needs dates: give X a DatetimeIndex, or set period to a "
            "number of rows."
        )
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    # Checked first, because pandas would make every bin, empty or not.
    step = dates[0] + 2 * offset - (dates[0] + offset)
    if (dates[-1] - dates[0]) / step > _EMPTY_BINS * len(dates):
        raise ValueError(
            f"period={frequency!r} is far shorter than the time between rows: raise it."
        )
    counts = pd.Series(0, index=dates).resample(offset).size().to_numpy()
    return counts[counts > 0]


def _kernel_periods(
    table: Table,
    timeline: Timeline,
    period: int | str,
    kernel: Kernel,
    bandwidth: float | str,
    causal: bool,
) -> Periods:
    n_rows = len(timeline.order)
    if is_auto(bandwidth):
        bandwidth = bandwidth_for(kernel, choose_timescale(table.blocks[0], timeline.order), causal)
    offset, profile = kernel_profile(kernel, float(bandwidth), n_rows, causal)
    full_size = effective_size(profile)
    if full_size < MIN_ROWS:
        raise ValueError(f"bandwidth={bandwidth} covers too few rows ({full_size:.1f}): raise it.")
    if is_auto(period):
        period = int(np.clip(round(full_size / 4), 1, n_rows))
        edges = timeline.edges
        if edges is not None and np.median(np.diff(edges)) < MIN_ROWS:
            edges = None
    else:
        edges = _given_groups(timeline, period)
    used = None if edges is not None else period if isinstance(period, str) else int(period)
    if edges is not None:
        centres = edges[1:] - 1 if causal else (edges[:-1] + edges[1:] - 1) // 2
    else:
        centres = _regular_edges(timeline.labels, period if used is None else used)[1:] - 1
        if isinstance(used, int):
            centres[-1] = len(centres) * used - 1

    windows = []
    for first in centres + offset:
        start, stop = max(first, 0), max(min(first + len(profile), n_rows), 0)
        weights = profile[start - first : stop - first]
        windows.append(Window(0, timeline.order[start:stop], effective_size(weights), weights))
    # A causal kernel has nothing to look back on in the first rows.
    skip = int(np.argmax([window.size >= MIN_ROWS for window in windows]))
    overlap = max(1.0, sum(window.size for window in windows) / n_rows)
    times = timeline.labels[centres[skip:]]
    return Periods(
        table.blocks, windows[skip:], times, table.names, used, float(bandwidth), overlap
    )


def _checked(periods: Periods) -> Periods:
    sizes = periods.sizes
    if sizes.max() <= 1 and periods.period is not None:
        raise ValueError(
            f"period={periods.period!r} leaves one row (1 sample) in each period. Raise period, "
            "or weight neighbouring rows with kernel='gaussian'."
        )
    if sizes.max() <= 1 < len(sizes):
        raise ValueError(
            "Each time label has one row (1 sample), which says nothing of dependence. Group the "
            "rows with period=<rows>, or weight neighbouring rows with kernel='gaussian'."
        )
    if sizes.min() < MIN_ROWS:
        t = int(np.argmax(sizes < MIN_ROWS))
        raise ValueError(
            f"Period {show(periods.times[t])} has too few rows: {sizes[t]:.3g} sample(s), and "
            f"{MIN_ROWS} are needed. Merge it with a neighbour, raise period, or use a kernel."
        )
    return periods
