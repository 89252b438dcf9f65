"""Trying a device for a moment, with the daemon's own code, and keeping none of its data."""

import asyncio
import math
from typing import Any, Literal, NamedTuple, Self

from edge_monitor.core.batch import Batch
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import Command
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.status import SourceKind, SourceState
from edge_monitor.core.samples import AudioSensor, FoodEntry, Samples
from edge_monitor.files.food import FoodModel
from edge_monitor.runtime.audio_feed import FIRST_SIGNAL_S, SignalHealth
from edge_monitor.sources.backfill import ACCOUNT_SUFFIX
from edge_monitor.sources.hub import AudioFeed, Hub
from edge_monitor.sources.settings import DeviceSettings

TIMEOUT_S = 90

Verdict = Literal["ok", "warning", "FAILED"]


class Finding(NamedTuple):
    part: str
    verdict: Verdict
    message: str
    remedy: str | None = None

    @classmethod
    def of_state(cls, part: str, state: SourceState, reason: str | None, remedy: str | None) -> Self:
        is_well = state == "live" and reason is None
        verdict: Verdict = "ok" if is_well else "FAILED" if state == "failing" else "warning"
        return cls(part, verdict, f"{state}: {reason}" if reason else state, remedy)


async def probe(device: DeviceSettings, memory: Hub | None = None) -> Finding:
    """The device's first settled state. An account's token and waiting time go to `memory`, or nowhere."""
    hub = _ProbeHub(memory)
    run = asyncio.create_task(device.for_trial().source().run(hub))
    settled = asyncio.create_task(hub.findings.get())
    done, pending = await asyncio.wait((run, settled), timeout=TIMEOUT_S, return_when=asyncio.FIRST_COMPLETED)
    for task in pending:
        task.cancel()
    await asyncio.gather(*pending, return_exceptions=True)
    if settled in done:
        return settled.result()
    cause = f"it crashed: {run.exception()!r}" if run in done else f"no answer within {TIMEOUT_S} s"
    return Finding(device.name, "FAILED", cause, "Try again, and watch what `edge-monitor run` logs.")


class _ProbeHub:
    food_model: FoodModel | None = None

    def __init__(self, memory: Hub | None) -> None:
        self.clock = Clock()
        self.findings: asyncio.Queue[Finding] = asyncio.Queue()
        self._memory = memory

    def now_s(self) -> float:
        return math.inf  # with no log, no reading is known for a stray

    async def add(self, batch: Batch) -> None:
        pass

    async def entries(self, origin: str, start_s: float, end_s: float) -> list[FoodEntry]:
        return []

    async def execute(self, command: Command) -> list[Event]:
        return []

    def open_audio(self, source: str, rate_hz: float, sensor: AudioSensor) -> AudioFeed:
        return _ProbeFeed(self, source, rate_hz)

    def report(
        self,
        source: str,
        kind: SourceKind,
        state: SourceState,
        reason: str | None = None,
        remedy: str | None = None,
        dropped: int = 0,
    ) -> None:
        if state != "connecting":
            self.findings.put_nowait(Finding.of_state(source, state, reason, remedy))

    def recall(self, key: str) -> Any:
        return self._memory.recall(key) if self._memory else None

    async def remember(self, key: str, value: Any) -> None:
        # Nothing else, or the daemon would take history that was only looked at for stored.
        if self._memory and key.endswith(ACCOUNT_SUFFIX):
            await self._memory.remember(key, value)


class _ProbeFeed:
    def __init__(self, hub: _ProbeHub, source: str, rate_hz: float) -> None:
        self._loop = asyncio.get_running_loop()
        self._hub = hub
        self._source = source
        self._health = SignalHealth(rate_hz, 0)
        self._samples_left = (FIRST_SIGNAL_S + 0.5) * rate_hz

    def write(self, samples: Samples, *, after_overflow: bool = False) -> None:
        self._health.observe(samples, 0)
        self._samples_left -= len(samples)
        if self._samples_left <= 0:
            self._loop.call_soon_threadsafe(self._hub.report, self._source, "audio", *self._health.state(0))

    def close(self) -> None:
        pass
