"""Keeps the log bounded. No rule reads the clock, so a wrong clock deletes nothing."""

import math
import sqlite3
from typing import NamedTuple

from edge_monitor.core.events.catalog import types_kept
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.store import log_file
from edge_monitor.store.cursors import Cursor
from edge_monitor.store.log import EventLog
from edge_monitor.store.rows import delete_events

DAYS_KEPT = 15
SPARED_S = 2 * DAY_S
"""Even at the limit the newest stay: a day's total is made from its minutes, and a status must be read."""
GROWTH_DAYS = 14
_LARGE_ROW_BYTES = 2000
_INDEX_AND_SLACK_BYTES = 200  # of each row, beside its JSON


class Pruned(NamedTuple):
    dropped: int
    """Events that went for the size limit."""
    unsent: int
    """Those of them that the broker had not had."""
    room_bytes: int
    """Negative if the log is over the limit with nothing left that may go."""


def prune(log: EventLog, max_bytes: int, cursor: Cursor | None) -> Pruned:
    for event_type in types_kept("15_days"):
        with log.transaction() as connection:
            _expire(connection, event_type, cursor.sent_seq if cursor else math.inf)
    count = unsent = 0
    while True:
        with log.transaction() as connection:
            dropped = drop_oldest(connection, max_bytes)
            room_bytes = max_bytes - log_file.used_bytes(connection)
        if not dropped:
            break
        count += len(dropped)
        if cursor:
            unsent += sum(seq > cursor.position(event_type) for _, seq, event_type in dropped)
    log.shrink_to_limit(max_bytes)
    return Pruned(count, unsent, room_bytes)


def drop_oldest(connection: sqlite3.Connection, max_bytes: int) -> list[tuple[float, int, str]]:
    """Delete one batch of what may go, if the log is too large. Return each one's time, number and type."""
    excess_bytes = log_file.used_bytes(connection) - max_bytes
    if excess_bytes <= 0:
        return []
    count = min(50 + excess_bytes // _LARGE_ROW_BYTES, log_file.BATCH_ROWS)
    oldest_of_type = (
        "SELECT time_s, seq, type FROM events WHERE type = ?1 "
        "AND time_s <= (SELECT max(time_s) FROM events WHERE type = ?1) - ?2 ORDER BY time_s LIMIT ?3"
    )
    spared_s = dict.fromkeys(types_kept("until_full"), SPARED_S) | dict.fromkeys(types_kept("15_days"), 0)
    candidates = [
        row for each in spared_s.items() for row in connection.execute(oldest_of_type, (*each, count))
    ]
    oldest = sorted(candidates)[:count]
    delete_events(connection, (seq for _, seq, _ in oldest))
    return oldest


def growth_bytes_a_day(log: EventLog) -> float:
    """Of what does not expire, over each type's newest two weeks."""
    total = 0.0
    for event_type in types_kept("until_erased", "until_full"):
        rows, text_bytes, span_s = log.newest_size(event_type, GROWTH_DAYS * DAY_S)
        total += (text_bytes + rows * _INDEX_AND_SLACK_BYTES) / max(span_s / DAY_S, 1)
    return total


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
