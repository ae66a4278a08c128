"""The likeliest scales and partial correlations, given which of them are zero or shared.

State k has the precision ``D P D``, where ``1 / D`` are its scales and P has a unit diagonal. With
S its covariance and W the inverse of P, twice the loss of a row is::

    trace(D S D P) - logdet(P) - 2 sum(log D)

A step moves P by ``V = dP + A P + P A``, with ``A = d log D``. The gradient is then
``trace((D S D - W) V)`` and Fisher's information ``trace(W V W V)``, which conjugate gradients
apply without ever forming it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

from tvmrf._solvers.dense import invert_definite

_MOST_STEPS, _MOST_PRODUCTS, _HALVINGS = 12, 40, 12
_SETTLED = 2.0  # twice the log-likelihood that a further step would gain
_LONGEST_STEP = 1.0  # in a log scale or a partial correlation
_DENSE_FROM = 0.05  # the share of entries from which a dense product is quicker


def classes(values: np.ndarray) -> np.ndarray:
    """Number the distinct values of each parameter, (k, n), from 0 across all parameters."""
    k, n = values.shape
    first = (values[:, None] == values).argmax(axis=0)
    return np.unique(first + k * np.arange(n), return_inverse=True)[1].reshape(k, n)


@dataclass(frozen=True)
class _Point:
    free: np.ndarray  # one value for each class
    loss: float
    precisions: np.ndarray  # (k, d, d): P
    inverses: np.ndarray
    scaled: np.ndarray  # D S D


class Pattern:
    """Entries are the d of the diagonal, which stand for log D, and then the pairs (i, j)."""

    def __init__(self, i: np.ndarray, j: np.ndarray, scales: np.ndarray, links: np.ndarray) -> None:
        """Equal values among the logs of `scales`, (k, d), or `links`, (k, n), stay equal."""
        self.k, self.d = scales.shape
        self.i, self.j = np.append(np.arange(self.d), i), np.append(np.arange(self.d), j)
        self.owner = classes(np.hstack([scales, links]))
        self.is_free = np.hstack([np.ones(scales.shape, bool), links != 0])
        self.size = int(self.owner.max()) + 1
        self.times = np.where(self.i == self.j, 1.0, 2.0)  # that an entry stands in the matrix

    def refit(
        self, covariances: np.ndarray, rows: np.ndarray, starts: list[tuple[np.ndarray, np.ndarray]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scales, (k, d), and each P, by Fisher scoring from the best of some `starts`."""
        point = min((self._start(*s, covariances, rows) for s in starts), key=lambda p: p.loss)
        for _ in range(_MOST_STEPS):
            step, gain = self._step(point, rows)
            step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
            for length in 0.5 ** np.arange(_HALVINGS):
                trial = self._at(point.free + length * step, covariances, rows)
                if trial is not None and trial.loss < point.loss:
                    point = trial
                    break
            else:
                break
            if gain < _SETTLED:
                break
        return np.exp(-point.free[self.owner[:, : self.d]]), point.precisions

    def _start(
        self, scales: np.ndarray, links: np.ndarray, covariances: np.ndarray, rows: np.ndarray
    ) -> _Point:
        """Each class takes its mean, and the links shrink until every P is positive definite."""
        weights = np.broadcast_to(rows[:, None] + 1, self.owner.shape)
        shrink = 1e-3
        while True:
            sums = self._by_class(weights * -np.hstack([scales, links]))
            free = sums / np.maximum(self._by_class(weights), 1.0)
            if (point := self._at(free, covariances, rows)) is not None:
                return point
            links, shrink = links * (1 - shrink), min(4 * shrink, 0.3)

    def _by_class(self, entries: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner.ravel(), (entries * self.is_free).ravel(), self.size)

    def _at(self, free: np.ndarray, covariances: np.ndarray, rows: np.ndarray) -> _Point | None:
        entries = free[self.owner] * self.is_free
        logs = entries[:, : self.d].copy()
        entries[:, : self.d] = 1.0
        precisions, inverses = self._dense(entries), np.empty(covariances.shape)
        losses = -2 * logs.sum(axis=1)
        for k, precision in enumerate(precisions):
            if (solved := invert_definite(precision)) is None:
                return None
            inverses[k] = solved[0]
            losses[k] -= solved[1]
        scaled = covariances * np.exp(logs)[:, None] * np.exp(logs)[:, :, None]
        losses += (scaled[:, self.i, self.j] * entries) @ self.times
        return _Point(free, float(rows @ losses), precisions, inverses, scaled)

    def _dense(self, entries: np.ndarray) -> np.ndarray:
        matrices = np.zeros((self.k, self.d, self.d))
        matrices[:, self.i, self.j] = matrices[:, self.j, self.i] = entries
        return matrices

    def _step(self, point: _Point, rows: np.ndarray) -> tuple[np.ndarray, float]:
        i, j, d, inverses = self.i, self.j, self.d, point.inverses
        entries, weights = point.precisions[:, i, j], rows[:, None] * self.times
        ends = (np.array([i, j])[:, None] + d * np.arange(self.k)[:, None]).reshape(2, -1)

        def gathered(matrix: np.ndarray) -> np.ndarray:
            """The derivative of trace(matrix V) by each class."""
            terms = weights * matrix
            by_scale = np.bincount(ends.ravel(), np.tile((terms * entries).ravel(), 2))
            terms[:, :d] = by_scale.reshape(self.k, d)
            return self._by_class(terms)

        def informed(step: np.ndarray) -> np.ndarray:
            moves = step[self.owner] * self.is_free
            by_scale = entries * (moves[:, i] + moves[:, j])
            moves[:, :d] = 0.0
            return gathered(self._sandwich(inverses, moves + by_scale))

        variances = inverses[:, i, i] * inverses[:, j, j]
        own = variances + inverses[:, i, j] ** 2
        own[:, :d] = 1 + inverses[:, i[:d], i[:d]]
        diagonal = self._by_class(2 * rows[:, None] * own) + 1e-9
        gradient, shape = gathered(point.scaled[:, i, j] - inverses[:, i, j]), (self.size,) * 2
        step, _ = cg(
            LinearOperator(shape, informed, dtype=float),
            -gradient,
            rtol=0.03,
            maxiter=_MOST_PRODUCTS,
            M=scipy.sparse.diags_array(1 / diagonal),
        )
        return step, float(-gradient @ step) / 2

    def _sandwich(self, inverses: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """The entries of W V W."""
        i, j, d = self.i, self.j, self.d
        if len(i) > _DENSE_FROM * d * d / 2:
            return (inverses @ self._dense(moves) @ inverses)[:, i, j]
        places = np.append(i, j[d:]), np.append(j, i[d:])
        found = np.empty(moves.shape)
        for k, inverse in enumerate(inverses):
            move = scipy.sparse.csr_array((np.append(moves[k], moves[k, d:]), places), (d, d))
            found[k] = np.vecdot(np.ascontiguousarray((move @ inverse).T)[i], inverse[j])
        return found
