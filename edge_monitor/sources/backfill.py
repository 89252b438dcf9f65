"""What a source remembers across restarts: its own progress, and how far back to ask."""

import math
from collections import deque
from collections.abc import Iterable, Sequence

from edge_monitor.core.batch import Batch
from edge_monitor.core.samples import Reading
from edge_monitor.core.stored import Stored, Values
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub

FORMAT = 1
ACCOUNT_SUFFIX = ".account"
"""Ends the key of an account's token and waiting time, which `doctor` shares with the daemon."""
BACKFILL_DELAY_S = 15 * MINUTE_S  # a sensor that returns sends its newest reading first, and the rest later
POLLS_PER_SWEEP = 60


def recall(hub: Hub, key: str) -> Values:
    """What was remembered, or nothing. It lasts until everything is erased."""
    stored = Stored(key, FORMAT, without=None).read(hub.recall)
    return {name: value for name, value in stored.items() if name != "format"}


async def remember(hub: Hub, key: str, values: Values) -> None:
    await hub.remember(key, {"format": FORMAT, **values})


class Backfill:
    """Reaches back to the newest reading of a while ago, so that a gap on either side gets filled.

    Now and then it sweeps all that the other side offers, for what was filled in later still.
    """

    def __init__(self, poll_s: float) -> None:
        self._newest_by_poll_s: deque[float] = deque(maxlen=1 + math.ceil(BACKFILL_DELAY_S / poll_s))
        self.polls = 0
        """Those that succeeded."""

    @property
    def since_s(self) -> float | None:
        """None when a sweep is due."""
        return self._newest_by_poll_s[0] if self._newest_by_poll_s and self.polls % POLLS_PER_SWEEP else None

    def minutes(self, now_s: float, most: int) -> int:
        """The same as a span, with two readings to spare."""
        if self.since_s is None:
            return most
        return min(max(math.ceil((now_s - self.since_s) / MINUTE_S), 0) + 10, most)

    def note_poll(self, newest_s: float | None) -> None:
        self.polls += 1
        if newest_s is not None:
            self._newest_by_poll_s.append(newest_s)


async def store_fetched(
    hub: Hub, feed: GlucoseFeed, readings: Sequence[Reading], unusable: int, sensor_starts_s: Iterable[float]
) -> None:
    """The readings are oldest first. A reply with nothing new has had its unusable records counted."""
    # First, so that the step to a new sensor is never taken for a meal.
    await hub.add(Batch(sensor_starts_s=list(sensor_starts_s)))
    has_news = bool(readings) and readings[-1].time_s != feed.newest_s
    await feed.store(readings, unusable if has_news else 0)
