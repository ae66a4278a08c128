"""Describe a memory map by its file, so that another process can map the same data."""

from __future__ import annotations

import mmap
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_MAPS = Path("/proc/self/maps")
_COMPARED_BYTES = 1 << 24  # at a time

Stamp = tuple[int, int, int]


@dataclass(frozen=True)
class FileView:
    """Where in which version of a file an array lies."""

    path: str
    stamp: Stamp
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: np.dtype

    def open(self) -> np.ndarray:
        with open(self.path, "rb") as file:
            if stamp_of(file.fileno()) != self.stamp:
                raise OSError(f"{self.path} has changed during the fit")
            buffer = np.memmap(file, np.uint8, "r")
        return np.ndarray(self.shape, self.dtype, buffer, self.offset, self.strides)


def stamp_of(file: str | int) -> Stamp | None:
    """What tells one version of a file from another, alike on all machines that share it."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def file_views(blocks: list[np.ndarray]) -> list[FileView | None]:
    """A view for each block that is a map of the file that is now at its path."""
    stamps: dict[int, Stamp | None] = {}
    views: list[FileView | None] = []
    for block in blocks:
        root = block
        while isinstance(root.base, np.ndarray):
            root = root.base
        if id(root) not in stamps:
            stamps[id(root)] = _stamp_if_current(root)
        stamp, view = stamps[id(root)], None
        if stamp is not None and isinstance(root, np.memmap):
            offset = root.offset + block.ctypes.data - root.ctypes.data
            view = FileView(
                str(root.filename), stamp, offset, block.shape, block.strides, block.dtype
            )
        views.append(view)
    return views


def _stamp_if_current(root: np.ndarray) -> Stamp | None:
    if not isinstance(root, np.memmap) or not isinstance(root.base, mmap.mmap):
        return None
    if root.filename is None or root.mode == "c":  # copy-on-write may differ from its file
        return None
    if root.mode != "r":
        root.flush()  # other machines see only what is on the disk
    path = str(root.filename)
    stamp = stamp_of(path)
    # A map keeps the old data after its file is replaced.
    is_current = stamp is not None and (_is_mapped_from(root, path) or _equals_file(root, path))
    return stamp if is_current else None


def _is_mapped_from(root: np.memmap, path: str) -> bool:
    """Linux lists each map with its file's present name, and marks one that was replaced."""
    try:
        lines = os.fsdecode(_MAPS.read_bytes()).splitlines()
    except OSError:
        return False
    ending = " " + os.path.realpath(path)
    spans = (line.partition(" ")[0].split("-") for line in lines if line.endswith(ending))
    return any(int(start, 16) <= root.ctypes.data < int(stop, 16) for start, stop in spans)


def _equals_file(root: np.memmap, path: str) -> bool:
    data = np.asarray(root).ravel("K").view(np.uint8)
    try:
        with open(path, "rb") as file:
            file.seek(root.offset)
            parts = (data[k : k + _COMPARED_BYTES] for k in range(0, len(data), _COMPARED_BYTES))
            return all(file.read(len(part)) == part.tobytes() for part in parts)
    except OSError:
        return False
