"""Publishing for a command that must end: it waits for the broker, but not for ever."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from edge_monitor.config import MqttSettings
from edge_monitor.core.clock import Clock
from edge_monitor.outputs.mqtt.connection import BrokerError, check_broker
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.store.log import EventLog

PATIENCE_S = 10


@contextmanager
def delivering(settings: MqttSettings, log: EventLog) -> Iterator[None]:
    """On leaving, the broker has acknowledged every event, or BrokerError is raised."""
    if log.path is None:
        check_broker(settings)  # nothing is kept, so the work would be wasted
    with Publisher(settings, log, Clock()) as publisher:
        yield
        await_delivery(publisher, log)


def await_delivery(publisher: Publisher, log: EventLog) -> None:
    cursor, moved_s = publisher.cursor, time.monotonic()
    while not publisher.caught_up:
        time.sleep(0.02)
        if publisher.cursor != cursor:
            cursor, moved_s = publisher.cursor, time.monotonic()
        elif (fault := publisher.fault) and time.monotonic() - moved_s > PATIENCE_S:
            fate = "stay in the data folder, and go out next time" if log.path else "are not kept"
            raise BrokerError(f"{fault.cause}, so the unsent events {fate}", fault.remedy)
