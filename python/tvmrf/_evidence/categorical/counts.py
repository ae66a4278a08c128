"""Tests of a step in one category's frequency, by the likelihood of its counts."""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

SHORTEST = 8  # rows on either side of a shift

Rows = np.ndarray | int


class Counts:
    """Running sums of one indicator. A window is the rows `left` to `right`, with a step between.

    `last` is the indicator in each row's forerunner.
    """

    def __init__(self, values: np.ndarray, seen: np.ndarray, last: np.ndarray) -> None:
        self.n_rows = len(values)
        masks = np.array([seen, seen & last, seen & ~last])
        self._hits, self._seen = _running(values * masks), _running(masks)
        places = np.arange(self.n_rows, dtype=float)
        self._moments = _running(seen * np.array([places, places**2, places * values]))

    def share(self, start: Rows, end: Rows, kind: int = 0) -> np.ndarray:
        """Among all rows, or by `kind` those after a hit (1) or after a miss (2)."""
        hits, seen = self._hits[kind], self._seen[kind]
        # Taking out the subjects can leave a mean beyond 0 and 1.
        return np.clip((hits[end] - hits[start]) / np.maximum(seen[end] - seen[start], 1), 0, 1)

    def log_ratio(self, left: Rows, middle: Rows, right: Rows, kind: int = 0) -> np.ndarray:
        """Of two frequencies to one, were the rows independent."""

        def fit(start: Rows, end: Rows) -> np.ndarray:
            share, seen = self.share(start, end, kind), self._seen[kind]
            return (seen[end] - seen[start]) * (xlogy(share, share) + xlogy(1 - share, 1 - share))

        return fit(left, middle) + fit(middle, right) - fit(left, right)

    def log_p_value(self, left: Rows, middle: Rows, right: Rows, inflation: float) -> np.ndarray:
        """By Bonferroni's bound over the widths, and over four looks in the shorter side.

        One long run of a sticky value has a large ratio even over its `inflation`. As a Markov
        chain it has not, so the smaller of the two ratios counts.
        """
        as_chain = sum(self.log_ratio(left, middle, right, kind) for kind in (1, 2))
        ratio = np.minimum(self.log_ratio(left, middle, right) / inflation, as_chain).clip(0.5)
        shorter = np.minimum(middle - left, right - middle).clip(1)
        looks = 4 * self.n_rows / shorter * np.log2(max(self.n_rows / SHORTEST, 2))
        # The normal tail beyond z on both sides is below exp(-z^2 / 2) / (1.25 z).
        return np.log(looks / (1.25 * np.sqrt(2 * ratio))) - ratio

    def is_sudden(self, left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Whether a step fits better than a straight line does, by least squares."""
        seen = self._seen[0]
        before, after = seen[middle] - seen[left], seen[right] - seen[middle]
        count, mean = np.maximum(before + after, 1), self.share(left, right)
        places, squares, products = self._moments[:, right] - self._moments[:, left]
        line = (products - places * mean) ** 2 / np.maximum(squares - places**2 / count, 1)
        step = self.share(middle, right) - self.share(left, middle)
        return step**2 * before * after / count > line


def _running(terms: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(terms), terms.shape[1] + 1))
    np.cumsum(terms, axis=1, out=sums[:, 1:], dtype=float)
    return sums
