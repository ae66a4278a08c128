"""The exact per-coordinate solvers: array handling in front of the Rust crate."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tvmrf import _core

Floats = NDArray[np.floating[Any]]


def solve_bounds(
    lower: ArrayLike,
    upper: ArrayLike,
    alpha: float,
    *,
    algorithm: Literal["auto", "dag"] = "auto",
    n_threads: int | None = None,
) -> Floats:
    """Find the values within bounds that are most often zero and least often change.

    Minimises ``(1 - alpha) * (nonzero entries) + alpha * (changes over time)`` exactly, for each
    coordinate on its own.

    Parameters
    ----------
    lower : array-like of shape (n_times, ...)
        Lower bounds. ``-inf`` means unknown.
    upper : array-like of shape (n_times, ...)
        Upper bounds. ``inf`` means unknown.
    alpha : float
        From 0 (only nonzero entries count) to 1 (only changes count).
    algorithm : {"auto", "dag"}, default="auto"
        ``"auto"`` is a sweep in linear time. ``"dag"`` is the paper's shortest path, which reaches
        the same objective in up to quadratic time.
    n_threads : int, optional
        The most threads to use; all cores by default. The result does not depend on it.

    Returns
    -------
    ndarray of shape (n_times, ...)
        A finite optimal solution: float32 if both bounds are, otherwise float64.

    Raises
    ------
    ValueError
        If the shapes differ, `alpha` is outside [0, 1], a bound is NaN, or ``lower > upper``. The
        message gives the position of the first offending entry.

    Notes
    -----
    Zero wins a tie. A run takes the mean of its intervals' midpoints, clipped to their
    intersection, and a change that is free to move goes where its two runs fit the midpoints best.

    Examples
    --------
    >>> solve_bounds([-1, 1, 2], [1, 3, 4], 0.5)
    array([0. , 2.5, 2.5])
    """
    if algorithm not in ("auto", "dag"):
        raise ValueError(f"algorithm must be 'auto' or 'dag', got {algorithm!r}")
    arrays = _as_pair(lower=lower, upper=upper)
    settings = _as_number(alpha, "alpha"), algorithm == "dag"
    return _solve(_core.solve_bounds, arrays, n_threads, settings)


def solve_l1(
    lower: ArrayLike, upper: ArrayLike, alpha: float, *, n_threads: int | None = None
) -> Floats:
    """Solve the l1 relaxation of `solve_bounds`.

    Minimises ``(1 - alpha) * sum|theta[t]| + alpha * sum|theta[t] - theta[t-1]|`` within the
    bounds exactly, for each coordinate on its own.

    Parameters
    ----------
    lower : array-like of shape (n_times, ...)
        Lower bounds. ``-inf`` means unknown.
    upper : array-like of shape (n_times, ...)
        Upper bounds. ``inf`` means unknown.
    alpha : float
        From 0 (only the values count) to 1 (only their changes count).
    n_threads : int, optional
        The most threads to use; all cores by default. The result does not depend on it.

    Returns
    -------
    ndarray of shape (n_times, ...)
        The optimal solution nearest to zero: float32 if both bounds are, otherwise float64. Every
        value is zero or a copy of a bound, so zeros and equal neighbours are exact.

    Raises
    ------
    ValueError
        In the same cases as `solve_bounds`.

    Examples
    --------
    >>> solve_l1([-1, 1, 2], [1, 3, 4], 0.4)
    array([0., 1., 2.])
    """
    arrays = _as_pair(lower=lower, upper=upper)
    return _solve(_core.solve_l1, arrays, n_threads, (_as_number(alpha, "alpha"),))


def solve_penalized(
    estimates: ArrayLike,
    standard_errors: ArrayLike,
    edge_penalty: float,
    change_penalty: ArrayLike,
    *,
    n_threads: int | None = None,
) -> Floats:
    """Fit noisy estimates with values that are often zero and seldom change.

    Minimises ``sum(((theta - estimates) / standard_errors) ** 2) + edge_penalty * (nonzero runs)
    + change_penalty * (changes)`` exactly, for each coordinate on its own. A nonzero run is a
    maximal stretch of one nonzero value.

    Parameters
    ----------
    estimates : array-like of shape (n_times, ...)
        Each time's own estimate. It is ignored, even if NaN, where the standard error is ``inf``.
    standard_errors : float or array-like of shape (n_times, ...)
        Positive. ``inf`` means no information at that time.
    edge_penalty : float
        The price of each nonzero run; zero or more.
    change_penalty : float or array-like of shape (n_times - 1,)
        The price of a change; zero or more. Entry ``t - 1`` is for a change between ``t - 1`` and
        ``t``, and ``inf`` forbids it.
    n_threads : int, optional
        The most threads to use; all cores by default. The result does not depend on it.

    Returns
    -------
    ndarray of shape (n_times, ...)
        An optimal solution: float32 if the input arrays are, otherwise float64.

    Raises
    ------
    ValueError
        If the shapes differ, a penalty is negative, a standard error is not positive, or an
        estimate that counts is not finite. The message gives the first offending entry's position.

    Notes
    -----
    Zero wins a tie. The previous value carries on through times with no information, unless a
    change is cheaper there than at the next informed time. Leading ones take the first informed
    value, and a coordinate with no information at all is zero.

    Examples
    --------
    >>> solve_penalized([0.5, -0.5, 4, 5], 1.0, 6, 4)
    array([0. , 0. , 4.5, 4.5])
    """
    estimates = _as_floats(estimates, "estimates")
    errors = _as_floats(standard_errors, "standard_errors")
    if errors.ndim == 0:
        errors = np.broadcast_to(errors.astype(estimates.dtype), estimates.shape)
    arrays = _as_pair(estimates=estimates, standard_errors=errors)

    per_step = _as_floats(change_penalty, "change_penalty")
    if per_step.ndim > 1:
        raise ValueError(
            "change_penalty must be a number or have shape (n_times - 1,), "
            f"got shape {per_step.shape}"
        )
    change = np.ascontiguousarray(per_step, np.float64) if per_step.ndim else float(per_step)
    settings = _as_number(edge_penalty, "edge_penalty"), change
    return _solve(_core.solve_penalized, arrays, n_threads, settings)


def objective(theta: ArrayLike, alpha: float) -> float:
    """Compute the cost that `solve_bounds` minimises, summed over all coordinates.

    Parameters
    ----------
    theta : array-like of shape (n_times, ...)
        The values.
    alpha : float
        Between 0 and 1.

    Returns
    -------
    float
        ``(1 - alpha) * (nonzero entries) + alpha * (changes over time)``.

    Examples
    --------
    >>> objective([0, 2, 2], 0.75)
    1.25
    """
    alpha = _as_number(alpha, "alpha")
    if not 0 <= alpha <= 1:
        raise ValueError(f"alpha must be between 0 and 1, got {alpha}")
    values = _as_series(theta, "theta")
    is_nan = np.isnan(values)
    if is_nan.any():
        raise ValueError(f"theta is NaN at position {_position(is_nan.argmax(), values.shape)}")
    n_changes = np.count_nonzero(values[1:] != values[:-1])
    return float((1 - alpha) * np.count_nonzero(values) + alpha * n_changes)


def _solve(
    kernel: Callable[..., None],
    arrays: tuple[Floats, Floats],
    n_threads: int | None,
    settings: tuple[object, ...],
) -> Floats:
    """Run a kernel on views of the arrays with one column for each coordinate."""
    if n_threads is not None and not (isinstance(n_threads, Integral) and n_threads >= 1):
        raise ValueError(f"n_threads must be a positive integer or None, got {n_threads!r}")
    first, second = arrays
    if n_threads is not None:
        n_threads = min(n_threads, first.size)  # Fits the kernel's integer type.
    # Flattening in the arrays' own order is what avoids a copy.
    order: Literal["C", "F"] = "F" if first.flags.fnc and not second.flags.c_contiguous else "C"
    theta = np.zeros(first.shape, first.dtype, order)
    flat = len(first), first.size // max(len(first), 1)
    try:
        kernel(*(a.reshape(flat, order=order) for a in (*arrays, theta)), n_threads, *settings)
    except _core.EntryError as error:
        fault, time, column = error.args
    else:
        return theta
    if order == "F":  # Its columns are in another order, so another offender may come first.
        return _solve(kernel, (np.ascontiguousarray(first), second), n_threads, settings)
    index = _position(time * flat[1] + column, first.shape)
    raise ValueError(f"{fault} at position {index}: got {first[index]} and {second[index]}")


def _position(flat_index: int | np.intp, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(index) for index in np.unravel_index(flat_index, shape))


def _as_pair(**named: ArrayLike) -> tuple[Floats, Floats]:
    """Convert two inputs to arrays of one shape and one float type."""
    first, second = (_as_series(values, name) for name, values in named.items())
    if first.shape != second.shape:
        raise ValueError(
            f"{' and '.join(named)} must have the same shape, got {first.shape} and {second.shape}"
        )
    if first.dtype != second.dtype:
        return first.astype(np.float64, copy=False), second.astype(np.float64, copy=False)
    return first, second


def _as_series(values: ArrayLike, name: str) -> Floats:
    array = _as_floats(values, name)
    if array.ndim == 0:
        raise ValueError(f"{name} must be an array with time as its first axis, got one number")
    return array


def _as_number(value: float, name: str) -> float:
    array = _as_floats(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, got shape {array.shape}")
    return float(array)


def _as_floats(values: ArrayLike, name: str) -> Floats:
    """Convert to aligned, native float32 or float64, with no copy if it is that already."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them in, for instance with .filled()")
    try:
        array = np.asarray(values)
        if values is None or array.dtype.kind not in "biufO":
            raise TypeError(f"got {'None' if values is None else array.dtype}")
        is_single = array.dtype.kind == "f" and array.itemsize == 4
        dtype = np.float32 if is_single else np.float64
        return array.astype(dtype, copy=not array.flags.aligned)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None
