"""Take fitted factors out of the working copy."""

from __future__ import annotations

import itertools

import numpy as np
import scipy.sparse

from tvmrf._prepare.factors import FactorModel
from tvmrf._prepare.scales import Scales
from tvmrf._prepare.shifts import Steps
from tvmrf._prepare.working import WorkingCopy

_CHUNK_VALUES = 1 << 23
# The share of a residual's variance that the factors still explain, beyond chance, from which a
# series gets loadings of its own for a while, in part and in full.
_OWN_FROM, _OWN_FULL = 0.1, 0.2
_ROWS_PER_LOADING = 10
_DRIFT_CELLS = 64  # in each of which a drifting scale counts as steady


def remove_factors(work: WorkingCopy, model: FactorModel, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """Subtract what the factors explain. Returns their scores, (r, n_rows), and whether each
    series kept its loadings throughout.

    `steps` are the shifts in each whole series' scale. A currency that is pegged, or a sensor
    whose gain is changed, answers the factors differently from then on.
    """
    size = max(1, _CHUNK_VALUES // work.n_series)
    parts = (work.values[:, k : k + size].astype(np.float32) for k in range(0, work.n_rows, size))
    scores = np.hstack([model.scores(part, work.has_holes.any())[0] for part in parts])
    loadings, doubt = model.loadings.astype(np.float32), model.doubt_of_factors()

    is_kept = np.ones(work.n_series, bool)

    def subtract(panel: slice, values: np.ndarray) -> None:
        seen = values != 0
        values -= loadings[panel] @ scores
        for k in steps.within(panel):
            at, cuts = k - panel.start, steps.row[steps.of(k)]
            for start, end in itertools.pairwise([0, *cuts, work.n_rows]):
                rows = slice(start, end)
                is_kept[k] &= not _refit(
                    values[at, rows],
                    scores[:, rows] * seen[at, rows],
                    seen[at, rows],
                    doubt,
                    loadings[k],
                )

    work.update("Factors", subtract)
    return scores, is_kept


def reweigh_factors(
    work: WorkingCopy, model: FactorModel, scores: np.ndarray, scales: Scales, is_kept: np.ndarray
) -> None:
    """Correct the residuals, now that their scales are known and divided out.

    A series tells less about the factors while it is noisy. With loadings L and precision K on the
    residuals' scale, the posterior mean moves by ``inv(I + L' K L) @ (L' K residuals - scores)``.
    """
    if not (len(scales.steps) or scales.drift):
        return
    assert model.precision is not None
    precision = scipy.sparse.csr_array(model.precision * scales.unit[:, None] * scales.unit)
    count = max(_DRIFT_CELLS * bool(scales.drift), -(-work.values.size // _CHUNK_VALUES))
    bounds = np.union1d(scales.steps.row, np.arange(count + 1) * work.n_rows // count)
    for (start, end), scale in zip(itertools.pairwise(bounds), scales.over(bounds), strict=True):
        left = work.values[:, start:end].astype(np.float32)
        loadings = model.loadings * (is_kept * left.any(axis=1) / scale)[:, None]
        pull = precision @ loadings
        values, axes = np.linalg.eigh(loadings.T @ pull)
        slope = pull.T.astype(np.float32) @ left - scores[:, start:end]
        moved = (axes / (1 + np.maximum(values, 0)) @ axes.T) @ slope
        left -= (loadings.astype(np.float32) @ moved.astype(np.float32)) * (left != 0)
        work.write((slice(None), slice(start, end)), left)


def doubt_gains(model: FactorModel, scales: Scales, is_kept: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The factor on each series' `doubt` in each period: (n_periods, d).

    What is unknown of the factors grows with the noise of the series that carry them.
    """
    assert model.precision is not None
    relative, doubt = scales.over(bounds) / scales.unit, model.doubt()
    relative[:, ~is_kept] = np.maximum(relative[:, ~is_kept], 1.0)
    weights = np.vecdot(doubt, doubt) * model.precision.diagonal() + 1e-12
    common = (relative**-2.0 @ weights / weights.sum()) ** -0.5
    return common[:, None] / relative / scales.unit


def _refit(
    left: np.ndarray, scores: np.ndarray, seen: np.ndarray, doubt: np.ndarray, loadings: np.ndarray
) -> bool:
    """Regress what is `left` on the factors once more, by their expected moments, if it matters."""
    n_rows, count = int(seen.sum()), len(scores)
    if n_rows < _ROWS_PER_LOADING * count:
        return False
    pull = scores @ left - n_rows * doubt @ loadings
    more = np.linalg.solve(scores @ scores.T + n_rows * doubt, pull)
    explained = more @ pull / max(left @ (left * seen), 1e-30)
    chance = (count + 3 * np.sqrt(2 * count)) / n_rows
    share = np.clip((explained - chance - _OWN_FROM) / (_OWN_FULL - _OWN_FROM), 0.0, 1.0)
    if share:
        left -= (share * more).astype(np.float32) @ scores
    return bool(share)
