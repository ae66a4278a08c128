"""Run a stage's independent tasks, inline or on threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from queue import SimpleQueue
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
            else:
                yield from _shared_out(
                    lambda k: task(*shared, items[k]), len(items), n_workers, n_blas
                )


def _shared_out(
    task: Callable[[int], Result], count: int, n_workers: int, n_blas: int
) -> Iterator[tuple[int, Result]]:
    """The caller is one of the workers, so a brief stage does not wait for a thread to wake."""
    waiting, cancelled = iter(range(count)), threading.Event()
    lock, done = threading.Lock(), SimpleQueue[tuple[int, Any, BaseException | None]]()

    def claim() -> int | None:
        with lock:
            return None if cancelled.is_set() else next(waiting, None)

    def help_out() -> None:
        _start(cancelled, n_blas)
        for k in iter(claim, None):
            try:
                done.put((k, task(k), None))
            except BaseException as error:  # raised again by the caller
                done.put((k, None, error))
                return

    try:
        for _ in range(n_workers - 1):
            threading.Thread(target=help_out).start()
        for _ in range(count):
            if done.empty() and (k := claim()) is not None:
                yield k, task(k)
                continue
            k, result, error = done.get()
            if error is not None:
                raise error
            yield k, result
    finally:
        cancelled.set()


def _start(cancelled: threading.Event, n_blas: int) -> None:
    _current.cancelled = cancelled
    set_blas_threads(n_blas)
