"""Checks on the options that several estimators share."""

from __future__ import annotations

import numbers
from typing import Any, TypeGuard

import numpy as np

from tvmrf._runtime.messages import Message, Option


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
        rule = f" must be 'auto' or a finite number >= 0{many}: {value!r}."
        raise ValueError(Message(Option(name), rule))
    return np.broadcast_to(numbers_given, (count,)).astype(float)
