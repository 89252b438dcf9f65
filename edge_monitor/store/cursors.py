"""Which of the log's events each broker may have, and how far it has got through them."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from edge_monitor.config import FAMILIES, Config, MqttSettings
from edge_monitor.core.stored import Stored
from edge_monitor.core.timestamps import midnight_s
from edge_monitor.store.log_reader import WEARER_KEY

STORED = Stored("log.cursors", 1, without=None)
# Format 1 had one cursor, and did not say whose it was.
_UNNAMED_KEY = "log.sent_seq"
OPEN = 2**53
"""The end of a span that has none yet."""
STALE = -1
"""In place of a count of erasures: what the broker retains must be looked through again."""

Span = Sequence[int]
"""The events with `span[0] < seq <= span[1]`."""

logger = logging.getLogger(__name__)


class Cursor(NamedTuple):
    """Of one broker, under one wearer's name and one identity of the log."""

    sent_seq: int = 0
    """The broker has answered every event up to here."""
    refused: Mapping[str, int] = {}
    """The types that it refused, each with the sequence number after which that type is still owed."""
    erasures: int = 0
    """How many of the log's erasures have been applied to what the broker retains."""
    url: str = ""
    """Without its login. Empty in a cursor that a release wrote, until it is taken over."""
    wearer: str = ""
    identity: str = ""
    is_replay: bool = False
    families: Sequence[str] = ()
    """Those that are chosen. With none, the broker is no longer configured."""
    spans: Mapping[str, Sequence[Span]] = {}
    """When each family was chosen."""
    history_s: Sequence[float] = ()
    """The start and end of the time that was asked for, whenever its events were logged."""
    history_after_seq: int = 0
    had_seq: int = 0
    """How far it had got when history sent it back to the start."""
    name: str | None = None
    """The wearer's level in the topics, once the broker has been reached."""
    holds: bool = False
    """Whether the broker may retain anything under that name."""
    announced: Sequence[str] | None = ()
    """Home Assistant's retained topics. None where a release wrote them."""
    failed_s: float | None = None
    """When withdrawing first failed."""

    def position(self, event_type: str) -> int:
        return self.refused.get(event_type, self.sent_seq)

    def was_chosen(self, family: str, seq: int) -> bool:
        return any(after < seq <= until for after, until in self.spans.get(family, ()))

    @property
    def last_chosen_seq(self) -> int:
        return max((until for spans in self.spans.values() for _, until in spans), default=0)

    def limited(self, last_seq: int) -> "Cursor":
        spans = {
            family: [[each if each == OPEN else min(each, last_seq) for each in span] for span in spans]
            for family, spans in self.spans.items()
        }
        return self._replace(
            sent_seq=min(self.sent_seq, last_seq),
            had_seq=min(self.had_seq, last_seq),
            refused={name: min(seq, last_seq) for name, seq in self.refused.items()},
            spans=spans,
        )

    def choosing(self, families: Sequence[str], seq: int) -> "Cursor":
        """From `seq` on. A family that is taken out loses what it was still owed, unless all of them end."""
        spans = {}
        for family in dict.fromkeys([*self.spans, *families]):
            end = self.sent_seq if families and family not in families else seq
            spans[family] = kept = [[a, min(b, end)] for a, b in self.spans.get(family, ()) if a < end]
            if family in families:
                kept.append([kept.pop()[0] if kept and kept[-1][1] == seq else seq, OPEN])
        return self._replace(families=list(families), spans=spans)

    def with_history(self, history_s: Sequence[float], before: "Cursor") -> "Cursor":
        """Go back to the start if more is asked for than `before`, and withdraw if less is."""
        cursor, had_s = self._replace(history_s=list(history_s)), before.history_s
        if before.families and list(history_s) != list(had_s):
            cursor = cursor._replace(history_after_seq=0)
        if not (_covers(history_s, had_s) and set(self.families) >= set(before.families)):
            cursor = cursor._replace(erasures=STALE)
        if history_s and not (_covers(had_s, history_s) and set(before.families) >= set(self.families)):
            had_seq = max(self.had_seq, min([self.sent_seq, *self.refused.values()]))
            return cursor._replace(sent_seq=0, refused={}, had_seq=had_seq)
        return cursor


def _covers(outer_s: Sequence[float], inner_s: Sequence[float]) -> bool:
    return not inner_s or (bool(outer_s) and outer_s[0] <= inner_s[0] and inner_s[1] <= outer_s[1])


