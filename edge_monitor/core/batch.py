"""What devices, files and backups hand to the writer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from edge_monitor.core.events.base import Event
from edge_monitor.core.samples import FoodEntry, Reading


@dataclass(frozen=True, slots=True)
class Import:
    id: str
    """The same for the same files and options, so that running an interrupted import again continues it."""
    name: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Batch:
    """Any kinds of sample at once. Repeats and any order are fine, and adding it twice changes nothing."""

    sensor_starts_s: Sequence[float] = ()
    """New sensors began then, for the readings that name none, logged or to come."""
    readings: Sequence[Reading] = ()
    entries: Sequence[FoodEntry] = ()
    """New or edited."""
    withdrawn: Sequence[tuple[str, str]] = ()
    """The origin and id of each entry that was deleted there. An unknown one is ignored."""
    has_insulin: bool = False
    """The source records a dose of insulin. The dose itself is not stored."""
    events: Sequence[Event] = ()
    """Finished elsewhere, such as a calibration from a recording."""
    state: Mapping[str, Any] = field(default_factory=dict)
    """Stored together with `events`. See `Stored.change`."""
    is_history: bool = False
    """From a file. Its entries count as told at their own time, and it gives way to live data."""
    part_of: Import | None = None
    """What it changes is noted, so that the import can be taken back."""
