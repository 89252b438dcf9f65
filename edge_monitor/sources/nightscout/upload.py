"""The part of Nightscout's v1 API that phone apps upload to, and how the diary follows their meals."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from typing import Any, TypeVar

from aiohttp import web

from edge_monitor.core.batch import Batch
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.status import SourceKind
from edge_monitor.core.loose_json import TooMuchError, parse_json_in_parts
from edge_monitor.core.samples import FORMAT_1_ORIGIN, FoodEntry
from edge_monitor.core.timestamps import MINUTE_S, iso_utc
from edge_monitor.files.nightscout_entries import documents, iso_ms, parse_entries, time_of
from edge_monitor.files.nightscout_treatments import (
    FOOD_FIELDS,
    ID_FIELDS,
    RELATED_WITHIN_S,
    has_insulin,
    id_from_uuid,
    is_jugglucos,
    object_id,
    parse_treatments,
    sensor_starts_s,
    treatment_id,
    treatment_time_s,
)
from edge_monitor.sources.backfill import recall, remember
from edge_monitor.sources.fault import in_thread
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.nightscout import UploadDevice
from edge_monitor.sources.nightscout.juggluco import QUIET_S, JugglucoMeals

logger = logging.getLogger(__name__)

API_VERSION = "15.0.0"  # xDrip+ chooses how to upload by the Nightscout version
MAX_ENTRIES = 150_000  # 104 days at one a minute
MAX_TREATMENTS = 10_000
MAX_FIELD_NAMES = 10_000
MAX_TREATMENTS_BYTES = 4 * 2**20
"""Unlike entries they are held whole, and sent back."""
LARGE_BODY_BYTES = 256 * 1024
PARSE_TIMEOUT_S = 5 * MINUTE_S
READINGS_PER_WRITE = 1000
REMEMBERED_EQUIVALENTS = 200
RECEIPT = {"_id": "0" * 24}
"""Loop sends everything again unless the reply has an object for each of its own."""
STALE_REMEDY = (
    "Check that the phone's app has readings, that the phone can reach this machine, "
    "and that its Nightscout address and secret are right."
)

Handler = Callable[[web.Request], Awaitable[object]]
ParsedT = TypeVar("ParsedT")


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
            await hub.clock.sleep(QUIET_S)
            with suppress(StorageError):  # it is tried again, and the next upload reports the cause
                await api.meals.juggluco.settle()
            if not api.cannot_store and (api.has_heard or hub.clock.monotonic_s() >= patient_until_s):
                api.feed.report_freshness()

    def _api_for(self, hub: Hub) -> "_Api":
        self._api = self._api or _Api(hub, self._device)
        return self._api


class PhoneMeals:
    """Keeps the diary's entries from one phone as that phone has them."""

    def __init__(self, hub: Hub, source: str) -> None:
        self._hub, self._origin = hub, source
        self.juggluco = JugglucoMeals(hub, source)
        self._one_at_a_time = asyncio.Lock()

    async def holds(self, identifier: str) -> bool:
        await self._adopt_format_1()
        return object_id(identifier) in {
            each.id for each in await self._hub.entries(self._origin, 0, math.inf)
        }

    async def store(self, treatments: Sequence[object]) -> int:
        """Return how many were unusable, once the rest are on disk."""
        await self._adopt_format_1()
        now_s, others = self._hub.clock.now_s(), [each for each in treatments if not is_jugglucos(each)]
        key = f"{self._origin}.equivalents"
        async with self._one_at_a_time:
            known = recall(self._hub, key).get("ids", [])
            held = await self._held_around(others)
            found = parse_treatments(others, self._origin, now_s, self._hub.food_model, held, known)
            if new := sorted(found.equivalent_ids.difference(known)):
                await remember(self._hub, key, {"ids": [*known, *new][-REMEMBERED_EQUIVALENTS:]})
            withdrawn = [(self._origin, each) for each in found.other_ids]
            await self._hub.add(Batch(entries=found.meals, withdrawn=withdrawn))
        amounts = parse_treatments(list(filter(is_jugglucos, treatments)), self._origin, now_s)
        await self.juggluco.update(amounts.meals, amounts.other_ids)
        if unusable := found.unusable + amounts.unusable:
            logger.warning("Skipped %d treatments from the phone with no time, or impossible grams", unusable)
        return unusable

    async def delete(self, identifier: str) -> None:
        await self._adopt_format_1()
        await self._hub.add(Batch(withdrawn=[(self._origin, object_id(identifier))]))
        await self.juggluco.update([], [object_id(identifier)])

    async def delete_at(self, time_s: float) -> None:
        there = await self._hub.entries(self._origin, time_s, time_s + 0.001)
        await self._hub.add(Batch(withdrawn=[(self._origin, each.id) for each in there]))

    async def _held_around(self, treatments: Sequence[object]) -> list[FoodEntry]:
        of_food = (each for each in treatments if isinstance(each, dict) and any(map(each.get, FOOD_FIELDS)))
        if not (times_s := list(filter(None, map(treatment_time_s, of_food)))):
            return []
        start_s, end_s = min(times_s) - RELATED_WITHIN_S, max(times_s) + RELATED_WITHIN_S
        return await self._hub.entries(self._origin, start_s, end_s)

    async def _adopt_format_1(self) -> None:
        """Release 0.1 kept the time of each id beside the diary. Give those entries their ids."""
        key = f"{self._origin}.meals"
        if remembered := recall(self._hub, key).get("entries"):
            ids = {round(time_s, 3): entry_id for entry_id, (time_s, *_) in remembered.items()}
            logged = await self._hub.entries(FORMAT_1_ORIGIN, min(ids), max(ids) + 1)
            adopted = [each for each in logged if each.time_s in ids]
            await self._hub.add(
                Batch(entries=[replace(each, origin=self._origin, id=ids[each.time_s]) for each in adopted])
            )
            await self._hub.remember(key, None)


