"""Each variable's own frequencies, which may differ between subjects, shift at any row or drift.

Variables whose frequencies move together would otherwise look linked. A category's frequency is
the mean of its indicator, so the search for shifts in means finds them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tvmrf._data.rows import Rows
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.shift_review import review_shifts
from tvmrf._prepare.effects import count_times
from tvmrf._prepare.means import remove_means
from tvmrf._prepare.shifts import Calendar, Steps
from tvmrf._prepare.working import WorkingCopy

_LIFT = 1.0  # added to each indicator, because zero stands for a missing value
_STILL = 1e-4  # a path that varies less is constant, but for rounding
_LEAST_SHARE = 0.02  # of a category's overall frequency, below which no path may fall
_SCALINGS = 6  # of each subject's odds; each cuts the misfit of its frequencies several times


def find_tendencies(
    recording: Recording, rows: Rows, calendar: Calendar, n_threads: int
) -> tuple[Recording, Steps]:
    """The recording with its `frequencies`, and their shifts.

    A shift's `before` and `after` are the frequencies of the category that shows it best, which
    for a binary variable is the later one.
    """
    variable, category = _indicators(recording)
    codes = recording.codes.T[variable]
    seen = codes >= 0
    values = (codes == category[:, None]).astype(np.float32)
    if rows.subjects is not None:
        for series, known in zip(values, seen, strict=True):
            own = _subject_means(series[known], rows.subjects[known])
            series[known] += series[known].mean() - own
    lifted = (values + np.float32(_LIFT)) * seen
    work = WorkingCopy(lifted.copy(), ~seen.all(axis=1), n_threads)
    # The smoother's width goes with the root of this, and must span many independent rows.
    pace = len(rows) / count_times(rows) * _memory(values, seen, rows.previous()) ** 2
    steps = remove_means(work, calendar, pace)
    paths = lifted - work.values - _LIFT
    steps = review_shifts(steps, values, seen, work.values, rows)

    frequencies = {}
    for v in np.unique(variable).tolist():
        path, known = paths[variable == v], recording.codes[:, v] >= 0
        if rows.subjects is not None or np.ptp(path[:, known], axis=1).max() > _STILL:
            path = np.vstack([1 - path, path]) if len(path) == 1 else path
            frequencies[v] = _frequencies(path, recording.codes[:, v], rows.subjects)
    return replace(recording, frequencies=frequencies), _of_variables(steps, variable)


def _indicators(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """The variable and category of each series. One series tells all of a binary variable."""
    pairs = [
        (variable, category)
        for variable, contrasts in enumerate(recording.contrasts)
        if contrasts.size
        for category in range(len(contrasts) == 2, len(contrasts))
    ]
    variable, category = np.array(pairs).T
    return variable, category


def _subject_means(values: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    return np.bincount(subjects, values)[subjects] / np.bincount(subjects)[subjects]


def _memory(values: np.ndarray, seen: np.ndarray, previous: np.ndarray) -> float:
    """How many rows are worth one in the mean of the slowest series, were it a Markov chain."""
    later, slowest = np.flatnonzero(previous >= 0), 0.0
    for series, known in zip(values, seen, strict=True):
        centred = (series - series[known].mean()) * known
        slowest = max(slowest, centred[later] @ centred[previous[later]] / (centred @ centred + 1))
    return float((1 + slowest) / (1 - slowest))


def _frequencies(path: np.ndarray, codes: np.ndarray, subjects: np.ndarray | None) -> np.ndarray:
    """(n_rows, k), from the common `path` (k, n_rows) times each subject's own odds.

    Iterative proportional fitting finds the odds that give each subject its observed counts.
    """
    seen, size = codes >= 0, len(path)
    overall = (np.bincount(codes[seen], minlength=size) / seen.sum())[:, None]
    shares = np.where(seen, np.maximum(path, _LEAST_SHARE * overall), overall)
    shares /= shares.sum(axis=0)
    if subjects is not None:
        counts = np.array([np.bincount(subjects, codes == c) for c in range(size)])
        for _ in range(_SCALINGS):
            expected = np.array([np.bincount(subjects, row * seen) for row in shares])
            shares *= ((counts + 1e-9) / (expected + 1e-9))[:, subjects]
            shares /= shares.sum(axis=0)
    return shares.T.astype(np.float32)


def _of_variables(steps: Steps, variable: np.ndarray) -> Steps:
    """One shift for each variable and row: that of the category in which it is clearest."""
    before, after = (np.clip(level - _LIFT, 0, 1) for level in (steps.before, steps.after))
    steps = replace(steps, series=variable[steps.series], before=before, after=after)
    steps = steps.where(np.lexsort((-np.abs(steps.z_score), steps.row, steps.series)))
    is_first = (np.diff(steps.series, prepend=-1) != 0) | (np.diff(steps.row, prepend=-1) != 0)
    return steps.where(is_first)
