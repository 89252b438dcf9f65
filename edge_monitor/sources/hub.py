"""What a live source may ask of the monitor."""

from typing import Any, Protocol

from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import Command
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.status import SourceKind, SourceState
from edge_monitor.core.samples import AudioSensor, FoodEntry, Samples
from edge_monitor.files.food import FoodModel


class AudioFeed(Protocol):
    """One open audio stream. While it is open, the monitor reports its state, silence and clipping."""

    def write(self, samples: Samples, *, after_overflow: bool = False) -> None:
        """Copy mono samples at the feed's own rate. Safe in an audio callback."""

    def close(self) -> None: ...


class Hub(Protocol):
    """Call these on the event loop."""

    clock: Clock

    @property
    def food_model(self) -> FoodModel | None: ...

    def now_s(self) -> float:
        """The clock's time, unless the readings show that it is behind. A reading after that is a stray."""

    async def add(self, batch: Batch) -> object:
        """Return once it is on disk, or raise StorageError."""

    async def entries(self, origin: str, start_s: float, end_s: float) -> list[FoodEntry]:
        """What the diary holds from that origin with `start_s <= time_s < end_s`, as it was sent."""

    async def execute(self, command: Command) -> list[Event]:
        """Return once its events are on disk, or raise InputError or StorageError."""

    def open_audio(self, source: str, rate_hz: float, sensor: AudioSensor) -> AudioFeed: ...

    def report(
        self,
        source: str,
        kind: SourceKind,
        state: SourceState,
        reason: str | None = None,
        remedy: str | None = None,
        dropped: int = 0,
    ) -> None:
        """Publish `source.status`, if the state or the reason has changed."""

    def recall(self, key: str) -> Any:
        """The JSON value last given to `remember`, across restarts, or None."""

    async def remember(self, key: str, value: Any) -> None:
        """Keep a value in the data folder. It is never published or exported."""


class Source(Protocol):
    name: str
    kind: SourceKind

    async def run(self, hub: Hub) -> None:
        """Deliver data until cancelled. Should it raise, it is reported and started again."""