class _Api:
    def __init__(self, hub: Hub, device: UploadDevice) -> None:
        self._hub = hub
        self._device = device
        self.meals = PhoneMeals(hub, device.name)
        self.feed = GlucoseFeed(hub, device, STALE_REMEDY)
        self.has_heard = False
        self.cannot_store = False

    def routes(self) -> list[web.RouteDef]:
        handlers: list[tuple[str, str, Handler]] = [
            ("POST", "entries", self._add_entries),
            ("DELETE", "entries", self._keep_readings),
            ("POST", "treatments", self._put_treatments),
            ("PUT", "treatments", self._put_treatments),
            ("GET", "treatments", self._find_treatments),
            ("DELETE", "treatments/{id:[^/.]+}", self._delete_treatment),
            ("DELETE", "treatments", self._delete_found),
            ("POST", "profile", self._discard),
            ("PUT", "profile", self._discard),
            ("POST", "devicestatus", self._discard),
            ("POST", "activity", self._discard),
            ("GET", "status", self._status),
            ("GET", "verifyauth", self._verify),
            ("GET", "experiments/test", self._test),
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
                return _refusal(413 if isinstance(error, TooMuchError) else 400, error)
            except StorageError as error:
                self.cannot_store = True
                self.feed.report_failure(error)
                return _refusal(503, error)

        return answer

    async def _add_entries(self, request: web.Request) -> object:
        name = self._device.name
        parts = await _parse(request, MAX_ENTRIES, lambda part: (len(part), parse_entries(part, name)))
        readings = sorted((each for _, found in parts for each in found.readings), key=attrgetter("time_s"))
        self.feed.dropped += sum(found.unusable for _, found in parts)
        for start in range(0, len(readings), READINGS_PER_WRITE):
            await self.feed.store(readings[start : start + READINGS_PER_WRITE])
            self.has_heard, self.cannot_store = True, False
            await asyncio.sleep(0)  # a long history must not hold up the other sources
        if readings:
            self.feed.report_freshness()
        return [RECEIPT] * sum(count for count, _ in parts)

    async def _put_treatments(self, request: web.Request) -> object:
        if len(await request.read()) > MAX_TREATMENTS_BYTES:
            raise TooMuchError(
                f"treatments may take at most {MAX_TREATMENTS_BYTES:,} bytes; send them in parts"
            )
        treatments = [each for part in await _parse(request, MAX_TREATMENTS, documents) for each in part]
        await self._hub.add(
            Batch(sensor_starts_s=sensor_starts_s(treatments), has_insulin=has_insulin(treatments))
        )
        if self._device.log_meals:
            unusable = await self.meals.store(treatments)
            self.feed.dropped += unusable
        return [_as_stored(each) for each in treatments]

    async def _find_treatments(self, request: web.Request) -> object:
        """xDrip+ looks up an id before it deletes, and asks with no query for others' treatments."""
        if uuid := request.query.get("find[uuid]"):
            identifier = id_from_uuid(uuid)
            return [{"_id": identifier, "uuid": uuid}] if await self.meals.holds(identifier) else []
        if request.query:
            # Never an empty list: xDrip4iOS deletes from the phone whatever a successful reply lacks.
            raise web.HTTPNotImplemented(text="treatments cannot be downloaded from here")
        return []

    async def _delete_treatment(self, request: web.Request) -> object:
        await self.meals.delete(request.match_info["id"])
        return {}

    async def _delete_found(self, request: web.Request) -> object:
        """Any other search is for overrides, insulin and the like. A refusal would end the app's upload."""
        if not request.query:
            raise InputError("name the treatment by its _id in the path, or by a search")
        find = {key.removesuffix("[$eq]"): value for key, value in request.query.items()}
        if ids := {name: find[key] for name in ID_FIELDS if find.get(key := f"find[{name}]")}:
            await self.meals.delete(treatment_id(ids))
        elif find.get("find[carbs][$exists]") == "true" and (time_s := time_of(find, "find[created_at]")):
            await self.meals.delete_at(time_s)
        return {}

    async def _keep_readings(self, request: web.Request) -> object:
        """Trio and xDrip4iOS delete readings. Ours stay, until the wearer erases them here."""
        return {}

    async def _discard(self, request: web.Request) -> object:
        try:
            return [RECEIPT] * sum(await _parse(request, MAX_ENTRIES, len))
        except InputError:
            return []

    async def _test(self, request: web.Request) -> object:
        """Loop and xDrip4iOS sign in here. The guard has checked the secret."""
        return {"status": "ok"}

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


def _as_stored(treatment: object) -> object:
    """xDrip4iOS finds its treatment in the reply by its time and amount, and only then learns the id."""
    if not isinstance(treatment, dict):
        return RECEIPT
    stored = {**treatment, "_id": treatment_id(treatment)}
    if time_s := treatment_time_s(treatment):
        stored["created_at"] = iso_ms(time_s)
    return stored


def _refusal(status: int, error: Exception) -> web.Response:
    return web.json_response({"status": status, "message": str(error)}, status=status)


async def _parse(
    request: web.Request, limit: int, interpret: Callable[[list[Any]], ParsedT]
) -> list[ParsedT]:
    """What `interpret` makes of each part of the body."""
    body = await request.read()
    too_many = f"an upload may hold at most {limit:,} objects; send it in parts"
    # Counted first, so that most of what is too large is refused unread.
    if body.count(b"{") + body.count(b"[") > limit + 1 or body.count(b",") > 20 * limit:
        raise TooMuchError(too_many)

    def interpreted() -> Iterator[ParsedT]:
        count = 0
        for part in map(documents, parse_json_in_parts(body)):
            if (count := count + len(part)) > limit:
                raise TooMuchError(too_many)
            yield interpret(part)

    if len(body) <= LARGE_BODY_BYTES:
        return list(interpreted())
    return await in_thread(lambda: list(interpreted()), PARSE_TIMEOUT_S)
