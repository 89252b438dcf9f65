"""The one secret that opens the page and the upload routes, and the keys that follow from it."""

import hashlib
import secrets
from pathlib import Path

from edge_monitor.config.web import SHORTEST_SECRET, WebSettings
from edge_monitor.core.atomic import write_private
from edge_monitor.core.credentials import read_secret
from edge_monitor.core.errors import InputError


def private_path(data_dir: Path, name: str) -> Path:
    return data_dir / "web" / name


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
