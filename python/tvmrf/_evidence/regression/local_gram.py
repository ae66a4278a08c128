"""The small correlation matrix of each variable with its neighbours and the factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf import _core
from tvmrf._data.windows import Periods
from tvmrf._evidence.regression.neighbourhoods import Batch
from tvmrf._prepare.gram import accumulate, per_shared_row, presence, row_chunks, standardized
from tvmrf._prepare.moments import Moments

_WHOLE_MATRIX_UP_TO = 700  # variables; beyond it, gathering the neighbours' columns is cheaper


@dataclass(frozen=True)
class LocalGram:
    matrix: np.ndarray  # (n, 1 + k + r, 1 + k + r): the variable, its neighbours, the factors
    shared: np.ndarray | None  # (n, k): share of rows with both the variable and the neighbour


def local_grams(
    periods: Periods,
    moments: Moments,
    t: int,
    batches: list[Batch],
    score_weights: np.ndarray,
    conditioned: np.ndarray,
) -> tuple[list[LocalGram], float]:
    """One `LocalGram` a batch, and the rounding error of its entries.

    The entry between two neighbours may be left at zero if neither pair is `conditioned` on.
    """
    d, r = score_weights.shape
    whole = d <= _WHOLE_MATRIX_UP_TO
    dtype = np.float64 if whole else np.float32
    sets = [
        np.hstack([b.members, np.tile(np.arange(d, d + r), (len(b.members), 1))]) for b in batches
    ]
    has_holes = moments.has_holes(t)
    # The repair for holes works on whole matrices.
    needed = [
        np.pad(conditioned[b.pair] | has_holes, [(0, 0), (1, r)], constant_values=True)
        for b in batches
    ]
    grams: list = [None] * len(sets)
    shares: list = [None] * len(sets)
    for part in row_chunks(periods, t, d):
        z = standardized(periods, moments, t, part=part, dtype=dtype)
        if r:
            z = np.vstack([z, score_weights.T.astype(dtype) @ z])
        grams = list(map(accumulate, grams, _products(z, sets, needed, whole)))
        if has_holes:
            seen = presence(periods, t, slice(None), part, dtype)
            seen = np.vstack([seen, np.tile(seen.max(axis=0), (r, 1))])
            shares = list(map(accumulate, shares, _products(seen, sets, needed, whole)))

    result = []
    for batch, gram, shared in zip(batches, grams, shares, strict=True):
        k = batch.pair.shape[1]
        if shared is not None:
            factors = gram[:, 1 + k :, 1 + k :] / np.maximum(shared[:, 1 + k :, 1 + k :], 1e-12)
            gram = per_shared_row(gram, shared, periods.windows[t].size)
            gram[:, 1 + k :, 1 + k :] = factors  # their variances may exceed one
        result.append(LocalGram(gram, None if shared is None else shared[:, 0, 1 : 1 + k]))
    return result, 1e-9 if whole else 1e-5


def _products(
    rows: np.ndarray, sets: list[np.ndarray], needed: list[np.ndarray], whole: bool
) -> list[np.ndarray]:
    if whole:
        gram = rows @ rows.T
        return [gram[members[:, :, None], members[:, None, :]] for members in sets]
    squares, grams = np.einsum("ij,ij->i", rows, rows), []
    for members, wanted in zip(sets, needed, strict=True):
        grams.append(_core.small_grams(rows, members.astype(np.uintp), wanted))
        np.copyto(np.einsum("nkk->nk", grams[-1]), squares[members], where=~wanted)
    return grams
