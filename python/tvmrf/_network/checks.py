"""Checks on the arrays of a network, which may come from a caller or from a damaged file."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def as_positions(values: ArrayLike, name: str) -> NDArray:
    """Return `values` as int64, refusing anything that a cast would alter."""
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integer positions, not {array.dtype} values.")
    return array.astype(np.int64, copy=False)


def require_shape(name: str, array: NDArray, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise ValueError(f"{name} needs shape {shape}, not {array.shape}.")


def require_between(name: str, array: ArrayLike, low: float, high: float) -> None:
    """Refuse NaN, and values outside `low` to `high`, both included."""
    array = np.asarray(array)
    outside = ~((low <= array) & (array <= high))
    if outside.any():
        raise ValueError(f"{name} must lie in {low} to {high}, but holds {array[outside][0]}.")


def require_finite(name: str, array: NDArray) -> None:
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity.")
