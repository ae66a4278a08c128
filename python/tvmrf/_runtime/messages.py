"""The warning class, and the wording that all messages share."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable

_PACKAGE = os.path.dirname(os.path.dirname(__file__))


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
