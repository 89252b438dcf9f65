"""The newest days of glucose readings, preallocated and kept in time order."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.timestamps import MINUTE_S

Floats = NDArray[np.float64]

CAPACITY = 4096
"""Over ten days at MIN_SPACING_S, even just after shedding."""
MIN_SPACING_S = 4.25 * MINUTE_S
"""Denser readings are thinned, so that a curve gives the same meals each minute as every five."""
MAX_SPACING_S = 35 * MINUTE_S
"""Readings further apart than this have a gap between them."""

_SIDE = {None: 0, "low": -1, "high": 1}


@dataclass(frozen=True, slots=True)
class Trace:
    """Readings in time order, one to a column. It is a view: the ring's next insert may change it."""

    columns: Floats

    def __len__(self) -> int:
        return int(self.columns.shape[1])

    @property
    def time_s(self) -> Floats:
        return self._row(0)

    @property
    def mg_dl(self) -> Floats:
        return self._row(1)

    @property
    def off_scale(self) -> Floats:
        """1 where the true value is at least mg_dl, -1 where it is at most that, else 0."""
        return self._row(2)

    @property
    def sensor(self) -> Floats:
        """A number that changes when the sensor does."""
        return self._row(3)

    @property
    def sensor_start_s(self) -> Floats:
        """NaN where unknown."""
        return self._row(4)

    def between(self, start_s: float, end_s: float) -> "Trace":
        """The readings with `start_s <= time <= end_s`."""
        time_s = self.columns[0]
        return Trace(self.columns[:, time_s.searchsorted(start_s) : time_s.searchsorted(end_s, "right")])

    def through(self, index: int) -> "Trace":
        """The readings up to and including that one."""
        return Trace(self.columns[:, : index + 1])

    def reaching(self, time_s: float) -> "Trace":
        """The readings up to the first one at or after that time."""
        return self.through(int(self.columns[0].searchsorted(time_s)))

    def _row(self, index: int) -> Floats:
        row: Floats = self.columns[index]
        return row


class GlucoseRing:
    """Late readings go into their place. When full, it sheds the oldest."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._columns = np.zeros((5, capacity))
        self._count = 0

    @property
    def trace(self) -> Trace:
        return Trace(self._columns[:, : self._count])

    def insert(self, reading: GlucoseReading) -> int | None:
        """Return the reading's index in `trace`, or None if it is too close to one already held."""
        time_s = self._columns[0, : self._count]
        at = int(time_s.searchsorted(reading.time))
        if at > 0 and reading.time - time_s[at - 1] < MIN_SPACING_S:
            return None
        if at < self._count and time_s[at] - reading.time < MIN_SPACING_S:
            return None
        if self._count == self._columns.shape[1]:
            at = max(0, at - self._shed_oldest())
        if at < self._count:
            self._columns[:, at + 1 : self._count + 1] = self._columns[:, at : self._count]
        self._columns[:, at] = (
            reading.time,
            reading.mg_dl,
            _SIDE[reading.bound],
            zlib.crc32(reading.sensor.encode(errors="replace")),
            np.nan if reading.sensor_start is None else reading.sensor_start,
        )
        self._count += 1
        return at

    def _shed_oldest(self) -> int:
        # An eighth at a time: the rest stays contiguous for numpy, and is moved only every other day.
        shed = self._count // 8
        self._count -= shed
        self._columns[:, : self._count] = self._columns[:, shed:]
        return shed
