"""A log and its broker in this process, joined as the daemon joins them."""

from contextlib import contextmanager

from edge_monitor.config import Config
from edge_monitor.core.clock import Clock
from edge_monitor.outputs.home_assistant.bridge import HomeAssistant
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.outputs.mqtt.withdrawal import withdrawing
from edge_monitor.store.log import EventLog
from tests.support.mosquitto import wait_until


def configured(url, **settings):
    return Config(time_zone="UTC", mqtt=url and {"url": url, "home_assistant": False, **settings})


@contextmanager
def publishing(url, folder=None, wearer="me", clock=None, logins=None, **settings):
    config, clock = configured(url, **settings), clock or Clock()
    with (
        EventLog.open(folder, wearer) as log,
        withdrawing(config, log, {} if logins is None else logins, lambda _: None) as withdrawn,
    ):
        feed = Feed.configured(config, log)
        companions = [HomeAssistant(feed, clock, dict)] if config.mqtt.home_assistant else []
        with Publisher(feed, clock, companions, after=withdrawn) as publisher:
            yield log, publisher


def send(url, events, **options):
    with publishing(url, **options) as (log, publisher):
        records = log.append(events)
        wait_until(lambda: publisher.caught_up)
    return records


def all_retained(broker, **options):
    late = broker.subscribe("#", **options)
    late.publish("end", "")
    wait_until(lambda: late.payloads("end"))
    return {message.topic: message.payload.decode() for message in late.messages if message.retain}
