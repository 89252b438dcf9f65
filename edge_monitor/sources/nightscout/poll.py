"""Fetching readings from the web server inside xDrip+, Juggluco or GlucoDataHandler.

The phone is usually the gateway of its own hotspot, whose address changes. No meals come this way.
"""

import hashlib
import sys
from contextlib import suppress
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import aiohttp

from edge_monitor.core.batch import Batch
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.status import SourceKind
from edge_monitor.core.loose_json import as_list, parse_json
from edge_monitor.core.samples import Reading
from edge_monitor.files.nightscout_entries import parse_entries, serial_in_id
from edge_monitor.files.nightscout_treatments import has_insulin, sensor_starts_s
from edge_monitor.sources.backfill import Backfill, store_fetched
from edge_monitor.sources.fault import SourceError, source_secret
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub
from edge_monitor.sources.nightscout import PhoneDevice

GATEWAY_HOST = "_gateway"  # systemd's name for it, which needs a resolver module that a Pi may lack
KERNEL_ROUTES = Path("/proc/net/route")
ANY_ADDRESS = "00000000"
TIMEOUT_S = 20
MAX_COUNT = 1000  # xDrip+ gives no more
MAX_TREATMENTS = 100  # nor more of these
MAX_REPLY_BYTES = 4 * 1024 * 1024
SPACING_S = 55  # Juggluco otherwise thins its readings to one in 270 s
STALE_REMEDY = "The phone answers, so look at its app: the sensor may be warming up, out of range or ended."
WRONG_SERVER_REMEDY = "Check that the address is that of the app's web server, usually on port 17580."


class PhoneSource:
    kind: SourceKind = "glucose"

    def __init__(self, device: PhoneDevice) -> None:
        self.name = device.name
        self._device = device
        self._backfill = Backfill(device.poll_s)
        self._serial: str | None = None

    async def run(self, hub: Hub) -> None:
        feed = GlucoseFeed(hub, self._device, STALE_REMEDY)
        feed.report_connecting()
        while True:
            try:
                await self._poll(hub, feed)
                feed.report_freshness()
            except (SourceError, StorageError) as error:
                feed.report_failure(error)
            await hub.clock.sleep(self._device.poll_s)

    async def _poll(self, hub: Hub, feed: GlucoseFeed) -> None:
        count = self._backfill.minutes(hub.clock.now_s(), MAX_COUNT)
        query = {"count": str(count), "interval": str(SPACING_S), "all_data": "Y"}
        documents = await _fetch(self._device, "sgv.json", query)
        readings, unusable = parse_entries(documents, self.name)
        news = [reading for reading in readings if reading.time_s > (feed.newest_s or 0)]
        is_unnamed = news and news[-1].sensor is None
        starts_s = await self._sensor_starts_s(hub, serial_in_id(documents[0]), news) if is_unnamed else []
        await store_fetched(hub, feed, readings, unusable, starts_s)
        self._backfill.note_poll(feed.newest_s)

    async def _sensor_starts_s(self, hub: Hub, serial: str | None, news: list[Reading]) -> list[float]:
        """xDrip+ has them among its treatments. GlucoDataHandler puts today's serial on old readings too."""
        if serial:
            earlier, self._serial = self._serial, serial
            return [news[0].time_s] if earlier not in (None, serial) else []
        with suppress(SourceError):  # an older xDrip+ serves none
            treatments = await _fetch(self._device, "treatments.json", {"count": str(MAX_TREATMENTS)})
            await hub.add(Batch(has_insulin=has_insulin(treatments)))
            return sensor_starts_s(treatments)
        return []


async def _fetch(device: PhoneDevice, route: str, query: dict[str, str]) -> list[Any]:
    """The newest first. Raises SourceError."""
    try:
        body = (await _download(device, route, query)).strip()
    except TimeoutError:
        remedy = "Check that the phone is on the same network, and exempt the app from battery saving."
        raise SourceError("the phone does not answer in time", remedy) from None
    except (aiohttp.ClientError, OSError):
        remedy = "Check the phone's address, and that the app's web server is on and open to other machines."
        raise SourceError("the phone cannot be reached", remedy) from None
    try:
        # With no readings, the apps answer with nothing, an empty object or "Error".
        return [] if body in (b"", b"Error") else as_list(parse_json(body))
    except InputError:
        raise SourceError("the phone's answer is not a list of readings", WRONG_SERVER_REMEDY) from None


async def _download(device: PhoneDevice, route: str, query: dict[str, str]) -> bytes:
    url = f"{resolve_gateway(device.url).removesuffix('/sgv.json')}/{route}"
    # xDrip+ refuses the header when it has no secret set.
    secret = source_secret(device.secret, device.secret_file)
    headers = {"api-secret": hashlib.sha1(secret.encode()).hexdigest()} if secret else {}
    async with (
        aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=TIMEOUT_S)) as session,
        session.get(url, params=query, headers=headers, allow_redirects=False) as response,
    ):
        if response.status in (401, 403):
            remedy = "Enter the secret of the app's web server, or leave it empty if the app has none."
            raise SourceError("the phone refuses the secret", remedy)
        if response.status != 200:
            raise SourceError(f"the phone answers HTTP {response.status}", WRONG_SERVER_REMEDY)
        body = bytearray()
        async for chunk in response.content.iter_any():
            body += chunk
            if len(body) > MAX_REPLY_BYTES:
                raise SourceError("the phone's answer is far too large", WRONG_SERVER_REMEDY)
        return bytes(body)


def resolve_gateway(url: str) -> str:
    """The address, with the present gateway in place of the host `_gateway`."""
    parts = urlsplit(url)
    if parts.hostname != GATEWAY_HOST:
        return url
    return parts._replace(netloc=_gateway() + parts.netloc[len(GATEWAY_HOST) :]).geturl()


def _gateway() -> str:
    try:
        rows = [line.split() for line in KERNEL_ROUTES.read_text().splitlines()[1:]]
    except OSError:
        rows = []
    default_routes = [
        (int(metric), gateway)
        for _, _, gateway, _, _, _, metric, mask, *_ in rows
        if mask == ANY_ADDRESS and gateway != ANY_ADDRESS
    ]
    if not default_routes:
        raise SourceError("this machine is not tethered to a phone", "Turn on the phone's hotspot.")
    return str(IPv4Address(int(min(default_routes)[1], 16).to_bytes(4, sys.byteorder)))
