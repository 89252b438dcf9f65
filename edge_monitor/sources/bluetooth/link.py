"""Finding a sensor, and one connection to it: reading its characteristics, and waiting for what it sends."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakError
from bleak.uuids import normalize_uuid_16

from edge_monitor.core.clock import Clock
from edge_monitor.core.loose_json import dig
from edge_monitor.sources.bluetooth import faults, records

MEASUREMENT, FEATURE, STATUS, START_TIME, RACP, SERIAL_NUMBER = map(
    normalize_uuid_16, (0x2AA7, 0x2AA8, 0x2AA9, 0x2AAA, 0x2A52, 0x2A25)
)
BLUETOOTH_ERRORS = (BleakError, OSError, EOFError)
DISCONNECT_TIMEOUT_S = 2
MAX_WAITING = 1 << 16  # as many as a session has minutes
CGM_SERVICE = normalize_uuid_16(0x181F)
STACK_TIMEOUT_S = 30


async def scan(clock: Clock, scan_s: float) -> list[BLEDevice]:
    """Sensors that advertise, and those that the system is still connected to. Raises SourceError."""
    try:
        async with asyncio.timeout(scan_s + STACK_TIMEOUT_S):
            async with BleakScanner(service_uuids=[CGM_SERVICE]) as scanner:
                await clock.sleep(scan_s)
            found = list(scanner.discovered_devices)
            # BlueZ keeps a link open after pairing or a crash, and a connected sensor does not advertise.
            with suppress(NotImplementedError):
                found += await (await BleakAdapter.get()).get_connected_devices([CGM_SERVICE])
    except Exception as error:  # a D-Bus that is absent or refuses us raises errors of many kinds
        raise faults.unavailable(error) from None
    return sorted({sensor.address: sensor for sensor in found}.values(), key=lambda sensor: sensor.address)


def choose_sensor(sensors: list[BLEDevice], wanted: str | None) -> BLEDevice:
    """Never one of several by chance, since it could be another person's."""
    label = (wanted or "").casefold()
    matches = [
        sensor
        for sensor in sensors
        if label == sensor.address.casefold() or label in (sensor.name or "").casefold()
    ]
    if not matches:
        raise faults.not_found()
    if len(matches) > 1:
        raise faults.several([sensor.address for sensor in matches])
    return matches[0]


class Link:
    def __init__(self, sensor: BLEDevice, clock: Clock) -> None:
        self._client = BleakClient(sensor, lambda _: self._news.set(), timeout=STACK_TIMEOUT_S)
        self._clock = clock
        self._news = asyncio.Event()
        self._notifications: deque[bytes] = deque(maxlen=MAX_WAITING)
        self._may_need_bond = dig(sensor.details, "props", "Paired") is False
        self.overflowed = 0
        """Notifications that gave way to newer ones, since the collector last counted them."""
        self.address = sensor.address
        self.report_result: int | None = None

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        """Whatever bleak raises inside becomes a SourceError."""
        has_connected = False
        try:
            async with asyncio.timeout(2 * STACK_TIMEOUT_S):
                await self._client.connect()
            has_connected = True
            yield
        except BLUETOOTH_ERRORS as error:
            # With nobody to type the PIN, BlueZ's own try at pairing ends in a time-out or a dropped link.
            if has_connected and self._may_need_bond:
                raise faults.needs_bond(self.address) from None
            raise faults.explain(error, self.address) from None
        finally:
            with suppress(*BLUETOOTH_ERRORS):
                async with asyncio.timeout(DISCONNECT_TIMEOUT_S):
                    await self._client.disconnect()

    def offers(self, uuid: str) -> bool:
        return self._client.services.get_characteristic(uuid) is not None

    async def read(self, uuid: str) -> bytes:
        """Empty if the sensor has no such characteristic."""
        async with asyncio.timeout(STACK_TIMEOUT_S):
            return bytes(await self._client.read_gatt_char(uuid)) if self.offers(uuid) else b""

    async def subscribe(self) -> None:
        async with asyncio.timeout(STACK_TIMEOUT_S):
            await self._client.start_notify(MEASUREMENT, self._on_measurement)
            if self.offers(RACP):
                await self._client.start_notify(RACP, self._on_control_point)
        self._may_need_bond = False

    async def request_report(self, from_offset_min: int) -> None:
        """The records then come as notifications, and `report_result` is set after the last."""
        self.report_result = None
        async with asyncio.timeout(STACK_TIMEOUT_S):
            await self._client.write_gatt_char(RACP, records.report_request(from_offset_min), response=True)

    async def receive(self, timeout_s: float) -> list[bytes] | None:
        """The notifications since the last call, or None if nothing happens in time."""
        if not self._news.is_set() and self._client.is_connected:
            waits = [asyncio.create_task(wait) for wait in (self._news.wait(), self._clock.sleep(timeout_s))]
            try:
                await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for wait in waits:
                    wait.cancel()
        if not self._notifications and not self._client.is_connected:
            raise faults.link_lost()
        if not self._news.is_set():
            return None
        self._news.clear()
        notifications = list(self._notifications)
        self._notifications.clear()
        return notifications

    def _on_measurement(self, _: object, data: bytearray) -> None:
        self.overflowed += len(self._notifications) == MAX_WAITING
        self._notifications.append(bytes(data))
        self._news.set()

    def _on_control_point(self, _: object, data: bytearray) -> None:
        self.report_result = records.parse_report_result(bytes(data))
        self._news.set()