class Cursors:
    """Thread-safe."""

    def __init__(self) -> None:
        self.erasures = 0
        self._by_key: dict[str, Cursor] = {}
        self._unnamed_seq = 0
        self._saved = self._state()
        self._lock = threading.RLock()

    def __getitem__(self, key: str) -> Cursor:
        return self._by_key.get(key, Cursor(self._unnamed_seq))

    def all(self) -> dict[str, Cursor]:
        with self._lock:
            return dict(self._by_key)

    def update(self, key: str, **fields: Any) -> None:
        with self._lock:
            self._by_key[key] = self[key]._replace(**fields)

    def follow(self, config: Config, wearer: str, identity: str, last_seq: int) -> str | None:
        """Note which broker is configured from `last_seq` on, and return its cursor's key."""
        mqtt = config.mqtt
        with self._lock:
            self._take_over_released(mqtt, wearer, identity)
            key = mqtt and _key(mqtt, wearer, identity)
            ended = {
                other: cursor
                for other, cursor in self._by_key.items()
                if other != key and cursor.families and not cursor.is_replay
            }
            for other, cursor in ended.items():
                self._by_key[other] = cursor.choosing((), last_seq)._replace(history_s=())
            if not (mqtt and key):
                return None
            history_s = [midnight_s(mqtt.history_from, config.zone), OPEN] if mqtt.history_from else []
            new = Cursor(erasures=self.erasures, wearer=wearer, identity=identity)
            if history_s and (mqtt.public_url, history_s) in [(c.url, c.history_s) for c in ended.values()]:
                # The date was chosen for the former name, and the broker has those days under it.
                new = new._replace(history_after_seq=last_seq)
            self._begin(key, self._by_key.get(key, new), mqtt, history_s, last_seq)
            return key

    def begin_replay(
        self, mqtt: MqttSettings, wearer: str, identity: str, span_s: Sequence[float], last_seq: int
    ) -> str:
        """A cursor of its own, for what is logged until `end` and for what the log has of that time."""
        key = f"{_key(mqtt, wearer, identity)}/replay"
        with self._lock:
            new = Cursor(erasures=self.erasures, wearer=wearer, identity=identity, is_replay=True)
            if mqtt.address in self._by_key:  # a release has used the name there
                new = new._replace(name=wearer)
            cursor = self._by_key.get(key, new)
            if cursor.last_chosen_seq == OPEN:  # it was killed, and others may have logged since
                cursor = cursor.choosing((), cursor.sent_seq)
            self._begin(key, cursor, mqtt, span_s, last_seq)
            self.update(key, erasures=cursor.erasures)
        return key

    def end(self, key: str, last_seq: int) -> None:
        """Nothing later is for that broker."""
        with self._lock:
            self.update(key, spans=self[key].choosing((), last_seq).spans)

    @contextmanager
    def withholding(self, last_seq: Callable[[], int]) -> Iterator[None]:
        """What is logged meanwhile is history to every broker, even if the process is killed."""
        chosen = [key for key, cursor in self.all().items() if cursor.last_chosen_seq == OPEN]
        for key in chosen:
            self.end(key, last_seq())
        try:
            yield
        finally:
            seq = last_seq()
            with self._lock:
                for key in chosen:
                    self._by_key[key] = self[key].choosing(self[key].families, seq)

    def note_erasure(self) -> None:
        self.erasures += 1

    def load(self, state: Callable[[str], Any], last_seq: int) -> None:
        stored = STORED.read(state)
        self.erasures, self._unnamed_seq = stored.get("erasures", 0), state(_UNNAMED_KEY) or 0
        self._by_key = {key: Cursor(**fields) for key, fields in stored.get("brokers", {}).items()}
        self._saved = self._state()
        # A release's cursor is of the name that the log has now, before the configuration changes it.
        for key, cursor in self.all().items():
            self.update(key, wearer=cursor.wearer or state(WEARER_KEY) or "")
        self.limit(last_seq)

    def limit(self, last_seq: int) -> None:
        """A rescued log may have lost its last rows, and new ones must not hide behind a cursor."""
        with self._lock:
            self._by_key = {key: each.limited(last_seq) for key, each in self._by_key.items()}
            self._unnamed_seq = min(self._unnamed_seq, last_seq)

    def unsaved(self) -> dict[str, Any]:
        with self._lock:
            state = self._state()
        return {} if state == self._saved else state

    def mark_saved(self, state: dict[str, Any]) -> None:
        self._saved = state or self._saved

    def _begin(
        self, key: str, before: Cursor, mqtt: MqttSettings, history_s: Sequence[float], last_seq: int
    ) -> None:
        cursor = before._replace(url=mqtt.public_url, failed_s=None)
        if not before.families and before.sent_seq >= before.last_chosen_seq:
            cursor = cursor._replace(sent_seq=last_seq)
        self._by_key[key] = cursor.choosing(mqtt.families, last_seq).with_history(history_s, before)

    def _take_over_released(self, mqtt: MqttSettings | None, wearer: str, identity: str) -> None:
        """The configured broker goes on where a release left it. Any other is new if it comes back."""
        released = {key: self._by_key.pop(key) for key, cursor in self.all().items() if not cursor.url}
        unnamed_seq, self._unnamed_seq = self._unnamed_seq, 0
        if mqtt and (mqtt.address in released or (unnamed_seq and not released)):
            cursor = released.pop(mqtt.address, Cursor(unnamed_seq))
            name, was_fed = cursor.wearer or wearer, cursor.sent_seq > 0
            self._by_key[_key(mqtt, name, identity)] = cursor.choosing(FAMILIES, 0)._replace(
                url=mqtt.public_url,
                wearer=name,
                identity=identity,
                name=name if was_fed else None,
                holds=was_fed,
                announced=None,
            )
        for address in released:
            logger.warning(
                "the broker at %s may retain what an earlier release sent; clear it there", address
            )

    def _state(self) -> dict[str, Any]:
        brokers = {key: cursor._asdict() for key, cursor in self._by_key.items()}
        named = STORED.change({"erasures": self.erasures, "brokers": brokers})
        return {**named, _UNNAMED_KEY: self._unnamed_seq or None}


def _key(mqtt: MqttSettings, wearer: str, identity: str) -> str:
    return f"{mqtt.address}/{wearer}/{identity}"
