"""Learn to forecast each variable from the last few rows of all, where that beats its own past."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvmrf import _core
from tvmrf._monitor.baseline import LEVEL, Baseline, fit_baseline
from tvmrf._monitor.limits import cleared_limits
from tvmrf._monitor.whitening import Whitener, whitening_matrix

_MOST_LAGS = 3  # two rows give a loop's motion, and a third allows for the sensors' noise
_ROWS_A_WEIGHT = 4  # the fewest rows for each weight of a variable
_LEAST_ROWS = 100  # below this, chance alone can make a forecast look worthwhile
_MOST_WEIGHTS, _MOST_ROWS = 400, 4096  # these keep a fit to about a second
_N_FOLDS = 10
_PENALTIES = 10.0 ** np.arange(0, 4.5, 0.5)  # of the ridge, in rows
_WORTHWHILE = 0.95  # the errors' typical variance over the innovations', to be watched at all


@dataclass(frozen=True)
class Forecast:
    """The crate's `Forecast`, which documents the fields."""

    centres: np.ndarray
    factors: np.ndarray
    weights: np.ndarray  # (d, (n_lags + 1) * d)
    baseline: Baseline
    limits: np.ndarray

    def terms(self, rows: np.ndarray) -> np.ndarray:
        """(n, d + 1), for consecutive rows."""
        return _core.forecast_terms(self, np.ascontiguousarray(rows))


def fit_forecast(whitener: Whitener, rows: np.ndarray, run_length: float) -> Forecast | None:
    """None if too few `rows`, (n, d), are whole, or if the other variables' past does not help."""
    d, pilot, used = rows.shape[1], whitener.pilot, np.flatnonzero(~whitener.is_still)
    if not 0 < len(used) <= _MOST_WEIGHTS:
        return None
    spreads = np.nanstd(rows[:, used], axis=0)
    standard = (rows[-_MOST_ROWS:, used] - pilot.level[used]) / spreads
    # (n_spans, _MOST_LAGS + 1, n_used): each row, and then those before it.
    spans = sliding_window_view(standard, _MOST_LAGS + 1, axis=0)[:, :, ::-1].transpose(0, 2, 1)
    spans = spans[np.isfinite(spans).all(axis=(1, 2))]
    n_lags = min(_MOST_LAGS, min(len(spans) // _ROWS_A_WEIGHT, _MOST_WEIGHTS) // len(used))
    if n_lags == 0 or len(spans) < _LEAST_ROWS:
        return None
    innovations = spans[:, 0] - pilot.memory[used] * spans[:, 1]
    slopes, errors = _ridge(spans[:, 1 : n_lags + 1].reshape(len(spans), -1), innovations)
    if _log_variance(errors) > _log_variance(innovations) + np.log(_WORTHWHILE):
        return None
    slopes[: len(used)] += np.diag(pilot.memory[used])
    root, weights = whitening_matrix(errors), np.zeros((d, n_lags + 1, d), np.float32)
    weights[np.ix_(used, np.arange(n_lags + 1), used)] = np.hstack(
        [root, -root @ slopes.T]
    ).reshape(len(used), n_lags + 1, -1)
    factors, white = np.zeros(d), np.zeros((len(errors), d))
    factors[used], white[:, used] = 1 / spreads, errors @ root.T
    terms = _core.terms_of(white)
    # Slopes that are slightly off leave a trace of the slow series in every error.
    baseline = fit_baseline(whitener, terms, is_serial=True)
    limits = cleared_limits(baseline, terms, run_length)[LEVEL]
    return Forecast(pilot.level, factors, weights.reshape(d, -1), baseline, limits)


def _log_variance(errors: np.ndarray) -> np.ndarray:
    """The mean over the variables, which are the last axis."""
    return np.log((errors**2).mean(axis=-2) + np.finfo(float).eps).mean(axis=-1)


def _ridge(past: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes at the best penalty, and the errors of each stretch when fitted without it.

    Errors on rows that were fitted would be too small, and too steady, to set limits by.
    """
    gram, products = past.T @ past, past.T @ targets
    errors = np.empty((len(_PENALTIES), *targets.shape))
    for fold in np.array_split(np.arange(len(past)), _N_FOLDS):
        x, y = past[fold], targets[fold]
        values, vectors = np.linalg.eigh(gram - x.T @ x)
        shrunk = x @ vectors / (values + _PENALTIES[:, None, None])
        errors[:, fold] = y - shrunk @ (vectors.T @ (products - x.T @ y))
    best = np.argmin(_log_variance(errors))
    return np.linalg.solve(gram + _PENALTIES[best] * np.eye(len(gram)), products), errors[best]
