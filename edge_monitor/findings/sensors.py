"""Where two sensors were worn at once, and which of them is on the curve."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import HOUR_S
from edge_monitor.glucose.now import NEXT_READING_S, runs

_PAUSE_S = 6 * HOUR_S
"""A shorter silence of one sensor does not end an overlap."""


@dataclass(frozen=True)
class WornSensor:
    sensor: str
    source: str
    readings: int
    on_curve: int
    mean_mg_dl: float


@dataclass(frozen=True)
class Overlap:
    start_s: float
    end_s: float
    """Just past its last reading."""
    sensors: list[WornSensor]
    """In the order in which they began."""

    @property
    def unused(self) -> int:
        return sum(each.readings - each.on_curve for each in self.sensors)


def overlaps(past: Past, start_s: float, end_s: float) -> list[Overlap]:
    readings = (each for each in past.read(GlucoseReading, start_s, end_s) if not each.stray)
    beside_s = [
        time_s
        for one, other in pairwise(readings)
        if one.sensor != other.sensor and other.time - one.time <= NEXT_READING_S
        for time_s in (one.time, other.time)
    ]
    found = (_overlap(past, run_s[0], run_s[-1] + 1) for run_s in runs(beside_s, beside_s, _PAUSE_S))
    return [overlap for overlap in found if overlap.unused]


def _overlap(past: Past, start_s: float, end_s: float) -> Overlap:
    by_sensor: dict[str, list[tuple[str, bool, float]]] = {}
    for each in past.read(GlucoseReading, start_s, end_s):
        if not each.stray:
            by_sensor.setdefault(each.sensor, []).append((each.source, each.primary, each.mg_dl))
    sensors = []
    for sensor, rows in by_sensor.items():
        sources, primary, mg_dl = zip(*rows, strict=True)
        sensors.append(WornSensor(sensor, sources[0], len(rows), sum(primary), round(fmean(mg_dl), 1)))
    return Overlap(start_s, end_s, sensors)
