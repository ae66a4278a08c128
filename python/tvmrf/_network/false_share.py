"""Which rows of a table stay when only so large a share of them may be false."""

import numpy as np
from numpy.typing import NDArray

LEVELS = (0.01, 0.05, 0.1, 0.2)  # The false shares that a report's reader can choose.
USUAL_LEVEL = 0.1  # That of the sentences, the summary and the report's first view.


def false_shares(probability: NDArray) -> NDArray:
    """Return the expected false share of each row together with all that are more probable.

    A row is false with chance 1 - probability, so a set's expected false share is the mean of
    those. In order of probability that mean only rises.
    """
    order = np.argsort(-probability, kind="stable")
    share = np.empty(len(order))
    share[order] = np.cumsum(1 - probability[order]) / np.arange(1, len(order) + 1)
    return share / (1 + 1e-12)  # 1 - 0.95 rounds to above 0.05.


def is_sure(probability: NDArray | None, n_rows: int) -> NDArray:
    """Mark the rows that ``fdr=USUAL_LEVEL`` keeps: all, if they have no probabilities."""
    if probability is None:
        return np.ones(n_rows, dtype=bool)
    return false_shares(probability) <= USUAL_LEVEL


def strictest_level(probability: NDArray) -> NDArray:
    """Return the lowest of `LEVELS` at which ``fdr=level`` keeps each row, or else 1."""
    return np.append(LEVELS, 1)[np.searchsorted(LEVELS, false_shares(probability))]
