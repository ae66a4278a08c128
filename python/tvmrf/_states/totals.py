"""Find the columns that earlier ones determine, such as totals and copies.

Given the rest of such an identity, each of its columns is all but fixed. Their other links shrink
to partial correlations near zero, and whether a fit happens to keep those outweighs any state.
"""

from __future__ import annotations

import numpy as np

# Of a column's variance. The noise that a fit imagines in two columns would hide so much anyway.
_LEFT = 2e-3
_SPARE_ROWS = 20  # beyond twice the columns, so that no identity holds by chance
_CHUNK_VALUES = 1 << 20


def determined(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Those of `columns` that are linear in the ones before them, in the rows that have all.

    They are judged on the steps from row to row, each scaled to one length. That keeps an identity,
    and keeps a shared trend or a few large jumps from passing for one.
    """
    d, n_rows, size = len(columns), 0, max(1, _CHUNK_VALUES // len(columns))
    products = np.zeros((d, d))
    for start in range(0, len(values), size):
        steps = np.diff(values[start : start + size + 1, columns].astype(float), axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        steps = steps[lengths > 0] / lengths[lengths > 0, None]
        products, n_rows = products + steps.T @ steps, n_rows + len(steps)
    if n_rows < 2 * d + _SPARE_ROWS:
        return columns[:0]
    root, is_determined = np.zeros((d, d)), np.zeros(d, bool)
    for k in np.flatnonzero(products.diagonal()):  # Cholesky's method, which skips what it finds
        left = products[k, k:] - root[:k, k] @ root[:k, k:]
        is_determined[k] = left[0] < _LEFT * products[k, k]
        if not is_determined[k]:
            root[k, k:] = left / np.sqrt(left[0])
    return columns[is_determined]
