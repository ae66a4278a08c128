"""What the model leaves of the dependence between rows, and how the search allows for it."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from tvmrf._states.model import Fit
from tvmrf._states.proposals import standard

_ROWS, _SERIES = 1 << 14, 64  # at most, for either measure
_LARGEST_SCORE = 3.5  # deviations
_BLOCK = 32  # rows; what lasts much longer may be a visit
_CHANCE = 3.0  # errors of the inflation's estimate
_DECAYS = (0.0, 0.7, 0.95)  # of the averages over earlier rows
_ROWS_A_SERIES = 40
_BEYOND_CHANCE = 1.15  # times the largest canonical correlation that independent series show


def _scores(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The standardised scores of some rows, each in its own state, and those states."""
    some = fit.sample.pieces(_ROWS)
    sample, labels = fit.sample.only(some), fit.labels[some]
    u = np.empty((len(sample), sample.width), np.float32)
    for state in np.unique(labels):
        is_member = labels == state
        u[is_member] = standard(sample.only(is_member).scores(fit.model.states[state]))
    return u.clip(-_LARGEST_SCORE, _LARGEST_SCORE, out=u), labels


def measure_inflation(fit: Fit) -> float:
    """The variance of a sum of terms over a block of rows, over what independent rows would give.

    It is taken within states, for the levels' terms and the scales', of a typical series.
    """
    u, labels = _scores(fit)
    u = u[:, u.any(axis=0)]
    squares, n_blocks = np.zeros((2, u.shape[1])), 0
    for state in np.unique(labels):
        own = u[labels == state]
        if (count := len(own) // _BLOCK) > 1:
            own = own[: count * _BLOCK]
            terms = standard(np.hstack([own, np.abs(own)]))
            terms /= np.sqrt(np.mean(terms**2, axis=0) + 1e-12)  # over all rows, as the sums are
            sums = terms.reshape(count, _BLOCK, 2, -1).sum(axis=1)
            squares, n_blocks = squares + (sums**2).sum(axis=0) / _BLOCK, n_blocks + count - 1
    if n_blocks == 0 or u.size == 0:
        return 1.0
    error = np.sqrt(2 / n_blocks / u.shape[1])
    return max(1.0, float(np.median(squares, axis=1).max() / n_blocks / (1 + _CHANCE * error)))


def lagged_gain(fit: Fit) -> float:
    """The log-likelihood that a regression of the scores on the earlier scores would still gain.

    A state's memory is each series' own. Where series foretell each other, as under a slow common
    factor, levels that switch would imitate that. Crediting every fit with this gain leaves them
    nothing to win. It is -n/2 log(1 - r^2) for each canonical correlation r, beyond chance.

    It fades as the inflation grows: a rough fit is meant to leave fine detail and lasting steps in
    its scores, and the credit would give them back.
    """
    u, _ = _scores(fit)
    n_rows, most = len(u), min(_SERIES, len(u) // _ROWS_A_SERIES)
    if most == 0:
        return 0.0
    if u.shape[1] > most:  # The slowest combinations stand for the rest.
        slow = _averaged(u, _DECAYS[1])
        u = u @ np.linalg.eigh(slow.T @ slow)[1][:, -most:]
    past = np.hstack([_averaged(u, decay) for decay in _DECAYS])
    now, before = _whitener(u), _whitener(past)
    found = np.linalg.svd(now.T @ (u.T @ past) @ before, compute_uv=False)
    chance = _BEYOND_CHANCE * (np.sqrt(u.shape[1]) + np.sqrt(past.shape[1])) / np.sqrt(n_rows)
    found = found[found > chance].clip(max=0.999)
    gain = np.log((1 - min(chance, 0.999) ** 2) / (1 - found**2)).sum() / 2
    return float(gain) * len(fit.sample) / fit.model.inflation**3


def _averaged(u: np.ndarray, decay: float) -> np.ndarray:
    """An exponential average of the rows before each."""
    taps = np.array([[0, 1 - decay], [1, -decay]], np.float32)
    return lfilter(*taps, u, axis=0)


def _whitener(values: np.ndarray) -> np.ndarray:
    sizes, vectors = np.linalg.eigh((values.T @ values).astype(float))
    return vectors / np.sqrt(np.abs(sizes) + 1e-5 * sizes[-1] + 1e-12)
