"""Polling LibreLinkUp."""

from bisect import bisect_left
from functools import partial
from uuid import UUID

from edge_monitor.core.stored import Values
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.sources.cloud.connection import TokenRefusedError, call
from edge_monitor.sources.cloud.source import CloudSource
from edge_monitor.sources.fault import source_secret
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.librelinkup import LibreLinkUpDevice
from edge_monitor.sources.librelinkup.client import Client, Reply, version_key
from edge_monitor.sources.librelinkup.replies import FAULTS, PatientGoneError, choose_patient, parse_graph

COVERED_WITHIN_S = 150
REMEMBERED_TIMES = 2000  # more than a reply's 12 hours, at one reading a minute


class LibreLinkUpSource(CloudSource):
    FAULTS = FAULTS
    STALE_REMEDY = (
        "LibreLinkUp answers, so look at the wearer's Libre app: "
        "the sensor may be warming up, out of range or ended, or the phone offline."
    )

    def __init__(self, device: LibreLinkUpDevice) -> None:
        super().__init__(device, f"{device.email.casefold()} {device.api_url}")
        self._device = device
        self._patient_id: UUID | None = None
        self._delivered_s: list[float] = []

    def read_password(self) -> str:
        password = source_secret(self._device.password, self._device.password_file) or ""
        self._client = Client(self._device, password)
        return password

    def session(self) -> Values:
        keys = ("region", "app_version", "token", "token_expires_s", "account_id_hash")
        return {key: getattr(self._client, key) for key in keys}

    def resume(self, session: Values) -> None:
        client = self._client
        client.move_to(session["region"])
        client.app_version = max(client.app_version, session["app_version"], key=version_key)
        client.token, client.token_expires_s = session["token"], session["token_expires_s"]
        client.account_id_hash = session["account_id_hash"]

    @property
    def needs_login(self) -> bool:
        return self._client.token is None

    def log_in(self) -> None:
        self._client.authenticate()

    async def deliver(self, hub: Hub, feed: GlucoseFeed) -> None:
        graph = parse_graph(await self._fetch_graph(), self.name)
        # History is smoothed and comes 20 minutes late, so it only fills gaps between live readings.
        news = [reading for reading in graph.history if not self._has(reading.time_s, COVERED_WITHIN_S)]
        if graph.current and not self._has(graph.current.time_s, within_s=0):
            news = [reading for reading in news if reading.time_s != graph.current.time_s]
            news.append(graph.current)
        if news:
            await feed.store(sorted(news, key=lambda each: each.time_s), graph.unusable)
            times_s = sorted([*self._delivered_s, *(reading.time_s for reading in news)])
            self._delivered_s = times_s[-REMEMBERED_TIMES:]

    async def _fetch_graph(self) -> Reply:
        client = self._client
        try:
            if self._patient_id is None:
                self._patient_id = choose_patient(
                    await call(client.connections, FAULTS), self._device.patient
                )
            reply = await call(partial(client.graph_reply, self._patient_id), FAULTS)
        except TokenRefusedError:
            client.token = None
            raise
        except PatientGoneError:
            self._patient_id = None
            raise
        client.renew_token(reply, if_longer_by_s=DAY_S)
        return reply

    def _has(self, time_s: float, within_s: float) -> bool:
        index = bisect_left(self._delivered_s, time_s - within_s)
        return index < len(self._delivered_s) and self._delivered_s[index] <= time_s + within_s
