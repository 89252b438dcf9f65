"""Takes what a broker retains off it, once it is no longer to have it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from edge_monitor.config import Config, MqttSettings, family_of
from edge_monitor.core.errors import EdgeMonitorError, StorageError
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.outputs.mqtt.backlog import WINDOW
from edge_monitor.outputs.mqtt.claim import claim_of, how_to_free, is_anothers
from edge_monitor.outputs.mqtt.connection import Broker, BrokerError, Exchange, Message, UnreachableError
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.retained import STATE_TYPES
from edge_monitor.store.cursors import Cursor
from edge_monitor.store.log import EventLog

RETRY_S, URGENT_RETRY_S = 5 * MINUTE_S, 5
GIVE_UP_AFTER_S = 7 * DAY_S

Logins = dict[tuple[str, str], MqttSettings]
"""What this process has been configured with, by broker and wearer. No password is kept in the log."""


def withdraw_everything(config: Config, log: EventLog, *, is_last_try: bool = False) -> list[str]:
    """From every broker, while no publisher runs. Return a sentence on each that failed."""
    log.note_broker(config)
    failures = []
    for key, cursor in log.cursors.all().items():
        if cursor.holds:
            feed = Feed(_login(cursor, config, {}), log, key)
            try:
                _withdraw(feed)
            except EdgeMonitorError as error:
                is_retried = isinstance(error, UnreachableError) and not (cursor.is_replay or is_last_try)
                remedy = "it is cleared when the daemon next reaches it" if is_retried else _remedy(feed)
                failures.append(f"Note that {_failure(feed, error)}; {remedy}.")
    with suppress(StorageError):
        log.save_cursors()
    return failures


@contextmanager
def withdrawing(
    config: Config, log: EventLog, logins: Logins, report: Callable[[BrokerError | None], None]
) -> Iterator[threading.Event]:
    """Clear the brokers and names that are no longer configured. The event lets a publisher start."""
    log.note_broker(config)
    if config.mqtt:
        logins[config.mqtt.public_url, log.wearer] = config.mqtt
    tried, stopping = threading.Event(), threading.Event()
    feeds = [
        Feed(_login(cursor, config, logins), log, key)
        for key, cursor in log.cursors.all().items()
        if not cursor.families and (cursor.holds or _families_owed(cursor, config, log))
    ]

    def run() -> None:
        failures: dict[Feed, BrokerError] = {}
        try:
            while feeds and not stopping.is_set():
                for feed in feeds[:]:
                    failures.pop(feed, None)
                    try:
                        _withdraw(feed, _families_owed(feed.cursor, config, log))
                    except EdgeMonitorError as error:
                        failures[feed] = BrokerError(_failure(feed, error), _remedy(feed))
                        if _may_pass(feed, error):
                            continue
                    _forget(feed)
                    feeds.remove(feed)
                report(next(iter(failures.values()), None))
                # At the same broker the publisher waits, or it could find its name still taken.
                if config.mqtt and any(each.settings.address == config.mqtt.address for each in feeds):
                    stopping.wait(URGENT_RETRY_S)
                elif feeds:
                    tried.set()
                    stopping.wait(RETRY_S)
        finally:
            tried.set()

    threading.Thread(target=run, name="mqtt-withdrawal", daemon=True).start()
    try:
        yield tried
    finally:
        stopping.set()


def _login(cursor: Cursor, config: Config, logins: Logins) -> MqttSettings:
    """A password goes only to the broker that it was given for."""
    same_broker = config.mqtt if config.mqtt and config.mqtt.public_url == cursor.url else None
    return logins.get((cursor.url, cursor.wearer)) or same_broker or MqttSettings(url=cursor.url)


def _families_owed(cursor: Cursor, config: Config, log: EventLog) -> tuple[str, ...]:
    """After a mere change of name, what waited for the broker still goes, under the name of its time."""
    mqtt = config.mqtt
    if not mqtt or (cursor.url, cursor.identity) != (mqtt.public_url, log.identity):
        return ()
    return mqtt.families if cursor.sent_seq < cursor.last_chosen_seq else ()


def _withdraw(feed: Feed, families_owed: tuple[str, ...] = ()) -> None:
    cursor, topics = feed.cursor, feed.topics
    with Broker(feed.settings).exchange() as exchange:
        states = [*map(topics.event, STATE_TYPES), topics.status]
        with exchange.listening([*states, topics.state("#")]) as heard:
            held = {message.topic: message.payload for message in heard if message.retain}
        if not is_anothers(held, topics, cursor):
            _send_owed(exchange, feed, families_owed)
            if cursor.holds and held.pop(topics.claim, claim_of(feed)) == claim_of(feed):
                announced = cursor.announced
                if announced is None:
                    announced = [topics.discovery(feed.settings.discovery_prefix)]
                # An access list may let us only write, and then any state may be held.
                _clear(exchange, [*announced, *(held or states), topics.claim], topics.status)
    feed.update(holds=False, announced=())


def _clear(exchange: Exchange, topics: list[str], status: str) -> None:
    refused = exchange.publish([Message(topic, b"", retain=True) for topic in dict.fromkeys(topics)])
    # A topic that alone is refused was refused when it was written, too.
    if status in refused:
        raise BrokerError("its access list refuses this login")


def _send_owed(exchange: Exchange, feed: Feed, families: tuple[str, ...]) -> None:
    while families and (cursor := feed.cursor).sent_seq < cursor.last_chosen_seq:
        batch = feed.log.records_after(cursor.sent_seq, WINDOW)
        owed = [
            Message(feed.topics.event(record.type), feed.named(record).json.encode())
            for seq, record in batch
            if family_of(record.type) in families and feed.allows(seq, record)
        ]
        exchange.publish(owed)
        feed.update(sent_seq=batch[-1][0] if batch else cursor.last_chosen_seq)
        time.sleep(len(owed) / feed.settings.max_events_per_s)


def _may_pass(feed: Feed, error: EdgeMonitorError) -> bool:
    feed.update(failed_s=(failed_s := feed.cursor.failed_s or time.time()))
    return isinstance(error, UnreachableError | StorageError) and time.time() - failed_s < GIVE_UP_AFTER_S


def _forget(feed: Feed) -> None:
    """If the broker is configured again, the name is asked for anew."""
    feed.update(holds=False, name=None)
    with suppress(StorageError):
        feed.log.save_cursors()


def _failure(feed: Feed, error: EdgeMonitorError) -> str:
    cause = error.cause if isinstance(error, BrokerError) else error
    return f"what {feed.settings.address} retains could not be withdrawn: {cause}"


def _remedy(feed: Feed) -> str:
    return f"{how_to_free(feed.topics.wearer)}, and delete its device in Home Assistant"
