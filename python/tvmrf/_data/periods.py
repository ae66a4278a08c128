"""Decide which rows, with which weights, belong to each period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.boundaries import (
    at_time_starts,
    calendar_boundaries,
    join_short,
    regular_boundaries,
)
from tvmrf._data.kernels import (
    Kernel,
    bandwidth_for,
    effective_size,
    kernel_profile,
    resolve_kernel,
)
from tvmrf._data.mistakes import doubt_layout
from tvmrf._data.rows import Rows, describe_fitted_rows
from tvmrf._data.table import Converter, Table, as_table, join_blocks, to_numbers
from tvmrf._data.timeline import MIN_ROWS, Timeline, as_labels, order_blocks, order_rows, take
from tvmrf._data.timescale import choose_timescale
from tvmrf._data.windows import Periods, Window, block_windows
from tvmrf._runtime.limits import check_periods
from tvmrf._runtime.messages import Message, Option, Wording, show, warn
from tvmrf._runtime.options import is_auto, is_number
from tvmrf._times.order import rank_labels

_USE_A_KERNEL = Message(", or weight neighbouring rows with ", Option("kernel", "gaussian"), ".")


def read_periods(
    X: Any,
    y: Any,
    convert: Converter = to_numbers,
    *,
    subjects: Any = None,
    covariates: Any = None,
    period: int | str,
    kernel: str | Kernel | None,
    bandwidth: float | str,
    causal: bool,
    order_free: bool = False,
) -> Periods:
    """Read what `fit` was given, and apply the estimators' time options to it.

    With `order_free`, an automatic period or bandwidth does not depend on the columns' order.
    """
    table = as_table(X, convert, subjects=subjects, covariates=covariates)
    return split_periods(
        table,
        y,
        period=period,
        kernel=kernel,
        bandwidth=bandwidth,
        causal=causal,
        order_free=order_free,
    )


def split_periods(
    table: Table,
    y: Any,
    *,
    period: int | str,
    kernel: str | Kernel | None,
    bandwidth: float | str,
    causal: bool,
    order_free: bool = False,
) -> Periods:
    """Apply the estimators' time options to a table."""
    _check_options(period, kernel, bandwidth, causal)
    period = period if isinstance(period, str) else int(period)
    if table.is_split:
        given = table.index if y is None else as_labels(y, len(table.blocks), "period")
        timeline, times = _order_split(table, given)
        is_dated = y is None and table.is_labelled
        labels = take(table.row_index, timeline.order) if is_dated else timeline.labels
        if kernel is None and (is_auto(period) or table.lengths.max() > 1):
            if not is_auto(period):
                warn(_unused("X is already split into periods", period))
            _refuse_short(table.lengths, given, None)
            check_periods(len(times))
            rows = describe_fitted_rows(table, timeline, labels)
            windows = [Window(block, part, len(part)) for block, part in rows.pieces]
            return Periods(table.blocks, windows, times, table.names, rows)
        table = replace(table, blocks=[join_blocks(table.blocks)])
    n_rows = len(table.blocks[0])
    if n_rows < MIN_ROWS:
        subject = Wording(f"X has {n_rows} sample(s)", f"The table has {n_rows} row(s) to fit")
        raise ValueError(Message(subject, f", too few rows: a period needs {MIN_ROWS}."))
    if not table.is_split:
        timeline = order_rows(table, y)
        labels = timeline.labels
        doubt = doubt_layout(table, timeline)
        for guess in timeline.guesses if doubt is None else [doubt]:
            warn(guess)
    series = _Series(table, timeline, describe_fitted_rows(table, timeline, labels), order_free)
    if kernel is None:
        periods = _block_periods(series, period)
    else:
        periods = _kernel_periods(series, period, resolve_kernel(kernel), bandwidth, causal)
    _refuse_short(periods.sizes, periods.times, periods.period)
    return periods


def _check_options(period: object, kernel: object, bandwidth: object, causal: bool) -> None:
    if not isinstance(period, str) and not (
        is_number(period) and period >= 1 and float(period).is_integer()
    ):
        rule = f" must be 'auto', a whole number of rows or a frequency like 'QE': {period!r}."
        raise ValueError(Message(Option("period"), rule))
    if not is_auto(bandwidth) and not (is_number(bandwidth) and 0 < bandwidth < np.inf):
        rule = f" must be 'auto' or a positive number of rows: {bandwidth!r}."
        raise ValueError(Message(Option("bandwidth"), rule))
    if kernel is None and (causal or not is_auto(bandwidth)):
        both = Message(Option("bandwidth"), " and ", Option("causal"))
        raise ValueError(Message(both, " need a kernel: add ", Option("kernel", "gaussian"), "."))


def _order_split(table: Table, times: pd.Index) -> tuple[Timeline, pd.Index]:
    """The timeline of split input, and the labels of its blocks in that order."""
    if times.has_duplicates:
        raise ValueError("y repeats a label: give each period of X its own.")
    order = np.argsort(rank_labels(times).ranks, kind="stable")
    timeline = order_blocks(table, times, np.argsort(order))
    for guess in timeline.guesses:
        warn(guess)
    return timeline, times if (np.diff(order) > 0).all() else times[order]


