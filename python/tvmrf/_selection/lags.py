"""Lagged links: each variable on the last rows of all, chosen as the other links are."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from tvmrf._data.rows import Rows
from tvmrf._evidence.regression.short_panels import PanelBias
from tvmrf._prepare.serial import Serial
from tvmrf._prepare.working import WorkingCopy
from tvmrf._runtime.messages import Message, Option
from tvmrf._runtime.options import is_number
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.links import Links
from tvmrf._selection.people import PanelSearch
from tvmrf._selection.search import ALL_PAIRS_UP_TO, GraphSearch

_NEGLIGIBLE, _NOTICEABLE = 0.1, 2.0  # a bias of so many standard errors
_ROWS_PER_LAG = 10  # with fewer, not even a variable's own lags can be estimated


def check_lags(lags: Any) -> int:
    if not (is_number(lags) and lags >= 0 and float(lags).is_integer()):
        raise ValueError(Message(Option("lags"), f" must be a whole number, 0 or more: {lags!r}."))
    return int(lags)


def lagged_rows(lags: int, table: Rows) -> np.ndarray:
    """(lags, n_rows): the row so many intervals before each, or -1."""
    previous = table.previous()
    rows = [previous]
    if _rows_a_subject(table.subjects) < 2 * (lags + 1):
        problem = (
            f" needs {2 * (int(lags) + 1)} rows a subject, since each has a mean of its own, but "
            f"they have {_rows_a_subject(table.subjects):.1f} on average. Use fewer lags."
        )
        raise ValueError(Message(Option("lags", lags), problem))
    while len(rows) < lags and (rows[-1] >= 0).any():
        rows.append(np.where(rows[-1] >= 0, previous[rows[-1]], -1))
    complete = int((rows[-1] >= 0).sum())
    if complete < _ROWS_PER_LAG * lags:
        problem = (
            f" needs {_ROWS_PER_LAG * int(lags)} rows that follow so many others with no gap or "
            f"change of subject, but there are {complete}. Use fewer lags."
        )
        raise ValueError(Message(Option("lags", lags), problem))
    return np.array(rows)


def short_subjects(search: GraphSearch) -> Iterator[str]:
    """Taking a mean out of T rows lowers their autocorrelation by at least 1 / T."""
    if not isinstance(search, PanelSearch) and _bias_in_errors(search.subjects) > _NOTICEABLE:
        length = _rows_a_subject(search.subjects)
        yield (
            f"With about {length:.0f} rows a subject, each variable's lagged link to itself comes "
            f"out too low, by {1 / length:.2f} or more. Weak negative ones are not real. That is "
            f"corrected for up to {ALL_PAIRS_UP_TO} variables, given {_ROWS_PER_LAG} rows for each "
            "variable and lag."
        )


def _rows_a_subject(subjects: np.ndarray | None) -> float:
    return np.inf if subjects is None else len(subjects) / (int(subjects.max()) + 1)


def _bias_in_errors(subjects: np.ndarray | None) -> float:
    return 0.0 if subjects is None else np.sqrt(len(subjects)) / _rows_a_subject(subjects)


def lag_search(
    work: WorkingCopy,
    earlier: np.ndarray,
    autocorrelation: np.ndarray,
    runner: Runner,
    subjects: np.ndarray | None,
) -> GraphSearch:
    """A search over the series and, after them, their copies at each lag."""
    d, n_lags = work.n_series, len(earlier)
    stack = WorkingCopy.empty(d * (1 + n_lags), work.n_rows, work.n_threads)
    has_history = earlier[-1] >= 0
    np.multiply(work.values, has_history, out=stack.values[:d])
    for lag, rows in enumerate(earlier, 1):
        np.take(work.values, rows, axis=1, out=stack.values[lag * d : (lag + 1) * d], mode="wrap")
    stack.has_holes[:d], stack.has_holes[d:] = True, np.tile(work.has_holes, n_lags)
    # Innovations are taken to be white until the residuals show otherwise.
    serial = Serial(np.tile(autocorrelation, (1 + n_lags, 1)), np.zeros_like(autocorrelation))
    is_dense = d <= ALL_PAIRS_UP_TO and has_history.sum() >= _ROWS_PER_LAG * d * n_lags
    if subjects is not None and is_dense and _bias_in_errors(subjects) > _NEGLIGIBLE:
        bias = PanelBias.of(stack, subjects, earlier)
        return PanelSearch(stack, d, serial, runner, subjects=subjects, bias=bias)
    return GraphSearch(stack, d, serial, runner, subjects=subjects)


def remove_lags(work: WorkingCopy, stack: WorkingCopy, links: Links, bounds: np.ndarray) -> None:
    """Leave the innovations. One is missing if a value that it is predicted from is."""
    entries = links.entries.astype(np.float32)
    used = np.flatnonzero(entries.any(axis=0))
    starts = np.searchsorted(links.evidence.i[used], np.arange(work.n_series + 1))
    for k, (first, end) in enumerate(itertools.pairwise(starts)):
        series = stack.read(k).copy()
        holes = series == 0
        for entry in used[first:end]:
            slopes, source = (
                np.repeat(entries[:, entry], np.diff(bounds)),
                stack.read(links.evidence.j[entry]),
            )
            series -= slopes * source
            holes |= (source == 0) & (slopes != 0)
        series[holes] = 0.0
        work.write(k, series)
    work.has_holes[:] = True
