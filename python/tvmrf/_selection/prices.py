"""Search a grid of prices for those whose solution has the highest expected F1."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# Squared z-scores, about a fifth apart. The highest is for estimates far noisier than they claim.
_PRICES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 64, 80, 100, 128, 160, 200)
HIGHEST = float(_PRICES[-1])
LENIENT = 4.0  # a pair with no run that pays this price is no link under any prior
_USUAL_EDGE, _USUAL_HIGHEST = 8, 40
_LEAST_LIKELY = 0.2  # nothing less probable is worth reporting, however poor the F1 in reach
# Imagined true items that were found. Where next to nothing is expected, reporting nothing is the
# right answer, so a lone item must then have odds of three to one.
_PRIOR_ITEMS, _LONE = 10, 0.8


def reporting_bar(probabilities: np.ndarray, expected: float) -> float:
    """The probability from which an item is worth reporting, given the `expected` number of true ones.

    An item raises F1 exactly when its probability exceeds half the F1 that is reached.
    """
    ranked = -np.sort(-probabilities[probabilities > _LEAST_LIKELY].astype(float))
    found, reported = np.cumsum(ranked) + _PRIOR_ITEMS, np.arange(len(ranked)) + 1 + _PRIOR_ITEMS
    best = (2 * found / (reported + expected + _PRIOR_ITEMS)).max(initial=0.0)
    return float(max(np.clip(best / 2, _LEAST_LIKELY, 0.5), _LONE * (1 - expected / _PRIOR_ITEMS)))


def reporting_worth(probabilities: np.ndarray, expected: float, bar: float) -> np.ndarray:
    """What reporting each item adds to the expected F1."""
    return (probabilities - bar) / (expected + _PRIOR_ITEMS)


def climb(worth: Callable[[float, float], float]) -> tuple[float, float]:
    """The best pair of prices: along a line first, then uphill.

    Of equally good prices the higher win, up to one that is high enough for sound errors.
    """

    def rank(point: tuple[int, int]) -> tuple[float, int]:
        usual = _PRICES.index(_USUAL_HIGHEST)
        return worth(*(float(_PRICES[k]) for k in point)), -sum(abs(k - usual) for k in point)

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
