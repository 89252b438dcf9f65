"""Which log has a name at a broker. The first to ask keeps it, by a retained message."""

import hashlib
import json
import time
from contextlib import suppress

from edge_monitor.config import LONGEST_TOPIC_LEVEL
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.catalog import parse_event
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.outputs.mqtt.connection import BrokerError, Exchange, Message
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.outputs.mqtt.topics import ONLINE, Topics
from edge_monitor.store.cursors import STALE, Cursor

RACE_OVER_S = 1


def claim_of(feed: Feed) -> bytes:
    """One broker may have two addresses. `via` keeps the withdrawal from the old one off the new one."""
    via = f"{feed.settings.address}/{feed.cursor.wearer}"
    return json.dumps({"log": _digest(feed.cursor.identity), "via": _digest(via)}).encode()


def take_name(exchange: Exchange, feed: Feed) -> None:
    """Leave the feed with a name that no other log has there: the one it had, its wearer's, or a new one."""
    cursor = feed.cursor
    spare = f"{cursor.wearer[: LONGEST_TOPIC_LEVEL - 7]}-{_digest(cursor.identity)[:6]}"
    for name in dict.fromkeys([cursor.name or cursor.wearer, spare]):
        is_ours = _claim(exchange, feed, Topics(name))
        if not is_ours and name == cursor.name:
            time.sleep(RACE_OVER_S)  # a log that has just lost the name to us puts our claim back
            is_ours = _claim(exchange, feed, Topics(name))
        if is_ours:
            feed.update(name=name, holds=True)
            with suppress(StorageError):  # on a full disk the same name is found again
                feed.log.save_cursors()
            return
    raise BrokerError(
        f"another log publishes under {Topics(cursor.wearer).root}/, and {Topics(spare).root}/ is refused",
        f"choose another `wearer`; or, if that log is gone for good, {how_to_free(cursor.wearer)}",
    )


def renaming(cursor: Cursor) -> tuple[str, str] | None:
    """The reason and the remedy, if the topics do not have the wearer's name."""
    if cursor.name in (None, cursor.wearer):
        return None
    taken, own = Topics(cursor.wearer).root, Topics(str(cursor.name)).root
    reason = f"another log has {taken}/ at the broker, so this one publishes under {own}/"
    return reason, "nothing is needed; for a name of your choice, set `wearer` in the configuration"


def how_to_free(name: str) -> str:
    return f"clear what the broker retains under {Topics(name).root}/"


def is_anothers(held: dict[str, bytes], topics: Topics, cursor: Cursor) -> bool:
    """`held` has the retained messages of that name."""
    if topics.claim in held:
        return _claimant(held[topics.claim]) != _digest(cursor.identity)
    # A release claims nothing. Unlike a replay that has ended, it is online or has told of its devices.
    is_used = held.get(topics.status) == ONLINE.encode() or any(map(held.get, _device_topics(topics)))
    return is_used and cursor.name != topics.wearer


def _has_what_a_release_left(feed: Feed, held: dict[str, bytes], topics: Topics) -> bool:
    """As after a restore to a new card, or a change of the broker's address."""
    if topics.claim in held or held.get(topics.status) == ONLINE.encode():
        return False
    for name in (SourceStatus.TYPE, GlucoseReading.TYPE):
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            time_s = parse_event(text := held[topics.event(name)].decode()).time
            if any(each.json == text for each in feed.log.records(time_s, time_s + 1, [name])):
                return True
    return False


def _device_topics(topics: Topics) -> list[str]:
    return [topics.event(SourceStatus.TYPE), topics.state("sources")]


def _claim(exchange: Exchange, feed: Feed, topics: Topics) -> bool:
    """The broker orders two claims that come at once, and both senders see that order."""
    cursor, mine = feed.cursor, claim_of(feed)
    reading = topics.event(GlucoseReading.TYPE)
    with exchange.listening([topics.claim, topics.status, reading, *_device_topics(topics)]) as heard:
        held = {message.topic: message.payload for message in heard if message.payload}
        if is_anothers(held, topics, cursor) and not _has_what_a_release_left(feed, held, topics):
            return False
        if held.get(topics.claim) == mine or feed.log.path is None:  # a log that is not kept claims nothing
            return True
        heard.clear()
        refused = exchange.publish([Message(topics.claim, mine, retain=True)])
    claims = (each.payload for each in heard if each.topic == topics.claim and _claimant(each.payload))
    if _claimant(first := next(claims, None)) not in (None, _digest(cursor.identity)):
        exchange.publish([Message(topics.claim, first or b"", retain=True)])
        return False
    if held.keys() - {reading} == {topics.status} and cursor.name is None and not cursor.is_replay:
        feed.update(erasures=STALE)  # a replay's readings are not this wearer's
    # An access list may allow the wearer's events and no more.
    return not refused or topics.wearer == cursor.wearer


def _claimant(payload: bytes | None) -> object:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        return json.loads(payload or b"")["log"]
    return None


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()
