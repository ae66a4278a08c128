"""Search a grid of prices for those whose solution has the highest expected F1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from tvmrf._solvers.exact import solve_penalized

# Squared z-scores, about a fifth apart. The highest is for estimates far noisier than they claim.
_PRICES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 64, 80, 100, 128, 160, 200)
LENIENT = 4.0  # a pair with no run that pays this price is no link under any prior
_USUAL_EDGE, _USUAL_HIGHEST = 8, 40
_LEAST_LIKELY = 0.2  # nothing less probable is worth reporting, however poor the F1 in reach
# Imagined true items that were found. Where next to nothing is expected, reporting nothing is the
# right answer, so a lone item must then be 95% sure.
_PRIOR_ITEMS, _LONE = 10, 0.95
# A pair pays these multiples of the learnt price of a change, if its result is then more probable.
_OWN_PRICES = (1.5, 2.5, 0.65)


def reporting_utility(
    probabilities: np.ndarray,
    expected: float,
    pairs: np.ndarray,
    is_sure: np.ndarray | bool = False,
) -> np.ndarray:
    """What each item of some pairs adds to the expected F1, if `expected` items are true in all.

    An item raises F1 exactly when its probability exceeds half the F1 that is reached. A
    pair that `is_sure` to have an item, if not where, is spared the doubt of a lone one.
    """
    ranked = -np.sort(-probabilities[probabilities > _LEAST_LIKELY].astype(float))
    found, reported = np.cumsum(ranked) + _PRIOR_ITEMS, np.arange(len(ranked)) + 1 + _PRIOR_ITEMS
    best = (2 * found / (reported + expected + _PRIOR_ITEMS)).max(initial=0.0)
    lone = np.interp(expected, [1, _PRIOR_ITEMS], [_LONE, 0])
    bar = np.maximum(np.clip(best / 2, _LEAST_LIKELY, 0.5), np.where(is_sure, 0.0, lone))
    return (probabilities.take(pairs, 1) - bar) / (expected + _PRIOR_ITEMS)


@dataclass(frozen=True)
class Pricing:
    """Arrays are (n_periods, n)."""

    estimates: np.ndarray
    errors: np.ndarray
    link_utility: np.ndarray
    change_utility: np.ndarray
    surely_changes: np.ndarray  # (n,)
    given: tuple[float | None, np.ndarray | None]  # the user's two penalties
    discount: np.ndarray  # (n_periods - 1,): off the learnt price of a change
    n_threads: int

    def settle(self) -> tuple[np.ndarray, float, np.ndarray, bool]:
        """The solution, its two penalties, and whether one would have gone beyond the highest."""
        # "auto" forbids changes in the pairs that may have none, and have none worth reporting.
        is_steady = (
            (self.change_utility.max(axis=0) < 0) & ~self.surely_changes & (self.given[1] is None)
        )
        still, moving = (
            (np.compress(part, self.estimates, axis=1), np.compress(part, self.errors, axis=1))
            for part in (is_steady, ~is_steady)
        )
        steady = cache(lambda edge: solve_penalized(*still, edge, np.inf, n_threads=self.n_threads))

        def solution(edge: float, change: np.ndarray) -> np.ndarray:
            values = np.empty(self.estimates.shape)
            values[:, is_steady] = steady(edge)
            values[:, ~is_steady] = solve_penalized(*moving, edge, change, n_threads=self.n_threads)
            return values

        utility = cache(lambda *prices: self._utility(solution(*self._penalties(*prices))).sum())
        is_learnt = any(penalty is None for penalty in self.given)
        prices = _climb(utility) if is_learnt else (LENIENT, LENIENT)
        edge, change = self._penalties(*prices)
        best = solution(edge, change)
        for factor in _OWN_PRICES if self.given[1] is None else ():
            other = solution(edge, factor * change)
            best = np.where(self._utility(other) > self._utility(best), other, best)
        beyond = [2 * price if price == _PRICES[-1] else price for price in prices]
        return best, edge, change, is_learnt and bool(utility(*beyond) > utility(*prices))

    def _penalties(self, edge_price: float, change_price: float) -> tuple[float, np.ndarray]:
        edge, change = self.given
        learnt = np.maximum(change_price - self.discount, 0.0)
        return edge_price if edge is None else edge, learnt if change is None else change

    def _utility(self, values: np.ndarray) -> np.ndarray:
        """Of each pair's links and changes."""
        links = (self.link_utility * (values != 0)).sum(axis=0)
        return links + (self.change_utility[1:] * (values[1:] != values[:-1])).sum(axis=0)


def _climb(utility: Callable[[float, float], float]) -> tuple[float, float]:
    """The best pair of prices: along a line first, then uphill.

    Of equally good prices the higher win, up to one that is high enough for sound errors.
    """

    def rank(point: tuple[int, int]) -> tuple[float, int]:
        usual = _PRICES.index(_USUAL_HIGHEST)
        return utility(*(float(_PRICES[k]) for k in point)), -sum(abs(k - usual) for k in point)

    steps = range(len(_PRICES))
    edge_steps = steps[_PRICES.index(int(LENIENT)) :]
    here, top = None, max(((_PRICES.index(_USUAL_EDGE), b) for b in steps[::2]), key=rank)
    while top != here:
        here = top
        around = [(top[0] + a, top[1] + b) for a in (-1, 0, 1) for b in (-1, 0, 1)]
        top = max(
            (point for point in around if point[0] in edge_steps and point[1] in steps), key=rank
        )
    return float(_PRICES[top[0]]), float(_PRICES[top[1]])
