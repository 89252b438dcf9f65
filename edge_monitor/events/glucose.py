"""Glucose readings."""

from typing import ClassVar

from edge_monitor.events.base import Event, Policy
from edge_monitor.samples import Bound
from edge_monitor.timestamps import Timestamp


class GlucoseReading(Event):
    """One value from a glucose sensor."""

    TYPE: ClassVar[str] = "glucose.reading"
    POLICY: ClassVar[Policy] = Policy(retained="sender_clock", kept="until_full", about="time")

    mg_dl: float
    source: str
    bound: Bound | None = None
    """Set when off scale: the true value is at most (low) or at least (high) mg_dl."""
    sensor: str = ""
    """An opaque label that stays the same while the physical sensor does, by whatever route it arrives."""
    sensor_start: Timestamp | None = None
    """When the sensor was started, where the source knows it."""
    primary: bool = True
    """False for a second sensor worn at the same time. Charts and meals use primary readings only."""

    def identity(self) -> tuple[object, ...]:
        return (self.time, self.source, self.mg_dl)

    @property
    def is_retained(self) -> bool:
        return self.primary
