"""Each variable's own frequencies, which may differ between subjects, shift at any row or drift.

Variables whose frequencies move together would otherwise look linked. A category's frequency is
the mean of its indicator, so the search for shifts in means finds them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tvmrf._data.rows import Rows
from tvmrf._evidence.categorical.counts import Counts
from tvmrf._evidence.categorical.rare_shifts import add_rare_shifts
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.shift_review import review_shifts
from tvmrf._prepare.effects import count_times
from tvmrf._prepare.means import remove_means
from tvmrf._prepare.shifts import Calendar, Steps
from tvmrf._prepare.smoothing import as_path, step_levels
from tvmrf._prepare.working import WorkingCopy

_LIFT = 3.0  # added to each indicator, because zero stands for a missing value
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
    is_hit, previous = codes == category[:, None], rows.previous()
    values = is_hit.astype(np.float32)
    if rows.subjects is not None:
        for series, known in zip(values, seen, strict=True):
            own = _subject_means(series[known], rows.subjects[known])
            series[known] += series[known].mean() - own
    memory = _memory(values, seen, previous)
    # The smoother's width goes with the root of this, and must span many independent rows.
    pace = len(rows) / count_times(rows) * memory.max() ** 2

    def less_means(series: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, Steps]:
        work = WorkingCopy((series + np.float32(_LIFT)) * known, ~known.all(axis=1), n_threads)
        steps = remove_means(work, calendar, pace)
        return work.values, replace(steps, before=steps.before - _LIFT, after=steps.after - _LIFT)

    def counts_of(series: int) -> Counts:
        return Counts(values[series], seen[series], is_hit[series, previous] & (previous >= 0))

    residuals, steps = less_means(values, seen)
    steps, redone = add_rare_shifts(steps, counts_of, memory)
    for k in redone:
        cuts = steps.row[steps.of(k)]
        levels = step_levels(values[k], seen[k], cuts)
        left = values[k] - as_path(levels, cuts, len(rows)).astype(np.float32)
        residuals[k] = less_means(left[None], seen[k, None])[0][0]
        steps.before[steps.of(k)], steps.after[steps.of(k)] = levels[:-1], levels[1:]
    steps, paths = review_shifts(steps, counts_of, residuals, rows), values - residuals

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


def _memory(values: np.ndarray, seen: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """How many rows are worth one in the mean of each series, were it a Markov chain."""
    later, lag_one = np.flatnonzero(previous >= 0), np.zeros(len(values))
    for k, (series, known) in enumerate(zip(values, seen, strict=True)):
        centred = (series - series[known].mean(dtype=float)) * known
        lag_one[k] = max(centred[later] @ centred[previous[later]] / (centred @ centred + 1), 0.0)
    return (1 + lag_one) / (1 - lag_one)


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
    before, after = (np.clip(level, 0, 1) for level in (steps.before, steps.after))
    steps = replace(steps, series=variable[steps.series], before=before, after=after)
    steps = steps.where(np.lexsort((-np.abs(steps.z_score), steps.row, steps.series)))
    is_first = (np.diff(steps.series, prepend=-1) != 0) | (np.diff(steps.row, prepend=-1) != 0)
    return steps.where(is_first)
