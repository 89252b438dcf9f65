"""Made-up days of glucose, with three plain meals in each."""

import numpy as np

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import DAY_S, HOUR_S, iso_utc

MIDNIGHT_S = 1_772_323_200  # 2026-03-01 UTC
MEAL_HOURS = (7.5, 13, 19)


def glucose_days(days, start_s=MIDNIGHT_S, spacing_s=300):
    """(time_s, mg_dl) pairs."""
    elapsed_s = np.arange(0, days * DAY_S, spacing_s)
    mg_dl = 95 + 3 * np.sin(elapsed_s / 5000) + np.random.default_rng(0).normal(0, 0.7, len(elapsed_s))
    for hour in MEAL_HOURS:
        phase = np.maximum(elapsed_s % DAY_S - hour * HOUR_S, 0) / (0.9 * HOUR_S)
        mg_dl += (60 + 15 * np.sin(elapsed_s // DAY_S + hour)) * (phase * np.exp(1 - phase)) ** 2.5
    return list(zip((start_s + elapsed_s).tolist(), mg_dl.round().tolist(), strict=True))


def write_glucose(path, readings):
    path.write_text("time,glucose_mg_dl\n" + "".join(f"{iso_utc(t)},{mg_dl}\n" for t, mg_dl in readings))
    return path


def reading_events(count, start_s=MIDNIGHT_S):
    return [GlucoseReading(time=start_s + 300 * i, mg_dl=100 + i % 50, source="test") for i in range(count)]
