"""Keeps the log bounded. No rule reads the clock, so a wrong clock deletes nothing."""

import math
import sqlite3

from edge_monitor.core.events.catalog import types_kept
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.store import log_file
from edge_monitor.store.cursors import Cursor
from edge_monitor.store.log import EventLog
from edge_monitor.store.rows import delete_events

DAYS_KEPT = 15
_LARGE_ROW_BYTES = 2000


def prune(log: EventLog, max_bytes: int, cursor: Cursor | None) -> int:
    """Apply the retention rules, and return how many events were dropped before that broker had them."""
    for event_type in types_kept("15_days"):
        with log.transaction() as connection:
            _expire(connection, event_type, cursor.sent_seq if cursor else math.inf)
    unsent = 0
    while True:
        with log.transaction() as connection:
            dropped = drop_oldest(connection, max_bytes)
        if not dropped:
            break
        if cursor:
            unsent += sum(seq > cursor.position(event_type) for _, seq, event_type in dropped)
    log.shrink_to_limit(max_bytes)
    return unsent


def drop_oldest(connection: sqlite3.Connection, max_bytes: int) -> list[tuple[float, int, str]]:
    """Delete one batch, if the log is too large. Return the time, number and type of each event."""
    excess_bytes = log_file.used_bytes(connection) - max_bytes
    if excess_bytes <= 0:
        return []
    count = min(50 + excess_bytes // _LARGE_ROW_BYTES, log_file.BATCH_ROWS)
    oldest_of_type = "SELECT time_s, seq, type FROM events WHERE type = ? ORDER BY time_s LIMIT ?"
    candidates = [
        row
        for event_type in types_kept("until_full", "15_days")
        for row in connection.execute(oldest_of_type, (event_type, count))
    ]
    oldest = sorted(candidates)[:count]
    delete_events(connection, (seq for _, seq, _ in oldest))
    return oldest


def _expire(connection: sqlite3.Connection, event_type: str, sent_seq: float) -> None:
    # Counting days that hold such events, rather than elapsed days, also spares a wearer back from leave.
    cutoff_s = math.inf
    for _ in range(DAYS_KEPT):
        (newest_s,) = connection.execute(
            "SELECT max(time_s) FROM events WHERE type = ? AND time_s < ?", (event_type, cutoff_s)
        ).fetchone()
        if newest_s is None:
            return
        cutoff_s = newest_s // DAY_S * DAY_S
    connection.execute(
        "DELETE FROM events WHERE type = ? AND time_s < ? AND seq <= ?", (event_type, cutoff_s, sent_seq)
    )
