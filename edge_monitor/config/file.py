"""The configuration file of a running daemon, which the page may rewrite."""

import asyncio
import os
import re
import stat
import tomllib
from collections.abc import Callable, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from edge_monitor.config import CONFIG_FORMAT, Config, parse_config
from edge_monitor.core.atomic import write_private
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.text import read_text
from edge_monitor.core.validation import read_utf8

Tables = dict[str, Any]

_IDENTITY = "profile", "name"


class ConfigFile:
    """It need not exist: the first change makes it."""

    def __init__(self, path: Path, data_dir: Path | None = None) -> None:
        """`data_dir` is the command line's, which outranks the file's."""
        self.path, self._data_dir = path, data_dir
        self.restart_wanted = asyncio.Event()
        self.undone: str | None = None
        """Why the last change was taken back."""

    def text(self) -> str:
        # With no [web] table, the first device would take the page away.
        return read_utf8(self.path) if self.path.exists() else f"format = {CONFIG_FORMAT}\n\n[web]\n"

    def parse(self, text: str) -> Config:
        config = parse_config(text, self.path)
        return config.model_copy(update={"data_dir": self._data_dir or config.data_dir})

    def migrate(self) -> None:
        """Releases up to 0.2 also read other encodings, and text as pasted from a web page. Save it plain."""
        try:
            self.parse(self.text())
        except InputError:
            plain = re.sub(r"(?m)\A```\w*$|^```\s*\Z", "", read_text(self.path).replace("\xa0", " "))
            self.parse(plain)
            self.write(plain)

    def tables(self) -> Tables:
        self.parse(text := self.text())
        return tomllib.loads(text)

    @property
    def is_writable(self) -> bool:
        folder = next(each for each in self.path.resolve().parents if each.exists())
        return os.access(folder, os.W_OK)

    def edited(self, edit: Callable[[Tables], None]) -> str:
        """The text after `edit` has changed its tables. A table that goes takes its comments along."""
        wanted, document = self.tables(), tomlkit.parse(self.text().removesuffix("\n") + "\n")
        edit(wanted)
        try:
            _bring_in_line(document, wanted)
            text = tomlkit.dumps(document)
            # Encoding it refuses a lone surrogate, which JSON can carry.
            if tomllib.loads(text.encode().decode()) == wanted:
                return text
        except (ValueError, TOMLKitError):
            pass
        raise InputError("that cannot be written into the configuration file; nothing was changed")

    def write(self, text: str) -> None:
        path = self.path.resolve()
        try:
            path.parent.parent.mkdir(parents=True, exist_ok=True)
            # It may now hold a password, so other users lose their access.
            mode = stat.S_IMODE(path.stat().st_mode) & ~stat.S_IRWXO if path.exists() else 0o600
        except OSError as error:
            raise StorageError(f"cannot write {path}: {error.strerror}") from error
        write_private(path, text.encode(), mode)


def _bring_in_line(table: MutableMapping[str, Any], wanted: Tables) -> None:
    """Touch only what differs, so that tomlkit keeps the rest as it was written."""
    for key in table.keys() - wanted.keys():
        del table[key]
    for key, value in wanted.items():
        held = table.get(key)
        if isinstance(held, AoT):
            _align_devices(held, value)
        elif isinstance(held, dict):
            _bring_in_line(held, value)
        elif held != value:
            table[key] = value


def _align_devices(held: AoT, wanted: list[Tables]) -> None:
    for place, device in enumerate(wanted):
        while place < len(held) and any(held[place].get(key) != device.get(key) for key in _IDENTITY):
            del held[place]
        if place < len(held):
            _bring_in_line(held[place], device)
        else:
            held.append(tomlkit.item(device))
    while len(held) > len(wanted):
        del held[len(wanted)]
