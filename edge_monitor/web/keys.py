"""The keys that open the monitor: one for each phone and app, and three that follow from the secret.

Only their hashes are kept, in `web/keys.json`. The daemon and the command line both edit that file, under a
lock, and read it again when it has changed. A revoked key stays in it, so that its holder can be told why.
"""

import fcntl
import hashlib
import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from edge_monitor.core.atomic import write_private
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.loose_json import as_text
from edge_monitor.core.timestamps import DAY_S, HOUR_S

logger = logging.getLogger(__name__)

Kind = Literal["phone", "app", "link", "secret"]
"""A link is a phone's key that has not reached its phone yet."""
Access = Literal["everything", "data", "read-only", "sending", "uploads"]
Cause = Literal["revoked", "paired", "erased", "all", "new secret"]

CAUSES: dict[Cause, str] = {
    "revoked": "this key was revoked",
    "paired": "this link has already paired a phone",
    "erased": "this key was revoked when all data was erased",
    "all": "every key of this monitor was revoked",
    "new secret": "this key was revoked when the monitor's secret was changed",
}
LINK_LIFE_S = DAY_S
USE_SAVED_EVERY_S = HOUR_S
LONGEST_NAME = 60
MOST_KEYS = 100
MOST_REVOKED = 200


def private_path(data_dir: Path, name: str) -> Path:
    return data_dir / "web" / name


def app_key(secret: str) -> str:
    """What phone apps send. SHA-1 is Nightscout's choice."""
    return hashlib.sha1(secret.encode()).hexdigest()


def page_key(secret: str) -> str:
    """It cannot be worked out from an app's key that was overheard."""
    return hashlib.sha256(secret.encode()).hexdigest()[:40]


def upload_secret(secret: str) -> str:
    """What `init` shows for phone apps. It leads back to nothing."""
    return hashlib.sha256(f"uploads:{page_key(secret)}".encode()).hexdigest()[:20]


def _digest(sent: str) -> str:
    return hashlib.sha256(sent.encode(errors="replace")).hexdigest()


@dataclass(slots=True)
class Key:
    digest: str = field(repr=False)
    name: str
    kind: Kind
    access: Access
    made_s: float
    used_s: float | None = None
    revoked: Cause | None = None
    id: str = field(default_factory=lambda: secrets.token_hex(4))

    @property
    def pairs(self) -> bool:
        """Whether a phone that has it should trade it for one of its own."""
        return self.kind == "link" or (self.kind, self.access) == ("secret", "everything")

    def has_lapsed(self, now_s: float) -> bool:
        return self.kind == "link" and self.used_s is None and now_s > self.made_s + LINK_LIFE_S

    def shown(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("id", "name", "kind", "access", "made_s", "used_s")}

    def revoke(self, cause: Cause) -> None:
        if cause == "erased" and self.access in ("data", "sending"):
            # The secret itself is in the wearer's own scripts. They may go on sending, but see nothing.
            self.access = "sending"
        elif not self.revoked:
            self.name, self.used_s, self.revoked = "", None, cause


@dataclass(slots=True)
class _Stored:
    keys: list[Key] = field(default_factory=list)
    revoke_first_secret: Cause | None = None
    """All keys were revoked before a daemon had listed the secret's."""


_FILE = TypeAdapter(_Stored)


