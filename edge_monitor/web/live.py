"""Live updates for open pages, as one endless reply of JSON lines.

Plain HTTP, because a browser that has accepted our certificate for a page may still refuse it for a socket.
"""

import asyncio
import json
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

from aiohttp import web
from pydantic_core import to_json

from edge_monitor.core.events.base import Record
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.voice import VoiceAlert, VoiceCalibration, VoiceEncoding, VoiceEnrolment
from edge_monitor.core.events.voice_check import VoiceCheck
from edge_monitor.runtime.monitor import Monitor

HEARTBEAT_S = 10
# An import logs without a pause, and the page asks again for whatever has changed.
CHANGES_EVERY_S = 0.25
MAX_VIEWERS = 32
_SENT_WHOLE = {VoiceAlert.TYPE, VoiceCalibration.TYPE, VoiceEnrolment.TYPE, LungCheck.TYPE, VoiceCheck.TYPE}


@dataclass(eq=False)
class _Viewer:
    """What one page has yet to hear. However much is logged, this stays small."""

    changed: set[str] = field(default_factory=set)
    events: deque[str] = field(default_factory=lambda: deque(maxlen=8))
    missed: int = 0
    """Events that gave way to newer ones. Their types are still in `changed`."""
    has_news: asyncio.Event = field(default_factory=asyncio.Event)
    dismissed: bool = False

    def hear(self, records: list[Record]) -> None:
        for record in records:
            if record.type in _SENT_WHOLE:
                self.missed += len(self.events) == self.events.maxlen
                self.events.append(record.json)
            if record.type != VoiceEncoding.TYPE:
                self.changed.add(record.type)
                self.has_news.set()

    async def wait_for_news(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(HEARTBEAT_S):
                await self.has_news.wait()

    def take_news(self) -> dict[str, object]:
        news: dict[str, object] = {
            "changed": sorted(self.changed),
            "events": [json.loads(event) for event in self.events],
            "missed": self.missed,
        }
        self.changed.clear()
        self.events.clear()
        self.has_news.clear()
        return news

    def dismiss(self) -> None:
        self.dismissed = True
        self.has_news.set()


class LiveUpdates:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._viewers: list[_Viewer] = []

    async def stream(self, request: web.Request) -> web.StreamResponse:
        """With `?voice`, lines come as fast as pitch and level change; otherwise when there is news."""
        # The oldest gives way, since a phone that walked out of range never says that it has gone.
        for oldest in self._viewers[: 1 - MAX_VIEWERS]:
            oldest.dismiss()
        viewer = _Viewer()
        self._viewers.append(viewer)
        stops = [self._monitor.listen(viewer.hear)]
        if "voice" in request.query:
            stops.append(self._monitor.follow_voice(viewer.has_news.set))
        response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson"})
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                while not viewer.dismissed:
                    line = self._state() | viewer.take_news()
                    await response.write(to_json(line) + b"\n")
                    if line["changed"]:
                        await asyncio.sleep(CHANGES_EVERY_S)
                    await viewer.wait_for_news()
        finally:
            for stop in stops:
                stop()
            self._viewers.remove(viewer)
        return response

    def close(self) -> None:
        for viewer in self._viewers:
            viewer.dismiss()

    def _state(self) -> dict[str, object]:
        voice = self._monitor.live_voice
        return {
            "now_s": self._monitor.clock.now_s(),
            "sources": list(self._monitor.statuses.values()),
            "voice": voice
            and voice._asdict() | {"lung": voice.lung._asdict(), "voice_check": voice.voice_check._asdict()},
        }
