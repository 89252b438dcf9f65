"""What a glucose file holds, in arrays, so that several years take a few megabytes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.files.glucose_values import BOUNDS, ShownUnit

_BATCH = 4096


class Sensor(NamedTuple):
    """As much as the file tells."""

    serial: str | None = None
    start_s: float | None = None
    device: str | None = None


NO_SENSOR = Sensor()


@dataclass
class Readings:
    """Iterates as `Reading`s, any number of times."""

    source: str
    times_s: NDArray[np.float64]
    mg_dl: NDArray[np.float64]
    bounds: NDArray[np.uint8]
    sensor_indexes: NDArray[np.uint32]
    sensors: list[Sensor]

    def __len__(self) -> int:
        return len(self.times_s)

    def __iter__(self) -> Iterator[Reading]:
        columns = (self.times_s, self.mg_dl, self.bounds, self.sensor_indexes)
        for start in range(0, len(self), _BATCH):
            batch = (column[start : start + _BATCH].tolist() for column in columns)
            for time_s, mg_dl, bound, index in zip(*batch, strict=True):
                serial, start_s, device = self.sensors[index]
                yield Reading(time_s, mg_dl, self.source, serial, BOUNDS[bound], start_s, device)


def in_order(tables: Sequence[Readings]) -> Readings:
    """Oldest first, without repeats. Two values at one time both stay, since they may be two sensors'."""
    sensors = list(dict.fromkeys(sensor for table in tables for sensor in table.sensors))
    index_of = {sensor: index for index, sensor in enumerate(sensors)}
    indexes = np.concatenate(
        [
            np.array([index_of[each] for each in table.sensors], np.uint32)[table.sensor_indexes]
            for table in tables
        ]
    )
    times_s = np.concatenate([table.times_s for table in tables])
    mg_dl = np.concatenate([table.mg_dl for table in tables])
    bounds = np.concatenate([table.bounds for table in tables])
    order = np.lexsort((bounds, mg_dl, indexes, times_s))
    is_new = [np.diff(column[order], prepend=-1) != 0 for column in (times_s, mg_dl, indexes)]
    kept = order[np.any(is_new, axis=0)]
    return Readings(
        max(tables, key=len).source, times_s[kept], mg_dl[kept], bounds[kept], indexes[kept], sensors
    )


@dataclass
class GlucoseFile:
    readings: Readings
    """Empty if the file has only food."""
    skipped: Counter[str]
    """Rows that gave nothing, by cause."""
    meals: list[FoodEntry]
    """Oldest first."""
    unit: ShownUnit
    """As the file was written, or mg/dL for g/L. The readings are in mg/dL either way."""
    sensor_starts_s: list[float] = field(default_factory=list)
    """Those that are listed apart from the readings."""
    taken: list[str] = field(default_factory=list)
    """Which columns were read, in sentences, where the layout left a choice."""
    ignored: list[str] = field(default_factory=list)
    """Likewise the columns and files that were not."""
    has_insulin: bool = False
    """Whether any row records a dose above zero."""

    @property
    def format(self) -> str:
        return self.readings.source

    def __len__(self) -> int:
        return len(self.readings)

    def without_readings(self) -> "GlucoseFile":
        old = self.readings
        none = Readings(
            old.source, old.times_s[:0], old.mg_dl[:0], old.bounds[:0], old.sensor_indexes[:0], old.sensors
        )
        return replace(self, readings=none)
