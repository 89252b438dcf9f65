"""Writing a file for its owner alone, and so that a power cut leaves the old one or the new one, whole."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edge_monitor.core.errors import StorageError

PRIVATE = 0o600


@contextmanager
def replacing(path: Path, mode: int = PRIVATE) -> Iterator[Path]:
    """Yield an empty, private draft, which becomes `path` if the block ends without an error."""
    # The name is fixed, so that the next write clears what a kill left.
    draft = path.with_name(f"{path.name}.draft")
    draft.unlink(missing_ok=True)
    draft.touch(mode=PRIVATE, exist_ok=False)
    try:
        yield draft
        draft.chmod(mode)
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)


def write_private(path: Path, content: bytes, mode: int = PRIVATE) -> None:
    """Also makes the file's folder, for its owner alone."""
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path, mode) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}") from error


def private_opener(path: str, flags: int) -> int:
    """For `open`. The file is private whatever the umask, also if it was there before."""
    descriptor = os.open(path, flags, PRIVATE)
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        with suppress(PermissionError):  # a FAT stick has no modes
            os.fchmod(descriptor, PRIVATE)
    return descriptor


def make_private_folder(path: Path) -> None:
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    with suppress(PermissionError):
        path.chmod(0o700)


def sync(path: Path) -> None:
    """Make a file's content, or the renames and deletions in a folder, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
