"""Solve the penalised problem, with the penalties that the data call for.

The posterior says how likely each edge and change is, so it can stand in for the true network:
"auto" takes the penalties whose solution has the best expected F1 scores.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tvmrf._selection.posterior import learn
from tvmrf._selection.prices import LENIENT, climb, reporting_worth
from tvmrf._solvers.exact import solve_penalized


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
            plausible = solve(estimates, errors, LENIENT, np.log(n_times)).any(axis=0)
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
            edge_worth, change_worth = (
                reporting_worth(posterior.edge),
                reporting_worth(posterior.change),
            )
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

        return *penalties(*climb(worth)), likely
