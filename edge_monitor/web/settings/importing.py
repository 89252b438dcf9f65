"""Importing a file from the page, and taking that back."""

import re
import shutil
from pathlib import Path
from typing import Any

from aiohttp import web

from edge_monitor.core.commands import UndoImportCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.timestamps import HOUR_S
from edge_monitor.runtime.archive import is_backup
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.last_import import NOTHING_TO_UNDO, undoable
from edge_monitor.web.bodies import receive
from edge_monitor.web.guard import FILES_PREFIX
from edge_monitor.web.settings.data import DataApi, scratch_folder
from edge_monitor.web.settings.routes import SettingsApi, json_reply

FILE_LIMIT_BYTES = 2 * 2**30
_ANSWERS = ("unit", "date_order", "person", "time_column", "glucose_column")


class ImportApi:
    def __init__(self, monitor: Monitor, settings: SettingsApi, data: DataApi) -> None:
        self._monitor, self._turn, self._data = monitor, settings.turn, data

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post(f"{FILES_PREFIX}import", self._import),
            web.get(f"{FILES_PREFIX}import/last", self._last),
            web.post(f"{FILES_PREFIX}import/undo", self._undo),
        ]

    async def _import(self, request: web.Request) -> web.Response:
        # The name is kept for its ending and for messages. It cannot lead out of the folder.
        name = re.sub(r"[^\w .()-]", "_", request.query.get("name", "")[-60:]).lstrip(". ") or "file"
        async with self._turn(alters=True):
            with scratch_folder() as folder:
                # Half, to leave the log room for what the file holds.
                limit_bytes = min(FILE_LIMIT_BYTES, shutil.disk_usage(folder).free // 2)
                with (path := folder / name).open("wb") as file:
                    await receive(request, file.write, limit_bytes, HOUR_S)
                try:
                    added = await (
                        self._data.restore(path, request)
                        if is_backup(path)
                        else self._add_history(path, request)
                    )
                except InputError as error:
                    raise InputError(_without_flags(str(error).replace(f"{folder}/", ""))) from None
        return json_reply(added)

    async def _add_history(self, path: Path, request: web.Request) -> dict[str, object]:
        from edge_monitor.files.cells import AmbiguousError
        from edge_monitor.files.glucose_layouts import Hints
        from edge_monitor.runtime.importing import import_files

        answers: dict[str, Any] = {key: request.query.get(key) or None for key in _ANSWERS}
        mine, replace = (request.query.get(key) == "yes" for key in ("mine", "replace"))
        try:
            done = await import_files(self._monitor, [path], Hints(**answers), mine=mine, replace=replace)
        except AmbiguousError as error:
            doubt = error.doubt.replace(f"{path}: ", "")
            asked = {"text": error.question, "choices": error.choices, "previews": error.previews}
            return {"question": {"key": error.hint, "doubt": doubt, **asked}}
        history = done.history
        return {
            "added": {"reading": done.new_readings, "meal": done.new_meals},
            "last_s": max(history.ends_s, default=None),
            "revised": list(history.revision.sentences(self._monitor.config.zone)),
            "outdated": bool(history.revision.outdated),
            "unused_s": done.unused_s,
            "remarks": [text.replace(f"{path}: ", "") for text in (*done.remarks(), *history.taken)],
            "left_out": [_without_flags(text.replace(f"{path}: ", "")) for text in history.left_out],
        }

    async def _last(self, _: web.Request) -> web.Response:
        last = undoable(self._monitor.log)
        return json_reply({"last": last and last.model_dump(include={"id", "name", "readings"})})

    async def _undo(self, request: web.Request) -> web.Response:
        async with self._turn(alters=True):
            if not (last := undoable(self._monitor.log)):
                raise InputError(NOTHING_TO_UNDO)
            if request.query.get("id", last.id) != last.id:
                raise InputError("another file has been imported since, so nothing was taken back")
            await self._monitor.execute(UndoImportCommand())
        return json_reply({"name": last.name, "readings": last.readings})


def _without_flags(message: str) -> str:
    """Advice about the command's options is a clause of its own, and of no use on a phone."""
    return re.sub(r"[;,] [^;,]*(?<![\w-])--[a-z][^;]*", "", message)
