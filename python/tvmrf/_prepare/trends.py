"""Tell steps in a mean from a curve, which a search for steps takes for a staircase."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.legendre import legvander

_BLOCKS = 64
_MOST_STEPS = 12  # with more, no polynomial of these degrees could stand in for them
_DEGREES = (2, 3, 6)
# In squared z-scores, as by BIC: a step pays for its size and for its date.
_PRICE_OF_TERM, _PRICE_OF_STEP = 6.0, 12.0


def real_steps(series: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Which of the steps at the rows `cuts` remain, once a polynomial may stand in for them."""
    kept = np.ones(len(cuts), bool)
    starts = np.union1d(np.arange(_BLOCKS) * len(series) // _BLOCKS, cuts)
    counts = np.add.reduceat(series != 0, starts, dtype=float)
    if len(cuts) > _MOST_STEPS or np.count_nonzero(counts) < _BLOCKS // 2:
        return kept
    root = np.sqrt(counts)
    means = np.add.reduceat(series, starts, dtype=float) / np.maximum(root, 1)
    middles = (starts + np.append(starts[1:], len(series))) / len(series) - 1
    curves = legvander(middles, max(_DEGREES)) * root[:, None]
    steps = (starts[:, None] >= cuts) * root[:, None]

    def misfit(degree: int, chosen: np.ndarray) -> float:
        design = np.hstack([curves[:, : degree + 1], steps[:, chosen]])
        return float(np.square(means - design @ np.linalg.lstsq(design, means)[0]).sum())

    spare = np.count_nonzero(counts) - len(cuts) - max(_DEGREES) - 1
    noise = max(misfit(max(_DEGREES), kept) / spare, 1e-30)

    def cost(degree: int, chosen: np.ndarray) -> float:
        prices = _PRICE_OF_TERM * degree + _PRICE_OF_STEP * chosen.sum()
        return misfit(degree, chosen) / noise + prices

    least = cost(0, kept)
    for degree in _DEGREES:
        chosen = np.ones(len(cuts), bool)
        now = cost(degree, chosen)
        while chosen.any():
            fewer = chosen & ~np.eye(len(cuts), dtype=bool)[chosen]
            costs = [cost(degree, option) for option in fewer]
            if min(costs) > now:
                break
            now, chosen = min(costs), fewer[np.argmin(costs)]
        if now < least:
            least, kept = now, chosen
    return kept
