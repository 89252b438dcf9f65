"""Where the daemon keeps the secret and certificate that it makes for itself."""

import os
from pathlib import Path

from edge_monitor.core.errors import StorageError
from edge_monitor.store.log_file import sync_folder


def private_path(data_dir: Path, name: str) -> Path:
    return data_dir / "web" / name


def write_private(path: Path, content: bytes, mode: int = 0o600) -> None:
    """A power cut leaves the old file or the new one."""
    draft = path.with_name(f"{path.name}.new")
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        draft.unlink(missing_ok=True)
        draft.touch(mode=0o600, exist_ok=False)
        with draft.open("wb") as file:
            os.fchmod(file.fileno(), mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}") from error
