"""Run a stage's independent tasks, inline or on threads."""

from __future__ import annotations

import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from queue import SimpleQueue
from typing import Any, TypeVar

from tvmrf import _core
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
    with single_threaded_blas(), _helping(1) as start:
        future = start(task)
        yield future.result
        future.result()


@contextmanager
def kept_threads() -> Iterator[ThreadPoolExecutor]:
    """Let all stages inside share their threads, since a new one can wait long for a core."""
    if (pool := getattr(_current, "pool", None)) is not None:
        yield pool
        return
    # It starts a thread only if none is idle.
    pool = _current.pool = ThreadPoolExecutor(sys.maxsize)
    _core.keep_threads(True)
    try:
        yield pool
    finally:
        _current.pool = None
        _core.keep_threads(False)
        pool.shutdown(wait=False)


@contextmanager
def _helping(n_blas: int) -> Iterator[Callable[[Callable[[], Result]], Future[Result]]]:
    """Yield what starts a task on another thread. Those that outlast the block are cancelled."""
    cancelled = threading.Event()

    def run(task: Callable[[], Result]) -> Result:
        _current.cancelled = cancelled
        set_blas_threads(n_blas)
        return task()

    with kept_threads() as pool:
        try:
            yield lambda task: pool.submit(run, task)
        finally:
            cancelled.set()


class Runner:
    """Runs tasks on up to `n_threads` cores of this machine.

    One that `lends_to_blas` gives it the cores for which there is no task. That pays only for large
    products, since the threads of BLAS go on to spin for a tenth of a second.
    """

    def __init__(self, n_threads: int = 1, lends_to_blas: bool = False) -> None:
        self.n_threads, self.lends_to_blas = n_threads, lends_to_blas

    def threads_each(self, n_tasks: int) -> list[int]:
        """The threads that each task may use. The last of many finds the others idle."""
        if n_tasks > self.n_threads:
            return [1] * (n_tasks - 1) + [self.n_threads]
        return [self.n_threads // max(n_tasks, 1)] * n_tasks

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
        finished = closing(self._run(task, items, shared, in_turn))
        with progress(label, len(items)) as advance, finished as each:
            for position, result in each:
                results[position] = result
                advance()
        return results

    def _run(
        self, task: Callable[..., Any], items: list[Any], shared: tuple[Any, ...], in_turn: bool
    ) -> Generator[tuple[int, Any]]:
        n_workers = 1 if in_turn else min(self.n_threads, len(items))
        in_line = enumerate(task(*shared, item) for item in items)
        if self.n_threads == 1:
            yield from in_line
            return
        share = self.n_threads // max(n_workers, 1) if self.lends_to_blas or in_turn else 1
        with blas_threads(share) as n_blas:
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
    waiting, done = deque(range(count)), SimpleQueue[tuple[int, Any, BaseException | None]]()

    def claim() -> int | None:
        try:
            return waiting.popleft()
        except IndexError:
            return None

    def help_out() -> None:
        for k in iter(claim, None):
            try:
                done.put((k, task(k), None))
            except BaseException as error:  # raised again by the caller
                waiting.clear()
                done.put((k, None, error))

    with _helping(n_blas) as start:
        try:
            for _ in range(n_workers - 1):
                start(help_out)
            for _ in range(count):
                if done.empty() and (k := claim()) is not None:
                    yield k, task(k)
                    continue
                k, result, error = done.get()
                if error is not None:
                    raise error
                yield k, result
        finally:
            waiting.clear()
