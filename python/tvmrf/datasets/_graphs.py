"""Sequences of weighted graphs, before any distribution is put on them."""

from collections.abc import Callable
from numbers import Integral
from typing import NamedTuple

import numpy as np

from tvmrf._runtime.options import is_number

# Share of the series that a link takes to fade in or out.
FADE_LENGTH = 0.4


class Graphs(NamedTuple):
    """The weights, of shape (n_times, n_pairs), of all pairs i < j that are ever linked."""

    i: np.ndarray
    j: np.ndarray
    weights: np.ndarray


class Candidates:
    """Numbers the pairs (i, i + 1), ..., (i, i + reach[i]) without listing them."""

    def __init__(self, reach: np.ndarray) -> None:
        self._first = np.concatenate([[0], np.cumsum(reach, dtype=np.int64)])

    def __len__(self) -> int:
        return int(self._first[-1])

    def pairs(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        i = np.searchsorted(self._first, numbers, side="right") - 1
        return i, i + 1 + numbers - self._first[i]


def check_count(name: str, value: object, minimum: int) -> int:
    """Return `value` as an int, or say what is wrong with it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    return int(value)


def check_finite(name: str, value: object) -> float:
    """Return `value` as a float, or say what is wrong with it."""
    if not (is_number(value) and np.isfinite(value)):
        raise ValueError(f"{name} must be a finite number, got {value!r}.")
    return float(value)


def check_room(n_edges: int, n_new: int, n_candidates: int) -> None:
    """Refuse more links than the graph has pairs for."""
    if n_edges + n_new > n_candidates:
        raise ValueError(
            f"{n_edges} links and {n_new} new ones do not fit in the {n_candidates} pairs that "
            "this graph allows. Ask for fewer links or changes, or for more variables."
        )


def swapping_weights(
    n_candidates: int,
    n_times: int,
    n_edges: int,
    n_swaps: int,
    draw_weights: Callable[[int], np.ndarray],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Replace `n_swaps` links a period. Return the candidates used and their weights over time."""
    if n_swaps > n_edges:
        raise ValueError(f"n_swaps ({n_swaps}) must not exceed the number of links ({n_edges}).")
    check_room(n_edges, n_swaps, n_candidates)
    edges = np.empty((n_times, n_edges), dtype=np.int64)
    values = np.empty((n_times, n_edges))
    edges[0] = rng.choice(n_candidates, n_edges, replace=False)
    values[0] = draw_weights(n_edges)
    for t in range(1, n_times):
        edges[t], values[t] = edges[t - 1], values[t - 1]
        drawn = rng.choice(n_candidates, n_edges + n_swaps, replace=False)
        leaving = rng.choice(n_edges, n_swaps, replace=False)
        edges[t, leaving] = drawn[~np.isin(drawn, edges[t - 1])][:n_swaps]
        values[t, leaving] = draw_weights(n_swaps)
    used = np.unique(edges)
    weights = np.zeros((n_times, used.size))
    np.put_along_axis(weights, np.searchsorted(used, edges), values, axis=1)
    return used, weights


def fading_weights(
    n_times: int, n_edges: int, n_fading: int, rng: np.random.Generator
) -> np.ndarray:
    """Weights in [0, 1] of `n_edges + n_fading` pairs: some fade out, as many fade in."""
    if n_fading > n_edges:
        raise ValueError(f"n_fading ({n_fading}) must not exceed the number of links ({n_edges}).")
    onset = rng.uniform(0, 1 - FADE_LENGTH, 2 * n_fading)
    progress = np.clip((np.linspace(0, 1, n_times)[:, None] - onset) / FADE_LENGTH, 0, 1)
    # This quintic step has a bounded second derivative, as the paper's kernel theorem assumes.
    step = progress**3 * (10 - 15 * progress + 6 * progress**2)
    steady = np.ones((n_times, n_edges - n_fading))
    return np.hstack([steady, 1 - step[:, :n_fading], step[:, n_fading:]])
