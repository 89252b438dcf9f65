"""Following Juggluco's meals, whose ids are positions in its list of all amounts.

Removing or back-dating one amount shifts the rest, which Juggluco then deletes and sends again, one by one.
Meanwhile a meal is held by two positions, or by none. So a meal is known by its time, and the diary loses
one only when the phone has fallen quiet.
"""

import asyncio
from collections.abc import Iterable, Sequence

from edge_monitor.core.batch import Batch
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.stored import Stored, Values
from edge_monitor.files.nightscout_treatments import JUGGLUCO, known_by_time
from edge_monitor.sources.backfill import FORMAT, recall, remember
from edge_monitor.sources.hub import Hub

KEY = "juggluco"
QUIET_S = 10
REMEMBERED_MEALS = 1000


def _without(values: Values, start_s: float, end_s: float) -> Values:
    return {
        "positions": {at: meal for at, meal in values["positions"].items() if not start_s <= meal[0] < end_s},
        "unsettled_s": [time_s for time_s in values["unsettled_s"] if not start_s <= time_s < end_s],
    }


STORED = Stored(f"source.{KEY}", FORMAT, _without)
"""Each position's time and grams, and the times at which the diary may differ from them."""


class JugglucoMeals:
    """It reads its state anew each time, so that what is erased on disk is gone from memory too."""

    def __init__(self, hub: Hub, origin: str) -> None:
        self._hub = hub
        self._origin = origin
        self._heard_at_s = hub.clock.monotonic_s()
        self._one_at_a_time = asyncio.Lock()

    async def update(self, meals: Sequence[FoodEntry], emptied_ids: Iterable[str]) -> None:
        """Note what each position holds now."""
        async with self._one_at_a_time:
            self._heard_at_s = self._hub.clock.monotonic_s()
            positions, unsettled_s = self._recall()
            changed = [*emptied_ids, *(meal.id for meal in meals)]
            touched_s = {positions.pop(at)[0] for at in changed if at in positions}
            touched_s |= {meal.time_s for meal in meals}
            positions |= {meal.id: [meal.time_s, meal.carbs_g] for meal in meals}
            if touched_s:
                await self._remember(positions, unsettled_s | touched_s)
            for meal in meals:
                # A meal that is alone at its time cannot be mistaken for another, and need not wait.
                wanted = self._wanted(positions, meal.time_s)
                if len(wanted) == 1 and len(await self._held(meal.time_s)) <= 1:
                    await self._hub.add(Batch(entries=wanted))

    async def settle(self) -> None:
        """Bring the diary into line, if the phone is quiet."""
        async with self._one_at_a_time:
            _, unsettled_s = self._recall()
            if not unsettled_s or self._hub.clock.monotonic_s() < self._heard_at_s + QUIET_S:
                return
            for time_s in sorted(unsettled_s):
                wanted = self._wanted(self._recall()[0], time_s)
                gone = await self._held(time_s) - {meal.id for meal in wanted}
                withdrawn = [(self._origin, each) for each in sorted(gone)]
                await self._hub.add(Batch(entries=wanted, withdrawn=withdrawn))
            await self._remember(self._recall()[0], set())

    def _wanted(self, positions: Values, time_s: float) -> list[FoodEntry]:
        grams = [carbs_g for at_s, carbs_g in positions.values() if at_s == time_s]
        return known_by_time(FoodEntry(self._origin, "", time_s, carbs_g=each) for each in grams)

    async def _held(self, time_s: float) -> set[str]:
        entries = await self._hub.entries(self._origin, time_s, time_s + 1)
        return {entry.id for entry in entries if entry.id.startswith(JUGGLUCO)}

    def _recall(self) -> tuple[Values, set[float]]:
        stored = recall(self._hub, KEY)
        return stored.get("positions", {}), set(stored.get("unsettled_s", []))

    async def _remember(self, positions: Values, unsettled_s: set[float]) -> None:
        by_time = sorted(positions.items(), key=lambda position: position[1][0])
        # None that is unsettled may be forgotten, or it would be taken for deleted.
        kept = by_time if unsettled_s else by_time[-REMEMBERED_MEALS:]
        await remember(self._hub, KEY, {"positions": dict(kept), "unsettled_s": sorted(unsettled_s)})
