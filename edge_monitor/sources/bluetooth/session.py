"""Placing a sensor's minute offsets in time, and knowing which of them are already stored."""

from dataclasses import dataclass, replace
from typing import Self

from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.sources.bluetooth import faults
from edge_monitor.sources.bluetooth.records import Record, Status
from edge_monitor.sources.settings import BluetoothDevice

AGREEMENT_S = 10 * MINUTE_S


@dataclass(frozen=True)
class Session:
    sensor: str
    stated_start_s: float | None
    """What the sensor says, right or wrong. It tells one session from the next."""
    start_s: float
    next_offset_min: int = 0
    """Every record before this one is stored."""

    def time_s(self, record: Record) -> float:
        return self.start_s + record.offset_min * MINUTE_S

    def reading(self, record: Record, device: BluetoothDevice) -> Reading:
        limit_mg_dl = device.low_mg_dl if record.bound == "low" else device.high_mg_dl
        return Reading(
            time_s=self.time_s(record),
            mg_dl=record.mg_dl if record.has_value else limit_mg_dl,
            source=device.name,
            sensor=self.sensor,
            bound=record.bound,
            sensor_start_s=self.start_s,
        )

    def continuing(self, earlier: "Session | None", status: Status | None) -> Self:
        """Take over the earlier connection's progress, if this is still the same session."""
        if earlier is None or (earlier.sensor, earlier.stated_start_s) != (self.sensor, self.stated_start_s):
            return self
        if status and status.offset_min + 1 < earlier.next_offset_min:
            return self
        # Keeping the start gives a record the same time whenever it is sent.
        keep = abs(earlier.start_s - self.start_s) <= AGREEMENT_S or (status and status.is_stopped)
        start_s = earlier.start_s if keep else self.start_s
        return replace(self, start_s=start_s, next_offset_min=earlier.next_offset_min)


def session_start_s(stated_s: float | None, status: Status | None, now_s: float, clock_is_set: bool) -> float:
    """Trust the sensor's clock, unless it is unset, or ours is known to be right and disagrees."""
    if status is None:
        if stated_s is None:
            raise faults.no_time()
        return stated_s
    by_our_clock_s = round(now_s) - status.offset_min * MINUTE_S
    if stated_s is None:
        if status.is_stopped:
            raise faults.session_stopped()
        return by_our_clock_s
    # The age of a stopped session may have stood still for any length of time.
    overrule = clock_is_set and not status.is_stopped and abs(stated_s - by_our_clock_s) > AGREEMENT_S
    return by_our_clock_s if overrule else stated_s
