"""Run a stage's independent tasks: inline, on threads, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController
from tqdm.auto import tqdm

from ._errors import is_number

Result = TypeVar("Result")

_PROGRESS_DELAY = 2.0  # seconds; quick stages print nothing
_THREADS_PAY_FROM = 500_000  # values in the input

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


@contextlib.contextmanager
def open_runner(n_jobs: int | None, n_values: int) -> Iterator[Runner]:
    """The runner that `n_jobs` and joblib's active backend call for."""
    if n_jobs is not None and not (is_number(n_jobs) and n_jobs == int(n_jobs) != 0):
        raise ValueError(f"n_jobs must be None or a nonzero integer (-1: all cores): {n_jobs!r}.")
    backend, configured = joblib.parallel.get_active_backend()
    client = getattr(backend, "client", None)
    # Tasks bring the parallelism; BLAS threads on top of them would only fight for the cores.
    with _single_threaded_blas():
        if client is not None and n_jobs != 1:
            from ._cluster import ClusterRunner

            yield ClusterRunner(client)
        else:
            # Not joblib.effective_n_jobs: that counts processes, which a worker may not start.
            wanted, cores = int(n_jobs or configured or 1), joblib.cpu_count()
            n_threads = min(wanted, cores) if wanted > 0 else max(cores + 1 + wanted, 1)
            yield Runner(n_threads if n_values >= _THREADS_PAY_FROM else 1)


def blas_threads(count: int) -> contextlib.AbstractContextManager[Any]:
    """Lend idle cores to BLAS inside `open_runner`."""
    return _blas().limit(limits=count) if count > 1 else contextlib.nullcontext()


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


_limit_lock = threading.Lock()
_limits: list[Any] = []


@contextlib.contextmanager
def _single_threaded_blas() -> Iterator[None]:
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
