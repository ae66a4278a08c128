"""Apply a backward mapping to every period, and check what it returns."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tvmrf._data.windows import Periods
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.sample import BackwardMapping, Sample
from tvmrf._prepare.dependence import measure_dependence
from tvmrf._prepare.moments import compute_moments
from tvmrf._runtime.messages import show
from tvmrf._runtime.tasks import Runner

_SAMPLED_PAIRS = 32


def map_periods(
    mapping: BackwardMapping,
    periods: Periods,
    contrasts: Sequence[np.ndarray],
    layout: Coordinates,
    runner: Runner,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimates and standard errors (n_times, n_coordinates), and who is absent (n_times, d).

    The errors are widened for autocorrelated rows and for kernel windows that share rows.
    """
    shared = (mapping, periods, contrasts, layout)
    results = runner.map("Backward mapping", _map_period, range(len(periods)), *shared)
    estimates, errors, absent = map(np.array, zip(*results, strict=True))
    inflation = periods.overlap * _inflation(periods, layout, runner)
    return estimates, errors * np.sqrt(inflation)[layout.pair], absent


def _inflation(periods: Periods, layout: Coordinates, runner: Runner) -> np.ndarray:
    """The factor by which autocorrelation raises each pair's variance."""
    moments = compute_moments(periods, runner)
    separate = measure_dependence(periods, moments).inflation(layout.i, layout.j)
    # Bartlett's formula holds if variables move one by one. Discrete rows often stay put as a
    # whole, which only the autocorrelation of products shows, here for a sample of the pairs.
    some = np.unique(np.linspace(0, len(layout.i) - 1, _SAMPLED_PAIRS).astype(int))
    i, j = layout.i[some], layout.j[some]
    centre = np.ma.masked_invalid(np.concatenate(periods.blocks)).mean(axis=0).filled(0.0)
    blocks = [(b[:, i] - centre[i]) * (b[:, j] - centre[j]) for b in periods.blocks]
    products = dataclasses.replace(periods, blocks=blocks, names=pd.RangeIndex(len(some)))
    lags = measure_dependence(products, compute_moments(products, runner)).autocorrelation
    return np.maximum(separate, np.median(1 + 2 * lags.sum(axis=1)))


def _map_period(
    mapping: BackwardMapping,
    periods: Periods,
    contrasts: Sequence[np.ndarray],
    layout: Coordinates,
    t: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    window = periods.windows[t]
    weights = window.weights * window.size
    codes = np.nan_to_num(periods.values(t)[weights > 0], nan=-1).astype(np.intp, order="F")
    absent = (codes < 0).all(axis=0)
    if not (codes.max(axis=0) > np.where(codes < 0, codes.max(), codes).min(axis=0)).any():
        return np.zeros(len(layout.pair)), np.full(len(layout.pair), np.inf), absent
    result = mapping(Sample(codes, weights[weights > 0], [c.copy() for c in contrasts]))
    shape = (layout.n_features,) * 2
    if not isinstance(result, tuple) or [np.shape(part) for part in result] != [shape, shape]:
        raise ValueError(
            f"The mapping must return a tuple (estimates, standard_errors) of two arrays of "
            f"shape (n_features, n_features), here {shape}."
        )
    estimates, errors = (np.asarray(part, float)[layout.rows, layout.columns] for part in result)
    unobserved = (absent[layout.i] | absent[layout.j])[layout.pair]
    errors[unobserved] = np.inf
    estimates[errors == np.inf] = 0.0
    valid = np.isfinite(estimates) & (errors > 0)
    if not valid.all():
        bad = np.argmin(valid)
        a, b = (show(periods.names[ends[layout.pair[bad]]]) for ends in (layout.i, layout.j))
        raise ValueError(
            f"The mapping gave {estimates[bad]} with standard error {errors[bad]} for {a} and {b} "
            f"in period {show(periods.times[t])}. Estimates must be finite and errors positive; "
            "an infinite error means no information."
        )
    return estimates, errors, absent
