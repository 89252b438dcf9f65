"""Commands that arrive over MQTT, and their results."""

import json
import logging
from collections.abc import Callable

from edge_monitor.core.commands import Command, parse_command
from edge_monitor.core.errors import EdgeMonitorError, InputError
from edge_monitor.outputs.mqtt.connection import Message
from edge_monitor.outputs.mqtt.topics import Topics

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
