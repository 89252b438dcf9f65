"""One connection to a broker. paho's callbacks only queue notices, so none of them can fail."""

import secrets
import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue
from typing import Any
from urllib.parse import unquote, urlsplit

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edge_monitor.config import MqttSettings
from edge_monitor.core.errors import EdgeMonitorError, InputError
from edge_monitor.core.validation import read_secret

KEEPALIVE_S = 30
ANSWER_TIMEOUT_S = 10
GOODBYE_TIMEOUT_S = 0.2
MAX_UNACKNOWLEDGED = 500
"""How many messages an MQTT 5 broker may send to a persistent session before it waits for us."""
MAX_WAITING_MESSAGES = 2 * MAX_UNACKNOWLEDGED
# Far beyond any event or command. A longer payload is cut, and so is refused by whoever reads it.
LONGEST_PAYLOAD_BYTES = 64 * 2**10
_NEVER_EXPIRES = 0xFFFFFFFF
_UNSUPPORTED_VERSION = 132
_REACH_REMEDY = "check that the broker runs and that its address is right"


class BrokerError(EdgeMonitorError):
    def __init__(self, cause: str, remedy: str = _REACH_REMEDY) -> None:
        super().__init__(f"{cause}; {remedy}")
        self.cause, self.remedy = cause, remedy


class UnreachableError(BrokerError):
    """The broker is away, which may pass with no change to the settings."""


@dataclass(frozen=True)
class Ack:
    """The broker answered the publish, subscribe or unsubscribe with this message id."""

    mid: int
    refusal: str | None = None


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retain: bool = False
    mid: int = 0
    """By which a received message is acknowledged; 0 if it needs no acknowledgement."""


@dataclass(frozen=True)
class Closed:
    client: paho.Client


Notice = Ack | Message | Closed | None
"""None is a nudge from another thread."""


class Inbox(SimpleQueue[Notice]):
    """Whoever may publish can flood it, so messages are limited. Acks are as many as we have sent."""

    dropped = 0

    def put(self, item: Notice, block: bool = True, timeout: float | None = None) -> None:
        if isinstance(item, Message) and self.qsize() >= MAX_WAITING_MESSAGES:
            self.dropped += 1
        elif isinstance(item, Message):
            super().put(replace(item, payload=item.payload[:LONGEST_PAYLOAD_BYTES]))
        elif item is not None or self.empty():
            super().put(item)


class Broker:
    """Where the broker is and how to log in. Unusable settings are refused here, not on connecting."""

    def __init__(self, settings: MqttSettings) -> None:
        url = urlsplit(settings.url)
        self._tls = _tls_context(settings) if url.scheme == "mqtts" else None
        self._host, self._port = settings.host, settings.port
        self._username = settings.username or unquote(url.username or "")
        self._password = read_secret(settings.password, settings.password_file) or unquote(url.password or "")

    def __str__(self) -> str:
        return f"the broker at {self._host}:{self._port}"

    def connect(self, client_id: str, inbox: Inbox, will: Message | None = None) -> paho.Client:
        """Return a logged-in client, in a new session that ends with the connection."""
        return self._open(client_id, inbox, will, persistent=False)[0]

    @contextmanager
    def exchange(self, will: Message | None = None) -> Iterator["Exchange"]:
        """A connection under a client id that no other has."""
        inbox = Inbox()
        client = self.connect(f"edge-monitor-{secrets.token_hex(5)}", inbox, will)
        try:
            yield Exchange(client, inbox)
        finally:
            close(client)

    def resume(self, client_id: str, inbox: Inbox) -> tuple[paho.Client, bool]:
        """Return a client in a persistent session, and whether the broker still had that session.

        The broker keeps each message until the caller acknowledges it with `client.ack`.
        """
        return self._open(client_id, inbox, None, persistent=True)

    def _open(
        self, client_id: str, inbox: Inbox, will: Message | None, *, persistent: bool
    ) -> tuple[paho.Client, bool]:
        # MQTT 5 comes first, because it reports a refused publish.
        for protocol in (paho.MQTTv5, paho.MQTTv311):
            client = paho.Client(
                CallbackAPIVersion.VERSION2,
                client_id,
                clean_session=None if protocol == paho.MQTTv5 else not persistent,
                protocol=protocol,
                reconnect_on_failure=False,
                manual_ack=persistent,
            )
            # Set before logging in, since a resumed session's messages follow at once.
            client.on_message = lambda _client, _data, got: inbox.put(
                Message(got.topic, bytes(got.payload), got.retain, got.mid)
            )
            if will:
                client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
            answer, resumed = self._log_in(client, persistent=persistent)
            if answer is not None and not answer.is_failure:
                _forward_notices(client, inbox)
                if persistent:
                    _forward_subscriptions(client, inbox)
                return client, resumed
            close(client)
            if answer is not None and answer.value != _UNSUPPORTED_VERSION:
                remedy = "check the user name and the password"
                raise BrokerError(f"{self} refused the login ({answer})", remedy)
        remedy = "check that this is an MQTT port, and whether it needs mqtts:// or a client certificate"
        raise BrokerError(f"{self} did not accept the connection", remedy)

    def _log_in(self, client: paho.Client, *, persistent: bool) -> tuple[Any, bool]:
        """The broker's reason code, or None if it hung up or stayed silent; and whether it had a session."""
        answers: SimpleQueue[tuple[Any, bool]] = SimpleQueue()
        client.on_connect = lambda _client, _data, flags, code, _: answers.put((code, flags.session_present))
        client.on_disconnect = lambda *_: answers.put((None, False))
        options = _persistent_session() if persistent and client.protocol == paho.MQTTv5 else {}
        client.on_socket_open = lambda _client, _data, opened: _send_at_once(opened)
        if self._username:
            client.username_pw_set(self._username, self._password or None)
        if self._tls:
            client.tls_set_context(self._tls)
        try:
            client.connect(self._host, self._port, KEEPALIVE_S, **options)
        except ssl.SSLCertVerificationError as error:
            remedy = "give its authority's certificate as the CA file, and check this device's clock"
            raise BrokerError(
                f"the certificate of {self} is not trusted ({error.verify_message})", remedy
            ) from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise UnreachableError(f"cannot reach {self} ({cause})") from None
        client.loop_start()
        try:
            return answers.get(timeout=ANSWER_TIMEOUT_S)
        except Empty:
            return None, False


