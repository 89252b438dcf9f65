"""The readiness and watchdog messages of a systemd service with Type=notify."""

import asyncio
import os
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

FEEDS_PER_TIMEOUT = 4
PROGRESS_PATIENCE_S = 180


async def report_life(respond: Callable[[], Awaitable[None]], until: asyncio.Event) -> None:
    """Feed the watchdog each time that `respond` shows that work is getting through."""
    notify("READY=1")
    timeout_s = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6
    try:
        while not until.is_set():
            if timeout_s:
                await respond()
                notify("WATCHDOG=1")
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s / FEEDS_PER_TIMEOUT or None):
                    await until.wait()
    except asyncio.CancelledError:
        notify("STOPPING=1")
        raise


def report_progress() -> None:
    """For a rescue, a migration or an erase, which may outlast both the start's time-out and the watchdog."""
    notify(f"WATCHDOG=1\nEXTEND_TIMEOUT_USEC={PROGRESS_PATIENCE_S * 10**6}")


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)
