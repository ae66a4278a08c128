"""Calling the libraries that read binary formats."""

from __future__ import annotations

import importlib
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tvmrf._runtime.messages import DataWarning, Message

Content = Path | bytes


def stream(content: Content) -> Any:
    """A path or a file object, whichever spares a copy."""
    return str(content) if isinstance(content, Path) else io.BytesIO(content)


def whole(content: Content) -> bytes:
    return content.read_bytes() if isinstance(content, Path) else content


def require(module: str, purpose: str, extra: str = "science") -> Any:
    needed = module.partition(".")[0]
    try:
        importlib.import_module(needed)
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {needed}: pip install 'tvmrf[{extra}]'") from error


@contextmanager
def failures_reported(kind: str) -> Iterator[None]:
    """Each library fails, and warns, in ways of its own; callers get ValueError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("always", DataWarning)
            yield
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        if error.args and isinstance(error.args[0], Message):  # one of our own
            raise
        doubt = "it may be cut short, or use a feature that is not supported"
        problem = f"the {kind} could not be read ({error}); {doubt}. Save it again, or as CSV"
        raise ValueError(Message(problem)) from error
