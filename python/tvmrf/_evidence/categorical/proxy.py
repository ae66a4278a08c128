"""Apply a backward mapping to every period, and check what it returns."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.windows import Periods, Window
from tvmrf._evidence.categorical.conditional import screen
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.sample import BackwardMapping, Sample
from tvmrf._evidence.categorical.scores import estimate, regress_features
from tvmrf._runtime.messages import show
from tvmrf._runtime.tasks import Runner

# Independent rows that find all neighbours down to a partial correlation of about 0.1.
_STRETCH_ROWS = 1000


def join_short_periods(bounds: np.ndarray, inflation: float) -> np.ndarray:
    """The first period of each stretch that shares its regressions, and the end.

    A short period finds too few neighbours on its own, which hides links and makes indirect ones.
    """
    least, starts = _STRETCH_ROWS * inflation, [0]
    for t, row in enumerate(bounds[:-1]):
        if min(row - bounds[starts[-1]], bounds[-1] - row) >= least:
            starts.append(t)
    return np.array([*starts, len(bounds) - 1])


def map_periods(
    mapping: BackwardMapping,
    periods: Periods,
    stretches: np.ndarray,
    recording: Recording,
    layout: Coordinates,
    runner: Runner,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimates and standard errors (n_times, n_coordinates), and who is absent (n_times, d).

    `stretches` bound the periods that are estimated together, which only "conditional" can do.
    """
    bounds = periods.rows.boundaries
    starts = [window.start for window in periods.windows] if bounds is None else bounds[:-1]
    each = list(zip(periods.times, starts, periods.windows, strict=True))
    items = [each[first:end] for first, end in itertools.pairwise(stretches)]
    shared = (mapping, recording, layout, periods.names)
    results = runner.map("Backward mapping", _map_stretch, items, *shared)
    estimates, errors, absent = map(np.vstack, zip(*results, strict=True))
    return estimates, errors, absent


def in_users_order(
    mapping: BackwardMapping, order: np.ndarray, sample: Sample
) -> tuple[np.ndarray, np.ndarray]:
    """Apply a user's mapping, which knows the columns as they were given and not in `order`."""
    place = np.argsort(order)
    frequencies = {int(order[v]): part for v, part in (sample.frequencies or {}).items()}
    contrasts = [sample.contrasts[v] for v in place]
    result = mapping(Sample(sample.codes[:, place], sample.weights, contrasts, frequencies or None))
    shape = (len(sample.owners),) * 2
    if not isinstance(result, tuple) or [np.shape(part) for part in result] != [shape, shape]:
        raise ValueError(
            f"The mapping must return a tuple (estimates, standard_errors) of two arrays of "
            f"shape (n_features, n_features), here {shape}."
        )
    feature = np.argsort(np.argsort(order[sample.owners], kind="stable"))
    upper = np.minimum.outer(feature, feature), np.maximum.outer(feature, feature)
    return np.asarray(result[0], float)[upper], np.asarray(result[1], float)[upper]


def _map_stretch(
    mapping: BackwardMapping,
    recording: Recording,
    layout: Coordinates,
    names: pd.Index,
    periods: list[tuple[Any, int, Window]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if len(periods) == 1:
        return _map_period(mapping, recording, layout, names, periods[0])
    first, bounds = periods[0][1], np.cumsum([0, *(len(window.rows) for *_, window in periods)])
    sample = recording.sample(slice(first, first + bounds[-1]))
    p_values, features = screen(sample), np.ascontiguousarray(sample.features.T, np.float32)
    fits = [fit for v in np.unique(sample.owners) for fit in regress_features(sample, p_values, v)]
    estimates, errors = estimate(
        fits, features, sample.weights, layout.rows, layout.columns, bounds, centred=True
    )
    absent = np.logical_and.reduceat(sample.codes < 0, bounds[:-1])
    return estimates, errors, absent


def _map_period(
    mapping: BackwardMapping,
    recording: Recording,
    layout: Coordinates,
    names: pd.Index,
    period: tuple[Any, int, Window],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    time, start, window = period
    weights = window.weights * window.size
    sample = recording.sample(start + np.flatnonzero(weights > 0), weights[weights > 0])
    codes = sample.codes
    absent = codes.max(axis=0) < 0
    if not (codes.max(axis=0) > np.where(codes < 0, codes.max(), codes).min(axis=0)).any():
        return np.zeros(len(layout.pair)), np.full(len(layout.pair), np.inf), absent
    estimates, errors = (part[layout.rows, layout.columns] for part in mapping(sample))
    unobserved = (absent[layout.i] | absent[layout.j])[layout.pair]
    errors[unobserved] = np.inf
    estimates[errors == np.inf] = 0.0
    faulty = np.flatnonzero(~(np.isfinite(estimates) & (errors > 0)))
    if len(faulty):
        ends = np.sort(recording.order[[layout.i, layout.j]][:, layout.pair[faulty]], axis=0)
        first = np.lexsort(ends[::-1])[0]
        bad, (a, b) = faulty[first], map(show, names[ends[:, first]])
        raise ValueError(
            f"The mapping gave {estimates[bad]} with standard error {errors[bad]} for {a} and {b} "
            f"in period {show(time)}. Estimates must be finite and errors positive; "
            "an infinite error means no information."
        )
    return estimates, errors, absent
