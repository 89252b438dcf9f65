"""What the last import changed, noted in the transaction of each change, so that it can be taken back.

The notes are state of the log. They hold no word of the diary, since that must be free to leave the log.

- `log.import` has the sequence numbers of the import's events. One that is revised later stays among them.
- An import is `next` until it adds something. Only then does it become `last`, and the one before is let go.
- Its parts are under `log.import.ID.`: the rows that it `replaced`, each `state` before and after it, and
  what came by another way but was `repeated`, and so was not logged.
"""

import sqlite3
import threading
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from itertools import groupby
from typing import Any

from pydantic import BaseModel

from edge_monitor.core.batch import Batch, Import
from edge_monitor.core.events.base import Record
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.stored import Stored
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.glucose import sensors
from edge_monitor.meals import personal
from edge_monitor.store.log_reader import LogReader
from edge_monitor.store.rows import as_wearer, put_state

STORED = Stored("log.import", 1, without=None)
UNFINISHED = Stored("log.import.undoing", 1, without=None)
"""What is left to do of taking one back."""
NOTHING_TO_UNDO = "there is nothing to take back: only the last import can be, and only once"


class Noted(BaseModel):
    id: str
    name: str
    seqs: list[tuple[int, int]] = []
    """The first and last of each run."""
    span_s: tuple[float, float] | None = None
    """Of the readings that it added."""
    readings: int = 0
    taught: bool = False
    """It changed the personal dictionary."""

    def has(self, seq: int) -> bool:
        at = bisect_right(self.seqs, seq, key=lambda run: run[0])
        return at > 0 and seq <= self.seqs[at - 1][1]

    def include(self, first: int, last: int) -> None:
        if self.seqs and self.seqs[-1][1] + 1 == first:
            first = self.seqs.pop()[0]
        self.seqs += [(first, last)] * (first <= last)

    def key(self, part: str) -> str:
        return f"{STORED.key}.{self.id}.{part}"


def noted(log: LogReader) -> dict[str, Noted]:
    """Under `last` and `next`, where there is one."""
    held = STORED.read(log.state)
    return {slot: Noted.model_validate(held[slot]) for slot in ("last", "next") if slot in held}


def undoable(log: LogReader) -> Noted | None:
    """The import that an undo would take back, or finish taking back."""
    unfinished = UNFINISHED.read(log.state)
    return noted(log).get("last") or (Noted.model_validate(unfinished["import"]) if unfinished else None)


def keys(log: LogReader) -> list[str]:
    return [key for key in log.state_keys() if key.startswith(STORED.key)]


def parts(log: LogReader, of: Noted, kind: str) -> dict[str, Any]:
    prefix = of.key(f"{kind}.")
    return {key.removeprefix(prefix): log.state(key) for key in keys(log) if key.startswith(prefix)}


class ImportNotes(threading.local):
    """Notes each write of the log. Every thread has its own `current`."""

    def __init__(self, log: LogReader) -> None:
        self._log = log
        self.current: Import | None = None

    @contextmanager
    def of(self, current: Import | None) -> Iterator[None]:
        """What this thread writes meanwhile is part of that import."""
        self.current = current
        try:
            yield
        finally:
            self.current = None

    @contextmanager
    def noting(
        self,
        connection: sqlite3.Connection,
        revised: Sequence[Record],
        new: Sequence[Record],
        state: Mapping[str, Any],
    ) -> Iterator[None]:
        """Around a write, within its transaction. The write puts what it stored in `new`."""
        log, current = self._log, self.current
        slots = noted(log) if current or revised or state else {}
        if not (current or slots):
            yield
            return
        was = {slot: each.model_dump() for slot, each in slots.items()}
        first_seq, before = log.last_seq + 1, {key: log.state(key) for key in state if current}
        replaced = {record: _row_of(log, record) for record in revised}
        yield
        changes: dict[str, Any] = {}
        own = next((each for each in slots.values() if current and each.id == current.id), None)
        if current and not own:
            _let_go(connection, slots.get("next"))
            own = slots["next"] = Noted(id=current.id, name=current.name)
        for other in (each for each in slots.values() if each is not own):
            for record, row in replaced.items():
                if row and other.has(row[0]) and (now := _row_of(log, record)):
                    other.include(now[0], now[0])
            changes |= _confirmed(log, other, state)
        if own:
            changed = {key: value for key, value in state.items() if value != before[key]}
            added = [record for record in new if not replaced.get(record)]
            if rows := [row for row in replaced.values() if row and not own.has(row[0])]:
                changes[own.key(f"replaced.{first_seq}")] = rows
            changes |= _states(log, own, before, changed)
            own.include(first_seq, log.last_seq)
            _count_readings(own, added)
            # Finding that two routes are one sensor adds nothing.
            if own is slots.get("next") and (added or changed.keys() - {sensors.STORED.key}):
                _let_go(connection, slots.get("last"))
                slots = {"last": own}
        if (now_noted := {slot: each.model_dump() for slot, each in slots.items()}) != was:
            changes |= STORED.change(now_noted)
        put_state(connection, changes)


