"""What all glucose sources share: storing readings, and saying whether they are fresh."""

import math
from collections.abc import Sequence

from edge_monitor.core.batch import Batch
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.status import SourceState
from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import AHEAD_S, MINUTE_S, iso_utc
from edge_monitor.sources.fault import SourceError
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.settings import GlucoseDevice


class GlucoseFeed:
    """A source is live while its newest reading is young, however well its connection works."""

    def __init__(self, hub: Hub, device: GlucoseDevice, stale_remedy: str) -> None:
        self._hub = hub
        self._name = device.name
        self._stale_after_s = device.stale_after_min * MINUTE_S
        self._stale_remedy = stale_remedy
        self._fresh_until_s = -math.inf  # on the monotonic clock
        self._newest_s: float | None = None
        self._newest_ahead_s: float | None = None
        self.dropped = 0

    @property
    def is_fresh(self) -> bool:
        return self._hub.clock.monotonic_s() < self._fresh_until_s

    @property
    def newest_s(self) -> float | None:
        """The time of the newest reading delivered, not counting any dated in the future."""
        return self._newest_s

    async def store(self, readings: Sequence[Reading], unusable: int = 0) -> None:
        """Return once the readings are on disk, or raise StorageError."""
        self.dropped += unusable
        if readings:
            await self._hub.add(Batch(readings=readings))
            self._note([reading.time_s for reading in readings])

    def report_connecting(self, reason: str | None = None, remedy: str | None = None) -> None:
        self._report("connecting", reason, remedy)

    def report_freshness(self) -> None:
        last_s = self._newest_s or self._newest_ahead_s
        if self.is_fresh:
            self._report("live")
        elif last_s is None:
            self._report("stale", "no reading has come yet", self._stale_remedy)
        else:
            self._report("stale", f"no new reading since {iso_utc(round(last_s))}", self._stale_remedy)

    def report_failure(self, error: SourceError | StorageError) -> None:
        if isinstance(error, SourceError):
            self._report("failing", error.reason, error.remedy)
        else:
            remedy = "Make room in the data folder. The readings are then fetched or sent again."
            self._report("failing", f"readings cannot be stored: {error}", remedy)

    def _note(self, times_s: list[float]) -> None:
        now_s = self._hub.clock.now_s()
        believed_s = (self._hub.now_s() if max(times_s) > now_s else now_s) + AHEAD_S
        latest_s = max((time_s for time_s in times_s if time_s <= believed_s), default=0)
        # Before the clock is set, fresh readings seem to lie ahead. They count for as long as they change.
        if latest_s > now_s + AHEAD_S and latest_s != self._newest_ahead_s:
            self._newest_ahead_s = latest_s
            self._stay_fresh(age_s=0)
        past_s = [time_s for time_s in times_s if time_s <= now_s + AHEAD_S]
        if past_s:
            self._newest_s = max(*past_s, self._newest_s or 0)
            self._stay_fresh(age_s=now_s - max(past_s))

    def _stay_fresh(self, age_s: float) -> None:
        until_s = self._hub.clock.monotonic_s() + self._stale_after_s - age_s
        self._fresh_until_s = max(self._fresh_until_s, until_s)

    def _report(self, state: SourceState, reason: str | None = None, remedy: str | None = None) -> None:
        self._hub.report(self._name, "glucose", state, reason, remedy, self.dropped)
