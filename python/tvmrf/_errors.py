"""The warning class, and the wording and option checks that all stages share."""

from __future__ import annotations

import numbers
import os
import sys
import warnings
from collections.abc import Iterable
from typing import Any, TypeGuard

import numpy as np

_PACKAGE = os.path.dirname(__file__)


class DataWarning(UserWarning):
    """The fit went on, but something in the data deserves a look."""


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the caller's line, not at ours."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def show(label: object) -> str:
    """Write a column name or a time label as its owner would."""
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def listing(items: Iterable[str], limit: int = 8) -> str:
    """Join the first few items, and count the rest."""
    items = list(items)
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def is_number(value: object) -> TypeGuard[Any]:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def per_period(value: Any, name: str, count: int) -> np.ndarray | None:
    """Check an option that is "auto" (None here), one number, or `count` numbers."""
    if is_auto(value):
        return None
    numbers_given = np.asarray(value)
    if (
        numbers_given.dtype.kind not in "fiu"
        or numbers_given.shape not in ((), (count,))
        or not (np.isfinite(numbers_given) & (numbers_given >= 0)).all()
    ):
        many = f", or {count} of them for these periods" if count > 1 else ""
        raise ValueError(f"{name} must be 'auto' or a finite number >= 0{many}: {value!r}.")
    return np.broadcast_to(numbers_given, (count,)).astype(float)
