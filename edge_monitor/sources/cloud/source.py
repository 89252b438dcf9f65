"""Polling an account. Its token and waiting time outlast a restart, so that restarts cannot get it locked."""

import hashlib
import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import ClassVar

from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.status import SourceKind
from edge_monitor.core.stored import Values
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.sources.backfill import ACCOUNT_SUFFIX, recall, remember
from edge_monitor.sources.cloud.connection import OFFLINE, CloudError, Faults, TokenRefusedError, call
from edge_monitor.sources.fault import SourceError
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.settings import CloudDevice

LOGIN_SPACING_S = 10 * MINUTE_S


@dataclass(frozen=True)
class Hold:
    """A time to stay away, and why."""

    since_s: float
    wait_s: float
    failures: int
    reason: str
    remedy: str

    def remaining_s(self, now_s: float) -> float:
        # Capped, because the clock may have been set back since.
        return min(max(self.since_s + self.wait_s - now_s, 0), self.wait_s)


class CloudSource(ABC):
    """A subclass knows one service's requests, and raises CloudError from them. This decides when to ask."""

    kind: SourceKind = "glucose"
    FAULTS: ClassVar[Faults]
    STALE_REMEDY: ClassVar[str]

    def __init__(self, device: CloudDevice, account: str) -> None:
        """What is remembered of one `account` is never used for another."""
        self.name = device.name
        self._settings = device
        self._key = device.name + ACCOUNT_SUFFIX
        self._who = hashlib.sha256(account.encode()).hexdigest()
        self._hold: Hold | None = None
        self._logged_in_at_s = -math.inf

    @abstractmethod
    def read_password(self) -> str:
        """Read it and keep it for the requests. Raises SourceError."""

    @abstractmethod
    def session(self) -> Values:
        """What to remember across a restart."""

    @abstractmethod
    def resume(self, session: Values) -> None: ...

    @abstractmethod
    async def deliver(self, hub: Hub, feed: GlucoseFeed) -> None:
        """Fetch and store what is new. Raises TokenRefusedError, having dropped the token, to get another."""

    @property
    def needs_login(self) -> bool:
        return False

    def log_in(self) -> None:  # noqa: B027  a service may need none
        """Blocks."""

    async def run(self, hub: Hub) -> None:
        feed = GlucoseFeed(hub, self._settings, self.STALE_REMEDY)
        await self._open(hub, feed)
        if self._hold and (remaining_s := self._hold.remaining_s(hub.clock.now_s())):
            feed.report_failure(SourceError(self._hold.reason, self._hold.remedy))
            await hub.clock.sleep(remaining_s)
        feed.report_connecting()
        while True:
            await self._poll(hub, feed)
            await hub.clock.sleep(self._hold.wait_s if self._hold else self._settings.poll_s)

    async def _open(self, hub: Hub, feed: GlucoseFeed) -> None:
        while True:
            try:
                password = self.read_password().encode()
                break
            except SourceError as error:
                feed.report_failure(error)
            await hub.clock.sleep(self._settings.poll_s)
        self._password_mark = hashlib.pbkdf2_hmac("sha256", password, self._who.encode(), 50_000, 4).hex()
        self._stored = stored = recall(hub, self._key)
        if stored.get("who") == self._who:
            self.resume(stored)
            hold = Hold(**stored["hold"]) if stored["hold"] else None
            corrected = stored["password_mark"] != self._password_mark
            if not (hold and corrected and hold.reason == self.FAULTS.wrong_password().reason):
                self._hold = hold

    async def _poll(self, hub: Hub, feed: GlucoseFeed) -> None:
        earlier, self._hold = self._hold, None
        try:
            await self._deliver_renewing(hub, feed)
        except CloudError as error:
            self._hold = _hold_for(error, earlier, hub.clock.now_s())
            # Being offline is no reason to wait after a restart, nor to write to the card at every try.
            await self._save(hub, None if error.backoff is OFFLINE else self._hold)
            feed.report_failure(error)
        except StorageError as error:
            feed.report_failure(error)
        else:
            await self._save(hub, None)
            feed.report_freshness()

    async def _deliver_renewing(self, hub: Hub, feed: GlucoseFeed) -> None:
        try:
            await self._deliver_logged_in(hub, feed)
        except TokenRefusedError:
            if hub.clock.monotonic_s() < self._logged_in_at_s + LOGIN_SPACING_S:
                raise
            await self._deliver_logged_in(hub, feed)

    async def _deliver_logged_in(self, hub: Hub, feed: GlucoseFeed) -> None:
        if self.needs_login:
            # Stored first: were we to crash before the answer, the next start would try again at once.
            await self._save(hub, _hold_for(self.FAULTS.silent(), None, hub.clock.now_s()))
            await call(self.log_in, self.FAULTS)
            self._logged_in_at_s = hub.clock.monotonic_s()
            await self._save(hub, None)
        await self.deliver(hub, feed)

    async def _save(self, hub: Hub, hold: Hold | None) -> None:
        values = {
            "who": self._who,
            "password_mark": self._password_mark,
            "hold": asdict(hold) if hold else None,
            **self.session(),
        }
        if values != self._stored:
            # A full disk is reported when the readings are stored. Until it clears, memory serves.
            with suppress(StorageError):
                await remember(hub, self._key, values)
                self._stored = values


def _hold_for(error: CloudError, earlier: Hold | None, now_s: float) -> Hold:
    failures = earlier.failures + 1 if earlier and earlier.reason == error.reason else 1
    wait_s = max(error.backoff.wait_s(failures), min(error.at_least_s, DAY_S))
    return Hold(now_s, wait_s, failures, error.reason, error.remedy)
