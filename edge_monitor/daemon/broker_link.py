"""Joins the publisher's thread to the monitor: commands one way, the broker's faults the other."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from edge_monitor.config import MqttSettings
from edge_monitor.core.commands import Command
from edge_monitor.core.errors import EdgeMonitorError
from edge_monitor.outputs.home_assistant.bridge import HomeAssistant
from edge_monitor.outputs.mqtt.connection import Broker, BrokerError
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.outputs.mqtt.session import Companion
from edge_monitor.outputs.mqtt.topics import CommandTopics, Topics
from edge_monitor.runtime.monitor import Monitor

COMMAND_TIMEOUT_S = 20


@contextmanager
def broker_link(settings: MqttSettings, monitor: Monitor) -> Iterator[Publisher]:
    loop, log = asyncio.get_running_loop(), monitor.log

    def execute(command: Command) -> None:
        try:
            asyncio.run_coroutine_threadsafe(monitor.execute(command), loop).result(COMMAND_TIMEOUT_S)
        except TimeoutError:
            raise EdgeMonitorError("the daemon is busy; the command may still be carried out") from None

    def report(fault: BrokerError | None) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(
                monitor.report_fault, "mqtt", *((fault.cause, fault.remedy) if fault else ())
            )

    companions: list[Companion] = [CommandTopics(Topics(log.wearer), execute)]
    if settings.home_assistant:
        prefix = settings.discovery_prefix
        companions.append(HomeAssistant(prefix, log, monitor.clock, lambda: monitor.statuses))
    log.cursors.adopt_unnamed(Broker(settings).address)
    with Publisher(settings, log, monitor.clock, companions, report) as publisher:
        # A change of state must go out even when a full disk keeps it from the log.
        monitor.on_status_change = publisher.nudge
        monitor.unsent_events = lambda: 0 if publisher.fault else log.last_seq - publisher.cursor.sent_seq
        yield publisher
