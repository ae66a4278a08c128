"""A hidden Markov model over states, and what it says about rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from tvmrf import _core
from tvmrf._states.sample import Sample, State

# Rows, on average. Shorter visits cannot be told from the shape of one state's distribution: a
# mixture with no order in time fits any skewed or heavy-tailed series.
SHORTEST_VISIT = 5.0
# Degrees of freedom of the t distribution. The least has a variance, and the most is normal.
_FREEDOMS = np.array([3.0, 4.0, 6.0, 10.0, 20.0, 50.0, 200.0, 1e4])
_ROWS_FOR_TAILS = 1024
_CHAIN_STEPS = 2  # of EM for the transitions alone, which are slow to settle and cheap


@dataclass(frozen=True)
class Chain:
    shares: np.ndarray  # (k,): of the rows, and the distribution at the start of a run
    transitions: np.ndarray  # (k, k)

    @classmethod
    def even(cls, shares: np.ndarray, visit: float) -> Chain:
        """Visits of about `visit` rows, each followed by a state drawn by its share."""
        shares = shares / shares.sum()
        return cls(shares, (1 - 1 / visit) * np.eye(len(shares)) + shares / visit)

    @property
    def visits(self) -> np.ndarray:
        """The mean length of each state's visits, in rows."""
        return 1 / np.maximum(1 - self.transitions.diagonal(), 1e-12)

    def among(self, kept: np.ndarray) -> Chain:
        """The chain over some of the states, in this order."""
        shares, transitions = self.shares[kept], self.transitions[np.ix_(kept, kept)]
        return Chain(shares / shares.sum(), transitions / transitions.sum(axis=1, keepdims=True))

    def posterior(self, logs: np.ndarray, is_first: np.ndarray) -> Posterior:
        """From each row's log-density in each state, (n, k)."""
        probabilities, steps, log_densities = _core.state_posterior(
            np.ascontiguousarray(logs, float).ravel(),
            is_first,
            self.shares,
            self.transitions.ravel(),
        )
        k = len(self.shares)
        return Posterior(probabilities.reshape(-1, k), steps.reshape(k, k), log_densities)


@dataclass(frozen=True)
class Posterior:
    probabilities: np.ndarray  # (n, k)
    steps: np.ndarray  # (k, k): the expected number of steps from each state to each
    log_densities: np.ndarray  # (n,), given the earlier rows

    def chain(self, shortest: float = SHORTEST_VISIT) -> Chain:
        """The likeliest chain, given half an imagined exit from each state and one stay."""
        k, rows = len(self.steps), self.probabilities.sum(axis=0) + 0.5
        stays = self.steps.diagonal() + 1
        exits = np.where(np.eye(k, dtype=bool), 0.0, self.steps + 0.5 / max(k - 1, 1))
        total = exits.sum(axis=1)
        leaving = np.minimum(total / (total + stays), 1 / shortest)
        transitions = exits * (leaving / np.maximum(total, 0.5))[:, None] + np.diag(1 - leaving)
        return Chain(rows / rows.sum(), transitions)


@dataclass(frozen=True)
class Model:
    states: list[State]
    chain: Chain
    freedom: float  # of the t distribution that the innovations of a row follow together
    inflation: float = 1.0  # the number of rows that are worth one
    price_share: float = 1.0  # of the usual price, that each parameter pays
    price: float = 0.0  # of all parameters, in units of log-likelihood

    def __len__(self) -> int:
        return len(self.states)

    def among(self, kept: np.ndarray) -> Model:
        """Some of the states, in this order."""
        return replace(self, states=[self.states[s] for s in kept], chain=self.chain.among(kept))

    def correlations(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """The partial correlations of n pairs, (k, n)."""
        return 0.0 - np.array([state.pilot.precision.toarray()[i, j] for state in self.states])

    def log_densities(self, sample: Sample) -> np.ndarray:
        """(n, k): of each row in each state, given the rows before it."""
        return _t_densities(*sample.distances(self.states), self.freedom) / self.inflation

    def weights(self, sample: Sample) -> np.ndarray:
        """(n, k): the t distribution's, which are small for a large row."""
        distance, _, seen = sample.distances(self.states)
        return _t_weights(distance, seen, self.freedom)

    def posterior(self, sample: Sample) -> Posterior:
        return self.chain.posterior(self.log_densities(sample), sample.is_first)


@dataclass(frozen=True)
class Fit:
    """A model, and how it shares out the rows of a sample."""

    sample: Sample
    model: Model
    probabilities: np.ndarray  # (n, k)
    weights: np.ndarray  # (n, k): the t distribution's, which are small for a large row
    objective: float = np.inf  # the negative log-likelihood, plus the prices

    @classmethod
    def blank(cls, sample: Sample) -> Fit:
        """One state that knows nothing yet."""
        model = Model([State.white(sample.width)], Chain.even(np.ones(1), 1.0), _FREEDOMS[-1])
        return cls(sample, model, np.ones((len(sample), 1)), np.ones((len(sample), 1)))

    @classmethod
    def of(cls, sample: Sample, model: Model) -> Fit:
        """The E step of EM, which also refits the tails and the chain."""
        distance, peak, seen = sample.distances(model.states)
        freedom = _likeliest_freedom(distance, peak, seen, model.chain.shares)
        logs = _t_densities(distance, peak, seen, freedom) / model.inflation
        is_first = sample.is_first
        chain = model.chain
        posterior = chain.posterior(logs, is_first)
        for _ in range(_CHAIN_STEPS * (len(model) > 1)):
            chain = posterior.chain()
            posterior = chain.posterior(logs, is_first)
        weights = _t_weights(distance, seen, freedom)
        objective = model.price - float(posterior.log_densities.sum())
        model = replace(model, chain=chain, freedom=freedom)
        return cls(sample, model, posterior.probabilities, weights, objective)

    @property
    def labels(self) -> np.ndarray:
        return self.probabilities.argmax(axis=1)


def _t_weights(distance: np.ndarray, seen: np.ndarray, freedom: float) -> np.ndarray:
    return (freedom + seen[:, None]) / (freedom + distance) * (seen[:, None] > 0)


def _t_densities(
    distance: np.ndarray, peak: np.ndarray, seen: np.ndarray, freedom: float
) -> np.ndarray:
    half = np.arange(seen.max() + 1) / 2
    constant = gammaln(freedom / 2 + half) - gammaln(freedom / 2) - half * np.log(freedom / 2)
    tail = (freedom + seen[:, None]) / 2 * np.log1p(distance / freedom)
    return peak + constant[seen, None] - tail


def _likeliest_freedom(
    distance: np.ndarray, peak: np.ndarray, seen: np.ndarray, shares: np.ndarray
) -> float:
    """Judged on some rows, as a mixture. The order of rows says little about their tails."""
    some = slice(None, None, -(-len(seen) // _ROWS_FOR_TAILS))

    def likelihood(freedom: float) -> float:
        logs = _t_densities(distance[some], peak[some], seen[some], freedom)
        top = logs.max(axis=1, keepdims=True)
        return float(top.sum() + np.log(np.exp(logs - top) @ shares).sum())

    return float(max(_FREEDOMS, key=likelihood))
