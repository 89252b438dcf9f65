"""What the daemon does by the clock: watch the log's health, back it up, apply retention, and retrain."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.status import SourceState
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.daemon.process import release_freed_memory
from edge_monitor.outputs.mqtt.publisher import Publisher
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.fault import in_thread
from edge_monitor.store import backup
from edge_monitor.store.retention import Pruned, growth_bytes_a_day, prune

WATCH_EVERY_S = 5
TIDY_EVERY_S = 10 * MINUTE_S
RETRAIN_EVERY_S = HOUR_S
BACK_UP_EVERY_S = HOUR_S
CHECK_EVERY_S = DAY_S
MONTH_DAYS, WARNING_MONTHS = 30, 6
_MAKE_ROOM = "raise `max_size_mb` under [log] in the configuration, or save a backup and erase old dates"

logger = logging.getLogger(__name__)


class Housekeeping:
    def __init__(self, monitor: Monitor, publisher: Publisher | None) -> None:
        self._monitor, self._log, self._publisher = monitor, monitor.log, publisher
        self._limit_bytes = monitor.config.log.max_size_mb * 10**6
        self._dropped, self._bytes_a_day = 0, 0.0
        self._check_due_s = self._backup_due_s = -math.inf

    async def run(self) -> None:
        await asyncio.gather(
            self._every(WATCH_EVERY_S, self._watch),
            self._every(TIDY_EVERY_S, self._tidy),
            self._every(
                RETRAIN_EVERY_S, partial(in_thread, self._monitor.voice.retrain_load, RETRAIN_EVERY_S)
            ),
        )

    def finish(self) -> None:
        """Back up the last hour. There is no time for more than one batch."""
        with suppress(StorageError, OSError):
            next(backup.update(self._log, self._limit_bytes), None)

    async def _every(self, period_s: float, chore: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                await chore()
            except StorageError as error:
                if not self._log.write_fault:  # which `_watch` reports
                    logger.error("housekeeping failed, and will be tried again: %s", error)
            except Exception:
                logger.exception("housekeeping failed, and will be tried again")
            if period_s >= TIDY_EVERY_S:
                release_freed_memory()
            await self._monitor.clock.sleep(period_s)

    async def _watch(self) -> None:
        self._report_damage()
        monitor, log = self._monitor, self._log
        if self._publisher and (dropped := self._publisher.dropped_messages):
            reason = "commands came faster than they could be carried out"
            monitor.report("mqtt-commands", "system", "live", reason, dropped=dropped)
        monitor.report_fault("log", log.write_fault, "free some disk space; writing resumes by itself")
        if not log.settled:
            await in_thread(log.settle, TIDY_EVERY_S)
        if log.write_fault:
            # Trying to log the fault is what notices that it has passed.
            await monitor.write_pending()

    def _report_damage(self) -> None:
        unreadable = len(self._log.unreadable)
        reasons = [self._log.damage, unreadable and "unreadable events in the log are skipped"]
        if reason := "; ".join(each for each in reasons if each):
            remedy = "save a backup elsewhere, and consider a new SD card"
            self._monitor.report("log-damage", "system", "live", reason, remedy, unreadable)
        else:
            self._monitor.report_fault("log-damage")

    async def _check(self) -> None:
        await in_thread(self._log.check, CHECK_EVERY_S)
        self._report_damage()
        await in_thread(partial(backup.discard_if_damaged, self._log), CHECK_EVERY_S)

    async def _back_up(self) -> None:
        steps = backup.update(self._log, self._limit_bytes)
        try:
            while await in_thread(partial(next, steps, False), BACK_UP_EVERY_S):
                pass
        except StorageError as error:
            self._monitor.report_fault("log-backup", str(error), "it is tried again every hour")
        else:
            self._monitor.report_fault("log-backup")

    async def _tidy(self) -> None:
        await self._monitor.write_pending()
        await in_thread(self._log.save_cursors, TIDY_EVERY_S)
        # One after the other, since a check that is reading the backup would keep its writer waiting.
        if (now_s := self._monitor.clock.monotonic_s()) >= self._check_due_s:
            self._check_due_s = now_s + CHECK_EVERY_S
            await self._check()
        if now_s >= self._backup_due_s:
            self._backup_due_s = now_s + BACK_UP_EVERY_S
            await self._back_up()
            self._bytes_a_day = await in_thread(partial(growth_bytes_a_day, self._log), BACK_UP_EVERY_S)
        await self._prune()
        self._log.keep_reserve()

    async def _prune(self) -> None:
        monitor, cursor = self._monitor, self._publisher.cursor if self._publisher else None
        max_bytes = self._limit_bytes - backup.size_bytes(self._log, self._limit_bytes)
        pruned = await in_thread(partial(prune, self._log, max_bytes, cursor), TIDY_EVERY_S)
        self._dropped += pruned.dropped
        state, reason = self._outlook(pruned)
        monitor.report("retention", "system", state, reason, reason and _MAKE_ROOM, self._dropped)

    def _outlook(self, pruned: Pruned) -> tuple[SourceState, str | None]:
        going = "the oldest voice minutes, encodings and statuses"
        staying = "Readings, meals, days and checks stay"
        if pruned.room_bytes < 0:
            gone = f", and {going} were dropped" if self._dropped else ""
            return "failing", f"the log is over its size limit{gone}. {staying}, so it goes on growing"
        if pruned.unsent:
            return "failing", f"the log is at its size limit, and {going} were dropped unsent. {staying}"
        # By then the backup has taken all of its share.
        held_bytes = self._limit_bytes - pruned.room_bytes - backup.size_bytes(self._log, self._limit_bytes)
        room_bytes = (1 - backup.SHARE_OF_LIMIT) * self._limit_bytes - held_bytes
        if room_bytes >= WARNING_MONTHS * MONTH_DAYS * self._bytes_a_day:
            return "live", None
        if self._dropped:
            return "live", f"the log is at its size limit, and {going} are being dropped. {staying}"
        months = math.ceil(room_bytes / (MONTH_DAYS * self._bytes_a_day or 1))
        within = f"{months} months" if months > 1 else "a month"
        return "live", f"the log will reach its size limit within {within}. Then {going} go. {staying}"
