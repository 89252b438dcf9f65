"""Importing a file from the page."""

import re
import shutil
from pathlib import Path
from typing import Any

from aiohttp import web

from edge_monitor.core.errors import InputError
from edge_monitor.core.timestamps import HOUR_S
from edge_monitor.runtime.archive import is_backup
from edge_monitor.runtime.monitor import Monitor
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
        return [web.post(f"{FILES_PREFIX}import", self._import)]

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
                    raise InputError(str(error).replace(f"{folder}/", "")) from None
        return json_reply(added)

    async def _add_history(self, path: Path, request: web.Request) -> dict[str, object]:
        from edge_monitor.files.cells import AmbiguousError
        from edge_monitor.files.glucose_layouts import Hints
        from edge_monitor.runtime.importing import import_files

        answers: dict[str, Any] = {key: request.query.get(key) or None for key in _ANSWERS}
        try:
            done = await import_files(self._monitor, [path], Hints(**answers))
        except AmbiguousError as error:
            doubt = error.doubt.replace(f"{path}: ", "")
            return {"question": {"key": error.hint, "doubt": doubt, "choices": error.choices}}
        return {
            "added": {"reading": done.new_readings, "meal": done.new_meals},
            "last_s": max(done.history.ends_s, default=None),
            "revised": list(done.history.revision.sentences(self._monitor.config.zone)),
            "left_out": [text.replace(f"{path}: ", "") for text in done.history.left_out],
        }
