"""Run a stage's independent tasks, inline or on threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

from tvmrf._runtime.blas import blas_threads, set_blas_threads
from tvmrf._runtime.progress import progress

Result = TypeVar("Result")

_current = threading.local()


def stop_if_cancelled() -> None:
    """Called between steps of a long task, so that Ctrl-C frees the cores promptly."""
    cancelled = getattr(_current, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise KeyboardInterrupt


def single_threaded_blas() -> AbstractContextManager[int]:
    """Tasks bring the parallelism; BLAS threads on top of them would only fight for the cores."""
    return blas_threads(1)


@contextmanager
def meanwhile(task: Callable[[], Result], n_threads: int) -> Iterator[Callable[[], Result]]:
    """Run `task` beside the block if there is a second thread, and yield what gives its result.

    The block must not change what the task reads. The task is done when the block ends.
    """
    if n_threads == 1:
        result = task()
        yield lambda: result
        return
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(1, initializer=_start, initargs=(cancelled, 1))
    try:
        with single_threaded_blas():
            future = pool.submit(task)
            yield future.result
            future.result()
    finally:
        cancelled.set()
        pool.shutdown(wait=False)


class Runner:
    """Runs tasks on up to `n_threads` cores of this machine."""

    def __init__(self, n_threads: int = 1) -> None:
        self.n_threads = n_threads

    def map(
        self,
        label: str,
        task: Callable[..., Result],
        items: Iterable[Any],
        *shared: Any,
        in_turn: bool = False,
    ) -> list[Result]:
        """Return ``[task(*shared, item) for item in items]``.

        With `in_turn`, this machine runs one task at a time and gives its cores to BLAS.
        """
        items = list(items)
        results: list[Any] = [None] * len(items)
        with progress(label, len(items)) as advance:
            for position, result in self._run(task, items, shared, in_turn):
                results[position] = result
                advance()
        return results

    def _run(
        self, task: Callable[..., Any], items: list[Any], shared: tuple[Any, ...], in_turn: bool
    ) -> Iterator[tuple[int, Any]]:
        n_workers = 1 if in_turn else min(self.n_threads, len(items))
        in_line = enumerate(task(*shared, item) for item in items)
        if self.n_threads == 1:
            yield from in_line
            return
        with blas_threads(self.n_threads // max(n_workers, 1)) as n_blas:
            if n_workers <= 1:
                yield from in_line
                return
            cancelled = threading.Event()
            pool = ThreadPoolExecutor(n_workers, initializer=_start, initargs=(cancelled, n_blas))
            try:
                futures = {pool.submit(task, *shared, item): k for k, item in enumerate(items)}
                for future in as_completed(futures):
                    yield futures.pop(future), future.result()
            finally:
                cancelled.set()
                pool.shutdown(wait=False, cancel_futures=True)


def _start(cancelled: threading.Event, n_blas: int) -> None:
    _current.cancelled = cancelled
    set_blas_threads(n_blas)
