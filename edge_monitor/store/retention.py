"""Keeps the log bounded. No rule reads the clock, so a wrong clock deletes nothing."""

import sqlite3

from edge_monitor.events.catalog import types_kept
from edge_monitor.store.log import EventLog
from edge_monitor.timestamps import DAY_S

ENCODINGS_KEPT_S = 14 * DAY_S
_REPLACEABLE = f"type IN {tuple(types_kept('until_full', '15_days'))}"
_BATCH_ROWS = 500


def prune(log: EventLog, max_bytes: int, *, publishing: bool) -> int:
    """Apply the retention rules, and return how many events were dropped before they were sent."""
    for event_type in types_kept("15_days"):
        _expire(log, event_type, publishing)
    unsent = 0
    while True:
        with log.transaction() as connection:
            if _used_bytes(connection) <= max_bytes:
                return unsent
            dropped = connection.execute(
                f"DELETE FROM events WHERE seq IN (SELECT seq FROM events WHERE {_REPLACEABLE} "
                "ORDER BY seq LIMIT ?) RETURNING seq",
                (_BATCH_ROWS,),
            ).fetchall()
        if not dropped:
            return unsent
        unsent += sum(publishing and seq > log.sent_seq for (seq,) in dropped)


def _expire(log: EventLog, event_type: str, publishing: bool) -> None:
    with log.transaction() as connection:
        # Counting days that hold encodings, rather than elapsed days, also spares a wearer back from leave.
        cutoff_s = float("inf")
        for _ in range(ENCODINGS_KEPT_S // DAY_S + 1):
            (newest_s,) = connection.execute(
                "SELECT max(time_s) FROM events WHERE type = ? AND time_s < ?", (event_type, cutoff_s)
            ).fetchone()
            if newest_s is None:
                return
            cutoff_s = newest_s // DAY_S * DAY_S
        connection.execute(
            "DELETE FROM events WHERE type = ? AND time_s < ? AND (NOT ? OR seq <= ?)",
            (event_type, cutoff_s, publishing, log.sent_seq),
        )


def _used_bytes(connection: sqlite3.Connection) -> int:
    pages, free, size = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)
