"""Keeping one sound input open."""

from contextlib import suppress

from edge_monitor.core.events.status import SourceKind
from edge_monitor.core.samples import Samples
from edge_monitor.sources.audio import portaudio
from edge_monitor.sources.blocking import in_thread
from edge_monitor.sources.fault import Backoff, SourceError
from edge_monitor.sources.hub import AudioFeed, Hub
from edge_monitor.sources.settings import AudioDevice

REOPEN = Backoff(1, 30)
STALL_S = 3
CLOSE_TIMEOUT_S = 1.5


class AudioSource:
    kind: SourceKind = "audio"

    def __init__(self, device: AudioDevice) -> None:
        self.name = device.name
        self._device = device
        self._feed: AudioFeed | None = None
        self._blocks = 0
        self._failures = 0

    async def run(self, hub: Hub) -> None:
        hub.report(self.name, "audio", "connecting")
        while True:
            try:
                await self._capture(hub)
            except SourceError as error:
                hub.report(self.name, "audio", "failing", error.reason, error.remedy)
            self._failures += 1
            await hub.clock.sleep(REOPEN.wait_s(self._failures))

    async def _capture(self, hub: Hub) -> None:
        sound, device = portaudio.PORTAUDIO, self._device
        try:
            rate_hz = await in_thread(lambda: sound.open(device, self._on_block), portaudio.CALL_TIMEOUT_S)
        except TimeoutError:
            raise portaudio.hung() from None
        try:
            self._feed = hub.open_audio(self.name, rate_hz, device.sensor)
            await self._until_stalled(hub)
        finally:
            feed, self._feed = self._feed, None
            if feed is not None:
                feed.close()
            with suppress(TimeoutError, SourceError):
                await in_thread(lambda: sound.close(device), CLOSE_TIMEOUT_S)
        raise SourceError("the sound input has stopped", "Check its plug. It is picked up when it returns.")

    async def _until_stalled(self, hub: Hub) -> None:
        """PortAudio does not tell of unplugging. The callbacks just stop."""
        while True:
            blocks_before = self._blocks
            await hub.clock.sleep(STALL_S)
            if self._blocks == blocks_before:
                return
            self._failures = 0

    def _on_block(self, samples: Samples, after_overflow: bool) -> None:
        if (feed := self._feed) is not None:
            feed.write(samples, after_overflow=after_overflow)
            self._blocks += 1
