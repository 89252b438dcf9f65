"""An invented wearer whose meals rise by known amounts."""

import numpy as np

from edge_monitor.core.batch import Batch
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.core.timestamps import HOUR_S

PEAK_S = 45 * 60


def eating_curve(meals, start_s, end_s, step_s=300):
    """Pairs of a time and mg/dL. Each meal is its start, name and rise."""
    times_s = np.arange(start_s, end_s + 1, step_s)
    mg_dl = 95 + np.sin(times_s / 5000)
    for meal_s, _, rise_mg_dl in meals:
        phase = np.maximum(times_s - meal_s, 0) / PEAK_S
        mg_dl += rise_mg_dl * (phase * np.exp(1 - phase)) ** 3
    return list(zip(times_s.tolist(), mg_dl.round().tolist(), strict=True))


async def eat(monitor, meals):
    """Logs the meals that have a name, and adds readings until now."""
    await monitor.add(Batch(entries=[FoodEntry("app", str(t), t, name) for t, name, _ in meals if name]))
    points = eating_curve(meals, meals[0][0] - 6 * HOUR_S, monitor.clock.now_s())
    await monitor.add(Batch(readings=[Reading(t, mg_dl, "sensor") for t, mg_dl in points]))
