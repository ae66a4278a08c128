"""Apply a backward mapping to every period, and check what it returns."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.windows import Periods, Window
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.sample import BackwardMapping, Sample
from tvmrf._runtime.messages import show
from tvmrf._runtime.tasks import Runner


def map_periods(
    mapping: BackwardMapping,
    periods: Periods,
    recording: Recording,
    layout: Coordinates,
    runner: Runner,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimates and standard errors (n_times, n_coordinates), and who is absent (n_times, d)."""
    bounds = periods.rows.boundaries
    starts = [window.start for window in periods.windows] if bounds is None else bounds[:-1]
    items = zip(periods.times, starts, periods.windows, strict=True)
    shared = (mapping, recording, layout, periods.names)
    results = runner.map("Backward mapping", _map_period, items, *shared)
    estimates, errors, absent = map(np.array, zip(*results, strict=True))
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
    absent = (codes < 0).all(axis=0)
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
