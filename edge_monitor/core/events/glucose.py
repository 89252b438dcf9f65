"""Glucose readings."""

from typing import ClassVar

from edge_monitor.core.events.base import Event, Policy
from edge_monitor.core.samples import Bound
from edge_monitor.core.timestamps import Timestamp


class GlucoseReading(Event):
    """One value from a glucose sensor."""

    TYPE: ClassVar[str] = "glucose.reading"
    POLICY: ClassVar[Policy] = Policy(retained="sender_clock", kept="until_erased", about="time")

    mg_dl: float
    source: str
    bound: Bound | None = None
    """Set when off scale: the true value is at most (low) or at least (high) mg_dl."""
    sensor: str = ""
    """An opaque label that stays the same while the physical sensor does, by whatever route it arrives."""
    sensor_start: Timestamp | None = None
    """When the sensor was started, where the source knows it."""
    primary: bool = True
    """False for a second sensor worn at the same time, and for a stray. Charts and meals leave those out."""
    stray: bool = False
    """It is dated ahead of the readings that keep arriving, as by a phone with a wrong clock."""
    via: str | None = None
    """The label of the route that brought it, where `sensor` differs: it is shared, or was started anew."""
    revision: int = 0
    """Later readings may change `sensor`, `primary` or `stray`. It is then sent again with a higher one."""

    @property
    def route(self) -> str:
        return self.via or self.sensor

    def identity(self) -> tuple[object, ...]:
        return (self.time, self.source, self.mg_dl)

    @property
    def is_retained(self) -> bool:
        return self.primary
