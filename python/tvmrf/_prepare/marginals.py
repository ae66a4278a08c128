"""Normal scores, for `marginals="rank"`."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from tvmrf._data.windows import Periods, Window
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.tasks import Runner, stop_if_cancelled

_PANEL_VALUES = 1 << 19


def to_normal_scores(periods: Periods, runner: Runner) -> Periods:
    """Replace each value by the Gaussian quantile of its rank within its window."""
    n_values = sum(len(window.rows) for window in periods.windows) * len(periods.names)
    require_memory(4 * n_values, "marginals='rank'", "Rank the columns beforehand, on disk.")
    blocks = runner.map("Ranks", _window_scores, range(len(periods)), periods)
    windows = [replace(w, block=t, rows=range(len(w.rows))) for t, w in enumerate(periods.windows)]
    rows = replace(periods.rows, pieces=[(w.block, w.rows) for w in windows])
    return replace(periods, blocks=blocks, windows=windows, rows=rows)


def joined(periods: Periods, bounds: np.ndarray) -> Periods:
    """One window between each two of these rows, to be ranked together."""
    (block, rows), *others = periods.rows.pieces
    blocks = periods.blocks
    if others:
        blocks = [np.concatenate([blocks[b][part] for b, part in periods.rows.pieces])]
        block, rows = 0, range(len(periods.rows))
    windows = [Window(block, rows[a:b], int(b - a)) for a, b in itertools.pairwise(bounds)]
    return replace(periods, blocks=blocks, windows=windows, times=periods.times[: len(windows)])


def _window_scores(periods: Periods, t: int) -> np.ndarray:
    window, d = periods.windows[t], len(periods.names)
    scores = np.empty((len(window.rows), d), np.float32)
    step = max(1, _PANEL_VALUES // len(window.rows))
    for start in range(0, d, step):
        stop_if_cancelled()
        panel = slice(start, start + step)
        values = np.array(periods.values(t, panel).T, dtype=float, order="C")
        scores[:, panel] = _weighted_scores(values, window.weights, window.size).T
    return scores


def _weighted_scores(values: np.ndarray, weights: np.ndarray, size: float) -> np.ndarray:
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    mass = np.where(np.isnan(ordered), 0.0, weights[order])
    above = np.cumsum(mass, axis=1)
    # Ties share the middle of the mass that they hold together.
    differs = np.ones((len(values), values.shape[1] + 1), bool)
    differs[:, 1:-1] = ordered[:, 1:] != ordered[:, :-1]
    low = np.maximum.accumulate(np.where(differs[:, :-1], above - mass, 0.0), axis=1)
    high = np.minimum.accumulate(np.where(differs[:, 1:], above, 2.0)[:, ::-1], axis=1)[:, ::-1]
    level = (low + high) / (2 * np.maximum(above[:, -1:], 1e-300))
    quantiles = ndtri(np.clip(level, 0.5 / size, 1 - 0.5 / size))
    # NaN stays missing, and infinity stays for the next stage to refuse.
    np.put_along_axis(values, order, np.where(np.isfinite(ordered), quantiles, ordered), axis=1)
    return values
