"""Hold BLAS to the threads that a fit gives it, and never to more than the caller allowed.

A limit holds for the whole process with OpenBLAS on pthreads, but only for the thread that sets it
with OpenMP or MKL. So each thread sets its own, and restoring must tell the two kinds apart.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: list[int] = []  # a thread's id for each limit in force
_process_wide: dict[Any, int] = {}  # the caller's limit on each such library, while any is
_this_thread = threading.local()


@contextlib.contextmanager
def blas_threads(wanted: int) -> Iterator[int]:
    """Give BLAS `wanted` threads, or fewer if the caller has limited it. Yields the number."""
    outer = getattr(_this_thread, "allowed", None)
    earlier = getattr(_this_thread, "granted", None)
    if wanted == earlier == 1:  # as in most stages of a fit
        yield 1
        return
    with _lock:
        before = {library: library.get_num_threads() for library in _libraries()}
        for library, count in before.items():
            if count > 1 and library not in _process_wide and _lower_from_afar(library):
                _process_wide[library] = count
        callers = [_process_wide.get(library, count) for library, count in before.items()]
        _this_thread.allowed = outer or max(min(callers, default=1), 1)
        _holders.append(threading.get_ident())
        granted = _this_thread.granted = min(wanted, _this_thread.allowed)
        set_blas_threads(granted)
    try:
        yield granted
    finally:
        with _lock:
            _this_thread.allowed, _this_thread.granted = outer, earlier
            _holders.remove(threading.get_ident())
            for library, count in before.items():
                # Of several concurrent fits, the last to leave restores a limit that they share.
                if library in _process_wide:
                    count = 1 if _holders else _process_wide.pop(library)
                library.set_num_threads(count)


def set_blas_threads(count: int) -> None:
    """Apply what `blas_threads` granted, in a thread that was started inside it."""
    for library in _libraries():
        library.set_num_threads(count)


def _lower_from_afar(library: Any) -> bool:
    """Whether a limit of one that another thread sets reaches this thread."""
    other = threading.Thread(target=library.set_num_threads, args=(1,))
    other.start()
    other.join()
    return bool(library.get_num_threads() == 1)


@functools.cache
def _libraries() -> list[Any]:
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if library.get_num_threads()]
