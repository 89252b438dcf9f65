"""What a message from the broker is: an event, a connection status, a bad message, or none of our business.

Devices of different releases share a broker, so an event's type and fields need not be known here.
Only what the views read is checked, because in PostgreSQL one value of the wrong kind fails a whole query.
"""

import json
import re
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import from_json

from edge_monitor.config import TopicLevel
from edge_monitor.core.timestamps import MINUTE_S, Timestamp
from edge_monitor.core.validation import describe
from edge_monitor.outputs.mqtt.connection import Message
from edge_monitor.outputs.mqtt.topics import OFFLINE, ONLINE, Topics

EVERY_WEARER = Topics("+")
EVENT_TOPICS = EVERY_WEARER.event("+.+.#")
CLOCK_TOLERANCE_S = 10 * MINUTE_S
MAX_EVENT_BYTES = 1_000_000
KEPT_BAD_BYTES = 10_000

_WEARER: TypeAdapter[str] = TypeAdapter(TopicLevel)
_NOT_EVENTS = ("command", "state")
# PostgreSQL cannot hold a zero character. The first group skips escaped backslashes.
_ZERO_CHARACTER = re.compile(r"(?<!\\)((?:\\\\)*)\\u0000")

Name = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f]+$")]
Number = Annotated[float, Field(gt=-1e12, lt=1e12)]


class _Envelope(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)

    id: Name
    type: Name
    wearer: TopicLevel
    time: Timestamp
    revision: Annotated[int, Field(ge=0, lt=2**63)] = 0

    @property
    def start_s(self) -> float:
        return self.time


class _Reading(_Envelope):
    mg_dl: Number
    primary: bool = True


class _Meal(_Envelope):
    meal_id: str
    meal_time: Timestamp
    carbs_g: Number | None = None
    protein_g: Number | None = None
    fat_g: Number | None = None
    rise_mg_dl: Number | None = None

    @property
    def start_s(self) -> float:
        return self.meal_time


class _Dose(_Envelope):
    start: Timestamp
    monitored_s: Number
    phonation_s: Number
    cycles: Number
    distance_m: Number | None = None
    f0_hz: Number | None = None
    level_db_spl: Number | None = None

    @property
    def start_s(self) -> float:
        return self.start


class _Source(_Envelope):
    source: str
    state: str


_READ_BY_VIEWS: dict[str, type[_Envelope]] = {
    "glucose.reading": _Reading,
    "meal.onset": _Meal,
    "meal.estimate": _Meal,
    "meal.note": _Meal,
    "voice.minute": _Dose,
    "voice.day": _Dose,
    "source.status": _Source,
}


class EventRow(NamedTuple):
    wearer: str
    id: str
    type: str
    time_s: float
    start_s: float
    received_s: float
    future: bool
    revision: int
    body: str


class BadMessage(NamedTuple):
    received_s: float
    topic: str
    reason: str
    payload: str


@dataclass
class Batch:
    """Messages that are stored in one transaction."""

    events: list[EventRow] = field(default_factory=list)
    statuses: dict[str, str] = field(default_factory=dict)
    bad: list[BadMessage] = field(default_factory=list)
    heard_s: dict[str, float] = field(default_factory=dict)
    """When each wearer's first message of the batch came."""
    ignored: int = 0

    def add(self, message: Message, received_s: float) -> None:
        _, wearer, first_level, *_ = message.topic.split("/")
        # An empty message only clears a retained one.
        if first_level in _NOT_EVENTS or not message.payload:
            self.ignored += 1
            return
        try:
            if message.topic == Topics(wearer).status:
                self.statuses[wearer] = _status(wearer, message.payload)
            else:
                self.events.append(_event(message, received_s))
            self.heard_s.setdefault(wearer, received_s)
        except ValueError as error:
            reason = describe(error) if isinstance(error, ValidationError) else str(error)
            kept = message.payload[:KEPT_BAD_BYTES].decode(errors="backslashreplace").replace("\0", r"\x00")
            self.bad.append(BadMessage(received_s, message.topic, reason, kept))


def _status(wearer: str, payload: bytes) -> str:
    _WEARER.validate_python(wearer)
    if payload not in (ONLINE.encode(), OFFLINE.encode()):
        raise ValueError(f"a status is {ONLINE} or {OFFLINE}")
    return payload.decode()


def _event(message: Message, received_s: float) -> EventRow:
    if len(message.payload) > MAX_EVENT_BYTES:
        raise ValueError(f"an event may be at most {MAX_EVENT_BYTES:,} bytes")
    try:
        fields: Any = from_json(message.payload, allow_inf_nan=False)
        # Written again, so that both databases read the same from it, even if a key was repeated.
        body = json.dumps(fields, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
    except ValueError as error:
        raise ValueError(f"not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise ValueError("not a JSON object")
    event = _READ_BY_VIEWS.get(str(fields.get("type")), _Envelope).model_validate(fields)
    # The broker's access list vouches for the topic alone, so nobody may speak for another in a payload.
    if message.topic != Topics(event.wearer).event(event.type):
        raise ValueError("its wearer or type is not that of its topic")
    if r"\u0000" in body:
        body = _ZERO_CHARACTER.sub("\\1\N{REPLACEMENT CHARACTER}", body)
    future = event.time > received_s + CLOCK_TOLERANCE_S
    return EventRow(
        event.wearer,
        event.id,
        event.type,
        event.time,
        event.start_s,
        received_s,
        future,
        event.revision,
        body,
    )
