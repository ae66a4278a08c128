"""The warning class, and the wording that all messages share."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

_PACKAGE = os.path.dirname(os.path.dirname(__file__))


class DataWarning(UserWarning):
    """The fit went on, but something in the data deserves a look."""


@dataclass(frozen=True)
class Option:
    """An option that a message names, alone or with a value. The command shows it as a flag."""

    name: str
    value: object = ...

    def __str__(self) -> str:
        return self.name if self.value is ... else f"{self.name}={self.value!r}"


@dataclass(frozen=True)
class Wording:
    """Words that differ between a programmer, who holds an array, and a user of the command."""

    library: str
    command: str

    def __str__(self) -> str:
        return self.library


class Message(str):
    """The text of an error or a warning, which keeps its `parts` for the command to respell."""

    parts: tuple[str | Option | Wording, ...]

    def __new__(cls, *parts: str | Option | Wording) -> Message:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(piece for part in parts for piece in getattr(part, "parts", (part,)))
        return message


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the caller's line, not at ours."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(DataWarning(message), stacklevel=level)


def show(label: object) -> str:
    """Write a column name or a time label as its owner would."""
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def listing(items: Iterable[str], limit: int = 8) -> str:
    """Join the first few items, and count the rest."""
    items = list(items)
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest
