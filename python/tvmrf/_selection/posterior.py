"""How likely each edge and each change is, under a prior learnt from all pairs (empirical Bayes).

Each pair follows the same Markov chain on a grid of values: at each step it stays, appears,
vanishes, returns, or moves to a clearly different value. EM fits the rates, the distribution of
values, and how much noisier than their standard errors the estimates are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf._runtime.tasks import stop_if_cancelled

_LEVELS = 16  # grid values of each sign
_FAINTEST = 3.0  # z-score, pooled over all times, below which a value cannot be told from zero
_SMALLEST_MOVE = 2.0  # standard errors; the rate of lesser moves cannot be estimated
_TOLERATED_DISPERSION = 0.1  # changes too faint to find account for about this much
_SAMPLED_STEPS, _FULL_STEPS = 16, 2
_SAMPLE_ENTRIES = 20_000
_CHUNK_ENTRIES = 5_000
_MIN_CHUNK_PAIRS = 200


@dataclass(frozen=True)
class Chain:
    """Arrays of shape (k,) are over the states, of which two are zero: no edge yet, and gone."""

    values: np.ndarray
    blur: np.ndarray  # the variance of the true values that a state stands for
    is_faint: np.ndarray
    kind: np.ndarray  # (4, k, k): the moves, to a row from a column, of each of the four kinds
    fresh: np.ndarray  # the distribution of a new value
    density: float  # the share of pairs that are edges at the first time
    rates: np.ndarray  # (4,): of each kind of move, in an average step
    activity: np.ndarray  # (n_times - 1,): each step's rates over the average step's
    dispersion: float = 1.0  # the factor on the squared standard errors
    wobble: float = 0.02  # an edge's own variance from time to time, over its squared value

    def reach(self) -> np.ndarray:
        """Each kind's transition matrix at a rate of one, (4, k, k)."""
        return self.kind * np.where(self.values == 0, 1.0, self.fresh)[:, None]


@dataclass(frozen=True)
class Posterior:
    """Probabilities for each pair, and the expected counts that EM needs."""

    edge: np.ndarray  # (n_times, n)
    change: np.ndarray  # (n_times - 1, n)
    ever: np.ndarray  # (n,): of being an edge at some time
    first: np.ndarray  # (k,): pairs in each state at the first time
    moves: np.ndarray  # (k, k): to a row from a column, staying included
    misfit: np.ndarray  # (2, 2): squared residuals and their number, for dispersion and wobble


