"""A stored row, and whether it is still what was written. SQLite itself checks no content."""

import json
import re
import zlib
from datetime import datetime
from typing import Any

from edge_monitor.events.base import Record, event_id, to_record
from edge_monitor.events.catalog import parse_event
from edge_monitor.events.lung import LungCheck, LungSpirometry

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


def as_wearer(record: Record, wearer: str) -> Record:
    """The event as if it had been logged under that name. Its id goes too, since it is a hash of the name."""
    if record.json.startswith(f'"wearer":{json.dumps(wearer)},', record.json.index('"wearer":')):
        return record
    event = parse_event(record.json)
    if isinstance(event, LungSpirometry):
        check = LungCheck.model_construct(time=event.check_time)
        event = event.model_copy(update={"check_id": event_id(check, wearer)})
    return to_record(event, wearer)
