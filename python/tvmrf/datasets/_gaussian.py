"""Gaussian data on changing graphs."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tvmrf._network.temporal import TemporalNetwork
from tvmrf.datasets._effects import Effects
from tvmrf.datasets._graphs import (
    Candidates,
    Graphs,
    check_count,
    check_room,
    fading_weights,
    swapping_weights,
)
from tvmrf.datasets._series import sample_periods, sample_series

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
    **effects: Any,
) -> tuple[Any, TemporalNetwork]:
    """Draw Gaussian samples from a network that swaps a few links in every period.

    A link of weight w puts w in the precision matrix and adds ``abs(w)`` to both its diagonal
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
        Links in each period. By default 2d, or fewer if that would crowd a small graph.
    n_swaps : int, optional
        Links removed, and also links added, from one period to the next. By default a tenth of
        `n_edges`, rounded up. Zero gives a fixed network.
    graph : {"random", "hubs", "bands", "mixed"}, default="random"
        "random" is the generator of Fattahi and Gómez: any pair, with weight -0.4. In "hubs"
        every link touches the first tenth of the variables. In "bands" links join variables at
        most ``ceil(1.5 * n_edges / d)`` apart. "mixed" is "random" with either sign and
        strengths uniform on [0.2, 0.6].
    dtype : {numpy.float64, numpy.float32}, default=numpy.float64
        Type of the samples.
    random_state : int or numpy.random.Generator, optional
        Seed. The network it gives does not depend on `n_samples`, `dtype` or `effects`.
    effects : keywords
        Any of the other parameters below, which add what real data have besides a network. Sizes
        are in the data's units, in which a variable's standard deviation is about 0.7.

    Returns
    -------
    X : ndarray of shape (n_times, n_samples, n_variables)
        Samples, with mean zero unless `effects` move it. With subjects or covariates, a list with
        a DataFrame for each period, whose variables are named "x0", "x1", ...
    truth : TemporalNetwork
        Their precision matrices given the factors, the means and the past, with the true
        ``shifts()`` and ``lagged_edges()``.

    Other Parameters
    ----------------
    n_factors : int, default=0
        Hidden factors of unit variance, added to every row.
    loading_std : float, default=0.4
        The standard deviation of their normal loadings.
    trend : float, default=0.0
        Each variable's mean follows a random parabola with this standard deviation.
    season : float or list of float, optional
        Rows in a cycle. Each variable gets a sine wave of that length with a random phase.
    season_amplitude : float, default=1.0
        The amplitude of each wave.
    n_covariates : int, default=0
        Standard normal columns "covariate0", "covariate1", ... with standard normal effects.
    n_categories : int, default=0
        Levels of a column "category", each with a standard normal effect on each variable.
    n_subjects : int, default=1
        Independent series, each with all the rows and standard normal means of its own. The index
        then has the levels "subject" and "time".
    lags : int, default=0
        The order of a stable vector autoregression, whose innovations follow the network.
    own_lag : float, default=0.5
        With `lags`, the weight of each variable on itself one row later.
    n_lagged_edges : int, optional
        Lagged links between two variables, each at a random lag. By default d.
    n_lagged_swaps : int, default=0
        Lagged links removed, and also added, from one period to the next.
    lagged_weight : float, default=0.3
        The size of a lagged link. Its sign is random.
    n_mean_shifts, n_scale_shifts : int, default=0
        Variables whose mean, and whose scale, shifts from one period to the next.
    mean_shift : float, default=1.0
        A mean moves up or down by this much.
    scale_shift : float, default=2.0
        A scale is multiplied or divided by this.
    """
    d = check_count("n_variables", n_variables, 2)
    rng = np.random.default_rng(random_state)
    graphs = _swapping_graphs(d, check_count("n_times", n_times, 1), n_edges, n_swaps, graph, rng)
    return sample_periods(graphs, d, n_samples, dtype, Effects(**effects), rng)


def make_event_network(
    n_variables: int = 50,
    n_rows: int = 5000,
    *,
    n_events: int = 4,
    min_gap: int = 400,
    n_edges: int | None = None,
    n_swaps: int | None = None,
    graph: str = "mixed",
    dtype: DTypeLike = np.float64,
    random_state: int | np.random.Generator | None = None,
    **effects: Any,
) -> tuple[Any, TemporalNetwork]:
    """Draw one Gaussian series whose network swaps a few links at random rows.

    Parameters
    ----------
    n_variables : int, default=50
        Number of variables, d.
    n_rows : int, default=5000
        Length of the series.
    n_events : int, default=4
        Number of events. Zero gives a steady series.
    min_gap : int, default=400
        Fewest rows between two events, or between an event and an end of the series. Every
        placement that allows is equally likely.
    n_edges : int, optional
        Links at each row, by default as in `make_changing_network`.
    n_swaps : int, optional
        Links removed, and also links added, at each event. By default a tenth of `n_edges`,
        rounded up.
    graph : {"random", "hubs", "bands", "mixed"}, default="mixed"
        As in `make_changing_network`.
    dtype : {numpy.float64, numpy.float32}, default=numpy.float64
        Type of the samples.
    random_state : int or numpy.random.Generator, optional
        Seed. The links it gives do not depend on `n_rows`, `dtype` or `effects`.
    effects : keywords
        Factors, a trend, seasons, covariates, subjects, lags and shifts, as in
        `make_changing_network`. Shifts and swaps of lagged links happen at the events.

    Returns
    -------
    X : ndarray of shape (n_rows, n_variables)
        The series. With subjects or covariates, a DataFrame of ``n_subjects * n_rows`` rows, whose
        variables are named "x0", "x1", ...
    truth : TemporalNetwork
        The network. Its `times` are the first rows of its periods: 0, and then the events.

    Examples
    --------
    >>> import tvmrf
    >>> X, truth = tvmrf.datasets.make_event_network(n_factors=2, n_scale_shifts=1, random_state=0)
    >>> X.shape, len(truth.events()), len(truth.changes()), len(truth.shifts())
    ((5000, 50), 4, 80, 4)
    """
    d = check_count("n_variables", n_variables, 2)
    n_rows, n_events = check_count("n_rows", n_rows, 1), check_count("n_events", n_events, 0)
    spare = n_rows - (n_events + 1) * check_count("min_gap", min_gap, 1) if n_events else 0
    if spare < 0:
        raise ValueError(
            f"{n_events} events with min_gap={min_gap} need {n_rows - spare} rows, not {n_rows}. "
            "Lower n_events or min_gap, or raise n_rows."
        )
    rng = np.random.default_rng(random_state)
    graphs = _swapping_graphs(d, n_events + 1, n_edges, n_swaps, graph, rng)
    # Stars and bars: the events cut the spare rows into parts, and each part is added to a gap.
    bars = np.sort(rng.choice(spare + n_events, n_events, replace=False))
    events = bars + 1 + (min_gap - 1) * np.arange(1, n_events + 1)
    return sample_series(graphs, d, np.r_[0, events, n_rows], dtype, Effects(**effects), rng)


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
    """Draw Gaussian samples from a network whose links fade in and out smoothly.

    The precision matrix is a twice differentiable function on [0, 1], read at `n_times` evenly
    spaced points and built as in `make_changing_network`. A fading link moves between 0 and -0.4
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
        Links at the first time, and at the last. By default 2d, or half of all pairs if that
        is fewer.
    n_fading : int, optional
        Links that fade out, and also links that fade in. By default a quarter of `n_edges`,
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
    graphs = Graphs(*candidates.pairs(used), weights)
    return sample_periods(graphs, d, n_samples, dtype, Effects(), rng)


def _swapping_graphs(
    d: int,
    n_times: int,
    n_edges: int | None,
    n_swaps: int | None,
    graph: str,
    rng: np.random.Generator,
) -> Graphs:
    wanted = _default_edges(d) if n_edges is None else check_count("n_edges", n_edges, 0)
    candidates = _candidates(graph, d, wanted)
    n_edges = min(wanted, 3 * len(candidates) // 4) if n_edges is None else wanted
    n_swaps = -(-n_edges // 10) if n_swaps is None else check_count("n_swaps", n_swaps, 0)

    def draw_weights(count: int) -> np.ndarray:
        if graph == "mixed":
            return rng.choice([-1, 1], count) * rng.uniform(0.2, 0.6, count)
        return np.full(count, PAPER_WEIGHT)

    used, weights = swapping_weights(len(candidates), n_times, n_edges, n_swaps, draw_weights, rng)
    return Graphs(*candidates.pairs(used), weights)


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
