"""Run the same tasks on a Dask cluster, sending the data to each worker once.

joblib's backend names the client, but its `Parallel` is not used: a fit has many stages, and the
data must stay on the workers between them and be sent again if a worker takes it down.
"""

from __future__ import annotations

import functools
import mmap
import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import joblib
import numpy as np
from distributed import as_completed

from tvmrf._runtime.tasks import Runner

_ATTEMPTS = 4


@dataclass(frozen=True)
class _Parcel:
    """Keeps Dask from looking inside lists and tuples."""

    contents: Any

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays arrive at any offset in a network buffer, and misaligned ones are slow to read.
        contents = state["contents"]
        if isinstance(contents, list):
            contents = [
                np.require(c, None, "A") if isinstance(c, np.ndarray) else c for c in contents
            ]
        vars(self)["contents"] = contents


@dataclass(frozen=True)
class _FileView:
    """A block that workers map from the file themselves."""

    path: str
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: np.dtype

    def open(self) -> np.ndarray:
        buffer = np.memmap(self.path, np.uint8, "r")
        return np.ndarray(self.shape, self.dtype, buffer, self.offset, self.strides)


class ClusterRunner(Runner):
    def __init__(self, client: Any) -> None:
        super().__init__(joblib.cpu_count())
        self.client = client
        self._blocks: list[np.ndarray] | None = None
        self._sent: Any = None

    def _run(
        self, task: Callable[..., Any], items: list[Any], shared: tuple[Any, ...], in_turn: bool
    ) -> Iterator[tuple[int, Any]]:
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
            views = [_file_view(block) for block in blocks]
            seen = {path for path in {v.path for v in views if v} if self._workers_see(path)}
            parts = [v if v and v.path in seen else b for v, b in zip(views, blocks, strict=True)]
            self._sent, self._blocks = self._send(parts), blocks
        return self._sent

    def _send(self, contents: Any) -> Any:
        return self.client.scatter(_Parcel(contents), broadcast=True, hash=False)

    def _workers_see(self, path: str) -> bool:
        here = _stamp(path)
        answers = self.client.run(_stamp, path, on_error="ignore").values()
        return here is not None and all(answer == here for answer in answers)


def _holds_data(shared: Any) -> bool:
    """Whether this is a dataclass with the data in `blocks`, which travel apart from the rest."""
    return is_dataclass(shared) and hasattr(shared, "blocks")


def _call(task: Callable[..., Any], item: _Parcel, blocks: _Parcel | None, rest: _Parcel) -> Any:
    shared = rest.contents
    if blocks is not None:
        arrays = [b.open() if isinstance(b, _FileView) else b for b in blocks.contents]
        shared = [replace(p, blocks=arrays) if _holds_data(p) else p for p in shared]
    return task(*shared, item.contents)


def _file_view(block: np.ndarray) -> _FileView | None:
    root = block
    while isinstance(root.base, np.ndarray):
        root = root.base
    if not isinstance(root, np.memmap) or not isinstance(root.base, mmap.mmap):
        return None
    if root.filename is None or root.mode == "c":  # copy-on-write may differ from its file
        return None
    offset = root.offset + block.ctypes.data - root.ctypes.data
    return _FileView(os.fspath(root.filename), offset, block.shape, block.strides, block.dtype)


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
