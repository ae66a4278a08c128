"""Take fitted factors out of the working copy."""

from __future__ import annotations

import itertools

import numpy as np

from tvmrf._prepare.factors import FactorModel
from tvmrf._prepare.shifts import Steps
from tvmrf._prepare.working import WorkingCopy

_CHUNK_VALUES = 1 << 23
# The share of a residual's variance that the factors still explain, beyond chance, from which a
# series gets loadings of its own for a while, in part and in full.
_OWN_FROM, _OWN_FULL = 0.1, 0.2
_ROWS_PER_LOADING = 10


def remove_factors(work: WorkingCopy, model: FactorModel, steps: Steps) -> np.ndarray:
    """Subtract what the factors explain, and return their scores: (r, n_rows).

    `steps` are the shifts in each whole series' scale. A currency that is pegged, or a sensor
    whose gain is changed, answers the factors differently from then on.
    """
    size = max(1, _CHUNK_VALUES // work.n_series)
    parts = (work.values[:, k : k + size].astype(np.float32) for k in range(0, work.n_rows, size))
    scores = np.hstack([model.scores(part, work.has_holes.any())[0] for part in parts])
    loadings, doubt = model.loadings.astype(np.float32), model.doubt_of_factors()

    def subtract(panel: slice, values: np.ndarray) -> None:
        seen = values != 0
        values -= loadings[panel] @ scores
        for k in steps.within(panel):
            at, cuts = k - panel.start, steps.row[steps.of(k)]
            for start, end in itertools.pairwise([0, *cuts, work.n_rows]):
                rows = slice(start, end)
                _refit(
                    values[at, rows],
                    scores[:, rows] * seen[at, rows],
                    seen[at, rows],
                    doubt,
                    loadings[k],
                )

    work.update("Factors", subtract)
    return scores


def _refit(
    left: np.ndarray, scores: np.ndarray, seen: np.ndarray, doubt: np.ndarray, loadings: np.ndarray
) -> None:
    """Regress what is `left` on the factors once more, by their expected moments."""
    n_rows, count = int(seen.sum()), len(scores)
    if n_rows < _ROWS_PER_LOADING * count:
        return
    pull = scores @ left - n_rows * doubt @ loadings
    more = np.linalg.solve(scores @ scores.T + n_rows * doubt, pull)
    explained = more @ pull / max(left @ (left * seen), 1e-30)
    chance = (count + 3 * np.sqrt(2 * count)) / n_rows
    share = np.clip((explained - chance - _OWN_FROM) / (_OWN_FULL - _OWN_FROM), 0.0, 1.0)
    if share:
        left -= (share * more).astype(np.float32) @ scores
