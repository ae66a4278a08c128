"""How much more a pair varies between units than its rows alone would make it.

A few people say little about one pair's variance. So each pair's is judged with those of all the
others, under a prior that is learnt from them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

_RATIOS = 40  # grid values
_STEPS = 50  # of EM
_PRIOR_PAIRS = 1.0  # imagined ones, spread over the grid, so that no ratio is ruled out


@dataclass(frozen=True)
class Spread:
    """Each pair's posterior for the ratio of its variance to that which the rows imply."""

    ratios: np.ndarray  # (k,)
    logs: np.ndarray  # (n_pairs, k), of probabilities

    @classmethod
    def learn(cls, observed: np.ndarray, freedom: np.ndarray, least: float) -> Spread:
        """`observed`, (n_pairs,), are the true ratios times chi-squares over their `freedom`."""
        ratios = np.geomspace(least, 4 * max(observed.max(initial=0.0), least), _RATIOS)
        logs = -0.5 * freedom[:, None] * (observed[:, None] / ratios + np.log(ratios))
        fits = np.exp(logs - logs.max(axis=1, keepdims=True))
        prior = np.full(_RATIOS, 1 / _RATIOS)
        for _ in range(_STEPS):
            counts = prior * (1 / (fits @ prior) @ fits) + _PRIOR_PAIRS / _RATIOS
            prior = counts / counts.sum()
        logs += np.log(prior)
        return cls(ratios, logs - logsumexp(logs, axis=1, keepdims=True))

    def typical(self) -> np.ndarray:
        """(n_pairs,): the harmonic mean."""
        return 1 / (np.exp(self.logs) @ (1 / self.ratios))

    def against(self, squares: np.ndarray, count: int) -> np.ndarray:
        """The one ratio under which a sum of `count` squared z-scores is as surprising.

        Its density is a mixture over the ratios, with tails like Student's. The ratio returned
        makes a normal density fall as far from zero to `squares`, (n_pairs,).
        """
        squares = np.maximum(squares, 1e-6)
        peak = self.logs - 0.5 * count * np.log(self.ratios)
        there = peak - 0.5 * squares[:, None] / self.ratios
        return 0.5 * squares / (logsumexp(peak, axis=1) - logsumexp(there, axis=1))
