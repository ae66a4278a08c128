"""Gaussian data on changing graphs."""

import numpy as np
from numpy.typing import DTypeLike

from tvmrf._network.temporal import TemporalNetwork
from tvmrf.datasets._graphs import (
    Candidates,
    Graphs,
    check_count,
    check_room,
    fading_weights,
    swapping_weights,
)
from tvmrf.datasets._normal import fill_normal

PAPER_WEIGHT = -0.4
FAMILIES = ("random", "hubs", "bands", "mixed")


def make_changing_network(
    n_variables: int = 50,
    n_times: int = 10,
    n_samples: int = 250,
    *,
    n_edges: int | None = None,
    n_swaps: int | None = None,
    graph: str = "random",
    dtype: DTypeLike = np.float64,
    random_state: int | np.random.Generator | None = None,
) -> tuple[np.ndarray, TemporalNetwork]:
    """Draw Gaussian samples from a network that swaps a few edges at every step.

    An edge of weight w puts w in the precision matrix and adds ``abs(w)`` to both its diagonal
    entries, which start at one. Large problems form no dense d x d matrix.

    Parameters
    ----------
    n_variables : int, default=50
        Number of variables, d.
    n_times : int, default=10
        Number of periods.
    n_samples : int, default=250
        Independent rows in each period.
    n_edges : int, optional
        Edges in each period. By default 2d, or fewer if that would crowd a small graph.
    n_swaps : int, optional
        Edges removed, and also edges added, at each step. By default a tenth of `n_edges`,
        rounded up. Zero gives a fixed network.
    graph : {"random", "hubs", "bands", "mixed"}, default="random"
        "random" is the generator of Fattahi and Gómez: any pair, with weight -0.4. In "hubs"
        every edge touches the first tenth of the variables. In "bands" edges join variables at
        most ``ceil(1.5 * n_edges / d)`` apart. "mixed" is "random" with either sign and
        strengths uniform on [0.2, 0.6].
    dtype : {numpy.float64, numpy.float32}, default=numpy.float64
        Type of the samples.
    random_state : int or numpy.random.Generator, optional
        Seed. The network it gives does not depend on `n_samples` or `dtype`.

    Returns
    -------
    X : ndarray of shape (n_times, n_samples, n_variables)
        Samples with mean zero.
    truth : TemporalNetwork
        Their precision matrices.
    """
    d = check_count("n_variables", n_variables, 2)
    n_times = check_count("n_times", n_times, 1)
    wanted = _default_edges(d) if n_edges is None else check_count("n_edges", n_edges, 0)
    candidates = _candidates(graph, d, wanted)
    n_edges = min(wanted, 3 * len(candidates) // 4) if n_edges is None else wanted
    n_swaps = -(-n_edges // 10) if n_swaps is None else check_count("n_swaps", n_swaps, 0)
    rng = np.random.default_rng(random_state)

    def draw_weights(count: int) -> np.ndarray:
        if graph == "mixed":
            return rng.choice([-1, 1], count) * rng.uniform(0.2, 0.6, count)
        return np.full(count, PAPER_WEIGHT)

    used, weights = swapping_weights(len(candidates), n_times, n_edges, n_swaps, draw_weights, rng)
    return _sample(Graphs(*candidates.pairs(used), weights), d, n_samples, dtype, rng)


def make_smooth_network(
    n_variables: int = 50,
    n_times: int = 10,
    n_samples: int = 250,
    *,
    n_edges: int | None = None,
    n_fading: int | None = None,
    dtype: DTypeLike = np.float64,
    random_state: int | np.random.Generator | None = None,
) -> tuple[np.ndarray, TemporalNetwork]:
    """Draw Gaussian samples from a network whose edges fade in and out smoothly.

    The precision matrix is a twice differentiable function on [0, 1], read at `n_times` evenly
    spaced points and built as in `make_changing_network`. A fading edge moves between 0 and -0.4
    over 40% of the series, from a random moment. For one sample per time, set ``n_samples=1``
    and use ``X[:, 0]``.

    Parameters
    ----------
    n_variables : int, default=50
        Number of variables, d.
    n_times : int, default=10
        Number of times.
    n_samples : int, default=250
        Independent rows at each time.
    n_edges : int, optional
        Edges at the first time, and at the last. By default 2d, or half of all pairs if that
        is fewer.
    n_fading : int, optional
        Edges that fade out, and also edges that fade in. By default a quarter of `n_edges`,
        rounded up.
    dtype : {numpy.float64, numpy.float32}, default=numpy.float64
        Type of the samples.
    random_state : int or numpy.random.Generator, optional
        Seed. The function it gives does not depend on `n_times`, `n_samples` or `dtype`.

    Returns
    -------
    X : ndarray of shape (n_times, n_samples, n_variables)
        Samples with mean zero.
    truth : TemporalNetwork
        Their precision matrices.
    """
    d = check_count("n_variables", n_variables, 2)
    n_times = check_count("n_times", n_times, 1)
    candidates = Candidates(np.arange(d)[::-1])
    n_edges = _default_edges(d) if n_edges is None else check_count("n_edges", n_edges, 0)
    n_fading = -(-n_edges // 4) if n_fading is None else check_count("n_fading", n_fading, 0)
    check_room(n_edges, n_fading, len(candidates))
    rng = np.random.default_rng(random_state)
    used = rng.choice(len(candidates), n_edges + n_fading, replace=False)
    weights = PAPER_WEIGHT * fading_weights(n_times, n_edges, n_fading, rng)
    return _sample(Graphs(*candidates.pairs(used), weights), d, n_samples, dtype, rng)


def _default_edges(d: int) -> int:
    return min(2 * d, d * (d - 1) // 4)


def _candidates(graph: str, d: int, n_edges: int) -> Candidates:
    if graph not in FAMILIES:
        raise ValueError(f"graph must be one of {FAMILIES}, got {graph!r}.")
    reach = np.arange(d)[::-1].copy()
    if graph == "hubs":
        reach[-(-d // 10) :] = 0
    elif graph == "bands":
        reach = np.minimum(reach, int(np.ceil(1.5 * n_edges / d)))
    return Candidates(reach)


def _sample(
    graphs: Graphs, d: int, n_samples: int, dtype: DTypeLike, rng: np.random.Generator
) -> tuple[np.ndarray, TemporalNetwork]:
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, got {np.dtype(dtype)}.")
    i, j, weights = graphs
    X = np.empty((len(weights), check_count("n_samples", n_samples, 1), d), dtype=dtype)
    diagonals = np.empty((len(weights), d))
    ends = np.concatenate([i, j])
    for t, row in enumerate(weights):
        diagonals[t] = 1 + np.bincount(ends, np.tile(np.abs(row), 2), minlength=d)
        present = row != 0
        fill_normal(X[t], diagonals[t], i[present], j[present], row[present], rng)
    nodes = np.arange(d)
    truth = TemporalNetwork.from_pairs(
        np.concatenate([i, nodes]),
        np.concatenate([j, nodes]),
        np.hstack([weights, diagonals]),
        times=range(len(weights)),
        names=range(d),
    )
    return X, truth
