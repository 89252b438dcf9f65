"""What is plugged in or in range."""

import asyncio

from edge_monitor.core.clock import Clock
from edge_monitor.sources.audio import portaudio
from edge_monitor.sources.audio.cards import Card
from edge_monitor.sources.blocking import in_thread


def sound_cards() -> list[Card]:
    """Raises SourceError."""
    try:
        return asyncio.run(in_thread(portaudio.PORTAUDIO.cards, portaudio.CALL_TIMEOUT_S))
    except TimeoutError:
        raise portaudio.hung() from None


def bluetooth_sensors(scan_s: float) -> list[tuple[str, str | None]]:
    """The address and name of each. Raises SourceError."""
    from edge_monitor.sources.bluetooth.scan import scan

    return [(sensor.address, sensor.name) for sensor in asyncio.run(scan(Clock(), scan_s))]
