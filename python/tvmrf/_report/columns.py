"""Numbers as the page holds them, and the tally of what it has no room for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

LEVELS = (0.01, 0.05, 0.1, 0.2)  # The false-discovery levels that the reader can choose.


class Omissions(list[str]):
    """A phrase for each kind of thing of which the page holds only a part."""

    def note(self, n_kept: int, n_all: int, things: str) -> None:
        if n_kept < n_all:
            self.append(f"{n_kept:,} of {n_all:,} {things}")

    def largest(self, sizes: NDArray, most: int, things: str) -> NDArray:
        """Return the positions of at `most` so many `sizes`, largest first."""
        self.note(most, len(sizes), things)
        return np.argsort(-sizes, kind="stable")[:most]


def numbers(values: ArrayLike, digits: int = 3) -> list[Any]:
    """Round to significant `digits`, to keep the page small. NaN and infinity become null."""
    return [float(f"{x:.{digits}g}") if np.isfinite(x) else None for x in np.asarray(values, float)]


def strictest_level(probability: NDArray) -> NDArray:
    """Return the lowest of `LEVELS` at which ``fdr=level`` keeps each row, or else 1."""
    order = np.argsort(-probability, kind="stable")
    false_share = np.empty(len(order))
    false_share[order] = np.cumsum(1 - probability[order]) / np.arange(1, len(order) + 1)
    return np.append(LEVELS, 1)[np.searchsorted(LEVELS, false_share / (1 + 1e-12))]
