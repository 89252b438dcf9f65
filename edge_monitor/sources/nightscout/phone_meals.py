"""Mirroring in the diary the treatments that a phone uploads."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from edge_monitor.core.samples import FORMAT_1_ORIGIN
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.memory import recall
from edge_monitor.sources.nightscout.juggluco import JugglucoMeals
from edge_monitor.sources.nightscout.treatments import is_jugglucos, object_id, parse_treatments

logger = logging.getLogger(__name__)


class PhoneMeals:
    def __init__(self, hub: Hub, source: str) -> None:
        self._hub, self._origin = hub, source
        self.juggluco = JugglucoMeals(hub, source)

    async def holds(self, identifier: str) -> bool:
        await self._adopt_format_1()
        return object_id(identifier) in {
            each.id for each in await self._hub.entries(self._origin, 0, math.inf)
        }

    async def store(self, treatments: Sequence[object]) -> int:
        """Return how many were unusable, once the rest are on disk."""
        await self._adopt_format_1()
        now_s = self._hub.clock.now_s()
        found = parse_treatments([each for each in treatments if not is_jugglucos(each)], self._origin, now_s)
        await self._hub.delete_entries(self._origin, found.other_ids)
        await self._hub.put_entries(found.meals)
        amounts = parse_treatments(list(filter(is_jugglucos, treatments)), self._origin, now_s)
        await self.juggluco.update(amounts.meals, amounts.other_ids)
        if unusable := found.unusable + amounts.unusable:
            logger.warning("Skipped %d treatments from the phone with no time, or impossible grams", unusable)
        return unusable

    async def delete(self, identifier: str) -> None:
        await self._adopt_format_1()
        await self._hub.delete_entries(self._origin, [object_id(identifier)])
        await self.juggluco.update([], [object_id(identifier)])

    async def _adopt_format_1(self) -> None:
        """Release 0.1 kept the time of each id beside the diary. Give those entries their ids."""
        key = f"{self._origin}.meals"
        if remembered := recall(self._hub, key).get("entries"):
            ids = {round(time_s, 3): entry_id for entry_id, (time_s, *_) in remembered.items()}
            logged = await self._hub.entries(FORMAT_1_ORIGIN, min(ids), max(ids) + 1)
            adopted = [each for each in logged if each.time_s in ids]
            await self._hub.put_entries(
                [replace(each, origin=self._origin, id=ids[each.time_s]) for each in adopted]
            )
            await self._hub.remember(key, None)
