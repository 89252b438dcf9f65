"""Following a Nightscout site: its readings, and its meals with their edits and deletions."""

import hashlib
import math
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from edge_monitor.core.batch import Batch
from edge_monitor.core.loose_json import dig
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.stored import Values
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.files.nightscout_entries import iso_ms, parse_entries
from edge_monitor.files.nightscout_treatments import Treatments, parse_listed
from edge_monitor.sources.backfill import (
    POLLS_PER_SWEEP,
    Backfill,
    recall,
    remember,
    store_fetched,
)
from edge_monitor.sources.cloud.connection import TROUBLE, CloudError, Connection, Faults, call
from edge_monitor.sources.cloud.source import CloudSource
from edge_monitor.sources.fault import source_secret
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.nightscout import SiteDevice

PAGE_COUNT = 1000
SURELY_UNCUT_COUNT = 100  # a host may give fewer than were asked for
MAX_DOCUMENTS = 100_000
MAX_LIST_BYTES = 96 * 2**20
"""Of memory, for all pages of one list."""
LONGEST_NAME = 30
LONGEST_TEXT = 1000
SLICE_S = 3 * DAY_S  # of history: one page, at a reading every five minutes
RECENT_MEALS_S = 2 * DAY_S
POLLS_PER_MEAL_SWEEP = 6 * POLLS_PER_SWEEP
CLEARED_OUT_MEALS = 6
CLEARED_OUT_AFTER_S = 14 * DAY_S

FAULTS = Faults(
    "the Nightscout site",
    history="all that was missed",
    password_reason="refuses the token, or needs one",
    password_remedy="In the site's Admin Tools, make a token with the role 'readable'. Enter it here.",
    changed_remedy="Check the site's address: it must be just as a browser ends up showing it.",
    offline_remedy="Check the site's address, and this machine's internet connection.",
)


