"""Kernel weights over rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tvmrf._runtime.messages import Message, Option

Kernel = Callable[[np.ndarray], np.ndarray]

# A kernel cut off where it still matters makes a false change as an event leaves the window.
_NEGLIGIBLE = 1e-12

_NAMED: dict[str, Kernel] = {
    "gaussian": lambda u: np.exp(-0.5 * u**2),
    "epanechnikov": lambda u: np.maximum(1.0 - u**2, 0.0),
    "uniform": lambda u: (np.abs(u) <= 1.0).astype(float),
}


def resolve_kernel(kernel: str | Kernel) -> Kernel:
    if callable(kernel):
        return kernel
    if not isinstance(kernel, str) or kernel not in _NAMED:
        rule = f" must be None, one of {list(_NAMED)} or a callable: {kernel!r}."
        raise ValueError(Message(Option("kernel"), rule))
    return _NAMED[kernel]


def kernel_profile(
    kernel: Kernel, bandwidth: float, n_rows: int, causal: bool
) -> tuple[int, np.ndarray]:
    """The offset of the first row that matters, and the weights from there on."""
    offsets = np.arange(1 - n_rows, 1 if causal else n_rows)
    distances = offsets / bandwidth
    try:
        weights = np.asarray(kernel(distances), dtype=float)
    except (TypeError, ValueError):  # written for one number at a time
        weights = np.vectorize(kernel, otypes=[float])(distances)
    valid = weights.shape == offsets.shape and np.isfinite(weights).all() and weights.min() >= 0
    if not valid or not weights.any():
        rule = (
            " must map each distance (row offset / bandwidth) to a finite weight >= 0, and some "
            "weight must be positive."
        )
        raise ValueError(Message(Option("kernel"), rule))
    first, last = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())[[0, -1]]
    return int(offsets[first]), weights[first : last + 1]


def effective_size(weights: np.ndarray) -> float:
    """How many equally weighted rows would give the same variance."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def bandwidth_for(kernel: Kernel, size: float, causal: bool) -> float:
    """The bandwidth at which the kernel averages over `size` rows in effect."""
    trial = 100.0
    _, weights = kernel_profile(kernel, trial, 5000, causal)
    return trial * size / effective_size(weights)
