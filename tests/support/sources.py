"""Running one live source against a hub that records, on a clock that the test moves."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomlkit

from edge_monitor.core.errors import StorageError
from edge_monitor.sources.profiles import load_device
from tests.support.clock import FakeClock

MEAL_AGE_S = 4 * 3600


class Status(NamedTuple):
    state: str
    reason: str | None
    remedy: str | None


class WatchedClock(FakeClock):
    """Knows when its sleepers are due, so that a test can go from one waking to the next."""

    def __init__(self):
        super().__init__()
        self.due_s = []

    async def sleep(self, seconds):
        due_s = self.monotonic_s() + seconds
        self.due_s.append(due_s)
        try:
            await super().sleep(seconds)
        finally:
            self.due_s.remove(due_s)


class RecordingFeed:
    def __init__(self, rate_hz, sensor):
        self.rate_hz, self.sensor = rate_hz, sensor
        self.blocks, self.overflows, self.is_closed = [], 0, False

    def write(self, samples, *, after_overflow=False):
        self.blocks.append(np.array(samples))
        self.overflows += after_overflow

    def close(self):
        self.is_closed = True


class RecordingHub:
    food_model = None

    def __init__(self):
        self.clock = WatchedClock()
        self.readings, self.commands, self.statuses, self.feeds = [], [], [], []
        self.memory, self.food = {}, {}
        self.sensor_starts_s = set()
        self.dropped = 0
        self.disk_is_full = False

    @property
    def status(self):
        return self.statuses[-1]

    @property
    def values(self):
        return [reading.mg_dl for reading in self.readings]

    def now_s(self):
        return max(self.clock.now_s(), self.readings[0].time_s if self.readings else 0)

    async def add(self, batch):
        self._write()
        self.readings += batch.readings
        self.sensor_starts_s |= set(batch.sensor_starts_s)
        for key in batch.withdrawn:
            self.food.pop(key, None)
        self.food |= {(entry.origin, entry.id): entry for entry in batch.entries}

    async def execute(self, command):
        self._write()
        self.commands.append(command)
        return []

    async def entries(self, origin, start_s, end_s):
        return [
            each for each in self.food.values() if each.origin == origin and start_s <= each.time_s < end_s
        ]

    def open_audio(self, source, rate_hz, sensor):
        self.feeds.append(RecordingFeed(rate_hz, sensor))
        self.report(source, "audio", "live")
        return self.feeds[-1]

    def report(self, source, kind, state, reason=None, remedy=None, dropped=0):
        self.dropped = dropped
        if not self.statuses or self.status[:2] != (state, reason):
            self.statuses.append(Status(state, reason, remedy))

    def recall(self, key):
        return json.loads(self.memory.get(key, "null"))

    async def remember(self, key, value):
        self._write()
        self.memory[key] = json.dumps(value, allow_nan=False)

    def _write(self):
        if self.disk_is_full:
            raise StorageError("the disk is full")


class Running:
    def __init__(self, source, hub):
        self.source = source
        self._clock = hub.clock
        self.task = asyncio.create_task(source.run(hub))

    async def settle(self):
        """Wait until the source sleeps and the loop has nothing left to do."""
        loop = asyncio.get_running_loop()
        async with asyncio.timeout(60):
            while True:
                await asyncio.sleep(0 if self._clock.due_s else 0.001)
                if self.task.done():
                    raise AssertionError("the source ended") from self.task.exception()
                if self._clock.due_s and not loop._ready:
                    return

    async def run_for(self, seconds, each_step=lambda: None):
        end_s = self._clock.monotonic_s() + seconds
        await self.settle()
        while self._clock.monotonic_s() < end_s:
            self._clock.advance(min(*self._clock.due_s, end_s) - self._clock.monotonic_s())
            each_step()
            await self.settle()


@asynccontextmanager
async def running(hub, profile, base_dir=Path(), **keys):
    """Leaving the block and entering another with the same hub is a restart."""
    run = Running(load_device({"profile": profile, **keys}, base_dir).source(), hub)
    try:
        await run.settle()
        yield run
    finally:
        run.task.cancel()
        with suppress(asyncio.CancelledError):
            await run.task


def meal_curve(end_s, step_s=300):
    """Times and values of five level hours, and then a meal's rise and fall over four."""
    times_s = np.arange(end_s - 9 * 3600, end_s + 1, step_s)
    hours = np.maximum(times_s - (end_s - MEAL_AGE_S), 0) / 3600
    values = 95 + 75 * (hours / 0.9) ** 2 * np.exp(2 - 2 * hours / 0.9) + np.sin(np.arange(len(hours)))
    return [(int(time_s), round(float(mg_dl))) for time_s, mg_dl in zip(times_s, values, strict=True)]


def device_table(profile, **keys):
    return tomlkit.dumps({"device": [{"profile": profile, **keys}]})
