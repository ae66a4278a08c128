"""A changed link's partial correlation in a sliding window: a check on the fit by eye."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from tvmrf import _core
from tvmrf._network.drawing.link_series import affinity_of, most_changed_pairs
from tvmrf._network.excerpt import Rolling
from tvmrf._network.record import Record
from tvmrf._report.sketch import Reader, blocks

_MAX_LINKS = 30  # those with the clearest changes
_N_HELD_FIXED = 6  # The pair's strongest neighbours. Weaker ones hardly move the correlation.
_N_BLOCKS, _BLOCKS_IN_WINDOW = 80, 4  # A window is a twentieth of the series,
_LEAST_ROWS = 60  # or so many rows: with fewer, the error of a correlation is above 0.14.
_ROWS_IN_BLOCK = 250  # Longer blocks are sampled: a window then has an error of 0.03.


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
    sample = np.empty((len(columns), rows.size), np.float32)
    for part, block in blocks(read, columns, n_rows):
        taken = (
            block[:, : rows.size].copy() if len(inside) == length else block.take(rows.ravel(), 1)
        )
        sample[part] = _core.scale_series(taken).reshape(taken.shape)
    places = [np.searchsorted(columns, each).tolist() for each in sets]
    values = _core.rolling_correlations(sample, places, len(inside), width, _LEAST_ROWS / 2)
    return Rolling(i, j, start, start + width * length, values.reshape(len(i), -1))


def _with_neighbours(affinity: sparse.csr_array, pair: tuple[int, int]) -> NDArray:
    entries = np.concatenate([np.arange(*affinity.indptr[k : k + 2]) for k in pair])
    near = affinity.indices[entries[np.argsort(-affinity.data[entries], kind="stable")]]
    return pd.unique(np.append(pair, near))[: 2 + _N_HELD_FIXED]
