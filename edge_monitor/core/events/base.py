"""What every event shares, and the view of earlier events from which analysers resume."""

import hashlib
import json
import math
from collections.abc import Iterator
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from edge_monitor.core.timestamps import AHEAD_S, Timestamp

EVENT_VERSION = 1


class Part(BaseModel):
    """An event, or an object inside one."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )


class Policy(NamedTuple):
    """What becomes of one type's events. Nothing has a default, since a wrong guess deletes data."""

    retained: Literal["no", "sender_clock", "own_clock"]
    """Whether the broker holds the newest for later subscribers and, if so, whose clock dates it."""
    kept: Literal["until_erased", "until_full", "15_days"]
    """The record itself stays until erased. Only bulk that a lasting event sums up may go at the limit."""
    about: str
    """The field with the time that the event is about. It is erased with that time."""


class Event(Part):
    """An analyser's result. `to_record` adds `v`, `id`, `type` and `wearer`."""

    TYPE: ClassVar[str]
    POLICY: ClassVar[Policy]

    time: Timestamp = Field(description="The time of the newest sample that the event used.")

    def identity(self) -> tuple[object, ...]:
        """What tells this event from others of its type. The log keeps one event per identity."""
        return (self.time,)

    @property
    def about_s(self) -> float:
        return float(getattr(self, self.POLICY.about))

    @property
    def is_retained(self) -> bool:
        return self.POLICY.retained != "no"


EventT = TypeVar("EventT", bound=Event)


class Record(NamedTuple):
    """An event in its one wire form: the same on stdout, in the log and on MQTT."""

    id: str
    type: str
    time_s: float
    json: str


def event_id(event: Event, wearer: str) -> str:
    key = json.dumps([wearer, event.TYPE, *event.identity()])
    return hashlib.blake2b(key.encode(), digest_size=12).hexdigest()


def to_record(event: Event, wearer: str) -> Record:
    identifier = event_id(event, wearer)
    head = f'{{"v":{EVENT_VERSION},"id":"{identifier}","type":"{event.TYPE}","wearer":{json.dumps(wearer)},'
    # As the JSON has it, even in a copy that was not validated: any other time would pass for damage.
    return Record(identifier, event.TYPE, round(event.time, 3), head + event.model_dump_json()[1:])


class Extent(NamedTuple):
    """Of some events: their first and last time, and the last one's place in the order of storing."""

    first_s: float
    last_s: float
    last_seq: int


class Past(Protocol):
    """The stored events and state of one wearer."""

    def read(self, kind: type[EventT], start_s: float = 0, end_s: float = math.inf) -> Iterator[EventT]:
        """Events with `start_s <= time < end_s`, oldest first."""

    def latest(self, kind: type[EventT], before_s: float = math.inf, **equal: object) -> EventT | None:
        """The newest of those whose fields have the values in `equal`."""

    def extent(self, kind: type[Event], start_s: float = 0, end_s: float = math.inf) -> Extent | None:
        """Of the events in that range, if there are any. None of them is read."""

    def state(self, key: str) -> Any:
        """The JSON value stored under `key`, or None. `Stored.read` checks its format."""


def current_event(past: Past, kind: type[EventT], now_s: float, **equal: object) -> EventT | None:
    """The newest, but for those that a wrong clock dated ahead."""
    return past.latest(kind, now_s + AHEAD_S, **equal)