class Exchange:
    """A connection on which each step waits for the broker's answer."""

    def __init__(self, client: paho.Client, inbox: Inbox) -> None:
        self.client, self.inbox = client, inbox
        self._heard: list[Message] = []

    def publish(self, messages: Sequence[Message]) -> list[str]:
        """Return the topics that were refused."""
        return [
            each.topic
            for each in messages
            if self._refusal(self.client.publish(each.topic, each.payload, qos=1, retain=each.retain).mid)
        ]

    @contextmanager
    def listening(self, topics: list[str]) -> Iterator[list[Message]]:
        """The list starts with what is retained, and ends with all that came before the block was left."""
        self._heard = []
        self.client.subscribe([(topic, 0) for topic in topics])
        # A broker answers in order, and ending a subscription that does not exist asks for nothing else.
        self._refusal(self.client.unsubscribe(f"{topics[0]}/none")[1])
        yield self._heard
        self._refusal(self.client.unsubscribe(topics)[1])

    def _refusal(self, mid: int | None) -> str | None:
        with suppress(Empty):
            while True:
                notice = self.inbox.get(timeout=ANSWER_TIMEOUT_S)
                if isinstance(notice, Ack) and notice.mid == mid:
                    return notice.refusal
                if isinstance(notice, Closed):
                    raise UnreachableError("the connection to the broker was lost")
                if isinstance(notice, Message):
                    self._heard.append(notice)
        raise UnreachableError("the broker stopped answering")


def close(client: paho.Client) -> None:
    """Disconnect cleanly, which sends no will. A broker that is gone is not waited for long."""
    sent = threading.Event()
    client.on_publish = client.on_message = client.on_unsubscribe = None
    client.on_disconnect = lambda *_: sent.set()
    if client.disconnect() == MQTTErrorCode.MQTT_ERR_SUCCESS:
        sent.wait(GOODBYE_TIMEOUT_S)


def check_broker(settings: MqttSettings) -> None:
    """Log in and out again, or raise BrokerError."""
    close(Broker(settings).connect("", Inbox()))


def _forward_notices(client: paho.Client, inbox: Inbox) -> None:
    client.on_publish = lambda _client, _data, mid, code, _properties: inbox.put(
        Ack(mid, str(code) if code.is_failure else None)
    )
    client.on_unsubscribe = lambda _client, _data, mid, _codes, _properties: inbox.put(Ack(mid))
    client.on_disconnect = lambda *_: inbox.put(Closed(client))
    if not client.is_connected():
        inbox.put(Closed(client))


def _forward_subscriptions(client: paho.Client, inbox: Inbox) -> None:
    # At QoS 0 the broker would keep nothing for us, so that is a refusal too.
    client.on_subscribe = lambda _client, _data, mid, codes, _properties: inbox.put(
        Ack(mid, next((str(code) for code in codes if code.value != 1), None))
    )


def _persistent_session() -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = _NEVER_EXPIRES
    properties.ReceiveMaximum = MAX_UNACKNOWLEDGED
    return {"clean_start": False, "properties": properties}


def _send_at_once(opened: Any) -> None:
    # Nagle's algorithm would hold a small message back for up to 40 ms.
    with suppress(OSError):
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            key = "cert_file"
            context.load_cert_chain(settings.cert_file, settings.key_file)
    except OSError as error:
        raise InputError(f"mqtt.{key}: cannot load {getattr(settings, key)}: {error.strerror}") from error
    return context
