"""How far each broker has got through the log."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from edge_monitor.core.stored import Stored

STORED = Stored("log.cursors", 1, without=None)
# Format 1 had one cursor, and did not say whose it was.
_UNNAMED_KEY = "log.sent_seq"


class Cursor(NamedTuple):
    sent_seq: int = 0
    """The broker has answered every event up to here."""
    refused: Mapping[str, int] = {}
    """The types that it refused, each with the sequence number after which that type is still owed."""
    erasures: int = 0
    """How many of the log's erasures have been applied to what the broker retains."""

    def position(self, event_type: str) -> int:
        return self.refused.get(event_type, self.sent_seq)

    def limited(self, last_seq: int) -> "Cursor":
        refused = {name: min(seq, last_seq) for name, seq in self.refused.items()}
        return self._replace(sent_seq=min(self.sent_seq, last_seq), refused=refused)


class Cursors:
    """By the broker's address. A broker that is new gets the whole log. Thread-safe."""

    def __init__(self) -> None:
        self.erasures = 0
        self._by_broker: dict[str, Cursor] = {}
        self._unnamed_seq = 0
        self._saved = self._state()
        self._lock = threading.Lock()

    def __getitem__(self, broker: str) -> Cursor:
        return self._by_broker.get(broker, Cursor(self._unnamed_seq))

    def update(self, broker: str, **fields: Any) -> None:
        with self._lock:
            self._by_broker[broker] = self[broker]._replace(**fields)

    def adopt_unnamed(self, broker: str) -> None:
        """Give the cursor of format 1 to the configured broker for good."""
        self.update(broker)
        self._unnamed_seq = 0

    def note_erasure(self) -> None:
        self.erasures += 1

    def load(self, state: Callable[[str], Any], last_seq: int) -> None:
        stored = STORED.read(state)
        self.erasures, self._unnamed_seq = stored.get("erasures", 0), state(_UNNAMED_KEY) or 0
        self._by_broker = {broker: Cursor(**fields) for broker, fields in stored.get("brokers", {}).items()}
        self._saved = self._state()
        self.limit(last_seq)

    def limit(self, last_seq: int) -> None:
        """A rescued log may have lost its last rows, and new ones must not hide behind a cursor."""
        with self._lock:
            self._by_broker = {broker: each.limited(last_seq) for broker, each in self._by_broker.items()}
            self._unnamed_seq = min(self._unnamed_seq, last_seq)

    def unsaved(self) -> dict[str, Any]:
        with self._lock:
            state = self._state()
        return {} if state == self._saved else state

    def mark_saved(self, state: dict[str, Any]) -> None:
        self._saved = state or self._saved

    def _state(self) -> dict[str, Any]:
        brokers = {broker: cursor._asdict() for broker, cursor in self._by_broker.items()}
        named = STORED.change({"erasures": self.erasures, "brokers": brokers})
        return {**named, _UNNAMED_KEY: self._unnamed_seq or None}
