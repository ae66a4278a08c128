"""Every row of the input in time order: where it is, when, whose, and its covariates."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._data.coder import Coder, learn_categories, refuse_collinear
from tvmrf._data.table import Table
from tvmrf._data.timeline import Timeline, take
from tvmrf._runtime.messages import Message, Option
from tvmrf._times.gaps import follows_on

Piece = tuple[int, range | np.ndarray]


@dataclass(frozen=True)
class Rows:
    """The n rows in time order. A row's number here is its place in that order."""

    pieces: list[Piece]  # (block, positions in it); laid end to end, they are the rows
    positions: range | np.ndarray  # (n,): each row's place in the input, its blocks end to end
    labels: pd.Index  # (n,)
    time_starts: np.ndarray | None  # the rows, from 0, before which time can be cut; None: any
    subjects: np.ndarray | None  # (n,): codes from 0, and -1 for a subject that the fit did not see
    covariates: np.ndarray | None  # (n, k)
    boundaries: np.ndarray | None  # (n_times + 1,): where the periods begin; None with a kernel
    coder: Coder
    _clock: pd.Index | None
    _series: np.ndarray | None  # equal for the rows of one subject in one recording

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def covariate_names(self) -> list[str]:
        return self.coder.covariate_names

    def previous(self) -> np.ndarray:
        """The same subject's row one sampling interval earlier, or -1 if there is none: (n,)."""
        series = self._series
        rows = np.arange(len(self)) if series is None else np.argsort(series, kind="stable")
        earlier, later = rows[:-1], rows[1:]
        if series is not None:
            is_same = series[earlier] == series[later]
            earlier, later = earlier[is_same], later[is_same]
        if self._clock is not None and len(later):
            earlier = np.where(follows_on(self._clock, earlier, later), earlier, -1)
        previous = np.full(len(self), -1)
        previous[later] = earlier
        return previous


def describe_fitted_rows(table: Table, timeline: Timeline, labels: pd.Index) -> Rows:
    """Describe the rows of a fit, and learn how to code their subjects and covariates."""
    subjects = None
    if table.subjects is not None:
        subjects = table.subjects.factorize(sort=True)[1]
        if len(subjects) == len(labels):
            problem = (
                " differs in every row. Give the rows of one person or machine the same label."
            )
            raise ValueError(Message(Option("subjects"), problem))
    elif timeline.subjects is not None:
        subjects = pd.Index([])
    coder = Coder(
        subjects,
        learn_categories(table.covariates),
        table.subject_columns,
        table.covariate_columns,
        timeline.is_timed and timeline.boundaries is None,
        timeline.boundaries is None and timeline.subjects is None and _are_rising_numbers(labels),
    )
    rows = _describe(table, timeline, labels, coder, timeline.subjects)
    if rows.covariates is not None:
        refuse_collinear(rows.covariates, rows.covariate_names, rows.subjects)
    return rows


def _are_rising_numbers(labels: pd.Index) -> bool:
    return labels.dtype.kind in "iu" and labels.is_monotonic_increasing and labels.is_unique


def describe_new_rows(table: Table, timeline: Timeline, coder: Coder) -> Rows:
    """Describe rows to be scored, coded as those of the fit were."""
    subjects = coder.code_subjects(table.subjects, len(timeline.order))
    return _describe(table, timeline, timeline.labels, coder, take(subjects, timeline.order))


def _describe(
    table: Table, timeline: Timeline, labels: pd.Index, coder: Coder, subjects: np.ndarray | None
) -> Rows:
    series = timeline.subjects
    if timeline.recordings is not None:
        series = timeline.recordings + (0 if series is None else series * len(table.lengths))
    return Rows(
        _pieces(table, timeline),
        timeline.order,
        labels,
        timeline.time_starts,
        subjects,
        take(coder.code_covariates(table.covariates), timeline.order),
        timeline.boundaries,
        coder,
        timeline.clock,
        series,
    )


def _pieces(table: Table, timeline: Timeline) -> list[Piece]:
    """The rows of split input stay with their block, which is one of the timeline's groups."""
    if len(table.blocks) == 1 or timeline.boundaries is None:
        return [(0, timeline.order)]
    starts = np.append(0, np.cumsum(table.lengths))
    pieces: list[Piece] = []
    for a, b in itertools.pairwise(timeline.boundaries):
        block = int(np.searchsorted(starts, timeline.order[a], side="right")) - 1
        rows = timeline.order[a:b]
        is_in_order = isinstance(rows, range) or (np.diff(rows) == 1).all()
        pieces.append((block, range(b - a) if is_in_order else rows - starts[block]))
    return pieces
