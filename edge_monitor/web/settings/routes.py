"""The routes that show and change the settings. All but /api/about are open to paired phones alone."""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from typing import Any

from aiohttp import web
from pydantic_core import to_json

from edge_monitor import __version__
from edge_monitor.config import Config, Tracked
from edge_monitor.config.file import ConfigFile, Tables
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.core.validation import check
from edge_monitor.glucose.now import current_reading
from edge_monitor.meals.personal import takes_insulin
from edge_monitor.outputs.mqtt.connection import BrokerError, check_broker
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.settings import GlucoseDevice
from edge_monitor.web.bodies import RefusalError
from edge_monitor.web.guard import KEY, SETTINGS_PREFIX
from edge_monitor.web.pairing import base_url, reachable_hosts
from edge_monitor.web.settings import changes

STUDY_LOCK = "These settings are locked by whoever set up this monitor."
READ_ONLY = "This phone has a read-only key. It sees the data, and can change nothing."
LONGEST_LINK = 400
STALE_AFTER_MIN = 20


def json_reply(content: object) -> web.Response:
    return web.Response(body=to_json(content), content_type="application/json")


async def json_body(request: web.Request) -> Any:
    try:
        return json.loads(await request.read())
    except (ValueError, RecursionError):
        raise InputError("the body is not valid JSON in UTF-8") from None


class SettingsApi:
    def __init__(self, monitor: Monitor, file: ConfigFile | None) -> None:
        self._config, self._web = monitor.config, monitor.config.web_or_default
        self._log, self._file = monitor.log, file
        self._working = asyncio.Lock()
        self.run_id = secrets.token_hex(4)
        """The page knows that a change has taken effect once this is another."""

    @property
    def locked(self) -> str | None:
        """Why the page cannot change settings, if it cannot."""
        if self._web.lock_settings:
            return STUDY_LOCK
        if self._file is None:
            return "This monitor was started without a place to keep settings, as the demo is."
        return None if self._file.is_writable else "The monitor is not allowed to write its settings file."

    @property
    def undone(self) -> str | None:
        return self._file.undone if self._file else None

    @asynccontextmanager
    async def turn(self, *, alters: bool) -> AsyncIterator[None]:
        """One job at a time, so that no restart cuts an import or a backup short."""
        if alters and self._web.lock_settings:
            raise RefusalError(HTTPStatus.FORBIDDEN, STUDY_LOCK)
        if self._working.locked():
            raise RefusalError(HTTPStatus.CONFLICT, "the monitor is busy with another job; try again shortly")
        async with self._working:
            yield

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(SETTINGS_PREFIX, self._show),
            web.patch(SETTINGS_PREFIX, self._change),
            web.post(f"{SETTINGS_PREFIX}/devices", self._add_device),
            web.patch(f"{SETTINGS_PREFIX}/devices/{{name}}", self._change_device),
            web.delete(f"{SETTINGS_PREFIX}/devices/{{name}}", self._remove_device),
            web.post(f"{SETTINGS_PREFIX}/restart", self._restart),
            web.post(f"{SETTINGS_PREFIX}/test-broker", self._test_broker),
            web.post(f"{SETTINGS_PREFIX}/qr", self._qr),
        ]

    async def _show(self, _request: web.Request) -> web.Response:
        page, plain = self._web.address, self._web.upload_address
        reading = await asyncio.to_thread(current_reading, self._log)
        addresses = {
            "page_urls": [
                base_url(host, page.port, https=self._web.uses_https) for host in reachable_hosts(page)
            ],
            "is_loopback": page.is_loopback,
            "plain_upload_urls": [base_url(host, plain.port, https=False) for host in reachable_hosts(plain)]
            if plain
            else [],
        }
        return json_reply(changes.shown(self._config) | addresses | {"reading": reading})

    async def _change(self, request: web.Request) -> web.Response:
        return await self._save(partial(changes.change_settings, changes=await json_body(request)))

    async def _add_device(self, request: web.Request) -> web.Response:
        return await self._save(partial(changes.add_device, given=await json_body(request)))

    async def _change_device(self, request: web.Request) -> web.Response:
        name = request.match_info["name"]
        return await self._save(partial(changes.change_device, name=name, changes=await json_body(request)))

    async def _remove_device(self, request: web.Request) -> web.Response:
        return await self._save(partial(changes.remove_device, name=request.match_info["name"]))

    async def _save(self, edit: Callable[[Tables, Config], None]) -> web.Response:
        if self.locked or not self._file:
            raise RefusalError(HTTPStatus.FORBIDDEN, self.locked or "")
        async with self.turn(alters=True):
            name = await asyncio.to_thread(_rewrite, self._file, edit)
        return self._restart_soon(self._file, name)

    async def _restart(self, _request: web.Request) -> web.Response:
        """Every device is then tried afresh, which is how the page tests one."""
        if not self._file:
            raise RefusalError(HTTPStatus.FORBIDDEN, self.locked or "")
        async with self.turn(alters=False):
            self._file.tables()  # a faulty edit by hand is refused here, and not taken back
            return self._restart_soon(self._file)

    def _restart_soon(self, file: ConfigFile, name: str | None = None) -> web.Response:
        file.restart_wanted.set()
        return json_reply({"run_id": self.run_id, "name": name})

    async def _test_broker(self, _request: web.Request) -> web.Response:
        if not self._config.mqtt:
            raise InputError("no broker is set")
        try:
            await asyncio.to_thread(check_broker, self._config.mqtt)
        except BrokerError as error:
            raise RefusalError(HTTPStatus.BAD_GATEWAY, str(error)) from None
        return json_reply({})

    async def _qr(self, request: web.Request) -> web.Response:
        """The page sends the link that it wants drawn, so the reply tells it nothing new."""
        import segno

        link = await request.read()
        if not 0 < len(link) <= LONGEST_LINK:
            raise InputError(f"expected a link of up to {LONGEST_LINK} bytes")
        return json_reply([list(row) for row in segno.make(link, error="L", micro=False).matrix])