@dataclass(frozen=True)
class _Series:
    """One block of rows that is yet to be cut. Lengths are in units: rows, or subjects' times."""

    table: Table
    timeline: Timeline
    rows: Rows
    order_free: bool

    def unit_boundaries(self) -> np.ndarray:
        """The first row of each unit, and the end."""
        if self.table.subjects is None or self.rows.time_starts is None:
            return np.arange(len(self.rows) + 1)
        return np.append(self.rows.time_starts, len(self.rows))

    def automatic_length(self) -> int:
        previous = None if self.table.subjects is None else self.rows.previous()
        length = choose_timescale(
            self.table.blocks[0], self.timeline.order, previous, self.order_free
        )
        return max(1, length * (len(self.unit_boundaries()) - 1) // len(self.rows))

    def given_groups(self, period: int | str) -> np.ndarray | None:
        """The groups that `y` makes, unless it only stamps the rows for `period` to group."""
        boundaries, subjects = self.timeline.boundaries, self.timeline.subjects
        if boundaries is None:
            return None
        if is_auto(period):
            # A few waves of many subjects are periods; many dates of a few subjects are not.
            is_long = subjects is not None and len(boundaries) - 1 > subjects.max() + 1
            return None if is_long and self.timeline.is_stamped else boundaries
        if self.timeline.is_stamped:
            return None
        warn(
            _unused(
                Wording("The labels in y", "The time labels"), period, " already group the rows"
            )
        )
        return boundaries

    def cut(self, period: int | str) -> np.ndarray:
        if isinstance(period, str):
            return calendar_boundaries(self.timeline.labels, period)
        units = self.unit_boundaries()
        unit = "rows" if len(units) > len(self.rows) else "times"
        return at_time_starts(
            units[regular_boundaries(len(units) - 1, period, unit)], self.rows.time_starts
        )


def _unused(cause: str | Wording, period: int | str, rest: str = "") -> Message:
    return Message(cause, rest, ", so ", Option("period", period), " is not used.")


def _block_periods(series: _Series, period: int | str) -> Periods:
    table, timeline = series.table, series.timeline
    boundaries, used = series.given_groups(period), None
    is_automatic = boundaries is None and is_auto(period)
    if boundaries is None:
        used = series.automatic_length() if is_automatic else period
        boundaries = join_short(series.cut(used))
    times = timeline.labels[boundaries[:-1]]
    _refuse_short(np.diff(boundaries), times, used)
    check_periods(len(times))
    rows = replace(series.rows, boundaries=boundaries)
    windows = block_windows(timeline.order, boundaries)
    return Periods(table.blocks, windows, times, table.names, rows, used, is_automatic=is_automatic)


def _kernel_periods(
    series: _Series, period: int | str, kernel: Kernel, bandwidth: float | str, causal: bool
) -> Periods:
    table, timeline, units = series.table, series.timeline, series.unit_boundaries()
    n_rows, n_units = len(timeline.order), len(units) - 1
    if is_auto(bandwidth):
        bandwidth = bandwidth_for(kernel, series.automatic_length(), causal)
    offset, profile = kernel_profile(kernel, float(bandwidth), n_units, causal)
    full_size = effective_size(profile)
    if (covered := full_size * n_rows / n_units) < MIN_ROWS:
        problem = f" covers too few rows ({covered:.1f}): raise it."
        raise ValueError(Message(Option("bandwidth", bandwidth), problem))
    boundaries, used = series.given_groups(period), None
    if is_auto(period):
        period = int(np.clip(round(full_size / 4), 1, n_units))
        if boundaries is not None and np.median(np.diff(boundaries)) < MIN_ROWS:
            boundaries = None
    if boundaries is not None:
        centres = boundaries[1:] - 1 if causal else (boundaries[:-1] + boundaries[1:] - 1) // 2
    else:
        used, ends = period, series.cut(period)
        if isinstance(period, int):  # the rows left over make no period longer
            last = np.array([0, units[n_units // period * period], n_rows])
            ends = np.union1d(ends[:-1], at_time_starts(last, series.rows.time_starts)[1])
        centres = ends[1:] - 1
    check_periods(len(centres))

    windows, counts = [], np.diff(units)
    for centre, unit in zip(centres, np.searchsorted(units, centres, "right") - 1, strict=True):
        first = unit + offset
        start, stop = np.clip([first, first + len(profile)], 0, n_units)
        weights = profile[max(start - first, 0) : max(stop - first, 0)][: stop - start]
        if n_units < n_rows:
            weights = np.repeat(weights, counts[start:stop])
        part = timeline.order[units[start] : units[stop]]
        size = effective_size(weights)
        windows.append(Window(0, part, size, weights, int(units[start]), int(centre)))
    # A causal kernel has nothing to look back on in the first rows.
    skip = int(np.argmax([window.size >= MIN_ROWS for window in windows]))
    overlap = max(1.0, sum(window.size for window in windows) / n_rows)
    times, rows = timeline.labels[centres[skip:]], replace(series.rows, boundaries=None)
    return Periods(
        table.blocks, windows[skip:], times, table.names, rows, used, float(bandwidth), overlap
    )


def _refuse_short(sizes: np.ndarray, times: pd.Index, period: int | str | None) -> None:
    if sizes.max() <= 1 and period is not None:
        problem = " leaves one row (1 sample) in each period. Raise "
        raise ValueError(
            Message(Option("period", period), problem, Option("period"), _USE_A_KERNEL)
        )
    if sizes.max() <= 1 < len(sizes):
        problem = (
            "Each time label has one row (1 sample), which says nothing of dependence. Group the "
            "rows, say with "
        )
        raise ValueError(Message(problem, Option("period", 100), _USE_A_KERNEL))
    if sizes.min() < MIN_ROWS:
        t = int(np.argmax(sizes < MIN_ROWS))
        problem = (
            f"Period {show(times[t])} has too few rows: {sizes[t]:.3g} sample(s), and "
            f"{MIN_ROWS} are needed. Merge it with a neighbour, raise "
        )
        raise ValueError(Message(problem, Option("period"), ", or use a kernel."))
