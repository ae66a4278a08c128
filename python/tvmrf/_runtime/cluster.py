"""Run the same tasks on a Dask cluster, sending the data to each worker once.

joblib's backend names the client, but its `Parallel` is not used: a fit has many stages, and the
data must stay on the workers between them and be sent again if a worker takes it down.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import joblib
import numpy as np
from dask.sizeof import sizeof
from distributed import as_completed, rejoin, secede
from distributed.worker import thread_state

from tvmrf._runtime.file_views import FileView, file_views, stamp_of
from tvmrf._runtime.tasks import Runner, single_threaded_blas

_ATTEMPTS = 4
_RESTART_SECONDS = 300  # for a worker to come back, on a busy machine or from a batch queue


@contextlib.contextmanager
def open_cluster(client: Any, *, is_small: bool) -> Iterator[Runner]:
    """A runner for a fit that may itself be a task on a worker, as in a grid search."""
    if not hasattr(thread_state, "execution_state"):
        yield ClusterRunner(client)
    elif is_small:
        yield Runner()
    else:
        secede()  # or every thread of the cluster could be waiting for a free one
        try:
            yield ClusterRunner(client)
        finally:
            rejoin()


@dataclass(frozen=True)
class _Parcel:
    """Keeps Dask from looking inside lists and tuples."""

    contents: Any

    def __sizeof__(self) -> int:
        """What Dask goes by to place tasks and to watch a worker's memory."""
        return _size(self.contents)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays arrive at any offset in a network buffer, and misaligned ones are slow to read.
        contents = state["contents"]
        if isinstance(contents, list):
            contents = [
                np.require(c, None, "A") if isinstance(c, np.ndarray) else c for c in contents
            ]
        vars(self)["contents"] = contents


def _size(contents: Any) -> int:
    if isinstance(contents, list | tuple):
        return sum(map(_size, contents))
    has_fields = is_dataclass(contents) and hasattr(contents, "__dict__")
    return _size(list(vars(contents).values())) if has_fields else sizeof(contents)


class ClusterRunner(Runner):
    def __init__(self, client: Any) -> None:
        super().__init__(joblib.cpu_count(), lends_to_blas=True)
        self.client = client
        self._blocks: list[np.ndarray] | None = None
        self._sent: Any = None

    def threads_each(self, n_tasks: int) -> list[int]:
        """A worker's other threads are not ours."""
        return [1] * n_tasks

    def _run(
        self, task: Callable[..., Any], items: list[Any], shared: tuple[Any, ...], in_turn: bool
    ) -> Generator[tuple[int, Any]]:
        waiting = dict(enumerate(items))
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                for position, result in self._attempt(task, dict(waiting), shared):
                    del waiting[position]
                    yield position, result
                return
            # Dask reruns a dead worker's tasks, but cannot remake data that only it held.
            except (CancelledError, OSError) as error:
                self._blocks = None
                if not attempts_left:
                    raise RuntimeError(
                        f"The Dask cluster failed {_ATTEMPTS} times in one stage ({error}). "
                        "Check the workers' logs, and that each has memory for the data."
                    ) from error

    def _attempt(
        self, task: Callable[..., Any], items: dict[int, Any], shared: tuple[Any, ...]
    ) -> Iterator[tuple[int, Any]]:
        if not items:
            return
        periods = next((part for part in shared if _holds_data(part)), None)
        blocks = None if periods is None else self._send_blocks(periods.blocks)
        rest = self._send([replace(p, blocks=[]) if _holds_data(p) else p for p in shared])
        futures = {}
        try:
            for position, item in items.items():
                call = functools.partial(_call, task, _Parcel(item))
                futures[self.client.submit(call, blocks, rest, pure=False)] = position
            for future in as_completed(futures, loop=self.client.loop):
                yield futures[future], future.result()
                del futures[future]
        finally:
            if futures:
                self.client.cancel(list(futures))

    def _send_blocks(self, blocks: list[np.ndarray]) -> Any:
        if blocks is not self._blocks:
            views = file_views(blocks)
            seen = {file for file in {(v.path, v.stamp) for v in views if v} if self._sees(*file)}
            parts = [
                view if view and (view.path, view.stamp) in seen else block
                for view, block in zip(views, blocks, strict=True)
            ]
            self._sent, self._blocks = self._send(parts), blocks
        return self._sent

    def _send(self, contents: Any) -> Any:
        parcel = _Parcel(contents)
        return self.client.scatter(parcel, broadcast=True, hash=False, timeout=_RESTART_SECONDS)

    def _sees(self, path: str, stamp: object) -> bool:
        """Whether every worker finds the same file at this path."""
        answers = self.client.run(stamp_of, path, on_error="ignore").values()
        return all(answer == stamp for answer in answers)


def _holds_data(shared: Any) -> bool:
    """Whether this is a dataclass with the data in `blocks`, which travel apart from the rest."""
    return is_dataclass(shared) and hasattr(shared, "blocks")


def _call(task: Callable[..., Any], item: _Parcel, blocks: _Parcel | None, rest: _Parcel) -> Any:
    shared = rest.contents
    if blocks is not None:
        arrays = [b.open() if isinstance(b, FileView) else b for b in blocks.contents]
        shared = [replace(p, blocks=arrays) if _holds_data(p) else p for p in shared]
    with single_threaded_blas():
        return task(*shared, item.contents)
