"""Decide which rows, with which weights, belong to each period."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from tvmrf._data.boundaries import regular_boundaries
from tvmrf._data.kernels import (
    Kernel,
    bandwidth_for,
    effective_size,
    kernel_profile,
    resolve_kernel,
)
from tvmrf._data.table import Table
from tvmrf._data.timeline import Timeline, order_blocks, order_rows
from tvmrf._data.timescale import choose_timescale
from tvmrf._data.windows import MIN_ROWS, Periods, Window
from tvmrf._runtime.messages import show, warn
from tvmrf._runtime.options import is_auto, is_number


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
    boundaries = timeline.boundaries
    if boundaries is None or is_auto(period):
        return boundaries
    if np.median(np.diff(boundaries)) < MIN_ROWS:
        return None
    warn(f"The labels in y already group the rows, so period={period!r} is not used.")
    return boundaries


def _block_periods(table: Table, timeline: Timeline, period: int | str) -> Periods:
    boundaries, used = _given_groups(timeline, period), None
    if boundaries is None:
        if is_auto(period):
            period = choose_timescale(table.blocks[0], timeline.order)
        used = period if isinstance(period, str) else int(period)
        boundaries = regular_boundaries(timeline.labels, used)
    windows = [
        Window(0, timeline.order[a:b], int(b - a)) for a, b in itertools.pairwise(boundaries)
    ]
    return Periods(table.blocks, windows, timeline.labels[boundaries[:-1]], table.names, used)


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
        boundaries = timeline.boundaries
        if boundaries is not None and np.median(np.diff(boundaries)) < MIN_ROWS:
            boundaries = None
    else:
        boundaries = _given_groups(timeline, period)
    used = None if boundaries is not None else period if isinstance(period, str) else int(period)
    if boundaries is not None:
        centres = boundaries[1:] - 1 if causal else (boundaries[:-1] + boundaries[1:] - 1) // 2
    else:
        centres = regular_boundaries(timeline.labels, period if used is None else used)[1:] - 1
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
