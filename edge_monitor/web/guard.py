"""Who may reach the data routes: same origin, a key that opens the route, and within the limits."""

import asyncio
import logging
from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

from edge_monitor.core.clock import Clock
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.web.bodies import COMMAND_LIMIT_BYTES, UPLOAD_LIMIT_BYTES, BodyLoader, RefusalError
from edge_monitor.web.keys import CAUSES, Access, Key, Keys

logger = logging.getLogger(__name__)

DATA_PREFIX = "/api/"
UPLOAD_PREFIX = "/api/v1/"
SETTINGS_PREFIX = "/api/settings"
FILES_PREFIX = "/api/settings/files/"
"""These routes take their bodies to disk, within limits of their own."""
COMMANDS_PREFIX = "/api/commands/"
MICROPHONE_PATH = "/api/microphone"
PAIR_PATH = "/api/pair"
KEY = web.RequestKey("key", Key)
"""`request[KEY]` is the key that let the request in."""
SOCKET_PROTOCOL = "edge-monitor"
RECHECK_S = 1
WARNING_INTERVAL_S = 10 * MINUTE_S
REMEMBERED_CLIENTS = 256


class Allowance:
    """A token bucket: `burst` uses at once, then `per_s` a second."""

    def __init__(self, burst: float, per_s: float) -> None:
        self._burst = burst
        self._per_s = per_s
        self._left = burst
        self._counted_s: float | None = None

    def has_room(self, now_s: float) -> bool:
        if self._counted_s is not None:
            self._left = min(self._burst, self._left + (now_s - self._counted_s) * self._per_s)
        self._counted_s = now_s
        return self._left >= 1

    def take(self, now_s: float, amount: float = 1) -> bool:
        room = self.has_room(now_s)
        if room:
            self._left -= amount
        return room


@dataclass(slots=True)
class Client:
    """What is remembered of one address."""

    requests: Allowance = field(default_factory=partial(Allowance, burst=20_000, per_s=200))
    failures: Allowance = field(default_factory=partial(Allowance, burst=10, per_s=0.2))
    guesses: Allowance = field(default_factory=partial(Allowance, burst=10, per_s=1))
    """Only a wrong secret not seen before is a guess, so a misconfigured app cannot lock out its phone."""
    wrong_keys: deque[int] = field(default_factory=partial(deque, maxlen=8))
    """Hashes of the latest wrong secrets."""
    has_authenticated: bool = False


class Clients:
    """The most recently seen addresses. Those that never gave the secret are forgotten first."""

    def __init__(self) -> None:
        self._by_address: OrderedDict[str, Client] = OrderedDict()

    def __getitem__(self, address: str) -> Client:
        if address not in self._by_address:
            if len(self._by_address) >= REMEMBERED_CLIENTS:
                del self._by_address[min(self._by_address, key=self._has_authenticated)]
            self._by_address[address] = Client()
        self._by_address.move_to_end(address)
        return self._by_address[address]

    def _has_authenticated(self, address: str) -> bool:
        return self._by_address[address].has_authenticated


def _offered_key(request: web.Request) -> str:
    # A browser cannot set headers on a WebSocket, so the key follows our name in its list of protocols.
    protocol, _, socket_key = request.headers.get(hdrs.SEC_WEBSOCKET_PROTOCOL, "").partition(",")
    key = socket_key if protocol == SOCKET_PROTOCOL else request.headers.get("api-secret", "")
    return key.strip().lower()


def _check_access(access: Access, request: web.Request) -> None:
    path = request.path
    is_data = not path.startswith((SETTINGS_PREFIX, PAIR_PATH))
    if access == "data" and not is_data:
        reason = "only a paired phone opens the settings"
    elif access == "sending" and not path.startswith((UPLOAD_PREFIX, COMMANDS_PREFIX)):
        reason = "since all data was erased, this secret can only send; to read, set a new one under [web]"
    elif access == "read-only" and path != PAIR_PATH:
        if is_data and request.method in ("GET", "HEAD") and path != MICROPHONE_PATH:
            return
        reason = "this key is read-only"
    else:
        return
    raise RefusalError(HTTPStatus.FORBIDDEN, reason)


def _is_cross_origin(request: web.Request) -> bool:
    if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
        return True
    origin = request.headers.get(hdrs.ORIGIN)
    # Behind a proxy that ends TLS, an https page reaches us over plain HTTP.
    own_origins = (f"https://{request.host}", f"{request.scheme}://{request.host}")
    return origin is not None and origin not in own_origins


