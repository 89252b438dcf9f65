"""What a source remembers across restarts: its own progress, how far back to ask, and what was erased."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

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
_ERASED_KEY = "erased"
ERASED = Stored(f"source.{_ERASED_KEY}", FORMAT, without=None)


def recall(hub: Hub, key: str) -> Values:
    """What was remembered, or nothing. It lasts until everything is erased."""
    stored = Stored(key, FORMAT, without=None).read(hub.recall)
    return {name: value for name, value in stored.items() if name != "format"}


async def remember(hub: Hub, key: str, values: Values) -> None:
    await hub.remember(key, {"format": FORMAT, **values})


class _Timed(Protocol):
    @property
    def time_s(self) -> float: ...


TimedT = TypeVar("TimedT", bound=_Timed)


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


def not_erased(hub: Hub, fetched: Iterable[TimedT]) -> list[TimedT]:
    """The other side still holds what the wearer erased here."""
    erased = _erased(hub)
    return [each for each in fetched if not any(start_s <= each.time_s < end_s for start_s, end_s in erased)]


async def store_fetched(
    hub: Hub, feed: GlucoseFeed, readings: Sequence[Reading], unusable: int, sensor_starts_s: Iterable[float]
) -> None:
    """The readings are oldest first. A reply with nothing new has had its unusable records counted."""
    # First, so that the step to a new sensor is never taken for a meal.
    await hub.add(
        Batch(sensor_starts_s=[each for each in sensor_starts_s if first_kept_s(hub, each) == each])
    )
    has_news = bool(readings) and readings[-1].time_s != feed.newest_s
    await feed.store(not_erased(hub, readings), unusable if has_news else 0)


def first_kept_s(hub: Hub, time_s: float) -> float:
    """That time, or the end of the erased range that it lies in."""
    for start_s, end_s in _erased(hub):
        if start_s <= time_s < end_s:
            time_s = end_s
    return time_s


def erased_ranges(earlier: Values, start_s: float, end_s: float) -> Values:
    """What ERASED holds once that range is erased too."""
    others = [each for each in earlier.get("ranges", []) if not start_s <= each[0] <= each[1] <= end_s]
    return {"ranges": [*others, [start_s, end_s]]}


def _erased(hub: Hub) -> list[list[float]]:
    return sorted(recall(hub, _ERASED_KEY).get("ranges", []))