class Keys:
    def __init__(self, data_dir: Path) -> None:
        self._path = private_path(data_dir, "keys.json")
        self._stored = _Stored()
        self._stamp: tuple[int, ...] | None = None
        self._used_s: dict[str, float] = {}

    def find(self, sent: str) -> Key | None:
        """Also a revoked one. Hashes are compared, so the time that it takes tells nothing of a key."""
        digest = _digest(sent)
        return next((key for key in self._read().keys if key.digest == digest), None)

    def listed(self, now_s: float) -> list[Key]:
        return [
            replace(key, used_s=self._used_s.get(key.id, key.used_s))
            for key in self._read().keys
            if not (key.revoked or key.has_lapsed(now_s))
        ]

    @property
    def knows_a_secret(self) -> bool:
        return any(key.kind == "secret" for key in self._read().keys)

    def note_use(self, key: Key, now_s: float) -> None:
        self._used_s[key.id] = now_s
        if key.used_s is None or abs(now_s - key.used_s) > USE_SAVED_EVERY_S:
            with suppress(StorageError), self._editing() as stored:
                for each in stored.keys:
                    each.used_s = None if each.revoked else self._used_s.get(each.id, each.used_s)

    def follow_secret(self, secret: str, now_s: float) -> None:
        """List the secret's keys. An earlier secret that could still pair phones takes all keys with it."""
        own = [
            Key(_digest(page_key(secret)), "Pairing by the secret", "secret", "everything", now_s),
            Key(_digest(app_key(secret)), "The secret, in scripts and apps", "secret", "data", now_s),
            Key(_digest(app_key(upload_secret(secret))), "Shared upload secret", "secret", "uploads", now_s),
        ]
        digests = {key.digest for key in own}

        def is_outdated(key: Key) -> bool:
            return key.kind == "secret" and not key.revoked and key.digest not in digests

        if self.find(page_key(secret)) and not any(map(is_outdated, self._read().keys)):
            return
        with self._editing() as stored:
            is_replaced = any(key.pairs for key in stored.keys if is_outdated(key))
            stored.keys = [key for key in stored.keys if not is_outdated(key)]
            for key in stored.keys if is_replaced else ():
                key.revoke("new secret")
            for key in own:
                if stored.revoke_first_secret:
                    key.revoke(stored.revoke_first_secret)
                if all(key.digest != each.digest for each in stored.keys):
                    stored.keys.append(key)
            stored.revoke_first_secret = None

    def make(self, kind: Literal["link", "app"], name: str, now_s: float, *, read_only: bool = False) -> str:
        """Return a link's key, or the secret to type into an app. Neither can be had again."""
        if kind == "app":
            # Hexadecimal, because xDrip+ takes it inside a URL.
            sent = app_key(given := secrets.token_hex(10))
        else:
            sent = given = secrets.token_hex(20)
        access: Access = "read-only" if read_only else "uploads" if kind == "app" else "everything"
        with self._editing() as stored:
            self._add(stored, Key(_digest(sent), name, kind, access, now_s))
        return given

    def pair(self, offered: Key, name: str, now_s: float) -> str:
        """Trade a link, which is then spent, or the secret, for a phone's own key."""
        given = secrets.token_hex(20)
        with self._editing() as stored:
            link = self._one(stored, offered.id)
            if link.kind == "link":
                name = link.name or name
                link.revoke("paired")
            self._add(stored, Key(_digest(given), name or "Phone", "phone", link.access, now_s, now_s))
        return given

    def revoke(self, key_id: str) -> None:
        with self._editing() as stored:
            self._one(stored, key_id).revoke("revoked")

    def revoke_all(self, cause: Cause, but: str | None) -> None:
        with self._editing() as stored:
            for key in stored.keys:
                if key.id != but:
                    key.revoke(cause)
            if not self.knows_a_secret and stored.revoke_first_secret != "all":
                stored.revoke_first_secret = cause

    @staticmethod
    def _one(stored: _Stored, key_id: str) -> Key:
        for key in stored.keys:
            if key.id == key_id and not key.revoked:
                return key
        raise InputError("no key has that id; it may have been revoked already")

    def _add(self, stored: _Stored, key: Key) -> None:
        if len(self.listed(key.made_s)) >= MOST_KEYS:
            raise InputError(f"the monitor has {MOST_KEYS} keys; revoke those that are no longer used")
        key.name = as_text(key.name, LONGEST_NAME) or ""
        # The secret's are never forgotten, or the next start would list them anew.
        spent = [each.id for each in stored.keys if each.revoked and each.kind != "secret"][:-MOST_REVOKED]
        kept = (each for each in stored.keys if each.id not in spent and not each.has_lapsed(key.made_s))
        stored.keys = [*kept, key]

    def _read(self) -> _Stored:
        try:
            status = self._path.stat()
            if (stamp := (status.st_ino, status.st_mtime_ns, status.st_size)) != self._stamp:
                self._stamp, content = stamp, self._path.read_bytes()
                self._stored = _FILE.validate_json(content)
        except FileNotFoundError:
            pass
        except ValidationError:
            logger.error("%s is damaged, so every key is revoked; run `edge-monitor pair`", self._path)
            self._stored = _Stored(revoke_first_secret="all")
        except OSError as error:
            self._stamp = None
            raise StorageError(f"cannot read {self._path}: {error.strerror}") from error
        return self._stored

    @contextmanager
    def _editing(self) -> Iterator[_Stored]:
        """On a full disk the edit still holds in this process, and StorageError says that it is not saved."""
        try:
            for folder in (self._path.parent.parent, self._path.parent):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = os.open(self._path.parent, os.O_RDONLY)
        except OSError as error:
            yield self._read()
            raise StorageError(f"cannot write {self._path}: {error.strerror}") from error
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield (stored := self._read())
            write_private(self._path, _FILE.dump_json(stored))
            if os.geteuid() == 0:  # the installer pairs as root, and the daemon must still read the file
                owner = self._path.parent.parent.stat()
                for path in (self._path.parent, self._path):
                    os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
        finally:
            os.close(lock)


def revoke_all(data_dir: Path, but: str | None = None, cause: Cause = "all") -> None:
    """Revoke every key but the one with that id. A daemon that runs follows within a second."""
    Keys(data_dir).revoke_all(cause, but)