def repeated(log: LogReader, batch: Batch) -> dict[str, Any]:
    """The state that keeps whatever of a live batch the last import may have brought already."""
    is_sample = batch.readings or batch.sensor_starts_s or batch.has_insulin
    if not (is_sample and (last := noted(log).get("last"))):
        return {}
    first_s, last_s = last.span_s or (0, 0)
    within = sorted(
        (each for each in batch.readings if first_s - HOUR_S <= each.time_s <= last_s + HOUR_S),
        key=lambda each: each.time_s,
    )
    lists = {
        f"readings.{day:.0f}": list(map(astuple, readings))
        for day, readings in groupby(within, lambda each: each.time_s // DAY_S)
    }
    lists["starts.0"] = [(start_s,) for start_s in batch.sensor_starts_s]
    changes: dict[str, Any] = {}
    for part, rows in lists.items():
        held = dict.fromkeys(map(tuple, log.state(key := last.key(f"repeated.{part}")) or ()))
        if set(rows) - held.keys():
            changes[key] = list(held | dict.fromkeys(rows))
    if batch.has_insulin:
        changes |= _confirmed(log, last, personal.INSULIN.change({"takes": True}))
    return changes


def without(log: LogReader, dated: Iterable[Stored], start_s: float, end_s: float) -> dict[str, Any]:
    """The change of state that takes an erased range out of the notes."""
    changes: dict[str, Any] = {}
    for each in noted(log).values():
        for kind in ("replaced", "repeated"):
            for part, rows in parts(log, each, kind).items():
                left = [row for row in rows if not start_s <= row[kind == "replaced"] < end_s]
                changes |= {each.key(f"{kind}.{part}"): left or None} if left != rows else {}
        for stored in dated:
            if stored.without and (pair := log.state(key := each.key(f"state.{stored.key}"))):
                cut = (values and stored.without(values, start_s, end_s) for values in pair)
                changes[key] = [stored.change(values)[stored.key] for values in cut]
    return changes


def reverted(before: Any, after: Any, now: Any) -> Any:
    """A JSON value as it is now, less the change from `before` to `after`."""
    if now == after:
        return before
    if isinstance(now, dict) and isinstance(after, dict):
        was = before or {}
        left = {key: reverted(was.get(key), after.get(key), now.get(key)) for key in was | now}
        empty = {key: type(value)() for key, value in now.items() if isinstance(value, list | dict)}
        kept = empty | {key: value for key, value in left.items() if value is not None}
        return kept | {"format": now["format"]} if "format" in now else kept
    if isinstance(now, list) and isinstance(after, list):
        was = before or []
        lost = [item for item in was if item not in after and item not in now]
        items = lost + [item for item in now if item in was or item not in after]
        return sorted(items) if all(isinstance(item, int | float) for item in items) else items
    return now


def _row_of(log: LogReader, record: Record) -> tuple[int, float, str, str, str] | None:
    """The logged row whose place it takes."""
    for time_s, seq, old in log.rows(record.type, record.time_s, record.time_s + 0.0005):
        if old and (renamed := as_wearer(old, log.wearer)).id == record.id:
            return seq, time_s, renamed.id, renamed.type, renamed.json
    return None


def _states(log: LogReader, own: Noted, before: Mapping[str, Any], changed: Mapping[str, Any]) -> Any:
    own.taught |= personal.STORED.key in changed
    pairs = {}
    for key in changed.keys() - {personal.STORED.key}:  # which names meals, and can be learnt again
        earlier = log.state(part := own.key(f"state.{key}"))
        pairs[part] = [
            reverted(earlier[0], earlier[1], before[key]) if earlier else before[key],
            changed[key],
        ]
    return pairs


def _confirmed(log: LogReader, of: Noted, state: Mapping[str, Any]) -> dict[str, Any]:
    """Insulin that is known by another way too stays known."""
    part = of.key(f"state.{personal.INSULIN.key}")
    return {part: None} if personal.INSULIN.key in state and log.state(part) else {}


def _count_readings(own: Noted, added: Sequence[Record]) -> None:
    if times_s := [record.time_s for record in added if record.type == GlucoseReading.TYPE]:
        own.readings += len(times_s)
        times_s += own.span_s or ()
        own.span_s = min(times_s), max(times_s)


def _let_go(connection: sqlite3.Connection, old: Noted | None) -> None:
    if old:
        connection.execute("DELETE FROM state WHERE key GLOB ?", (old.key("*"),))
