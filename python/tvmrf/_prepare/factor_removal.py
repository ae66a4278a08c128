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
    # Each series' part in the scores is left out, or a burst of its noise would look like a factor.
    own_parts = weights / np.maximum(1 - np.vecdot(weights, loadings), 0.1)[:, None]

    def subtract(panel: slice, values: np.ndarray) -> list[OwnLoadings]:
        moving = [k for k in range(panel.start, panel.stop) if k in cuts and not is_tied[k]]
        places = np.array(moving, int) - panel.start
        wholes = values[places]
        values -= loadings[panel] @ scores
        own = own_parts[moving]
        gains = 1 + np.vecdot(own, loadings[moving]).astype(np.float32)
        explained = (wholes - gains[:, None] * values[places]) * (wholes != 0)
        found = []
        for at, rows in _far_off(wholes, explained, loadings[moving], [cuts[k] for k in moving]):
            k, whole = moving[at], wholes[at, rows]
            left = values[places[at], rows]
            others = (scores[:, rows] - np.outer(own[at], left)) * (whole != 0)
            if (better := _own_loadings(whole, others, loadings[k])) is not None:
                left[:] = whole - better @ scores[:, rows]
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


def _far_off(
    values: np.ndarray, explained: np.ndarray, usual: np.ndarray, cuts: list[np.ndarray]
) -> list[tuple[int, slice]]:
    """The series and stretches whose size is far from what their `usual` loadings imply."""
    if not cuts:
        return []
    n_rows = values.shape[1]
    at = np.repeat(np.arange(len(cuts)), [len(own) + 1 for own in cuts])
    first = np.concatenate([part for own in cuts for part in ([0], own)])
    starts = at * n_rows + first
    counts = np.add.reduceat((values != 0).ravel(), starts, dtype=np.uint32)
    size, expected = (np.add.reduceat((part**2).ravel(), starts) for part in (values, explained))
    expected = expected + np.maximum(1 - np.vecdot(usual, usual), 0.05)[at] * counts
    is_far = (size <= expected / _GAIN**2) | (size >= expected * _GAIN**2)
    chosen = np.flatnonzero(is_far & (counts >= _ROWS_PER_LOADING * usual.shape[1]))
    end = first + np.diff(starts, append=values.size)
    return [(at[k], slice(int(first[k]), int(end[k]))) for k in chosen.tolist()]


def _own_loadings(series: np.ndarray, scores: np.ndarray, usual: np.ndarray) -> np.ndarray | None:
    """A stretch's loadings, if the `usual` ones fit it much worse."""
    n_rows, count = np.count_nonzero(series), len(scores)
    left = series - usual @ scores
    products = scores @ left
    more = np.linalg.lstsq(scores @ scores.T, products)[0]
    chance = (count + 3 * np.sqrt(2 * count)) / n_rows
    return usual + more if more @ products > (_OWN_FROM + chance) * (left @ left) else None
