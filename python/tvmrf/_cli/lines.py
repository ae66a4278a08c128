"""Complete lines from a pipe or a growing file, as they arrive."""

from __future__ import annotations

import os
import select
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from .terminal import report

_WAIT = 0.05  # seconds between looks at a source that has nothing new
_CHUNK = 1 << 18  # bytes that are read at once
_LONGEST = 1 << 22  # beyond, a line is cut, so that a source without line ends cannot fill memory
_TAIL = 256  # bytes by which a file is known to be the one that was being read


def _complete(data: bytes) -> int:
    """How many of these bytes are whole lines. A last \\r may yet be followed by \\n."""
    end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
    return len(data) if end == 0 and len(data) >= _LONGEST else end


@dataclass
class Place:
    """How far a file has been read."""

    offset: int = 0
    n_lines: int = 0
    tail: str = ""  # the bytes before `offset`, in hexadecimal


class Pipe:
    def __init__(self, descriptor: int) -> None:
        self.place, self._descriptor, self._rest = Place(), descriptor, b""

    def read(self) -> list[bytes] | None:
        """The new lines, after a short wait if there are none. None at the end."""
        # Windows cannot wait on a pipe, so there the read itself waits.
        if sys.platform != "win32" and not select.select([self._descriptor], [], [], _WAIT)[0]:
            return []
        new = os.read(self._descriptor, _CHUNK)
        if not new and not self._rest:
            return None
        data = self._rest + new
        end = _complete(data) if new else len(data)
        lines, self._rest = data[:end].splitlines(), data[end:]
        self.place.n_lines += len(lines)
        return lines


class GrowingFile:
    """Opens the file anew for each read, and so notices when it is cut short or replaced."""

    def __init__(self, path: Path, place: Place, follow: bool) -> None:
        path.open("rb").close()
        self.place, self._path, self._follow = place, path, follow

    def read(self) -> list[bytes] | None:
        """As `Pipe.read`. A file that is followed has no end."""
        try:
            data = self._unread()
        except FileNotFoundError:  # between the two steps of a rotation
            data = b""
        if whole := data[: _complete(data)]:
            lines, place = whole.splitlines(), self.place
            tail = (bytes.fromhex(place.tail) + whole[-_TAIL:])[-_TAIL:]
            self.place = Place(place.offset + len(whole), place.n_lines + len(lines), tail.hex())
            return lines
        if self._follow:
            time.sleep(_WAIT)
            return []
        if data.strip(b"\0\r \t"):
            report("warning", f"the last line of {self._path} has no line end, so it was not read")
        return None

    def skip_to_end(self) -> None:
        follow, self._follow = self._follow, False
        while self.read() is not None:
            pass
        self._follow = follow

    def _unread(self) -> bytes:
        tail = bytes.fromhex(self.place.tail)
        with self._path.open("rb") as file:
            file.seek(self.place.offset - len(tail))
            if file.read(len(tail)) != tail:
                report("warning", f"{self._path} was replaced, so it is read from its start")
                self.place = Place()
                file.seek(0)
            data = file.read(_CHUNK)
            return data if _complete(data) else data + file.read(_LONGEST)
