"""Solve the penalised problem, with the penalties that the data call for.

The posterior says how likely each edge and change is, so it can stand in for the true network:
"auto" takes the penalties whose solution has the best expected F1 scores.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._posterior import learn
from ._solver import solve_penalized

_PRICES = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 15.0, 18.0, 22.0, 27.0, 33.0, 40.0)
_LEAST_LIKELY = 0.2  # nothing less probable is worth reporting, however poor the F1 in reach
_LENIENT = 4.0  # a pair with no run that pays this price is no edge under any prior


def bic_change_penalty(n_times: int) -> float:
    """BIC for a new level and its date."""
    return 2.0 + 2.0 * np.log(n_times)


@dataclass(frozen=True)
class Selection:
    values: np.ndarray  # (n_times, n)
    edge_penalty: float
    change_penalty: np.ndarray  # (n_times - 1,)


@dataclass(frozen=True)
class Penalties:
    """The user's penalties, None where they are "auto". Estimates and errors are (n_times, n)."""

    edge: float | None
    change: np.ndarray | None
    n_pairs: int  # all pairs of variables, candidates or not
    n_threads: int

    def draft(self, estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """A quick, generous solution: the edges to condition on while the search goes on."""
        edge = 2 + np.log(self.n_pairs) if self.edge is None else self.edge
        change = bic_change_penalty(len(estimates)) if self.change is None else self.change
        return solve_penalized(estimates, errors, edge, change, n_threads=self.n_threads)

    def select(self, estimates: np.ndarray, errors: np.ndarray) -> Selection:
        solve = functools.partial(solve_penalized, n_threads=self.n_threads)
        n_times = len(estimates)
        edge, change = self.edge, self.change
        considered = np.arange(estimates.shape[1])
        if edge is None or change is None:
            plausible = solve(estimates, errors, _LENIENT, np.log(n_times)).any(axis=0)
            edge, change, likely = self._tune(estimates[:, plausible], errors[:, plausible], solve)
            if self.edge is None:
                considered = np.flatnonzero(plausible)[likely]
        values = np.zeros(estimates.shape)
        values[:, considered] = solve(estimates[:, considered], errors[:, considered], edge, change)
        return Selection(values, edge, change)

    def _tune(
        self, estimates: np.ndarray, errors: np.ndarray, solve: Callable[..., np.ndarray]
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Both penalties, and which pairs are more likely than not to be an edge at some time."""
        n_times, n = estimates.shape
        likely, discount = np.zeros(n, bool), np.zeros(n_times - 1)
        edge_worth, change_worth = np.zeros((n_times, n)), np.zeros((n_times - 1, n))
        if n:
            chain, posterior = learn(estimates, errors, self.n_pairs)
            likely = (posterior.ever > 0.5) | (self.edge is not None)
            edge_worth, change_worth = _worth(posterior.edge), _worth(posterior.change)
            discount = 2 * chain.dispersion * np.log(chain.activity)
        estimates, errors = (np.compress(likely, a, axis=1) for a in (estimates, errors))
        edge_worth, change_worth = edge_worth[:, likely], change_worth[:, likely]

        def penalties(edge: float, change: float) -> tuple[float, np.ndarray]:
            return (
                edge if self.edge is None else self.edge,
                np.maximum(change - discount, 0.0) if self.change is None else self.change,
            )

        @functools.cache
        def worth(edge: float, change: float) -> float:
            values = solve(estimates, errors, *penalties(edge, change))
            return edge_worth[values != 0].sum() + change_worth[values[1:] != values[:-1]].sum()

        return *penalties(*_climb(worth)), likely


def _worth(probabilities: np.ndarray) -> np.ndarray:
    """What reporting each item adds to the expected F1. It pays from half the best F1 upwards."""
    ranked = -np.sort(-probabilities[probabilities > _LEAST_LIKELY].astype(float))
    expected = probabilities.sum(dtype=float)
    best = (2 * np.cumsum(ranked) / (np.arange(len(ranked)) + 1 + expected)).max(initial=0.0)
    return (probabilities - max(best / 2, _LEAST_LIKELY)) / (expected + 10)


def _climb(worth: Callable[[float, float], float]) -> tuple[float, float]:
    """The best pair of prices: along a line first, then uphill. The higher prices win a tie."""

    def rank(point: tuple[int, int]) -> tuple[float, int]:
        return worth(_PRICES[point[0]], _PRICES[point[1]]), sum(point)

    steps = range(len(_PRICES))
    edge_steps = steps[_PRICES.index(_LENIENT) :]
    here, top = None, max(((_PRICES.index(8.0), b) for b in steps[::2]), key=rank)
    while top != here:
        here = top
        around = [(top[0] + a, top[1] + b) for a in (-1, 0, 1) for b in (-1, 0, 1)]
        top = max(
            (point for point in around if point[0] in edge_steps and point[1] in steps), key=rank
        )
    return _PRICES[top[0]], _PRICES[top[1]]