class Guard:
    def __init__(self, keys: Keys, clock: Clock, *, apps_may_read: bool = True) -> None:
        """An app's key that crosses plain HTTP can be overheard, and must then open only the uploads."""
        self._keys = keys
        self._only_uploading = ("uploads",) if apps_may_read else ("uploads", "data", "sending")
        self._open: dict[int, web.Request] = {}
        self._recheck: asyncio.TimerHandle | None = None
        self._clock = clock
        self._clients = Clients()
        self._bodies = BodyLoader()
        # Shared by all new addresses, so that changing address buys no more guesses.
        self._strangers_guesses = Allowance(burst=50, per_s=5)
        self._warnings = Allowance(burst=1, per_s=1 / WARNING_INTERVAL_S)
        self._refused = 0

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not request.path.startswith(DATA_PREFIX):
            return await handler(request)
        if _is_cross_origin(request):
            raise RefusalError(HTTPStatus.FORBIDDEN, "requests from other sites are refused")
        is_upload = request.path.startswith(UPLOAD_PREFIX)
        request[KEY] = key = self.admit(request.remote or "", _offered_key(request), is_upload=is_upload)
        _check_access(key.access, request)
        with self._watched(request):
            if request.body_exists and not request.path.startswith(FILES_PREFIX):
                limit_bytes = UPLOAD_LIMIT_BYTES if is_upload else COMMAND_LIMIT_BYTES
                async with self._bodies.loaded(request, limit_bytes):
                    return await handler(request)
            return await handler(request)

    @contextmanager
    def _watched(self, request: web.Request) -> Iterator[None]:
        """Any request may revoke a key, and so may the command line at any time."""
        self._open[id(request)] = request
        self._cut_revoked()
        try:
            yield
        finally:
            del self._open[id(request)]
            self._cut_revoked()

    def _cut_revoked(self) -> None:
        """End the streams, sockets, downloads and unfinished uploads of keys that no longer hold."""
        if self._recheck:
            self._recheck.cancel()
        if not self._open:
            return
        self._recheck = asyncio.get_running_loop().call_later(RECHECK_S, self._cut_revoked)
        holding = {key.id for key in self._keys.listed(self._clock.now_s())}
        for request in self._open.values():
            is_flowing = request.method == "GET" or not request.content.is_eof()
            if is_flowing and request[KEY].id not in holding and request.transport:
                request.transport.abort()

    def admit(self, address: str, key: str, *, is_upload: bool = False) -> Key:
        """Raise RefusalError unless `key` is right and the address is within its limits."""
        now_s = self._clock.monotonic_s()
        client = self._clients[address]
        guesses = [client.guesses] if client.has_authenticated else [client.guesses, self._strangers_guesses]
        # With no guesses left even the right key waits; otherwise the reply would still tell which it is.
        may_guess = all(allowance.has_room(now_s) for allowance in guesses)
        found = self._keys.find(key) if may_guess else None
        if found and (found.revoked or found.has_lapsed(self._clock.now_s())):
            cause = CAUSES[found.revoked] if found.revoked else "this link is over a day old"
            self._warn(address, "a revoked", now_s)
            remedy = "get a new one under Settings on a paired phone, or from edge-monitor pair"
            raise RefusalError(HTTPStatus.UNAUTHORIZED, f"{cause}; {remedy}", revoked=True)
        if found and (is_upload or found.access not in self._only_uploading):
            client.has_authenticated = True
            if not client.requests.take(now_s):
                raise RefusalError(HTTPStatus.TOO_MANY_REQUESTS, "too many requests; slow down")
            self._keys.note_use(found, self._clock.now_s())
            return found
        if may_guess and key and hash(key) not in client.wrong_keys:
            client.wrong_keys.append(hash(key))
            for allowance in guesses:
                allowance.take(now_s)
        self._warn(address, "a wrong" if key else "no", now_s)
        raise self._refusal(client, may_guess, now_s)

    @staticmethod
    def _refusal(client: Client, was_compared: bool, now_s: float) -> RefusalError:
        if client.failures.take(now_s) and was_compared:
            return RefusalError(
                HTTPStatus.UNAUTHORIZED,
                "wrong or missing key in the api-secret header; uploads take the secret's SHA-1",
            )
        return RefusalError(HTTPStatus.TOO_MANY_REQUESTS, "too many wrong secrets; check it, and try again")

    def _warn(self, address: str, which: str, now_s: float) -> None:
        self._refused += 1
        if self._warnings.take(now_s):
            logger.warning(
                "Refused a request from %s with %s secret (%d refused so far). If that is your phone, "
                "give its app a new secret from Settings, or pair the page again.",
                address,
                which,
                self._refused,
            )
