"""Run a stage's independent tasks, inline or on threads."""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

Result = TypeVar("Result")

_PROGRESS_DELAY = 2.0  # seconds; quick stages print nothing

_current = threading.local()


def stop_if_cancelled() -> None:
    """Called between steps of a long task, so that Ctrl-C frees the cores promptly."""
    cancelled = getattr(_current, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise KeyboardInterrupt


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
        with _progress(label, len(items)) as bar:
            for position, result in self._run(task, items, shared, in_turn):
                results[position] = result
                bar.update()
        return results

    def _run(
        self, task: Callable[..., Any], items: list[Any], shared: tuple[Any, ...], in_turn: bool
    ) -> Iterator[tuple[int, Any]]:
        n_workers = 1 if in_turn else min(self.n_threads, len(items))
        with blas_threads(self.n_threads // max(n_workers, 1)):
            if n_workers <= 1:
                yield from enumerate(task(*shared, item) for item in items)
                return
            cancelled = threading.Event()
            pool = ThreadPoolExecutor(
                n_workers, initializer=lambda: setattr(_current, "cancelled", cancelled)
            )
            try:
                futures = {pool.submit(task, *shared, item): k for k, item in enumerate(items)}
                for future in as_completed(futures):
                    yield futures.pop(future), future.result()
            finally:
                cancelled.set()
                pool.shutdown(wait=False, cancel_futures=True)


def blas_threads(count: int) -> contextlib.AbstractContextManager[Any]:
    """Lend idle cores to BLAS inside `open_runner`."""
    return _blas().limit(limits=count) if count > 1 else contextlib.nullcontext()


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


_limit_lock = threading.Lock()
_limits: list[Any] = []


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    # The limit is process-wide: of several concurrent fits, the last to leave restores it.
    with _limit_lock:
        _limits.append(_blas().limit(limits=1))
    try:
        yield
    finally:
        with _limit_lock:
            _limits.pop().restore_original_limits()


def _progress(label: str, total: int) -> Any:
    on_screen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, desc=label, delay=_PROGRESS_DELAY, leave=False, disable=not on_screen)
