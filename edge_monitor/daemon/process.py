"""What belongs to the process as a whole: signals, log lines, systemd's watchdog, and the heap."""

import asyncio
import ctypes
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any

STOP_DEADLINE_S = 4.5
FEEDS_PER_TIMEOUT = 4
PROGRESS_PATIENCE_S = 180
OWN_MAPPING_BYTES = 512 * 1024
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8  # from glibc's malloc.h

logger = logging.getLogger(__name__)


def run_until_signalled(work: Coroutine[Any, Any, None]) -> None:
    """Cancel `work` on SIGTERM or Ctrl-C."""
    _log_through_own_descriptor()
    asyncio.run(_cancel_on_signal(work))


async def _cancel_on_signal(work: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(work)
    # Every acknowledged write is on disk, so a thread that is stuck in a driver need not be waited for.
    deadline = threading.Timer(STOP_DEADLINE_S, _abandon)
    deadline.daemon = True

    def stop() -> None:
        if not deadline.is_alive():
            deadline.start()
            task.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await task


def _abandon() -> None:
    logger.warning("a device or the disk did not answer in time; stopping without it")
    os._exit(0)


def _log_through_own_descriptor() -> None:
    # PortAudio's start-up points descriptor 2 at /dev/null for a moment, which would swallow our lines.
    stream = os.fdopen(os.dup(sys.stderr.fileno()), "w", errors="backslashreplace")
    dated = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(
        stream=stream, format=f"{dated}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", force=True
    )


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
    """Tell systemd, if it started this process."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.setblocking(False)
            manager.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


def limit_allocator() -> None:
    """By default each thread gets a heap of its own, which keeps up to twice its largest array for good."""
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, OWN_MAPPING_BYTES)


def release_freed_memory() -> None:
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
