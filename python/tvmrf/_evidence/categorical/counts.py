"""Tests of a step in one category's frequency, by the likelihood of its counts."""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

SHORTEST = 8  # rows on either side of a shift
_ALL, _AFTER_HIT, _AFTER_MISS = range(3)  # kinds of row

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

    def share(self, start: Rows, end: Rows) -> np.ndarray:
        hits, count = self._sums(start, end, _ALL)
        return hits / np.maximum(count, 1)

    def log_ratio(self, left: Rows, middle: Rows, right: Rows) -> np.ndarray:
        """Of two frequencies to one, were the rows independent."""
        return _log_ratio(self._sums(left, middle, _ALL), self._sums(middle, right, _ALL))

    def evidence(self, left: Rows, middle: Rows, right: Rows, inflation: float) -> np.ndarray:
        """The log-likelihood ratio for rows that depend on each other.

        Two long runs of a sticky variable have a large ratio even over its `inflation`. As a Markov
        chain, less the switch at which the step was put, they have none. The smaller ratio counts.
        """
        as_chain = sum(
            _log_ratio(self._sums(left, middle, kind), self._sums(middle + 1, right, kind))
            for kind in (_AFTER_HIT, _AFTER_MISS)
        )
        return np.clip(self.log_ratio(left, middle, right) / inflation, 0, np.maximum(as_chain, 0))

    def log_p_value(self, ratio: np.ndarray, shorter: Rows) -> np.ndarray:
        """By Bonferroni's bound over the widths, and over four looks in the `shorter` side."""
        looks = 4 * self.n_rows / shorter * np.log2(max(self.n_rows / SHORTEST, 2))
        # The normal tail beyond z on both sides is below exp(-z^2 / 2) / (1.25 z).
        return np.log(looks / np.maximum(1.25 * np.sqrt(2 * ratio), 1)) - ratio

    def is_sudden(self, left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Whether a step fits better than a straight line does, by least squares."""
        seen = self._seen[_ALL]
        before, after = seen[middle] - seen[left], seen[right] - seen[middle]
        count, mean = np.maximum(before + after, 1), self.share(left, right)
        places, squares, products = self._moments[:, right] - self._moments[:, left]
        line = (products - places * mean) ** 2 / np.maximum(squares - places**2 / count, 1)
        step = self.share(middle, right) - self.share(left, middle)
        return step**2 * before * after / count > line

    def _sums(self, start: Rows, end: Rows, kind: int) -> np.ndarray:
        """Hits and rows. Taking out the subjects can leave a sum that no count could be."""
        hits, count = (sums[kind, end] - sums[kind, start] for sums in (self._hits, self._seen))
        return np.array([np.clip(hits, 0, count), count])


def _log_ratio(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    def fit(hits: np.ndarray, count: np.ndarray) -> np.ndarray:
        misses = np.maximum(count - hits, 0)
        return xlogy(hits, hits) + xlogy(misses, misses) - xlogy(count, count)

    return fit(*before) + fit(*after) - fit(*(before + after))


def _running(terms: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(terms), terms.shape[1] + 1))
    np.cumsum(terms, axis=1, out=sums[:, 1:], dtype=float)
    return sums
