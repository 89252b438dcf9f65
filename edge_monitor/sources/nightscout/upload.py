"""The part of Nightscout's v1 API that xDrip+ and Juggluco upload to."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from aiohttp import web

from edge_monitor.errors import InputError, StorageError
from edge_monitor.events.status import SourceKind
from edge_monitor.sources.blocking import in_thread
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.loose_json import parse_json
from edge_monitor.sources.nightscout.entries import documents, parse_entries
from edge_monitor.sources.nightscout.treatments import PhoneMeals, id_from_uuid
from edge_monitor.sources.settings import UploadDevice
from edge_monitor.timestamps import MINUTE_S, iso_utc

API_VERSION = "15.0.0"  # xDrip+ chooses how to upload by the Nightscout version
CHECK_EVERY_S = 30
MAX_ENTRIES = 150_000  # 104 days at one a minute
MAX_TREATMENTS = 10_000
LARGE_BODY_BYTES = 256 * 1024
PARSE_TIMEOUT_S = 5 * MINUTE_S
READINGS_PER_WRITE = 1000
STALE_REMEDY = (
    "Check that the phone's app has readings, that the phone can reach this machine, "
    "and that its Nightscout address and secret are right."
)

Handler = Callable[[web.Request], Awaitable[object]]
ParsedT = TypeVar("ParsedT")


class TooManyError(InputError):
    """An upload holds more objects than are taken at once."""


class UploadSource:
    kind: SourceKind = "glucose"

    def __init__(self, device: UploadDevice) -> None:
        self.name = device.name
        self._device = device
        self._api: _Api | None = None

    def routes(self, hub: Hub) -> list[web.RouteDef]:
        """They check neither the secret nor the body's size: mount them behind the server's guard."""
        return self._api_for(hub).routes()

    async def run(self, hub: Hub) -> None:
        api = self._api_for(hub)
        if not api.has_heard:
            api.feed.report_connecting("waiting for the phone's first upload", STALE_REMEDY)
        patient_until_s = hub.clock.monotonic_s() + self._device.stale_after_min * MINUTE_S
        while True:
            await hub.clock.sleep(CHECK_EVERY_S)
            if not api.cannot_store and (api.has_heard or hub.clock.monotonic_s() >= patient_until_s):
                api.feed.report_freshness()

    def _api_for(self, hub: Hub) -> "_Api":
        self._api = self._api or _Api(hub, self._device)
        return self._api


class _Api:
    def __init__(self, hub: Hub, device: UploadDevice) -> None:
        self._hub = hub
        self._device = device
        self._meals = PhoneMeals(hub, device.name)
        self.feed = GlucoseFeed(hub, device, STALE_REMEDY)
        self.has_heard = False
        self.cannot_store = False

    def routes(self) -> list[web.RouteDef]:
        handlers: list[tuple[str, str, Handler]] = [
            ("POST", "entries", self._add_entries),
            ("POST", "treatments", self._put_treatments),
            ("PUT", "treatments", self._put_treatments),
            ("GET", "treatments", self._find_treatments),
            ("DELETE", "treatments/{id:[^/.]+}", self._delete_treatment),
            ("POST", "devicestatus", self._discard),
            ("POST", "activity", self._discard),
            ("GET", "status", self._status),
            ("GET", "verifyauth", self._verify),
        ]
        return [
            web.route(method, f"/api/v1/{path}{ending}", self._answering(handler))
            for method, path, handler in handlers
            for ending in ("", "/", ".json")
        ]

    def _answering(self, handler: Handler) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def answer(request: web.Request) -> web.Response:
            try:
                # Always 200: Juggluco takes 201 for a failure.
                return web.json_response(await handler(request))
            except InputError as error:
                return _refusal(413 if isinstance(error, TooManyError) else 400, error)
            except StorageError as error:
                self.cannot_store = True
                self.feed.report_failure(error)
                return _refusal(503, error)

        return answer

    async def _add_entries(self, request: web.Request) -> object:
        readings, unusable = await _parse(
            request, MAX_ENTRIES, partial(parse_entries, source=self._device.name)
        )
        self.feed.dropped += unusable
        for start in range(0, len(readings), READINGS_PER_WRITE):
            await self.feed.store(readings[start : start + READINGS_PER_WRITE])
            self.has_heard, self.cannot_store = True, False
            await asyncio.sleep(0)  # a long history must not hold up the other sources
        if readings:
            self.feed.report_freshness()
        return []

    async def _put_treatments(self, request: web.Request) -> object:
        treatments = await _parse(request, MAX_TREATMENTS, documents)
        if self._device.log_meals:
            unusable = await self._meals.store(treatments)
            self.feed.dropped += unusable
        return []

    async def _find_treatments(self, request: web.Request) -> object:
        """xDrip+ looks up an id before it deletes. Any other query is a download, of which we offer none."""
        uuid = request.query.get("find[uuid]")
        if uuid is None:
            # Never an empty list: xDrip4iOS deletes from the phone whatever a successful reply lacks.
            raise web.HTTPNotImplemented(text="treatments cannot be downloaded from here")
        identifier = id_from_uuid(uuid)
        return [{"_id": identifier, "uuid": uuid}] if identifier in self._meals else []

    async def _delete_treatment(self, request: web.Request) -> object:
        await self._meals.delete(request.match_info["id"])
        return {}

    async def _discard(self, request: web.Request) -> object:
        return []

    async def _status(self, request: web.Request) -> object:
        now_s = self._hub.clock.now_s()
        return {
            "status": "ok",
            "name": "edge-monitor",
            "version": API_VERSION,
            "serverTime": iso_utc(now_s),
            "serverTimeEpoch": round(now_s * 1000),
            "apiEnabled": True,
            "careportalEnabled": self._device.log_meals,
            "settings": {"units": "mg/dl"},
        }

    async def _verify(self, request: web.Request) -> object:
        rights = {"canRead": True, "canWrite": True, "isAdmin": False, "message": "OK"}
        return {"status": 200, "message": rights}


def _refusal(status: int, error: Exception) -> web.Response:
    return web.json_response({"status": status, "message": str(error)}, status=status)


async def _parse(request: web.Request, limit: int, interpret: Callable[[object], ParsedT]) -> ParsedT:
    body = await request.read()
    # Counted before parsing, because megabytes of tiny objects would take gigabytes once parsed.
    if body.count(b"{") + body.count(b"[") > limit + 1 or body.count(b",") > 20 * limit:
        raise TooManyError(f"an upload may hold at most {limit:,} objects; send it in parts")
    if len(body) <= LARGE_BODY_BYTES:
        return interpret(parse_json(body))
    return await in_thread(lambda: interpret(parse_json(body)), PARSE_TIMEOUT_S)
