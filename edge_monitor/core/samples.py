"""What devices and files hand to the writer: samples, in a batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.events.base import Event

AUDIO_RATE_HZ = 11025
MG_DL_PER_MMOL_L = 18.016
FORMAT_1_ORIGIN = "format-1"
"""Of the food entries that release 0.1 stored, which kept no origins."""

Samples = NDArray[np.float32]
"""Mono audio, with full scale at 1."""
CLIPPED_PEAK = 0.99

AudioSensor = Literal["microphone", "accelerometer"]
Bound = Literal["low", "high"]


@dataclass(frozen=True, slots=True)
class Reading:
    """One glucose value as a source gave it."""

    time_s: float
    mg_dl: float
    source: str
    sensor: str | None = None
    """The sensor's serial or session, where the source knows it."""
    bound: Bound | None = None
    """Set when off scale: the true value is at most ("low") or at least ("high") `mg_dl`."""
    sensor_start_s: float | None = None
    device: str | None = None
    """Tells apart the senders behind one source, such as two phone apps, when no sensor is named."""


@dataclass(frozen=True, slots=True)
class FoodEntry:
    """One thing eaten, as an app or a file has it now. What is None is unknown there."""

    origin: str
    id: str
    """It stays the same at that origin when the entry is edited or sent again."""
    time_s: float
    name: str | None = None
    carbs_g: float | None = None
    protein_g: float | None = None
    fat_g: float | None = None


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
    events: Sequence[Event] = ()
    """Finished elsewhere, such as a calibration from a recording."""
    state: Mapping[str, Any] = field(default_factory=dict)
    """Stored together with `events`. See `Stored.change`."""
    is_history: bool = False
    """From a file. Its entries count as told at their own time, and it gives way to live data."""
