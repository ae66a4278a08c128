"""Take fitted factors out of the working copy."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse

from tvmrf._prepare.factor_model import FactorModel
from tvmrf._prepare.scales import Scales
from tvmrf._prepare.working import WorkingCopy

_CHUNK_VALUES = 1 << 23
# The share of a residual's variance that the factors still explain, beyond chance, from which a
# series gets loadings of its own for a while.
_OWN_FROM = 0.15
_ROWS_PER_LOADING = 10
_GAIN = 2.0  # only a series that is so much larger or smaller than the factors imply is refitted
_TIED = 20.0  # a precision; series that fit each other this well would lose that if refitted apart
_DRIFT_CELLS = 64  # in each of which a drifting scale counts as steady


class OwnLoadings(NamedTuple):
    """Those of one series, for some rows."""

    series: int
    rows: slice
    loadings: np.ndarray


def remove_factors(
    work: WorkingCopy, model: FactorModel, cuts: dict[int, np.ndarray]
) -> tuple[np.ndarray, list[OwnLoadings]]:
    """Subtract what the factors explain. Returns their scores, (r, n_rows), and the exceptions
    to the loadings.

    `cuts` are the rows at which each whole series moves. A currency that is pegged, or a sensor
    whose gain is changed, answers the factors differently from then on.
    """
    size = max(1, _CHUNK_VALUES // work.n_series)
    parts = (work.values[:, k : k + size].astype(np.float32) for k in range(0, work.n_rows, size))
    scores = np.hstack([model.scores(part, work.has_holes.any())[0] for part in parts])
    loadings, weights = model.loadings.astype(np.float32), model.weights()

    assert model.precision is not None
    is_tied = model.precision.diagonal() > _TIED

    def subtract(panel: slice, values: np.ndarray) -> list[OwnLoadings]:
        found = []
        moving = [k for k in range(panel.start, panel.stop) if k in cuts and not is_tied[k]]
        whole = {k: values[k - panel.start].copy() for k in moving}
        values -= loadings[panel] @ scores
        for k in moving:
            left, own = values[k - panel.start], weights[k] / max(1 - weights[k] @ loadings[k], 0.1)
            # Without its own part in them, or a burst of its noise would look like a factor.
            others = (scores - np.outer(own, left)) * (whole[k] != 0)
            for rows in map(slice, [0, *cuts[k]], [*cuts[k], work.n_rows]):
                better = _own_loadings(whole[k][rows], others[:, rows], loadings[k])
                if better is not None:
                    left[rows] = whole[k][rows] - better @ scores[:, rows]
                    found.append(OwnLoadings(k, rows, better))
        return found

    return scores, [one for part in work.update("Factors", subtract) for one in part]


def reweigh_factors(
    work: WorkingCopy,
    model: FactorModel,
    scores: np.ndarray,
    scales: Scales,
    own: list[OwnLoadings],
) -> None:
    """Correct the residuals, now that their scales are known and divided out.

    A series tells less about the factors while it is noisy. With loadings L and precision K on the
    residuals' scale, the posterior mean moves by ``inv(I + L' K L) @ (L' K residuals - scores)``.
    """
    if not (scales.stairs or scales.drift):
        return
    assert model.precision is not None
    precision = scipy.sparse.csr_array(model.precision * scales.unit[:, None] * scales.unit)
    count = max(_DRIFT_CELLS * bool(scales.drift), -(-work.values.size // _CHUNK_VALUES))
    ends = [end for one in own for end in (one.rows.start, one.rows.stop)]
    bounds = np.unique([*scales.dates, *ends, *np.arange(count + 1) * work.n_rows // count])
    for (start, end), scale in zip(itertools.pairwise(bounds), scales.over(bounds), strict=True):
        left = work.values[:, start:end].astype(np.float32)
        loadings = model.loadings.copy()
        for one in own:
            if one.rows.start <= start < one.rows.stop:
                loadings[one.series] = one.loadings
        loadings *= (left.any(axis=1) / scale)[:, None]
        weighted_loadings = precision @ loadings
        values, axes = np.linalg.eigh(loadings.T @ weighted_loadings)
        slope = weighted_loadings.T.astype(np.float32) @ left - scores[:, start:end]
        moved = (axes / (1 + np.maximum(values, 0)) @ axes.T) @ slope
        left -= (loadings.astype(np.float32) @ moved.astype(np.float32)) * (left != 0)
        work.write((slice(None), slice(start, end)), left)


def uncertainty_gains(
    model: FactorModel, scales: Scales, own: list[OwnLoadings], bounds: np.ndarray
) -> np.ndarray:
    """The factor on each series' `uncertainty` in each period: (n_periods, d).

    What is unknown of the factors grows with the noise of the series that carry them.
    """
    assert model.precision is not None
    gains, uncertainty = scales.unit / scales.over(bounds), model.uncertainty()
    middles = (bounds[:-1] + bounds[1:]) // 2
    for k, rows, loadings in own:
        usual = model.loadings[k]
        during = slice(*np.searchsorted(middles, [rows.start, rows.stop]))
        gains[during, k] *= np.clip(loadings @ usual / max(usual @ usual, 1e-12), 0, _GAIN**2)
    weights = np.vecdot(uncertainty, uncertainty) * model.precision.diagonal() + 1e-12
    common = np.maximum(gains**2 @ weights / weights.sum(), 1e-6) ** -0.5
    return common[:, None] * gains / scales.unit


def _own_loadings(series: np.ndarray, scores: np.ndarray, usual: np.ndarray) -> np.ndarray | None:
    """A stretch's loadings, if its size is far off and the `usual` ones fit it much worse."""
    n_rows, count = np.count_nonzero(series), len(scores)
    explained = usual @ scores
    expected = explained @ explained + max(1 - usual @ usual, 0.05) * n_rows
    if n_rows < _ROWS_PER_LOADING * count or 1 / _GAIN**2 < series @ series / expected < _GAIN**2:
        return None
    left = series - explained
    products = scores @ left
    more = np.linalg.lstsq(scores @ scores.T, products)[0]
    chance = (count + 3 * np.sqrt(2 * count)) / n_rows
    return usual + more if more @ products > (_OWN_FROM + chance) * (left @ left) else None
