"""Secrets that are kept in a file of their own, such as a systemd credential."""

import os
from pathlib import Path

from pydantic import SecretStr

from edge_monitor.core.errors import InputError


def read_secret(inline: SecretStr | None, file: Path | None) -> str | None:
    """The secret in `file` if one is named, otherwise the one written in the configuration."""
    if file is None:
        return inline.get_secret_value() if inline else None
    try:
        secret = file.read_text(encoding="utf-8-sig").strip("\r\n")
    except OSError as error:
        raise InputError(f"cannot read the secret in {file}: {error.strerror}") from error
    except UnicodeDecodeError:
        raise InputError(f"the secret in {file} is not UTF-8 text") from None
    if not secret:
        raise InputError(f"the secret file {file} is empty")
    return secret


def locate(path: Path, base_dir: Path) -> Path:
    """Resolve a configured path: a systemd credential of that name, or else relative to `base_dir`."""
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    if credentials and len(path.parts) == 1 and (credentials / path).is_file():
        return credentials / path
    return base_dir / path.expanduser()
