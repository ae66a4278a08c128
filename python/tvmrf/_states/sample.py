"""The rows that a fit works on, and the sums that the crate takes over them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf import _core
from tvmrf._sums.pilot import Pilot

_PIECE = 512  # rows


@dataclass(frozen=True)
class State:
    """x[t] = level + sum over lags of filter * (x[t - lag] - level) + scale * z[t].

    The precision of z has a unit diagonal, so its other entries are minus the partial correlations.
    """

    pilot: Pilot  # its own memory is zero: `filter` stands for it
    filter: np.ndarray  # (n_lags, d)
    slack: float = 0.0  # what the imagined noise adds to a row's squared distance, on average

    @classmethod
    def of(
        cls,
        level: np.ndarray,
        filter: np.ndarray,
        scale: np.ndarray,
        precision: np.ndarray,
        slack: float = 0.0,
    ) -> State:
        return cls(Pilot.of(level, np.zeros(len(level)), scale, precision), filter, slack)

    @classmethod
    def white(cls, d: int) -> State:
        return cls.of(np.zeros(d), np.zeros((1, d)), np.ones(d), np.eye(d))

    def arrays(self) -> tuple[Pilot, np.ndarray]:
        return self.pilot, self.filter.ravel()


@dataclass(frozen=True)
class Sample:
    """Some rows of a table in which each run, a stretch without a gap, stands in one piece."""

    values: np.ndarray  # (n_table, d), float32, with NaN where a cell is missing
    depth: np.ndarray  # (n_table,): the number of earlier rows in the run
    subject: np.ndarray  # (n_table,), from 0
    offsets: np.ndarray  # (n_subjects, d): what each subject adds to every level
    spreads: np.ndarray  # (n_subjects, d): what it multiplies every scale by
    order: np.ndarray  # (d,): a cell counts if so many cells before it were seen
    rows: np.ndarray  # (n,), rising
    n_threads: int = 1
    # Over all rows, (d,): each series' variance, and that of its innovations.
    variance: np.ndarray | float = 1.0
    unforeseen: np.ndarray | float = 0.0

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def is_first(self) -> np.ndarray:
        """(n,): whether a row does not follow on from the one before it."""
        return (self.depth[self.rows] == 0) | (np.diff(self.rows, prepend=-2) != 1)

    def only(self, chosen: np.ndarray | slice) -> Sample:
        return replace(self, rows=self.rows[chosen])

    def pieces(self, most: int) -> np.ndarray:
        """All the rows or, if they are over `most`, unbroken pieces from all over them."""
        if len(self) <= most:
            return np.arange(len(self))
        starts = np.linspace(0, len(self) - _PIECE, most // _PIECE).astype(int)
        return (starts[:, None] + np.arange(_PIECE)).ravel()

    def distances(self, states: list[State]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Squared Mahalanobis distances and peak log-densities, (n, k), and cells that count."""
        arrays = [state.arrays() for state in states]
        distance, peak, seen = _core.state_distances(self._arrays(), arrays, self.n_threads)
        slack = np.outer(seen / self.width, [state.slack for state in states])
        return (
            distance.reshape(slack.shape) + slack,
            peak.reshape(slack.shape),
            seen.astype(np.intp),
        )

    def innovations(self, state: State) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """z, (n, d), with conditional means in the holes; the rows with holes; and their noise.

        The noise is zero but in the holes, where it has their conditional covariance.
        """
        z, holed, noise = _core.state_innovations(
            self._arrays(), state.arrays(), False, self.n_threads
        )
        return z.reshape(-1, self.width), holed.astype(np.intp), noise.reshape(-1, self.width)

    def scores(self, state: State) -> np.ndarray:
        """u = P z, (n, d): zero in the holes, and beside them with its usual variance."""
        found = _core.state_innovations(self._arrays(), state.arrays(), True, self.n_threads)
        return found[0].reshape(-1, self.width)

    def level_sums(self, weights: np.ndarray) -> np.ndarray:
        """(2, n_subjects, d): the weighted sums of the cells, and of their number."""
        sums = _core.state_level_sums(self._arrays(), np.ascontiguousarray(weights))
        return sums.reshape(-1, 2, self.width).swapaxes(0, 1)

    def lag_sums(self, level: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of the cells that count, (d,), and their products, (lags + 1, lags + 1, d)."""
        sums = _core.state_lag_sums(
            self._arrays(),
            np.ascontiguousarray(level),
            np.ascontiguousarray(weights),
            self.n_threads,
        ).reshape(-1, self.width)
        span = max(int(self.order.max()), 1) + 1
        products = np.empty((span, span, self.width))
        a, b = np.tril_indices(span)
        products[a, b] = products[b, a] = sums[1:]
        return sums[0], products

    def _arrays(self) -> tuple[np.ndarray, ...]:
        depth, subject, order, rows = (
            np.ascontiguousarray(part, np.intp).view(np.uintp)
            for part in (self.depth, self.subject, self.order, self.rows)
        )
        own = self.offsets.ravel(), self.spreads.ravel()
        return self.values.ravel(), depth, subject, *own, order, rows
