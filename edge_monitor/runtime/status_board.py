"""The state of each source, and which changes of it are worth an event."""

import logging
from collections import deque
from contextlib import suppress

from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.store.log import EventLog

# A count that keeps rising is worth an event now and then, not one per loss.
DROPS_REPORTED_EVERY_S = 300
MAX_UNLOGGED = 1000

logger = logging.getLogger(__name__)


def part_status(
    time_s: float, part: str, fault: str | None = None, remedy: str | None = None
) -> SourceStatus:
    """Of a part of the daemon itself. The board does not mention it until it has failed once."""
    if not fault:
        return SourceStatus(time=time_s, source=part, kind="system", state="live")
    return SourceStatus(time=time_s, source=part, kind="system", state="failing", reason=fault, remedy=remedy)


def loss_status(time_s: float, part: str, what: str, dropped: int) -> SourceStatus:
    reason = f"{what} were dropped while the log could not be written"
    return SourceStatus(time=time_s, source=part, kind="system", state="live", reason=reason, dropped=dropped)


class StatusBoard:
    def __init__(self) -> None:
        self.statuses: dict[str, SourceStatus] = {}
        self.dropped = 0
        self._unlogged: deque[SourceStatus] = deque(maxlen=MAX_UNLOGGED)

    def update(self, status: SourceStatus) -> bool:
        """Return whether this is news, which then waits for `write_to`."""
        shown = self.statuses.get(status.source)
        if not (shown or status.kind != "system" or status.reason or status.dropped):
            return False
        if shown and (shown.state, shown.reason) == (status.state, status.reason):
            overdue = shown.dropped == 0 or abs(status.time - shown.time) >= DROPS_REPORTED_EVERY_S
            if status.dropped <= shown.dropped or not overdue:
                return False
        self.statuses = self.statuses | {status.source: status}  # replaced whole: other threads read it
        words = [status.state, status.reason, status.remedy, status.dropped and f"{status.dropped} dropped"]
        level = logging.WARNING if status.state in ("stale", "failing") else logging.INFO
        logger.log(level, "%s: %s", status.source, "; ".join(word for word in words if word))
        self.dropped += len(self._unlogged) == MAX_UNLOGGED
        self._unlogged.append(status)
        return True

    def write_to(self, log: EventLog) -> None:
        """What cannot be written waits for the next call."""
        with suppress(StorageError):
            while self._unlogged:
                log.append([self._unlogged[0]])
                self._unlogged.popleft()
