"""A changed link's partial correlation in a sliding window: a check on the fit by eye."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from tvmrf._network.drawing.link_series import affinity_of, most_changed_pairs
from tvmrf._network.excerpt import Rolling
from tvmrf._network.record import Record
from tvmrf._report.sketch import Reader

_MAX_LINKS = 30  # those with the clearest changes
_N_HELD_FIXED = 6  # The pair's strongest neighbours. Weaker ones hardly move the correlation.
_N_BLOCKS, _BLOCKS_IN_WINDOW = 80, 4  # A window is a twentieth of the series,
_LEAST_ROWS = 60  # or so many rows: with fewer, the error of a correlation is above 0.14.
_ROWS_IN_BLOCK = 250  # Longer blocks are sampled: a window then has an error of 0.03.
_CELLS_AT_ONCE = 1 << 17  # few, since the sketch is made meanwhile
_RIDGE = 1e-6  # keeps the matrix invertible when a neighbour is constant or a copy


def rolling_links(record: Record, read: Reader | None, n_rows: int) -> Rolling:
    """Follow the links that changed most through the rows that `read` gives, if there is one."""
    length = -(-n_rows // _N_BLOCKS)
    width = max(_BLOCKS_IN_WINDOW, -(-_LEAST_ROWS // length))
    start = np.arange(n_rows // length - width + 1) * length
    i, j = np.divmod(most_changed_pairs(record)[:_MAX_LINKS], record.n_variables)
    if read is None or record.kind != "gaussian" or len(start) < 2 or len(i) == 0:
        return Rolling(i[:0], j[:0], start[:0], start[:0], np.zeros((0, 0), np.float32))

    affinity = affinity_of(record)
    sets = [_with_neighbours(affinity, pair) for pair in zip(i, j, strict=True)]
    columns = np.unique(np.concatenate(sets))
    inside = np.arange(0, length, -(-length // _ROWS_IN_BLOCK))
    rows = np.arange(n_rows // length)[:, None] * length + inside
    # The last column is the constant. A missing neighbour stands at its mean.
    sample = np.ones((len(columns) + 1, *rows.shape), np.float32)
    step = max(_CELLS_AT_ONCE // n_rows, 1)
    for part in (slice(k, k + step) for k in range(0, len(columns), step)):
        block = np.take(read(columns[part]), rows.ravel(), 1).astype(np.float64)
        sample[:-1][part] = _scaled(block).reshape(-1, *rows.shape)
    is_missing = np.isnan(sample)
    sample[is_missing] = 0
    values = []
    for each in sets:
        places = np.append(np.searchsorted(columns, each), -1)
        has_pair = ~is_missing[places[:2]].any(axis=0)
        values.append(_correlation(sample[places] * has_pair, width))
    return Rolling(i, j, start, start + width * length, np.array(values, np.float32))


def _with_neighbours(affinity: sparse.csr_array, pair: tuple[int, int]) -> NDArray:
    entries = np.concatenate([np.arange(*affinity.indptr[k : k + 2]) for k in pair])
    near = affinity.indices[entries[np.argsort(-affinity.data[entries], kind="stable")]]
    return pd.unique(np.append(pair, near))[: 2 + _N_HELD_FIXED]


def _scaled(block: NDArray) -> NDArray:
    seen = ~np.isnan(block)
    shares = seen / np.maximum(np.count_nonzero(seen, axis=1, keepdims=True), 1)
    block = block - np.vecdot(np.where(seen, block, 0.0), shares)[:, None]
    size = np.vecdot(np.where(seen, np.abs(block), 0.0), shares)[:, None]
    return block / np.where(size > 0, size, 1.0)


def _correlation(design: NDArray, width: int) -> NDArray:
    """Of the first two of (k, n_blocks, n) columns, given the others, in each `width` blocks."""
    design = design.astype(np.float64).transpose(1, 0, 2)
    so_far = np.zeros((len(design) + 1, design.shape[1], design.shape[1]))
    np.cumsum(design @ design.transpose(0, 2, 1), axis=0, out=so_far[1:])
    gram = so_far[width:] - so_far[:-width]
    count, ridge = gram[:, -1, -1].copy(), np.einsum("wkk->wk", gram)
    ridge += _RIDGE * (ridge + 1)  # A view of the diagonals.
    inverse = np.linalg.inv(gram)
    value = -inverse[:, 0, 1] / np.sqrt(inverse[:, 0, 0] * inverse[:, 1, 1])
    return np.where(count >= _LEAST_ROWS / 2, value, np.nan)
