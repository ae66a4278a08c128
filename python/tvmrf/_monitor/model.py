"""All that the monitor learns from steady rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._monitor.baseline import LEVEL, Baseline, adapt_baseline, fit_baseline, optimism
from tvmrf._monitor.forecast import Forecast, fit_forecast
from tvmrf._monitor.limits import cleared_limits, row_limits, spike_limits
from tvmrf._monitor.whitening import Whitener, adapt_whitener, fit_whitener
from tvmrf._runtime.tasks import single_threaded_blas

_ROOM = 1.5  # the least distance of a limit for single rows, over that of the new state


@dataclass(frozen=True)
class Model:
    whitener: Whitener
    baseline: Baseline
    gain_limits: np.ndarray  # (3, OCTAVES)
    cell_limits: np.ndarray  # (d,)
    spike_limits: np.ndarray  # (d,)
    size_limit: float
    means: np.ndarray  # (d,), in the variables' own units
    centres: np.ndarray  # (d,): the means of the normal innovations
    volatilities: np.ndarray  # (d,): the root mean square of the innovations
    products: np.ndarray  # (d, d): the mean products of the normal innovations
    forecast: Forecast | None = None


def fit_model(rows: np.ndarray, run_length: float, old: Model | None = None) -> Model:
    """From consecutive `rows`, (n, d), with NaN in the cells that are not to be learnt from.

    A few hundred rows show where a state lies, but not its rare spikes or slow swings. With an
    `old` model, which knows those, the rows change only what they must, and no limit falls.
    """
    with single_threaded_blas():
        whitener = fit_whitener(rows) if old is None else adapt_whitener(old.whitener, rows)
        is_used = np.isfinite(rows).any(axis=1)
        normal, white, terms = (part[is_used] for part in whitener.read(rows))
        # Its errors' levels take half of the levels' false alarms. A young state has too few rows.
        forecast = fit_forecast(whitener, rows, 2 * run_length) if old is None else None
        baseline = fit_baseline(whitener, terms, is_serial=forecast is not None)
        products = normal.T @ normal / len(normal)
    is_seen = np.isfinite(rows)
    means = np.nansum(rows, axis=0) / np.maximum(is_seen.sum(axis=0), 1)
    if old is None:
        gains = cleared_limits(baseline, terms, run_length)
        if forecast is not None:
            gains[LEVEL] = cleared_limits(baseline, terms, 2 * run_length)[LEVEL]
        cells, size = row_limits(white, run_length)
        size *= 1 + optimism(whitener)
        spikes = spike_limits(normal, whitener.tails, run_length)
    else:
        baseline, gains = adapt_baseline(old.baseline, baseline, terms), old.gain_limits
        cells, spikes = _widened(old.cell_limits, white), _widened(old.spike_limits, normal)
        size = float(_widened(old.size_limit, (white**2).mean(axis=1)))
        means = np.where(is_seen.any(axis=0), means, old.means)
    volatilities = np.sqrt((whitener.restored(normal) ** 2).mean(axis=0))
    limits = gains, cells, spikes, size
    moments = means, normal.mean(axis=0), volatilities, products
    return Model(whitener, baseline, *limits, *moments, forecast)


def _widened(limits: np.ndarray | float, values: np.ndarray) -> np.ndarray:
    """Limits that the new state does not pass all the time. Its few spikes do not move them."""
    return np.maximum(limits, _ROOM * np.quantile(np.abs(values), 0.95, axis=0))
