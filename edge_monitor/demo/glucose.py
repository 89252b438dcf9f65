"""A made-up glucose curve with three meals a day. It shows the product; nothing is trained on it."""

from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.batch import Batch
from edge_monitor.core.events.status import SourceKind
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.sources.hub import Hub

FASTING_MG_DL = 96
MENUS = {
    7.5: (("Cornflakes with milk", 88), ("Porridge with blueberries", 46), ("Omelette", 10)),
    12.6: (("Lentil soup", 28), ("Cheese sandwich", 50), ("White rice and chicken", 104)),
    19.0: (("Pasta with pesto", 66), ("3 slices of pizza", 76), ("Salmon and potatoes", 44)),
}
"""By the hour of the meal: what may be eaten, with its usual rise in mg/dL."""
HISTORY_SPACING_S = 5 * MINUTE_S


class _Meal(NamedTuple):
    start_s: float
    name: str
    rise_mg_dl: float
    peak_s: float


class SimulatedGlucose:
    name = "simulated-glucose"
    kind: SourceKind = "glucose"

    def __init__(self, zone: ZoneInfo, days: int) -> None:
        self._zone, self._days = zone, days

    async def add_history(self, hub: Hub) -> None:
        now_s = hub.clock.now_s() // MINUTE_S * MINUTE_S
        meals = [meal for meal in self._meals(now_s) if now_s - self._days * DAY_S < meal.start_s < now_s]
        # One is left for the detector to notice, so that the page asks what it was.
        meals.remove(max(meals[-3:-1], key=lambda meal: meal.rise_mg_dl))
        await hub.add(Batch(entries=[FoodEntry(self.name, str(m.start_s), m.start_s, m.name) for m in meals]))
        await hub.add(
            Batch(readings=self._readings(now_s - np.arange(0, self._days * DAY_S, HISTORY_SPACING_S)))
        )
        hub.report(self.name, self.kind, "live")

    async def run(self, hub: Hub) -> None:
        while True:
            await hub.clock.sleep(MINUTE_S)
            await hub.add(Batch(readings=self._readings(np.array([hub.clock.now_s() // 1]))))

    def _readings(self, times_s: NDArray[np.floating]) -> list[Reading]:
        ripples = ((4, 9.1 * HOUR_S), (1.5, 2.3 * HOUR_S), (0.8, 23 * MINUTE_S))
        mg_dl = FASTING_MG_DL + sum(
            size * np.sin(2 * np.pi * times_s / period_s) for size, period_s in ripples
        )
        for meal_s, _, rise_mg_dl, peak_s in self._meals(times_s.max()):
            phase = np.maximum(times_s - meal_s, 0) / peak_s
            mg_dl = mg_dl + rise_mg_dl * (phase * np.exp(1 - phase)) ** 2.5
        return [Reading(t, round(value), self.name) for t, value in np.c_[times_s, mg_dl].tolist()]

    def _meals(self, until_s: float) -> list[_Meal]:
        """Oldest first. They are seeded by the date, so the curve never jumps."""
        today = datetime.fromtimestamp(until_s, self._zone).replace(hour=0, minute=0, second=0, microsecond=0)
        meals = []
        for day in (today - timedelta(days_ago) for days_ago in range(self._days + 1, -1, -1)):
            chance = np.random.default_rng(day.toordinal())
            for hour, menu in MENUS.items():
                name, usual_mg_dl = menu[day.toordinal() % len(menu)]
                start_s = day.timestamp() + round(60 * (hour + chance.uniform(-0.5, 0.5))) * MINUTE_S
                rise_mg_dl, peak_min = usual_mg_dl * chance.uniform(0.72, 1.25), chance.uniform(38, 55)
                meals.append(_Meal(start_s, name, rise_mg_dl, peak_min * MINUTE_S))
        return meals