def _rewrite(file: ConfigFile, edit: Callable[[Tables, Config], None]) -> str | None:
    """Return the name of the last device, which is the one that was added if any was."""
    # The file may have been edited by hand since the start, and even locked.
    config = file.parse(file.text())
    if config.web_or_default.lock_settings:
        raise RefusalError(HTTPStatus.FORBIDDEN, STUDY_LOCK)

    def edit_and_check(tables: Tables) -> None:
        tables.setdefault("web", {})
        edit(tables, config)
        check(Config, tables, "nothing was changed", file.path.absolute().parent)

    file.write(text := file.edited(edit_and_check))
    return next((device.name for device in reversed(file.parse(text).devices)), None)


def _tracking(monitor: Monitor) -> tuple[Tracked, ...]:
    """What the wearer chose, or else what they have a device or data for."""
    config, log = monitor.config, monitor.log
    topics = {device.TOPIC for device in config.devices}
    in_use: dict[Tracked, object] = {
        "glucose": "glucose" in topics or current_reading(log),
        "voice": "voice" in topics or log.latest(VoiceMinute),
    }
    return config.tracking or tuple(topic for topic, found in in_use.items() if found)


def about_route(monitor: Monitor, settings: SettingsApi, simulated: bool) -> web.RouteDef:
    profiles = changes.device_forms()

    async def send(request: web.Request) -> web.Response:
        config, key = monitor.config, request[KEY]
        is_read_only = key.access == "read-only"
        stale_after_min = (each.stale_after_min for each in config.devices if isinstance(each, GlucoseDevice))
        about = {
            "version": __version__,
            "wearer": monitor.log.wearer,
            "simulated": simulated,
            "units": config.units,
            "time_zone": config.zone.key,
            "now_s": monitor.clock.now_s(),
            "stale_after_s": min(stale_after_min, default=STALE_AFTER_MIN) * MINUTE_S,
            "own_certificate": config.web is not None and config.web.makes_certificate,
            "voice": config.voice,
            "target_mg_dl": config.target_mg_dl,
            "tracking": _tracking(monitor),
            "takes_insulin": takes_insulin(monitor.log),
            "barcode_lookup": config.foods.barcode_lookup,
            "profiles": profiles,
            "locked": READ_ONLY if is_read_only else settings.locked,
            "read_only": is_read_only,
            "key_id": key.id,
            "should_pair": key.pairs,
            "run_id": settings.run_id,
            "undone": settings.undone,
        }
        return json_reply(about)

    return web.get("/api/about", send)
