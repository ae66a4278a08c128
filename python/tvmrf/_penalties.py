"""Solve the penalised problem, learning its penalties from the estimates (empirical Bayes)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._solver import solve_penalized

P = dict(e0=0.0, eo=1.0, c0=0.0, co=0.0, prior=4.0, it=6)


@dataclass(frozen=True)
class Selection:
    values: np.ndarray  # (n_times, n)
    edge_penalty: float
    change_penalty: np.ndarray  # (n_times - 1,)


def select(
    estimates: np.ndarray,
    errors: np.ndarray,
    n_coordinates: int,
    *,
    edge_penalty: float | None = None,
    change_penalty: np.ndarray | None = None,
    n_threads: int | None = None,
) -> Selection:
    n_times = len(estimates)
    edge = np.log(n_coordinates) + 2 if edge_penalty is None else edge_penalty
    change = np.full(n_times - 1, 2 + np.log(n_times)) if change_penalty is None else change_penalty
    for _ in range(P["it"]):
        values = solve_penalized(estimates, errors, edge, change, n_threads=n_threads)
        ever = values.any(axis=0)
        E = ever.sum()
        z2 = ((values[:, ever] / errors[:, ever]) ** 2).sum(axis=0)
        occam = np.log(1 + np.median(z2)) if E else 4.0
        counts = (np.diff(values[:, ever], axis=0) != 0).sum(axis=1)
        if edge_penalty is None:
            edge = max(
                2.0, 2 * np.log((n_coordinates - E + 1) / (E + 1)) + P["eo"] * occam + P["e0"]
            )
        if change_penalty is None and n_times > 1:
            mean = (counts.sum() + 1) / (n_times - 1)
            rate = (counts + P["prior"]) / (1 + P["prior"] / mean)
            change = np.maximum(2 * np.log((E + 1) / rate) + P["c0"] + P["co"] * occam, 2.0)
    values = solve_penalized(estimates, errors, edge, change, n_threads=n_threads)
    return Selection(values, float(edge), change)
