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
from tomlkit.items import AoT, InlineTable, Table

from edge_monitor.config import CONFIG_FORMAT, Config, parse_config
from edge_monitor.core.atomic import write_private
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.text import UNREADABLE, read_text

Tables = dict[str, Any]

_REMOVED = "removed-from-the-page"
_REMOVED_TABLE = re.compile(
    rf"^[ \t]*\[[^\n#]*\][ \t]*(?P<comments>(?:#.*)?\n(?:[ \t]*(?:#.*)?\n)*)[ \t]*{_REMOVED} = true\n",
    re.MULTILINE,
)
_ADDED = "added-from-the-page"
_ADDED_KEYS = re.compile(
    rf"^(?P<comments>(?:[ \t]*(?:#.*)?\n)*)(?P<keys>(?:.* # {_ADDED}\n)+)(?P<gap>\n?)", re.MULTILINE
)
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
        return read_text(self.path) if self.path.exists() else f"format = {CONFIG_FORMAT}\n\n[web]\n"

    def parse(self, text: str) -> Config:
        config = parse_config(text, self.path)
        return config.model_copy(update={"data_dir": self._data_dir or config.data_dir})

    def tables(self) -> Tables:
        self.parse(text := self.text())
        return tomllib.loads(text)

    @property
    def is_writable(self) -> bool:
        folder = next(each for each in self.path.resolve().parents if each.exists())
        return os.access(folder, os.W_OK)

    def edited(self, edit: Callable[[Tables], None]) -> str:
        """The text after `edit` has changed its tables, with the comments and layout kept."""
        wanted, document = self.tables(), tomlkit.parse(self.text().removesuffix("\n") + "\n")
        edit(wanted)
        try:
            _bring_in_line(document, wanted)
            text = _REMOVED_TABLE.sub(lambda found: found["comments"].lstrip("\n"), tomlkit.dumps(document))
            text = _ADDED_KEYS.sub(_above_comments, text)
            # Reading the file mends these characters, which must survive in a password.
            text = text.replace("\xa0", "\\u00a0").replace(UNREADABLE, "\\ufffd")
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
    """Touch only what differs."""
    for key in [key for key in table if key not in wanted]:
        if isinstance(table[key], AoT):
            _align_list(table[key], [])
        elif _has_header(table[key]):
            _mark_removed(table[key])
        else:
            del table[key]
    for key, value in wanted.items():
        held = table.get(key)
        if isinstance(held, AoT):
            _align_list(held, value)
        elif isinstance(held, dict):
            _bring_in_line(held, value)
        elif held != value:
            item = tomlkit.item(value)
            is_new_line = held is None and not (
                isinstance(item, AoT | Table) or isinstance(table, InlineTable)
            )
            table[key] = item.comment(_ADDED) if is_new_line else value


def _above_comments(found: re.Match[str]) -> str:
    """A new key is appended below the comments that introduce the next table, and belongs above them."""
    return found["keys"].replace(f" # {_ADDED}", "") + (found["comments"] or found["gap"])


def _align_list(held: AoT, wanted: list[Tables]) -> None:
    remaining = list(wanted)
    for table in held:
        if remaining and all(table.get(key) == remaining[0].get(key) for key in _IDENTITY):
            _bring_in_line(table, remaining.pop(0))
        else:
            _mark_removed(table)
    for new in remaining:
        held.append(tomlkit.item(new))


def _has_header(item: object) -> bool:
    return isinstance(item, Table) and not item.is_super_table()


def _mark_removed(table: Table) -> None:
    """Deleting a table would take along the comments below it, which usually belong to the next one."""
    for key in list(table):
        del table[key]
    table[_REMOVED] = True
