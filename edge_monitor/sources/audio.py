"""Sound cards: keeping one input open, and PortAudio beneath it."""

import asyncio
import atexit
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from edge_monitor.core.events.status import SourceKind
from edge_monitor.core.samples import Samples
from edge_monitor.sources.fault import Backoff, SourceError, in_thread
from edge_monitor.sources.hub import AudioFeed, Hub
from edge_monitor.sources.settings import AudioDevice

REOPEN = Backoff(1, 30)
STALL_S = 3
CALL_TIMEOUT_S = 15
CLOSE_TIMEOUT_S = 1.5
BLOCK_S = 0.25
OTHER_RATES_HZ = (48000, 44100, 32000, 22050, 16000, 11025, 8000)
FORMAT_ERRORS = (-9997, -9998)  # a rate, or a number of channels, that the card refuses
SOUND_NODES = Path("/dev/snd")

ResultT = TypeVar("ResultT")
OnBlock = Callable[[Samples, bool], None]
"""Takes one channel's samples, and whether some were lost before them. It runs on PortAudio's thread."""


class Card(NamedTuple):
    position: int
    """PortAudio's index, good until its list is next read."""
    name: str
    channels: int
    rate_hz: int
    is_default: bool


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
        sound, device = PORTAUDIO, self._device
        rate_hz = await _call(lambda: sound.open(device, self._on_block))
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


def sound_cards() -> list[Card]:
    """Raises SourceError."""
    return asyncio.run(_call(PORTAUDIO.cards))


def card_names() -> list[str]:
    return [card.name for card in sound_cards()]


async def _call(blocking: Callable[[], ResultT]) -> ResultT:
    try:
        return await in_thread(blocking, CALL_TIMEOUT_S)
    except TimeoutError:
        raise _hung() from None


def _hung() -> SourceError:
    return SourceError("the sound system does not answer", "Unplug the card and plug it in again, or reboot.")


def _lasting_name(name: str) -> str:
    """Without ALSA's numbers, as in `(hw:1,0)`, which follow the order of plugging."""
    return re.sub(r" \(hw:\d+,\d+\)$", "", name)


def choose_card(cards: list[Card], wanted: str | None) -> Card:
    if wanted is None:
        matches = [card for card in cards if card.is_default] or cards
    else:
        label = wanted.casefold()
        matches = [card for card in cards if label == card.name.casefold()]
        matches = matches or [card for card in cards if _lasting_name(label) in card.name.casefold()]
    if len(matches) == 1:
        return matches[0]
    names = ", ".join(repr(card.name) for card in matches or cards)
    if matches:
        raise SourceError("several sound inputs fit", f"Set `card` to a part of just one name: {names}.")
    reason = f"no sound input is called {wanted!r}" if wanted else "there is no sound input"
    remedy = "Plug it in, and close any other program that records from it."
    raise SourceError(reason, f"{remedy} Inputs present: {names}." if cards else remedy)


class PortAudio:
    """The library has one state for the whole process. Every call blocks."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._library: Any = None
        self._streams: dict[str, Any] = {}
        self._plugged_in: set[tuple[str, int]] = set()

    def cards(self) -> list[Card]:
        with self._alone():
            return self._list_cards()

    def open(self, device: AudioDevice, on_block: OnBlock) -> float:
        """Start capturing under the device's name, and give the rate. Raises SourceError."""

        def callback(block: Samples, _frames: int, _time: object, status: Any) -> None:
            on_block(block[:, device.channel - 1], bool(status.input_overflow))

        with self._alone():
            self._close(device.name)
            card = choose_card(self._list_cards(), device.card)
            stream = self._streams[device.name] = self._start(card, device, callback)
            return float(stream.samplerate)

    def close(self, device: AudioDevice) -> None:
        with self._alone():
            self._close(device.name)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._lock.acquire(timeout=CALL_TIMEOUT_S):
            raise _hung()
        try:
            yield
        finally:
            self._lock.release()

    def _close(self, name: str) -> None:
        if stream := self._streams.pop(name, None):
            stream.close(ignore_errors=True)

    def _list_cards(self) -> list[Card]:
        self._refresh()
        default = self._library.default.device[0]
        return [
            Card(index, info["name"], channels, round(info["default_samplerate"]), index == default)
            for index, info in enumerate(self._library.query_devices())
            if (channels := info["max_input_channels"])
        ]

    def _refresh(self) -> None:
        """PortAudio lists the cards only as it starts, and starting it again ends every stream."""
        plugged_in = _usable_inputs()
        if self._streams and plugged_in == self._plugged_in:
            return
        self._plugged_in = plugged_in
        for name in list(self._streams):
            self._close(name)
        try:
            if self._library is None:
                self._library = load_library()
            else:
                with suppress(self._library.PortAudioError):
                    self._library._terminate()
                self._library._initialize()
        except OSError:
            raise SourceError("PortAudio is not installed", "Run `sudo apt install libportaudio2`.") from None
        except Exception as error:  # PortAudioError, which cannot be named if the import raised it
            raise SourceError(f"PortAudio cannot start: {error}", "Check the ALSA configuration.") from None

    def _start(self, card: Card, device: AudioDevice, callback: Callable[..., None]) -> Any:
        if device.channel > card.channels:
            reason = f"{card.name!r} has no channel {device.channel}"
            raise SourceError(reason, f"Set `channel` to {card.channels} or less.")
        for rate_hz, channels in _formats(card, device):
            stream = None
            try:
                stream = self._library.InputStream(
                    device=card.position,
                    samplerate=rate_hz,
                    channels=channels,
                    dtype="float32",
                    blocksize=round(rate_hz * BLOCK_S),
                    latency=2 * BLOCK_S,
                    callback=callback,
                )
                stream.start()
                return stream
            except self._library.PortAudioError as error:
                if stream is not None:
                    stream.close(ignore_errors=True)
                if not any(code in error.args[1:2] for code in FORMAT_ERRORS):
                    remedy = (
                        "Close any other program that records from it. A service needs the group `audio`."
                    )
                    raise SourceError(f"{card.name!r} cannot be opened: {error.args[0]}", remedy) from None
        raise SourceError(f"{card.name!r} refuses every rate tried", "Set `rate_hz` to one that it supports.")


def _usable_inputs() -> set[tuple[str, int]]:
    """The kernel's capture devices. A new one counts only once udev has let us in, which takes a moment."""
    with suppress(OSError):
        nodes = SOUND_NODES.glob("pcmC*c")
        return {(node.name, node.stat().st_ino) for node in nodes if os.access(node, os.R_OK)}
    return set()


def load_library() -> Any:
    import sounddevice

    # At exit it would wait for a card that hangs. The streams are closed before then, under a time limit.
    atexit.unregister(sounddevice._exit_handler)
    return sounddevice


def _formats(card: Card, device: AudioDevice) -> list[tuple[int, int]]:
    """The card's own rate comes first: cheap cards take no other, and ALSA resamples poorly."""
    rates_hz = [device.rate_hz] if device.rate_hz else dict.fromkeys((card.rate_hz, *OTHER_RATES_HZ))
    counts = sorted({device.channel, min(max(device.channel, 2), card.channels), card.channels})
    return [(rate_hz, channels) for rate_hz in rates_hz for channels in counts]


PORTAUDIO = PortAudio()
