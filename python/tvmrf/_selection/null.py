"""Lasting errors that fitted factors leave in every pair, measured on the pairs with no link."""

from __future__ import annotations

import numpy as np

_FEWEST_PAIRS = 40
_MEDIAN_SIZE = 0.6745  # of a standard normal value
_NULL_UP_TO = 3.0  # of the null's standard deviations


def without_lasting_error(estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The estimates of all pairs, (n_periods, n), moved so that null z-scores have unit spread.

    Most pairs have no link, so the middle of the pooled z-scores shows the null's real spread. A
    pair beyond it is moved only as far as one at its edge.
    """
    information = 1 / errors**2
    root = np.sqrt(information.sum(axis=0))
    seen = root > 0
    if seen.sum() < _FEWEST_PAIRS:
        return estimates
    root = np.where(seen, root, 1.0)
    z_score, spread = (information * estimates).sum(axis=0) / root, np.inf
    sizes = np.abs(z_score[seen])
    for _ in range(4):
        sizes = sizes[sizes <= _NULL_UP_TO * spread]
        spread = np.median(sizes) / _MEDIAN_SIZE
    # Less one standard error of that median, so that a sound null is mostly left alone.
    spread = max(spread * (1 - 1.17 / np.sqrt(len(sizes))), 1.0)
    edge = _NULL_UP_TO * spread
    return estimates - np.clip(z_score, -edge, edge) * (1 - 1 / spread) / root


def without_peoples_error(
    estimates: np.ndarray, errors: np.ndarray, draft: np.ndarray, lasting: np.ndarray
) -> np.ndarray:
    """The estimates, moved so that each pair's run nearest to zero has its true z-score.

    The people's mean link differs from the population's by the same amount in every period, which
    makes the variance of a pair's mean `lasting` times as large. Its changes stay as they are.
    `draft` has the value of each period's run.
    """
    information = 1 / errors**2
    sizes = np.where(information > 0, np.abs(draft), np.inf)
    nearest = np.take_along_axis(draft, sizes.argmin(axis=0)[None], 0)
    share = (information * (draft == nearest)).sum(axis=0)
    share /= np.maximum(information.sum(axis=0), 1e-300)
    return estimates - nearest * (1 - (1 + share * (lasting - 1)) ** -0.5)
