"""The commands that come over MQTT, where nobody can tell who sent them."""

import json
import logging
from collections.abc import Callable

from edge_monitor.core.commands import Command, EnrolCommand, SpirometryCommand, parse_command
from edge_monitor.core.errors import EdgeMonitorError, InputError
from edge_monitor.core.events.base import event_id
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.outputs.mqtt.connection import Message
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.voice.own_voice.voiceprint import read_voiceprint

MAX_COMMAND_BYTES = 16384

logger = logging.getLogger(__name__)


class CommandTopics:
    def __init__(self, feed: Feed, execute: Callable[[Command], object]) -> None:
        self._feed, self._execute = feed, execute
        self._results: list[Message] = []

    @property
    def subscriptions(self) -> list[str]:
        return [self._feed.topics.command("+")]

    def receive(self, message: Message) -> None:
        if message.retain:
            logger.warning("ignored a retained command, which would run again at every reconnection")
            return
        name = message.topic.rpartition("/")[2]
        error = None
        try:
            self._execute(self._admitted(parse_command(name, _decode(message.payload))))
        except EdgeMonitorError as fault:
            error = str(fault)
        result = json.dumps({"command": name, "ok": error is None, "error": error})
        self._results.append(Message(self._feed.topics.command_result, result.encode()))

    def outgoing(self, *, reconnected: bool) -> list[Message]:
        results, self._results = self._results, []
        return results

    def _admitted(self, command: Command) -> Command:
        log = self._feed.log
        match command:
            case EnrolCommand(action="forget"):
                raise InputError(
                    "the voiceprint cannot be removed over MQTT; use the page, or `enrol --forget`"
                )
            case EnrolCommand(action="start") if read_voiceprint(log):
                raise InputError("the voiceprint cannot be replaced over MQTT; use the page, or `enrol`")
            case SpirometryCommand(check_id=str()):
                # The sender knows the id under the name in the topics, which may not be the log's.
                for check in log.read(LungCheck):
                    if event_id(check, self._feed.topics.wearer) == command.check_id:
                        return command.model_copy(update={"check_id": event_id(check, log.wearer)})
        return command


def _decode(payload: bytes) -> object:
    if len(payload) > MAX_COMMAND_BYTES:
        raise InputError(f"a command may be at most {MAX_COMMAND_BYTES} bytes")
    try:
        return json.loads(payload or b"{}")
    except (ValueError, RecursionError):
        raise InputError("a command is a JSON object, such as {}") from None