class SiteSource(CloudSource):
    FAULTS = FAULTS
    STALE_REMEDY = (
        "The site answers, so look at the app that uploads to it: "
        "the sensor may be warming up, out of range or ended, or the phone offline."
    )

    def __init__(self, device: SiteDevice) -> None:
        super().__init__(device, device.url)
        self._device = device
        self._connection = Connection(FAULTS)
        self._backfill = Backfill(device.poll_s)
        self._read_until_s = -math.inf
        self._missing: set[str] = set()
        """The meals that the site lacked at the last poll."""

    def read_password(self) -> str:
        token = source_secret(self._device.token, self._device.token_file) or ""
        self._headers = {"api-secret": hashlib.sha1(token.encode()).hexdigest()} if token else {}
        return token

    def session(self) -> Values:
        return {}

    def resume(self, session: Values) -> None:
        pass

    async def deliver(self, hub: Hub, feed: GlucoseFeed) -> None:
        now_s = hub.clock.now_s()
        history_from_s = now_s - self._device.history_days * DAY_S
        # A missing meal may only have been moved to an earlier day.
        sweeps = self._missing or self._backfill.polls % POLLS_PER_MEAL_SWEEP == 0
        meals_from_s = history_from_s if sweeps else max(history_from_s, now_s - RECENT_MEALS_S)
        try:
            treatments = await self._fetch_treatments(hub, meals_from_s, now_s)
        except CloudError as error:
            if error.backoff is TROUBLE:  # with treatments alone, which need not cost the readings
                await self._follow_readings(hub, feed, history_from_s, [])
            raise
        await hub.add(Batch(has_insulin=treatments.has_insulin))
        await self._follow_readings(hub, feed, history_from_s, treatments.sensor_starts_s)
        if self._device.log_meals:
            await self._follow_meals(hub, treatments, meals_from_s)
            feed.dropped += treatments.unusable if self._backfill.polls == 0 else 0
        self._backfill.note_poll(feed.newest_s)

    async def _follow_readings(
        self, hub: Hub, feed: GlucoseFeed, history_from_s: float, sensor_starts_s: list[float]
    ) -> None:
        """Oldest first, a slice at a time, so that memory stays flat and an interrupted history resumes."""
        key, now_s = f"{self.name}.history", hub.clock.now_s()
        stored = recall(hub, key)
        done_s = stored["done_s"] if stored.get("who") == self._who else history_from_s
        start_s = self._backfill.since_s or max(min(done_s, now_s - DAY_S), history_from_s)
        while start_s < math.inf:
            end_s = max(start_s, self._read_until_s) + SLICE_S
            query = {"find[date][$gte]": str(round(start_s * 1000))}
            # The last is left open, since our clock may be behind.
            if end_s < now_s:
                query["find[date][$lt]"] = str(round(end_s * 1000))
            entries = parse_entries(await self._list("entries/sgv", "date", query), self.name)
            await store_fetched(hub, feed, *entries, sensor_starts_s)
            # In whole days, to spare the card.
            if (newest_day_s := (feed.newest_s or 0) // DAY_S * DAY_S) > done_s:
                done_s = newest_day_s
                await remember(hub, key, {"who": self._who, "done_s": done_s})
            start_s = end_s if end_s < now_s else math.inf
        self._read_until_s = now_s

    async def _fetch_treatments(self, hub: Hub, from_s: float, now_s: float) -> Treatments:
        # A day more, because old uploaders' local times are compared as text.
        since = iso_ms(from_s - DAY_S)
        # Nearly all of a looper's treatments are these.
        query = {"find[created_at][$gte]": since, "find[eventType][$ne]": "Temp Basal"}
        listed = await self._list("treatments", "created_at", query)
        return parse_listed(listed, self.name, now_s, hub.food_model)

    async def _follow_meals(self, hub: Hub, treatments: Treatments, from_s: float) -> None:
        held = {meal.id: meal for meal in await hub.entries(self.name, from_s, math.inf)}
        listed = {meal.id: meal for meal in treatments.meals if meal.time_s >= from_s or meal.id in held}
        await hub.add(Batch(entries=[meal for meal in listed.values() if meal != held.get(meal.id)]))
        missing = _deleted(
            [meal for meal in held.values() if meal.id not in listed], treatments.oldest_s, hub.clock.now_s()
        )
        # Only at the second look, because Juggluco deletes what it is about to send again.
        await hub.add(Batch(withdrawn=[(self.name, each) for each in sorted(missing & self._missing)]))
        self._missing = missing - self._missing

    async def _list(self, route: str, order: str, query: dict[str, str]) -> list[Any]:
        """All that match. The site gives the newest first, by the field `order`."""
        found: dict[int, Any] = {}
        size_bytes = 0
        while True:
            page, before = await call(partial(self._get, route, query), FAULTS), len(found)
            found |= {hash(str(dig(each, "_id") or each)): each for each in page}
            size_bytes += sum(map(_size_bytes, page))
            if len(page) < SURELY_UNCUT_COUNT or len(found) == before:
                return list(found.values())
            if len(found) > MAX_DOCUMENTS or size_bytes > MAX_LIST_BYTES or dig(page[-1], order) is None:
                raise FAULTS.not_understood("a list with no end")
            # Up to and including, since several may share a time.
            query = {**query, f"find[{order}][$lte]": str(page[-1][order])}

    def _get(self, route: str, query: dict[str, str]) -> list[Any]:
        url = f"{self._device.url.removesuffix('/api/v1')}/api/v1/{route}.json"
        status, reply, retry_after_s = self._connection.send(
            "GET", url, headers=self._headers, query={"count": str(PAGE_COUNT), **query}
        )
        if status == 401:
            raise FAULTS.wrong_password()
        if status in (403, 429):
            raise FAULTS.blocked(status, retry_after_s)
        if status >= 500:
            raise FAULTS.server_error(status)
        if status != 200:
            raise FAULTS.not_understood(f"HTTP {status}")
        if not isinstance(reply, list):
            raise FAULTS.not_understood("something other than a list")
        return list(map(_plain_fields, reply))


def _plain_fields(document: object) -> dict[str, object] | None:
    """Nothing that is nested is ever read, nor the end of a long text."""
    if not isinstance(document, dict):
        return None
    return {
        key: value[:LONGEST_TEXT] if isinstance(value, str) else value
        for key, value in document.items()
        if len(key) <= LONGEST_NAME and not isinstance(value, dict | list)
    }


def _size_bytes(document: dict[str, object] | None) -> int:
    return sys.getsizeof(document) + sum(map(sys.getsizeof, (document or {}).values()))


def _deleted(missing: Sequence[FoodEntry], oldest_listed_s: float, now_s: float) -> set[str]:
    """Sites clear out their oldest records to make room. Those meals stay in the diary."""
    early = [meal for meal in missing if meal.time_s < oldest_listed_s]
    cleared = [
        meal for meal in early if len(early) >= CLEARED_OUT_MEALS or meal.time_s < now_s - CLEARED_OUT_AFTER_S
    ]
    return {meal.id for meal in missing} - {meal.id for meal in cleared}
