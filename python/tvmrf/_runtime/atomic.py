"""Write a file so that readers see the old content or the new, never a part."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary sibling of `path`, and move it into place if the block succeeds.

    The temporary name ends in the same suffix, so writers that pick a format from it work.
    """
    # Resolving writes through a symbolic link, as open() does, and does not replace the link.
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "Expected a file but found a directory", str(path))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "Expected a regular file", str(path))
    temporary = target.with_name(f".tvmrf-{secrets.token_hex(8)}{Path(path).suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        # The user has never heard of the temporary name.
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
