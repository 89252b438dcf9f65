"""Nightscout treatments. Those with carbohydrate are meals that the wearer logged on the phone."""

import hashlib
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from edge_monitor.errors import InputError
from edge_monitor.samples import FORMAT_1_ORIGIN, FoodEntry
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.loose_json import as_number, as_text
from edge_monitor.sources.memory import recall
from edge_monitor.sources.nightscout.entries import time_of

logger = logging.getLogger(__name__)

ID_LENGTH = 24
MAX_GRAMS = 1000


def id_from_uuid(uuid: str) -> str:
    """The `_id` that xDrip+ derives from its own `uuid`."""
    return uuid.replace("-", "")[:ID_LENGTH]


def treatment_id(treatment: Mapping[str, Any]) -> str:
    if given := as_text(treatment.get("_id")) or as_text(treatment.get("identifier")):
        return given
    if uuid := as_text(treatment.get("uuid")):
        return id_from_uuid(uuid)
    # Without an id, Nightscout too knows a treatment by its time and type.
    return _digest(f"{_time_s(treatment)} {as_text(treatment.get('eventType'))}")


def parse_entry(treatment: Mapping[str, Any], origin: str) -> FoodEntry | None:
    """None for insulin, notes and the like. Raises InputError for a meal that cannot be used."""
    carbs_g = as_number(treatment.get("carbs"))
    if not carbs_g or treatment.get("isValid") is False:
        return None
    time_s = _time_s(treatment)
    if time_s is None or not 0 < carbs_g <= MAX_GRAMS:
        raise InputError(f"a meal needs a time, and between 0 and {MAX_GRAMS} g of carbohydrate")
    name = as_text(treatment.get("notes")) or as_text(treatment.get("foodType"))
    grams = carbs_g, _grams(treatment.get("protein")), _grams(treatment.get("fat"))
    return FoodEntry(origin, _digest(treatment_id(treatment)), time_s, name, *grams)


class PhoneMeals:
    """Mirrors the phone's meals in the diary."""

    def __init__(self, hub: Hub, source: str) -> None:
        self._hub, self._origin = hub, source

    async def holds(self, identifier: str) -> bool:
        entries = await self._hub.entries(self._origin, 0, math.inf)
        return any(entry.id == _digest(identifier) for entry in entries)

    async def store(self, treatments: Sequence[object]) -> int:
        """Return how many were unusable, once the rest are on disk."""
        await self._adopt_format_1()
        unusable = 0
        entries: dict[str, FoodEntry | None] = {}
        for treatment in treatments:
            try:
                if not isinstance(treatment, dict):
                    raise InputError("it is not a JSON object")
                entries[_digest(treatment_id(treatment))] = parse_entry(treatment, self._origin)
            except InputError as error:
                if not unusable:
                    logger.warning("Skipped a treatment from the phone: %s", error)
                unusable += 1
        await self._hub.delete_entries(self._origin, [key for key, entry in entries.items() if not entry])
        await self._hub.put_entries([entry for entry in entries.values() if entry])
        return unusable

    async def delete(self, identifier: str) -> None:
        await self.store([{"_id": identifier}])

    async def _adopt_format_1(self) -> None:
        """Release 0.1 kept the time of each id beside the diary. Give those entries their ids."""
        key = f"{self._origin}.meals"
        if remembered := recall(self._hub, key).get("entries"):
            ids = {round(time_s, 3): entry_id for entry_id, (time_s, *_) in remembered.items()}
            logged = await self._hub.entries(FORMAT_1_ORIGIN, min(ids), max(ids) + 1)
            await self._hub.put_entries(
                [
                    replace(each, origin=self._origin, id=ids[each.time_s])
                    for each in logged
                    if each.time_s in ids
                ]
            )
            await self._hub.remember(key, None)


def _time_s(treatment: Mapping[str, Any]) -> float | None:
    return time_of(treatment, "timestamp", "date", "mills", "created_at")


def _grams(value: object) -> float | None:
    """Apps send 0 for what the wearer left empty."""
    grams = as_number(value)
    return grams if grams and 0 < grams <= MAX_GRAMS else None


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=ID_LENGTH // 2).hexdigest()
