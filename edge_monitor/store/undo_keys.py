"""Keys that seal the undo history of deleted entries.

They lie beside the log and never in it, so no export, backup or broker can open what they sealed. After a day
a key is dropped, and the words are gone for good.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge_monitor.core.atomic import write_private
from edge_monitor.core.errors import StorageError
from edge_monitor.core.timestamps import DAY_S

FILE_NAME = "undo-keys.json"
KEPT_S = DAY_S


class UndoKeys:
    def __init__(self, folder: Path | None = None, now_s: Callable[[], float] = lambda: 0) -> None:
        """With no folder, they last as long as this does."""
        self._path = folder / FILE_NAME if folder else None
        self._now_s = now_s
        self._made_s: dict[str, float] = {}
        # A lost file costs only the undo of a deletion.
        with suppress(OSError, ValueError):
            self._made_s = json.loads(self._path.read_bytes()) if self._path else {}

    def seal(self, values: list[Any]) -> list[str]:
        """Under one new key, which is on disk before they are."""
        from cryptography.fernet import Fernet

        key = Fernet.generate_key()
        self._keep(self._made_s | {key.decode(): self._now_s()})
        return [Fernet(key).encrypt(json.dumps(value).encode()).decode() for value in values]

    def open(self, sealed: str) -> Any:
        """None once its key is gone."""
        from cryptography.fernet import Fernet, InvalidToken

        for key in reversed(self._made_s):
            with suppress(InvalidToken):
                return json.loads(Fernet(key).decrypt(sealed))
        return None

    def expire(self) -> None:
        """Also those that a wrong clock dated ahead. After a failed write, the next call tries again."""
        with suppress(StorageError):
            now_s = self._now_s()
            kept = {key: made_s for key, made_s in self._made_s.items() if abs(now_s - made_s) < KEPT_S}
            if kept != self._made_s:
                self._keep(kept)

    def _keep(self, made_s: dict[str, float]) -> None:
        if self._path:
            write_private(self._path, json.dumps(made_s).encode())
        self._made_s = made_s
