"""What the daemon does by the clock: watch the log's health, apply retention, and retrain."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from edge_monitor.daemon.memory import release_freed_memory
from edge_monitor.errors import StorageError
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.blocking import in_thread
from edge_monitor.store.retention import prune
from edge_monitor.timestamps import HOUR_S, MINUTE_S

WATCH_EVERY_S = 5
TIDY_EVERY_S = 10 * MINUTE_S
RETRAIN_EVERY_S = HOUR_S

logger = logging.getLogger(__name__)


class Housekeeping:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._dropped_unsent = 0

    async def run(self) -> None:
        await asyncio.gather(
            self._every(WATCH_EVERY_S, self._watch_log),
            self._every(TIDY_EVERY_S, self._tidy),
            self._every(RETRAIN_EVERY_S, partial(self._monitor.retrain_load, RETRAIN_EVERY_S)),
        )

    async def _every(self, period_s: float, chore: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                await chore()
            except StorageError:
                pass  # `_watch_log` reports it
            except Exception:
                logger.exception("housekeeping failed, and will be tried again")
            if period_s >= TIDY_EVERY_S:
                release_freed_memory()
            await self._monitor.clock.sleep(period_s)

    async def _watch_log(self) -> None:
        monitor, log = self._monitor, self._monitor.log
        if log.damage:
            remedy = "keep that file, and consider a new SD card"
            monitor.report("log-damage", "system", "live", log.damage, remedy)
        monitor.report_fault("log", log.write_fault, "free some disk space; writing resumes by itself")
        if log.write_fault:
            # Trying to log the fault is what notices that it has passed.
            await monitor.write_pending()

    async def _tidy(self) -> None:
        monitor, config = self._monitor, self._monitor.config
        await monitor.write_pending()
        await in_thread(monitor.log.save_cursor, TIDY_EVERY_S)
        max_bytes, publishing = config.log.max_size_mb * 10**6, config.mqtt is not None
        if unsent := await in_thread(
            partial(prune, monitor.log, max_bytes, publishing=publishing), TIDY_EVERY_S
        ):
            self._dropped_unsent += unsent
            reason = "the log reached log.max_size_mb, and its oldest events were dropped unsent"
            remedy = "bring the broker back, or raise log.max_size_mb"
            monitor.report("retention", "system", "failing", reason, remedy, self._dropped_unsent)
        elif self._dropped_unsent:
            monitor.report("retention", "system", "live", dropped=self._dropped_unsent)
