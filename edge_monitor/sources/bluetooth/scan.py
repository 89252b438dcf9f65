"""Finding sensors that offer the CGM service."""

import asyncio
from contextlib import suppress

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.uuids import normalize_uuid_16

from edge_monitor.core.clock import Clock
from edge_monitor.sources.bluetooth import faults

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
