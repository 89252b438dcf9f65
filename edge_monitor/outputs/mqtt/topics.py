"""The topics of one wearer."""

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass

from edge_monitor.core.commands import Command, parse_command
from edge_monitor.core.errors import EdgeMonitorError, InputError
from edge_monitor.outputs.mqtt.connection import Message

ONLINE = "online"
OFFLINE = "offline"


@dataclass(frozen=True)
class Topics:
    wearer: str

    @property
    def root(self) -> str:
        return f"edge-monitor/{self.wearer}"

    @property
    def status(self) -> str:
        return f"{self.root}/status"

    @property
    def command_result(self) -> str:
        return f"{self.root}/command-result"

    def event(self, event_type: str) -> str:
        return f"{self.root}/{event_type.replace('.', '/')}"

    def command(self, name: str) -> str:
        return f"{self.root}/command/{name}"

    def state(self, name: str) -> str:
        return f"{self.root}/state/{name}"


MAX_COMMAND_BYTES = 16384

logger = logging.getLogger(__name__)


class CommandTopics:
    def __init__(self, topics: Topics, execute: Callable[[Command], object]) -> None:
        self.subscriptions = [topics.command("+")]
        self._topics, self._execute = topics, execute
        self._results: list[Message] = []

    def receive(self, message: Message) -> None:
        if message.retain:
            logger.warning("ignored a retained command, which would run again at every reconnection")
            return
        name = message.topic.rpartition("/")[2]
        error = None
        try:
            self._execute(parse_command(name, _decode(message.payload)))
        except EdgeMonitorError as fault:
            error = str(fault)
        result = json.dumps({"command": name, "ok": error is None, "error": error})
        self._results.append(Message(self._topics.command_result, result.encode()))

    def outgoing(self, *, reconnected: bool) -> list[Message]:
        results, self._results = self._results, []
        return results


def _decode(payload: bytes) -> object:
    if len(payload) > MAX_COMMAND_BYTES:
        raise InputError(f"a command may be at most {MAX_COMMAND_BYTES} bytes")
    try:
        return json.loads(payload or b"{}")
    except (ValueError, RecursionError):
        raise InputError("a command is a JSON object, such as {}") from None
