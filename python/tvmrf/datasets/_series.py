"""From a sequence of graphs to Gaussian rows, and to the network that is true of them."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from tvmrf._network.assemble import assemble
from tvmrf._network.findings import SHIFT_KINDS, Events, PairSeries, Shifts
from tvmrf._network.temporal import TemporalNetwork
from tvmrf.datasets._effects import Effects, add_factors, add_means, as_frame, draw_levels
from tvmrf.datasets._graphs import Graphs, check_count
from tvmrf.datasets._lags import BURN_IN, add_past, draw_lags
from tvmrf.datasets._normal import fill_normal


def sample_series(
    graphs: Graphs,
    d: int,
    bounds: np.ndarray,
    dtype: DTypeLike,
    effects: Effects,
    rng: np.random.Generator,
) -> tuple[Any, TemporalNetwork]:
    """One table, in which period t has rows ``bounds[t]`` to ``bounds[t + 1] - 1``."""
    model = _Model(graphs, d, effects, rng)
    return model.draw(bounds, dtype), model.truth(bounds, with_events=True)


def sample_periods(
    graphs: Graphs,
    d: int,
    n_samples: int,
    dtype: DTypeLike,
    effects: Effects,
    rng: np.random.Generator,
) -> tuple[Any, TemporalNetwork]:
    """A table of `n_samples` rows for each period. The truth's times count the periods."""
    model, steps = _Model(graphs, d, effects, rng), np.arange(len(graphs.weights) + 1)
    X = model.draw(check_count("n_samples", n_samples, 1) * steps, dtype)
    truth = model.truth(steps, with_events=effects != Effects())
    if isinstance(X, pd.DataFrame):
        return [rows for _, rows in X.groupby(X.index.get_level_values("time") // n_samples)], truth
    return X.reshape(-1, n_samples, d), truth


class _Model:
    """The parameters of every period. Each is (n_times, d), or a `PairSeries`."""

    def __init__(self, graphs: Graphs, d: int, effects: Effects, rng: np.random.Generator) -> None:
        self.graphs, self.effects, self.rng = graphs, effects, rng
        self.names = pd.RangeIndex(d).map("x{}".format) if effects.need_a_frame else range(d)
        ends = np.append(graphs.i, graphs.j)
        self.diagonals = np.array(
            [1.0 + np.bincount(ends, np.tile(np.abs(row), 2), d) for row in graphs.weights]
        )
        # A stream of their own lets a seed give the same rows with and without the effects.
        self.effects_rng = other = rng if effects == Effects() else rng.spawn(1)[0]
        shape = self.diagonals.shape
        self.means = effects.mean_shift * draw_levels("n_mean_shifts", effects, shape, other)
        self.scales = effects.scale_shift ** draw_levels("n_scale_shifts", effects, shape, other)
        self.lagged = draw_lags(effects, len(self.means), d, other) if effects.lags else None

    def draw(self, bounds: np.ndarray, dtype: DTypeLike) -> np.ndarray | pd.DataFrame:
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise ValueError(f"dtype must be float32 or float64, got {np.dtype(dtype)}.")
        burn_in = BURN_IN if self.lagged else 0
        X = self._draw_centred(np.append(0, bounds[1:] + burn_in), dtype)[:, burn_in:]
        if self.effects.n_mean_shifts:
            X += np.repeat(self.means, np.diff(bounds), axis=0)
        covariates = add_means(X, self.effects, self.effects_rng)
        return as_frame(X, self.names, covariates) if self.effects.need_a_frame else X[0]

    def _draw_centred(self, bounds: np.ndarray, dtype: DTypeLike) -> np.ndarray:
        X = np.empty((self.effects.n_subjects, bounds[-1], len(self.names)), dtype)
        i, j, weights = self.graphs
        for t, (start, stop) in enumerate(pairwise(bounds)):
            on = weights[t] != 0
            for rows in X[:, start:stop]:
                fill_normal(rows, self.diagonals[t], i[on], j[on], weights[t, on], self.rng)
            if self.effects.n_scale_shifts:
                X[:, start:stop] *= self.scales[t]
        add_factors(X, self.effects, self.effects_rng)
        if self.lagged:
            for t, (start, stop) in enumerate(pairwise(bounds)):
                add_past(X, self.lagged, t, range(start, stop))
        return X

    def truth(self, bounds: np.ndarray, with_events: bool) -> TemporalNetwork:
        """Without `with_events`, the network finds its events from its counts of changes."""
        i, j, weights = self.graphs
        everyone = np.arange(len(self.names))
        events = self._events(bounds) if with_events else None
        return assemble(
            PairSeries(np.r_[i, everyone], np.r_[j, everyone], np.c_[weights, self.diagonals]),
            times=bounds[:-1] if with_events else range(len(weights)),
            names=self.names,
            labels=pd.RangeIndex(bounds[-1]),
            scale=self.scales if self.effects.n_scale_shifts else None,
            shifts=self._shifts(bounds, events) if events else None,
            events=events,
            lagged=self.lagged,
        )

    def _events(self, bounds: np.ndarray) -> Events:
        """An event's strength is the number of things that move."""
        series = [self.graphs.weights, self.means, self.scales]
        series += [self.lagged.values] if self.lagged else []
        moves = np.count_nonzero(np.diff(np.hstack(series), axis=0), axis=1)
        period = np.flatnonzero(moves) + 1
        rows = bounds[period]
        return Events(rows, rows, rows, moves[period - 1], np.zeros(len(rows)), period)

    def _shifts(self, bounds: np.ndarray, events: Events) -> Shifts:
        levels = np.stack([self.means, self.scales])
        kind, t, variable = np.nonzero(np.diff(levels, axis=1))
        before, after = levels[kind, t, variable], levels[kind, t + 1, variable]
        return Shifts(
            row=bounds[t + 1],
            variable=variable,
            kind=np.array([SHIFT_KINDS.index("mean"), SHIFT_KINDS.index("scale")])[kind],
            before=before,
            after=after,
            z_score=np.copysign(np.inf, after - before),
            probability=np.ones(len(t)),
            event=np.searchsorted(events.period, t + 1),
        )
