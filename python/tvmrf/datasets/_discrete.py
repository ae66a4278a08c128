"""Ising and Potts data on changing graphs.

Every graph here links only variables that are close in the order, so a transfer matrix gives
exact independent samples. A Gibbs sampler would mix badly just where couplings are strong.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from tvmrf._network.temporal import TemporalNetwork
from tvmrf.datasets._graphs import check_count, check_finite, swapping_weights

# Most joint states of the variables that the next one may depend on.
MAX_CONTEXTS = 4096
MAX_STATES = 16
BAND_WIDTH = 3


def make_ising_network(
    n_variables: int = 25,
    n_times: int = 10,
    n_samples: int = 3000,
    *,
    graph: str = "grid",
    coupling: float = 0.4,
    field: ArrayLike = 0.0,
    mixed: bool = False,
    n_swaps: int | None = None,
    random_state: int | np.random.Generator | None = None,
) -> tuple[np.ndarray, TemporalNetwork]:
    """Draw exact samples from an Ising model whose links switch on and off.

    The probability of spins x is proportional to ``exp(sum J_ij x_i x_j + sum field_i x_i)``.

    Parameters
    ----------
    n_variables : int, default=25
        Number of spins, d.
    n_times : int, default=10
        Number of periods.
    n_samples : int, default=3000
        Independent rows in each period.
    graph : {"grid", "chain", "bands"}, default="grid"
        The possible links, of which four in five are on at any time. The grid is square up to a
        width of 12 and a strip beyond. "bands" joins variables at most 3 apart.
    coupling : float, default=0.4
        J on a link that is on.
    field : float or array of shape (d,) or (n_times, d), default=0.0
        Pull of each spin towards +1, which unbalances the two values. A change in it is a shift.
    mixed : bool, default=False
        Give each link a random sign, and a strength of 0.5 to 1.5 times `coupling`.
    n_swaps : int, optional
        Links switched off, and also links switched on, in each period. By default a tenth of
        those that are on, rounded up. Zero gives a fixed network.
    random_state : int or numpy.random.Generator, optional
        Seed. The network it gives does not depend on `n_samples`.

    Returns
    -------
    X : ndarray of shape (n_times, n_samples, n_variables)
        Spins, -1 or +1.
    truth : TemporalNetwork
        The couplings J.
    """
    spins = np.array([-1, 1])
    shape = (n_times, n_samples, n_variables)
    states, truth = _make(
        shape, np.outer(spins, spins), spins, graph, coupling, field, mixed, n_swaps, random_state
    )
    return spins[states], truth


def make_potts_network(
    n_variables: int = 25,
    n_times: int = 10,
    n_samples: int = 3000,
    *,
    n_states: int = 3,
    graph: str = "grid",
    coupling: float = 0.8,
    field: ArrayLike = 0.0,
    mixed: bool = False,
    n_swaps: int | None = None,
    random_state: int | np.random.Generator | None = None,
) -> tuple[np.ndarray, TemporalNetwork]:
    """Draw exact samples from a Potts model whose links switch on and off.

    The probability of x is proportional to ``exp(sum J_ij [x_i == x_j] - sum field_i x_i)``.

    Parameters
    ----------
    n_variables : int, default=25
        Number of variables, d.
    n_times : int, default=10
        Number of periods.
    n_samples : int, default=3000
        Independent rows in each period.
    n_states : int, default=3
        Values that each variable takes, from 2 to 16.
    graph : {"grid", "chain", "bands"}, default="grid"
        As in `make_ising_network`, but the grid is narrower: at most 7 wide for three states.
    coupling : float, default=0.8
        J on a link that is on.
    field : float or array of shape (d,) or (n_times, d), default=0.0
        Makes each state rarer than the one before it. A change in it is a shift.
    mixed : bool, default=False
        Give each link a random sign, and a strength of 0.5 to 1.5 times `coupling`.
    n_swaps : int, optional
        Links switched off, and also links switched on, in each period. By default a tenth of
        those that are on, rounded up. Zero gives a fixed network.
    random_state : int or numpy.random.Generator, optional
        Seed. The network it gives does not depend on `n_samples`.

    Returns
    -------
    X : ndarray of shape (n_times, n_samples, n_variables)
        States from 0 to ``n_states - 1``.
    truth : TemporalNetwork
        Strengths as `DiscreteMRF` reports them: ``abs(J) * sqrt(n_states - 1) / n_states``, and
        ``J / 2`` for two states.
    """
    if check_count("n_states", n_states, 2) > MAX_STATES:
        raise ValueError(f"n_states must be at most {MAX_STATES}, got {n_states}.")
    shape = (n_times, n_samples, n_variables)
    pull = -np.arange(n_states)
    return _make(
        shape, np.eye(n_states), pull, graph, coupling, field, mixed, n_swaps, random_state
    )


def _make(
    shape: tuple[int, int, int],
    table: np.ndarray,
    pull: np.ndarray,
    graph: str,
    coupling: float,
    field: ArrayLike,
    mixed: bool,
    n_swaps: int | None,
    random_state: int | np.random.Generator | None,
) -> tuple[np.ndarray, TemporalNetwork]:
    n_times = check_count("n_times", shape[0], 1)
    n_samples = check_count("n_samples", shape[1], 1)
    d = check_count("n_variables", shape[2], 3)
    coupling, fields = check_finite("coupling", coupling), _fields(field, n_times, d)
    i, j = _links(graph, d, len(table))
    n_edges = 4 * len(i) // 5
    n_swaps = -(-n_edges // 10) if n_swaps is None else check_count("n_swaps", n_swaps, 0)
    rng = np.random.default_rng(random_state)

    def draw_couplings(count: int) -> np.ndarray:
        spread = rng.choice([-1, 1], count) * rng.uniform(0.5, 1.5, count) if mixed else 1
        return np.full(count, coupling) * spread

    used, couplings = swapping_weights(len(i), n_times, n_edges, n_swaps, draw_couplings, rng)
    i, j = i[used], j[used]
    X = np.empty((n_times, n_samples, d), dtype=np.int64)
    for t in range(n_times):
        by_lag = np.zeros((d, np.max(j - i)))
        by_lag[j, j - i - 1] = couplings[t]
        _fill(X[t], _conditionals(by_lag, table, np.outer(fields[t], pull)), rng)
    strengths = table.std() * (couplings if len(table) == 2 else np.abs(couplings))
    return X, TemporalNetwork.from_pairs(
        i, j, strengths, times=range(n_times), names=range(d), kind="discrete"
    )


def _fields(field: ArrayLike, n_times: int, d: int) -> np.ndarray:
    fields = np.asarray(field)
    if fields.shape not in ((), (d,), (n_times, d)):
        raise ValueError(
            f"field must be a number, or have shape ({d},) or ({n_times}, {d}), got {fields.shape}."
        )
    checked = [check_finite("field", value) for value in fields.ravel().tolist()]
    return np.broadcast_to(np.reshape(checked, fields.shape), (n_times, d))


def _links(graph: str, d: int, n_states: int) -> tuple[np.ndarray, np.ndarray]:
    nodes = np.arange(d)
    if graph == "grid":
        widest = int(math.log2(MAX_CONTEXTS) / math.log2(n_states))
        width = min(math.isqrt(d - 1) + 1, widest)
        starts = {1: nodes[(nodes + 1) % width != 0], width: nodes}
    elif graph in ("chain", "bands"):
        starts = dict.fromkeys(range(1, 2 if graph == "chain" else BAND_WIDTH + 1), nodes)
    else:
        raise ValueError(f"graph must be 'grid', 'chain' or 'bands', got {graph!r}.")
    i = np.concatenate(list(starts.values()))
    j = np.concatenate([first + lag for lag, first in starts.items()])
    return i[j < d], j[j < d]


def _conditionals(by_lag: np.ndarray, table: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """P(variable v | the variables before it), shape (d, n_contexts, n_states).

    `by_lag[v, k]` couples v to v - k - 1. A context holds the last few states as the digits of
    one number, the latest lowest.
    """
    (d, width), n_states = by_lag.shape, len(table)
    contexts = np.arange(n_states**width)
    energy_by_lag = table[contexts // n_states ** np.arange(width)[:, None] % n_states]
    following = (contexts[:, None] * n_states + np.arange(n_states)) % len(contexts)
    conditionals = np.empty((d, len(contexts), n_states))
    log_rest = np.zeros(len(contexts))
    for v in reversed(range(d)):
        log_weight = fields[v] + np.tensordot(by_lag[v], energy_by_lag, 1) + log_rest[following]
        log_rest = logsumexp(log_weight, axis=1)
        conditionals[v] = np.exp(log_weight - log_rest[:, None])
    return conditionals


def _fill(out: np.ndarray, conditionals: np.ndarray, rng: np.random.Generator) -> None:
    _, n_contexts, n_states = conditionals.shape
    context = np.zeros(len(out), dtype=np.int64)
    for v, conditional in enumerate(conditionals):
        below = conditional[:, :-1].cumsum(axis=1)[context]
        out[:, v] = (rng.random((len(out), 1)) >= below).sum(axis=1)
        context = (context * n_states + out[:, v]) % n_contexts
