"""The one secret that opens the page and the upload routes, and the keys that follow from it."""

import hashlib
import os
import secrets
from pathlib import Path

from edge_monitor.config.web import SHORTEST_SECRET, WebSettings
from edge_monitor.core.credentials import read_secret
from edge_monitor.core.errors import InputError, StorageError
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


SECRET_NAME = "secret"


def app_key(secret: str) -> str:
    """What phone apps send. SHA-1 is Nightscout's choice."""
    return hashlib.sha1(secret.encode()).hexdigest()


def page_key(secret: str) -> str:
    """What the page sends. It cannot be worked out from an app's key that was overheard."""
    return hashlib.sha256(secret.encode()).hexdigest()[:40]


def upload_secret(secret: str) -> str:
    """What the wearer types into a phone app. It opens only the uploads, and leads back to nothing."""
    return hashlib.sha256(f"uploads:{page_key(secret)}".encode()).hexdigest()[:20]


def find_secret(settings: WebSettings, data_dir: Path) -> str | None:
    """The configured secret, or else the one that the daemon made."""
    file = settings.secret_file
    if settings.secret is None and file is None:
        file = private_path(data_dir, SECRET_NAME)
        if not file.exists():
            return None
    secret = read_secret(settings.secret, file)
    if secret is not None and len(secret) < SHORTEST_SECRET:
        raise InputError(f"the secret in {file} needs at least {SHORTEST_SECRET} characters")
    return secret


def make_secret(data_dir: Path) -> str:
    # Hexadecimal, because xDrip+ takes the secret inside a URL.
    secret = secrets.token_hex(12)
    write_private(private_path(data_dir, SECRET_NAME), f"{secret}\n".encode())
    return secret
