"""Writing rows, and telling whether one is still what was written. SQLite itself checks no content."""

import json
import re
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

from edge_monitor.core.events.base import Record, event_id, to_record
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.core.events.lung import LungCheck, LungSpirometry

_HEAD = re.compile(r'{"v":\d+,"id":"(\w+)","type":"([^"]+)","wearer":"(?:[^"\\]|\\.)*","time":"([^"]+)"')


def checksum(*texts: str) -> int:
    return zlib.crc32("".join(texts).encode())


def intact_record(time_s: object, content: bytes | None, stored_checksum: object) -> Record | None:
    """None if the row is damaged. Format 1 has no checksums, so there it must at least make sense."""
    try:
        text = (content or b"").decode()
        if not (head := _HEAD.match(text)):
            return None
        record = Record(head[1], head[2], datetime.fromisoformat(head[3]).timestamp(), text)
        if stored_checksum is None:
            return record if parse_event(text).time == time_s else None
    except (ValueError, KeyError):
        return None
    return record if stored_checksum == checksum(text) else None


def intact_state(key: str, content: bytes | None, stored_checksum: object) -> Any:
    """None if the row is damaged."""
    try:
        text = (content or b"").decode()
        return json.loads(text) if stored_checksum in (None, checksum(key, text)) else None
    except ValueError:
        return None


def checksum_column(connection: sqlite3.Connection, table: str) -> str:
    """What to select for a row's checksum, which format 1 lacks."""
    columns = [row[1] for row in connection.execute(f"PRAGMA table_info({table})")]
    return "checksum" if len(columns) > {"events": 5, "state": 2}[table] else "NULL"


def insert_event(
    connection: sqlite3.Connection, record: Record, seq: int | None = None, *, replace: bool = False
) -> bool:
    """Return whether it was stored. Without `replace`, an event that is already there stays."""
    sql = f"INSERT OR {'REPLACE' if replace else 'IGNORE'} INTO events VALUES (?, ?, ?, ?, ?, ?)"
    return connection.execute(sql, (seq, *record, checksum(record.json))).rowcount > 0


def delete_events(connection: sqlite3.Connection, seqs: Iterable[int]) -> int:
    return connection.executemany("DELETE FROM events WHERE seq = ?", ((seq,) for seq in seqs)).rowcount


def all_state(connection: sqlite3.Connection) -> dict[str, Any]:
    """A damaged value is None."""
    column = checksum_column(connection, "state")
    rows = connection.execute(f"SELECT CAST(key AS BLOB), CAST(json AS BLOB), {column} FROM state")
    keyed = (((key or b"").decode(errors="replace"), rest) for key, *rest in rows)
    return {key: intact_state(key, *rest) for key, rest in keyed}


def put_state(connection: sqlite3.Connection, state: Mapping[str, Any]) -> None:
    """A value of None removes its key."""
    for key, value in state.items():
        if value is None:
            connection.execute("DELETE FROM state WHERE key = ?", (key,))
        else:
            text = json.dumps(value, separators=(",", ":"))
            connection.execute(
                "INSERT INTO state VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET json = ?2, checksum = ?3",
                (key, text, checksum(key, text)),
            )


def as_wearer(record: Record, wearer: str) -> Record:
    """The event as if it had been logged under that name. Its id goes too, since it is a hash of the name."""
    if record.json.startswith(f'"wearer":{json.dumps(wearer)},', record.json.index('"wearer":')):
        return record
    event = parse_event(record.json)
    if isinstance(event, LungSpirometry):
        check = LungCheck.model_construct(time=event.check_time)
        event = event.model_copy(update={"check_id": event_id(check, wearer)})
    return to_record(event, wearer)
