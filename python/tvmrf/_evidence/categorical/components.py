"""Rotate each pair's parameters so that one series carries most of what the pair does.

The solver treats every series alone. But a link between many-valued variables is spread thinly
over (k - 1)^2 parameters that switch together, and each of them is one more chance of a false
link. Along its principal components over time, a link that comes and goes is a single series.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

_N_WINDOW_LENGTHS = 16


class Components:
    """The rotated `estimates` and `errors`, shape (n_times, n_components).

    `pair` is each component's pair, and `is_leading` marks the first component of each. The unit
    of a component is the standard error of one row, which makes it about a partial correlation:
    neither a strong link nor a rare category then dwarfs the others.
    """

    def __init__(
        self,
        pair: np.ndarray,
        estimates: np.ndarray,
        errors: np.ndarray,
        sizes: np.ndarray,
        blocks: np.ndarray | None = None,
    ) -> None:
        """`sizes` says how many independent rows each period is worth.

        Periods that are too short to show a link are pooled to find the axes: `blocks` has the
        first of each pool.
        """
        self._n_coordinates = len(pair)
        self._rotations = []
        parts = []
        for members in _groups_by_size(pair):
            rotated, spread, back = _rotate(
                estimates[:, members], errors[:, members], sizes, blocks
            )
            n_pairs, rank, _ = back.shape
            self._rotations.append((members, back))
            labels = pair[members[:, 0]].repeat(rank), np.tile(np.arange(rank) == 0, n_pairs)
            parts.append((*(a.reshape(len(estimates), -1) for a in (rotated, spread)), *labels))
        self.estimates, self.errors, self.pair, self.is_leading = (
            np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)
        )

    def series(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates and errors of the components that a mask picks."""
        return self.estimates[:, chosen], self.errors[:, chosen]

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum each pair's components: (n_times, n_components) to (n_times, n_pairs)."""
        return np.array([np.bincount(self.pair, row) for row in values])

    def restore(self, values: np.ndarray) -> np.ndarray:
        """Turn values of the components into values of the original coordinates."""
        restored, start = np.zeros((len(values), self._n_coordinates)), 0
        for members, back in self._rotations:
            n_pairs, rank, _ = back.shape
            block = values[:, start : start + n_pairs * rank].reshape(-1, n_pairs, rank)
            # No matrix product here: equal rows must come out equal to the last bit.
            restored[:, members] = sum(block[..., k, None] * back[:, k] for k in range(rank))
            start += n_pairs * rank
        return restored


def _groups_by_size(pair: np.ndarray) -> Iterator[np.ndarray]:
    """For each size, the coordinates of the pairs of that size: shape (n_pairs, size)."""
    order = np.argsort(pair, kind="stable")
    sizes = np.bincount(pair)[pair[order]]
    for size in np.unique(sizes):
        yield order[sizes == size].reshape(-1, size)


def row_errors(errors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The standard error that one row gives each coordinate, from periods of these `sizes`."""
    rows, information = np.tensordot(sizes, np.isfinite(errors), 1), (errors**-2.0).sum(axis=0)
    return np.sqrt(np.divide(rows, information, out=np.ones(rows.shape), where=information > 0))


def _rotate(
    estimates: np.ndarray, errors: np.ndarray, sizes: np.ndarray, blocks: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From (n_times, n_pairs, size) arrays: the components, their errors, and the way back."""
    size, unit = estimates.shape[2], row_errors(errors, sizes)
    if size == 1:
        return estimates / unit, errors / unit, unit[:, None]
    known, weights = np.isfinite(errors), errors**-2.0
    information = np.where(known.any(axis=0), weights.sum(axis=0), 1.0)
    z_scores = estimates / errors
    if blocks is not None:
        total, pooled = (np.add.reduceat(terms, blocks) for terms in (weights * estimates, weights))
        z_scores = total / np.sqrt(pooled + 1e-300)
    axes = np.linalg.svd(z_scores.transpose(1, 0, 2), full_matrices=False).Vh
    # Where one category goes unseen, its parameters stand at their mean and the rest still count.
    filled = np.where(known, estimates, (weights * estimates).sum(axis=0) / information)
    rotated = np.einsum("tpm,pkm->tpk", filled / unit, axes)
    scaled = np.where(known, (errors / unit) ** 2, 1 / sizes[:, None, None])
    variances = np.einsum("tpm,pkm->tpk", scaled, axes**2)
    variances[~known.any(axis=2)] = np.inf
    # Wider errors in a larger unit: every pair's errors then stay alike, as the posterior assumes.
    wider = np.sqrt(_widening(rotated, variances, size))
    return rotated / wider, np.sqrt(variances), axes * unit[:, None] * wider[..., None]


def _widening(rotated: np.ndarray, variances: np.ndarray, size: int) -> np.ndarray:
    """The factor on each component's variance that leaves it as open to chance as a binary pair.

    The axes are fitted to the data, so chance along them reaches a chi-square with `size` degrees
    of freedom. The factor takes the component's strongest stretch of time to the chi-square with
    one degree that has the same p-value. It is near one for a link that is beyond doubt.
    """
    start = np.zeros_like(rotated[:1])
    sums, information = (
        np.concatenate([start, np.cumsum(terms / variances, axis=0)]) for terms in (rotated, 1.0)
    )
    strongest = start[0]
    for n in np.unique(np.geomspace(1, len(rotated), _N_WINDOW_LENGTHS).round().astype(int)):
        scores = (sums[n:] - sums[:-n]) ** 2 / np.maximum(information[n:] - information[:-n], 1e-9)
        strongest = np.maximum(strongest, scores.max(axis=0))
    p_values = np.clip(special.chdtrc(size, strongest), 1e-300, 0.5)
    return special.chdtri(size, p_values) / special.chdtri(1, p_values)
