"""The wearer's data as files: export, back up and restore; and erasing it."""

import asyncio
import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, Self

from aiohttp import web
from pydantic import Field, model_validator

from edge_monitor.config.portable import Taken, take
from edge_monitor.core.commands import EraseCommand
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.timestamps import midnight_s
from edge_monitor.core.validation import Checked, check
from edge_monitor.glucose.now import current_reading
from edge_monitor.outputs.export import Selection, event_types, export_log
from edge_monitor.runtime.archive import unpacked, write_backup
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.runtime.restoring import preview
from edge_monitor.store.log_reader import LogReader
from edge_monitor.web.guard import FILES_PREFIX, KEY, SETTINGS_PREFIX
from edge_monitor.web.keys import revoke_all
from edge_monitor.web.settings.routes import SettingsApi, json_body, json_reply

PIECE_BYTES = 2**20


class _HandOver(Checked):
    everything: Literal[True]


class _Erasure(Checked):
    first: date | None = Field(default=None, ge=date(1990, 1, 1), lt=date(2100, 1, 1))
    last: date | None = Field(default=None, ge=date(1990, 1, 1), lt=date(2100, 1, 1))
    everything: bool = False

    @model_validator(mode="after")
    def _says_what(self) -> Self:
        if self.everything == bool(self.first or self.last):
            raise ValueError("give either days, or everything")
        if self.first and self.last and self.first > self.last:
            raise ValueError("the first day is later than the last")
        return self


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Not in the data folder, where a copy left by a crash would outlive an erase."""
    try:
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    except OSError as error:
        raise StorageError(f"the monitor cannot store the file: {error.strerror}") from error


class DataApi:
    def __init__(self, monitor: Monitor, settings: SettingsApi) -> None:
        self._monitor, self._turn = monitor, settings.turn
        self._settings = settings

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(f"{FILES_PREFIX}backup", self._backup, allow_head=False),
            web.get(f"{FILES_PREFIX}export", self._export, allow_head=False),
            web.post(f"{SETTINGS_PREFIX}/erase", self._erase),
            web.post(f"{SETTINGS_PREFIX}/hand-over", self._hand_over),
        ]

    async def _erase(self, request: web.Request) -> web.Response:
        days, zone = (
            check(_Erasure, await json_body(request), "nothing was erased"),
            self._monitor.config.zone,
        )
        start_s = midnight_s(days.first, zone) if days.first else None
        end_s = midnight_s(days.last + timedelta(1), zone) if days.last else None
        async with self._turn(alters=True):
            unfinished = await self._monitor.execute(EraseCommand(start=start_s, end=end_s))
        if days.everything:
            revoke_all(self._monitor.config.data_dir, but=request[KEY].id, cause="erased")
        return json_reply({"finished": not unfinished})

    async def _hand_over(self, request: web.Request) -> web.Response:
        check(_HandOver, await json_body(request), "nothing was erased")
        async with self._turn(alters=True):
            await self._monitor.hand_over()
        return json_reply({})

    async def restore(self, path: Path, request: web.Request) -> dict[str, object]:
        """Until the query has `yes`, it only asks if erased data would return or settings differ."""
        monitor, config = self._monitor, self._monitor.config
        file = None if self._settings.locked else monitor.config_file
        with ExitStack() as stack:
            offered = await asyncio.to_thread(stack.enter_context, unpacked(path, config.data_dir))
            found = await asyncio.to_thread(preview, config.data_dir, config.zone)
            taken, overwrite = Taken(), request.query.get("settings") == "true"
            if file:
                taken = await asyncio.to_thread(
                    take, file, offered, is_new=found.is_new_log, overwrite=overwrite
                )
            if (found.returning or taken.kept) and request.query.get("yes") != "true":
                return {"restore": {"returning": found.returning, "differing": taken.kept}}
            if file and taken.changed:
                file.write(taken.text)
            added = await monitor.restore()
        reading = current_reading(monitor.log)
        if restarts := bool(monitor.config_file and (taken.changed or found.is_new_log)):
            monitor.restart()
        done = {"added": added, "changed": taken.changed, "to_do": taken.to_do}
        return {
            "added": {"record": added},
            "last_s": reading and reading.time,
            "left_out": [],
            "restore": done | {"run_id": self._settings.run_id if restarts else None},
        }

    async def _backup(self, request: web.Request) -> web.StreamResponse:
        file = self._monitor.config_file
        write = partial(write_backup, self._monitor.config.data_dir, settings=file.tables() if file else None)
        return await self._download(request, write)

    async def _export(self, request: web.Request) -> web.StreamResponse:
        config = self._monitor.config

        def write(archive: Path) -> None:
            tables = archive.with_suffix("")
            everything = Selection(0, math.inf, event_types(None), config.zone)
            with LogReader.open(config.data_dir) as log:
                if not log.last_seq:
                    raise InputError("there is nothing to export yet")
                export_log(log, config.data_dir, everything, ("csv", "jsonl"), tables, lambda _: None)
            shutil.make_archive(str(tables), "zip", tables)

        return await self._download(request, write)

    async def _download(self, request: web.Request, write: Callable[[Path], object]) -> web.StreamResponse:
        async with self._turn(alters=False):
            with scratch_folder() as folder:
                await asyncio.to_thread(write, archive := folder / "edge-monitor.zip")
                response = web.StreamResponse(headers={"Content-Type": "application/zip"})
                response.content_length = archive.stat().st_size
                with suppress(ConnectionError), archive.open("rb") as file:
                    await response.prepare(request)
                    while piece := file.read(PIECE_BYTES):
                        await response.write(piece)
                return response
