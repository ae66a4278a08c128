"""Search a grid of prices for those whose solution has the highest expected F1."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_PRICES = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 15.0, 18.0, 22.0, 27.0, 33.0, 40.0)
_LEAST_LIKELY = 0.2  # nothing less probable is worth reporting, however poor the F1 in reach
LENIENT = 4.0  # a pair with no run that pays this price is no edge under any prior


def reporting_worth(probabilities: np.ndarray) -> np.ndarray:
    """What reporting each item adds to the expected F1. It pays from half the best F1 upwards."""
    ranked = -np.sort(-probabilities[probabilities > _LEAST_LIKELY].astype(float))
    expected = probabilities.sum(dtype=float)
    best = (2 * np.cumsum(ranked) / (np.arange(len(ranked)) + 1 + expected)).max(initial=0.0)
    return (probabilities - max(best / 2, _LEAST_LIKELY)) / (expected + 10)


def climb(worth: Callable[[float, float], float]) -> tuple[float, float]:
    """The best pair of prices: along a line first, then uphill. The higher prices win a tie."""

    def rank(point: tuple[int, int]) -> tuple[float, int]:
        return worth(_PRICES[point[0]], _PRICES[point[1]]), sum(point)

    steps = range(len(_PRICES))
    edge_steps = steps[_PRICES.index(LENIENT) :]
    here, top = None, max(((_PRICES.index(8.0), b) for b in steps[::2]), key=rank)
    while top != here:
        here = top
        around = [(top[0] + a, top[1] + b) for a in (-1, 0, 1) for b in (-1, 0, 1)]
        top = max(
            (point for point in around if point[0] in edge_steps and point[1] in steps), key=rank
        )
    return _PRICES[top[0]], _PRICES[top[1]]
