"""Keeping a link to one Bluetooth sensor."""

from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.status import SourceKind
from edge_monitor.sources.bluetooth import BluetoothDevice
from edge_monitor.sources.bluetooth.collector import Collector
from edge_monitor.sources.bluetooth.faults import PHONE_ROUTE, OutOfReachError
from edge_monitor.sources.bluetooth.link import Link, choose_sensor, scan
from edge_monitor.sources.fault import Backoff, SourceError
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub

SCAN_S = 10
RECONNECT = Backoff(2, 60)
QUIET_RETRIES = 2
STALE_REMEDY = (
    "The sensor is connected but silent. A new one must be started, and then needs its warm-up. "
    f"If it stays silent, it may speak only to that app. {PHONE_ROUTE}"
)


class BluetoothSource:
    kind: SourceKind = "glucose"

    def __init__(self, device: BluetoothDevice) -> None:
        self.name = device.name
        self._device = device
        self._failures = 0

    async def run(self, hub: Hub) -> None:
        feed = GlucoseFeed(hub, self._device, STALE_REMEDY)
        feed.report_connecting()
        while True:
            try:
                await self._connect_and_collect(hub, feed)
            except (SourceError, StorageError) as error:
                is_passing = isinstance(error, OutOfReachError) and self._failures < QUIET_RETRIES
                if not (is_passing and feed.is_fresh):
                    feed.report_failure(error)
            self._failures += 1
            await hub.clock.sleep(RECONNECT.wait_s(self._failures))

    async def _connect_and_collect(self, hub: Hub, feed: GlucoseFeed) -> None:
        # Every try starts from a scan and a new client, since BlueZ may have forgotten the old ones.
        link = Link(choose_sensor(await scan(hub.clock, SCAN_S), self._device.address), hub.clock)
        collector = Collector(hub, self._device, feed, link)
        try:
            async with link.connected():
                await collector.collect()
        finally:
            if collector.has_records:
                self._failures = 0
