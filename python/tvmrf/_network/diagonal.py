"""The diagonal of a changing precision matrix, as the scale that makes its entries unit-free."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.runs import off_diagonal


class DiagonalScale:
    """Turns precision entries into partial correlations, at one time or over a stretch of time.

    An l0 estimate need not be positive definite, so a diagonal entry can be absent or negative.
    Such an entry is replaced by the geometric mean of the variable's positive ones, or, if it has
    none, by the size of its largest edge. Results are clipped to [-1, 1].
    """

    def __init__(self, runs: NDArray, n_times: int, n_variables: int) -> None:
        known = runs[(runs["i"] == runs["j"]) & (runs["value"] > 0)]
        length = known["stop"] - known["start"]
        log_value = np.log(known["value"])

        edges = off_diagonal(runs)
        largest = np.full(n_variables, np.finfo(np.float64).tiny)
        for side in ("i", "j"):
            np.maximum.at(largest, edges[side], np.abs(edges["value"]))
        n_known = np.bincount(known["i"], length, n_variables)
        self._typical = np.divide(
            np.bincount(known["i"], length * log_value, n_variables),
            n_known,
            out=np.log(largest),
            where=n_known > 0,
        )

        # The variables' time axes are laid end to end, so that one running sum answers every
        # query. It sums each log's excess over its variable's mean, so it returns to zero after
        # each variable and stays accurate whatever the units. An empty run goes in front.
        self._n_times = n_times
        self._start = np.append(-1, known["i"] * n_times + known["start"])
        self._length = np.append(0, length)
        self._excess = np.append(0.0, log_value - self._typical[known["i"]])
        self._sum_before = np.append(0.0, np.cumsum(self._length * self._excess)[:-1])

    def partial_correlation(
        self, i: NDArray, j: NDArray, value: NDArray, start: ArrayLike, stop: ArrayLike
    ) -> NDArray:
        """Return -value / sqrt(P_ii P_jj), with P's geometric mean over start..stop."""
        log_scale = (self._mean_log(i, start, stop) + self._mean_log(j, start, stop)) / 2
        with np.errstate(over="ignore"):
            return np.clip((0.0 - value) / np.exp(log_scale), -1.0, 1.0)

    def _mean_log(self, variable: NDArray, start: ArrayLike, stop: ArrayLike) -> NDArray:
        begin, end = variable * self._n_times + start, variable * self._n_times + stop
        excess = self._sum_until(end) - self._sum_until(begin)
        return self._typical[variable] + excess / (end - begin)

    def _sum_until(self, position: NDArray) -> NDArray:
        run = np.searchsorted(self._start, position, side="right") - 1
        covered = np.minimum(position - self._start[run], self._length[run])
        return self._sum_before[run] + covered * self._excess[run]