def learn(estimates: np.ndarray, errors: np.ndarray, n_pairs: float) -> tuple[Chain, Posterior]:
    """Arrays are (n_times, n). The other ``n_pairs - n`` pairs are taken to be zero throughout."""
    n = estimates.shape[1]
    chain = _starting_chain(estimates, errors, n_pairs)
    count = min(n, max(_MIN_CHUNK_PAIRS, _SAMPLE_ENTRIES // len(estimates)))
    sample = np.random.default_rng(0).permutation(n)[:count]
    some = np.take(estimates, sample, axis=1), np.take(errors, sample, axis=1)
    for _ in range(_SAMPLED_STEPS):
        chain = _refit(chain, infer(*some, chain), n_pairs * count / n)
    for _ in range(_FULL_STEPS):
        posterior = infer(estimates, errors, chain)
        chain = _refit(chain, posterior, n_pairs)
    return chain, posterior


def infer(estimates: np.ndarray, errors: np.ndarray, chain: Chain) -> Posterior:
    step, matrices = max(_MIN_CHUNK_PAIRS, _CHUNK_ENTRIES // len(estimates)), transitions(chain)
    parts = [
        _forward_backward(estimates[:, k : k + step], errors[:, k : k + step], chain, matrices)
        for k in range(0, estimates.shape[1], step)
    ]
    edge, change, ever, *counts = zip(*parts, strict=True)
    return Posterior(
        np.hstack(edge), np.hstack(change), np.hstack(ever), *(np.sum(c, axis=0) for c in counts)
    )


def transitions(chain: Chain) -> np.ndarray:
    """The probability of moving to a row from a column at each step, (n_times - 1, k, k)."""
    rates = np.clip(np.outer(chain.activity, chain.rates), 1e-12, 0.45)
    matrices = np.tensordot(rates, chain.reach(), 1)
    states = np.arange(len(chain.values))
    matrices[:, states, states] = 1 - matrices.sum(axis=1)
    return matrices.astype(np.float32)


def _starting_chain(estimates: np.ndarray, errors: np.ndarray, n_pairs: float) -> Chain:
    n_times, n = estimates.shape
    informed = np.isfinite(errors)
    typical = np.median(np.where(informed, errors, 0.0).sum(axis=0) / informed.sum(axis=0))
    least = _FAINTEST * typical / np.sqrt(n_times)
    most = max(np.abs(estimates[informed]).max(), 2 * least)
    # Even steps while they are finer than the noise, then steps in proportion to the value.
    knee = 4 * typical
    levels = knee * np.sinh(np.linspace(np.arcsinh(least / knee), np.arcsinh(most / knee), _LEVELS))
    values = np.concatenate([[0.0, 0.0], -levels, levels])
    new, gone, edge = *np.eye(2, len(values), dtype=bool), values != 0
    kind = np.array(
        [np.outer(*ends) for ends in [(edge, new), (edge, gone), (gone, edge), (edge, edge)]]
    )
    kind[-1] &= np.abs(values[:, None] - values) >= _SMALLEST_MOVE * typical
    density = min(0.1, n / n_pairs / 3)
    return Chain(
        values=values,
        blur=np.append([0.0, 0.0], np.tile(np.gradient(levels) ** 2 / 12, 2)),
        is_faint=np.abs(values) < 2 * least,
        kind=kind,
        fresh=edge / (2 * _LEVELS),
        density=density,
        rates=np.array([density, 0.3, 1.0, 0.3]) / max(n_times, 5),
        activity=np.ones(n_times - 1),
    )


def _forward_backward(
    estimates: np.ndarray, errors: np.ndarray, chain: Chain, matrices: np.ndarray
) -> tuple[np.ndarray, ...]:
    stop_if_cancelled()
    likelihood, squares, share = _likelihoods(estimates, errors, chain)
    state = likelihood.copy()  # (n_times, k, n): filtered at first, then smoothed
    state[0] *= np.append(1 - chain.density, chain.density * chain.fresh[1:])[:, None]
    state[0] /= state[0].sum(axis=0)
    for t, matrix in enumerate(matrices):
        state[t + 1] *= matrix @ state[t]
        state[t + 1] /= state[t + 1].sum(axis=0)

    change, moves = np.empty_like(state[1:, 0]), np.zeros(chain.kind.shape[1:])
    future = np.ones_like(state[0])
    for t in reversed(range(len(matrices))):
        matrix, ahead = matrices[t], future * likelihood[t + 1]
        future = matrix.T @ ahead
        total = np.einsum("kn,kn->n", state[t], future)
        ahead /= total
        future /= total
        moves += matrix * (ahead @ state[t].T)
        change[t] = 1 - np.diagonal(matrix) @ (ahead * state[t])
        state[t] *= future

    edge, ever, first = 1 - state[:, :2].sum(axis=1), 1 - state[-1, 0], state[0].sum(axis=1)
    state[:, :2] = 0.0
    state *= np.isfinite(errors)[:, None]
    misfit = [(np.vdot(w, squares), w.sum()) for w in (state * share, state * (1 - share))]
    return edge, change, ever, first, moves, np.array(misfit)


def _likelihoods(
    estimates: np.ndarray, errors: np.ndarray, chain: Chain
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each state's likelihood, squared residual, and sampling error's share of its variance."""
    values = chain.values.astype(np.float32)[:, None]
    blur = (chain.blur + chain.wobble * chain.values**2).astype(np.float32)[:, None]
    weights = (errors**-2 / chain.dispersion).astype(np.float32)[:, None]
    share = 1 / (1 + blur * weights)
    squares = (estimates.astype(np.float32)[:, None] - values) ** 2 * weights * share
    # The bound keeps every path possible, and float32 clear of underflow.
    excess = np.minimum(squares - squares.min(axis=1, keepdims=True), 60.0)
    return np.exp(-0.5 * excess) * np.sqrt(share), squares, share


def _refit(chain: Chain, posterior: Posterior, n_pairs: float) -> Chain:
    n_times, n = posterior.edge.shape
    visits = posterior.moves.sum(axis=0)
    visits[0] += (n_pairs - n) * (n_times - 1)
    moved = (chain.kind * posterior.moves).sum(axis=(1, 2))
    draws = posterior.first + (chain.kind * posterior.moves).sum(axis=(0, 2))
    # Among many zeros a few always look faintly nonzero: such values must prove themselves.
    draws = (np.maximum(draws - chain.is_faint, 0.0) + 1 / _LEVELS) * (chain.values != 0)
    sampling, own = (posterior.misfit[:, 0] + 10) / (posterior.misfit[:, 1] + 10)
    return replace(
        chain,
        fresh=draws / draws.sum(),
        density=float((posterior.first[1:].sum() + 0.5) / (n_pairs + 1)),
        rates=(moved + 0.1) / (chain.reach().sum(axis=1) @ visits + 1),
        activity=_activity(posterior.change.sum(axis=1, dtype=float)),
        dispersion=max(1.0, float(chain.dispersion * sampling) - _TOLERATED_DISPERSION),
        wobble=float(chain.wobble * own**2),
    )


def _activity(counts: np.ndarray) -> np.ndarray:
    """Each step's changes over the mean, shrunk to one unless steps differ beyond chance."""
    if len(counts) < 2 or counts.mean() <= 0:
        return np.ones(len(counts))
    chance = 2 * counts.mean() + 1  # Poisson's variance, and as much again for doubtful dates
    trust = 1 - chance / max(counts.var(), chance)
    return 1 - trust + trust * np.maximum(counts, 0.0) / counts.mean()
