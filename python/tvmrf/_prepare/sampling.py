"""Which rows stand for a long series, where a stage cannot afford them all."""

from __future__ import annotations

import numpy as np

_PIECES = 8


def some_rows(n_rows: int, count: int) -> np.ndarray:
    """About `count` rows, in unbroken pieces from all over the series.

    A few rows more or fewer then change only the ends of the pieces, where they would change all
    of a scattered sample. No cycle can share the sample's rhythm, either.
    """
    if n_rows <= count:
        return np.arange(n_rows)
    pieces = min(_PIECES, count)
    length = count // pieces
    return (
        np.linspace(0, n_rows - length, pieces).astype(int)[:, None] + np.arange(length)
    ).ravel()


def unbroken_pieces(rows: np.ndarray) -> list[slice]:
    """Slices of an array are much quicker to copy than the same `rows` are by their numbers."""
    pieces = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    return [slice(int(piece[0]), int(piece[-1]) + 1) for piece in pieces]
