"""The state of each source, and which changes of it are worth an event."""

import logging

from edge_monitor.core.events.status import SourceStatus

# A count that keeps rising is worth an event now and then, not one per loss.
DROPS_REPORTED_EVERY_S = 300

logger = logging.getLogger(__name__)


class StatusBoard:
    def __init__(self) -> None:
        self.statuses: dict[str, SourceStatus] = {}

    def update(self, status: SourceStatus) -> bool:
        """Return whether this is news."""
        shown = self.statuses.get(status.source)
        if shown and (shown.state, shown.reason) == (status.state, status.reason):
            overdue = shown.dropped == 0 or abs(status.time - shown.time) >= DROPS_REPORTED_EVERY_S
            if status.dropped <= shown.dropped or not overdue:
                return False
        self.statuses = self.statuses | {status.source: status}  # replaced whole: other threads read it
        words = [status.state, status.reason, status.remedy, status.dropped and f"{status.dropped} dropped"]
        level = logging.WARNING if status.state in ("stale", "failing") else logging.INFO
        logger.log(level, "%s: %s", status.source, "; ".join(word for word in words if word))
        return True
