"""An open audio input: the ring between its callback and the analysis, each sample's time, and its health."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_monitor.core.clock import Clock
from edge_monitor.core.events.status import SourceState
from edge_monitor.core.ring import SampleRing
from edge_monitor.core.samples import AudioSensor, Samples

CAPACITY_S = 20
BACKLOG_S = 3
CLOCK_STEP_S = 1.0
# A phone's audio comes in bursts, so only a longer difference from the clock is taken for real.
DRIFT_S = 5.0
# No sound card is this much faster than its nominal rate. A sender that is, is catching up.
FASTEST_CARD = 1.002
MAX_STRETCHES = 256
# After a stall, what was held up comes in a burst. It is over once audio has kept pace for this long.
SETTLE_S = 1.0
JITTER_S = 0.05

FIRST_SIGNAL_S = 2
# A noise gate gives exact zeros between words, so only a longer flat stretch means a dead input.
FLAT_S = 10
NOTHING_ARRIVES_S = 5
CLIPPED_LEVEL = 0.99
CLIPPED_SHARE = 0.005
CLIPPING_SHOWN_S = 60

Health = tuple[SourceState, str | None, str | None]
"""State, reason and remedy."""


class Stretch(NamedTuple):
    """Audio from ring index `first` on has no gap, and began at `start_s`."""

    first: int
    start_s: float
    start_monotonic_s: float


@dataclass
class _Stall:
    """The newest stretch came late. It is held until we know how much of the gap before it is real."""

    earliest_s: float
    """The monotonic time at which the audio before it ended."""
    moved_s: float


class Piece(NamedTuple):
    samples: Samples
    start_s: float
    after_gap: bool


class SignalHealth:
    """Tells from the samples whether an input is alive, dead or overloaded."""

    def __init__(self, rate_hz: float, monotonic_s: float) -> None:
        self._rate_hz = rate_hz
        self._arrived_s = monotonic_s
        self._ever_varied = False
        self._flat_s = 0.0
        self._unclipped_s = float("inf")

    def observe(self, samples: Samples, monotonic_s: float) -> None:
        self._arrived_s = monotonic_s
        length_s = len(samples) / self._rate_hz
        low, high = samples.min(), samples.max()
        varies = bool(high != low)
        self._ever_varied |= varies
        self._flat_s = 0 if varies else self._flat_s + length_s
        clipped = (
            max(high, -low) >= CLIPPED_LEVEL and np.mean(np.abs(samples) >= CLIPPED_LEVEL) > CLIPPED_SHARE
        )
        self._unclipped_s = 0 if clipped else self._unclipped_s + length_s

    def has_signal(self, monotonic_s: float) -> bool:
        return self.state(monotonic_s)[0] == "live"

    def state(self, monotonic_s: float) -> Health:
        if monotonic_s - self._arrived_s > NOTHING_ARRIVES_S:
            return "stale", "no audio is arriving", "check the cable, or keep the phone's page open and awake"
        if self._flat_s >= (FLAT_S if self._ever_varied else FIRST_SIGNAL_S):
            remedy = "check that the input is not muted; on a phone, stop the microphone and start it again"
            return "stale", "no signal: the input gives only digital silence", remedy
        if not self._ever_varied:
            return "connecting", None, None
        if self._unclipped_s < CLIPPING_SHOWN_S:
            return "live", "the audio is clipping, so levels read too low", "turn the input gain down"
        return "live", None, None


class RingFeed:
    """One thread writes and another takes. A lost sample is a gap in time, never a shift."""

    def __init__(
        self,
        source: str,
        rate_hz: float,
        sensor: AudioSensor,
        clock: Clock,
        hurry: Callable[[], None] = lambda: None,
    ) -> None:
        """`hurry` is called, on the writing thread, when the taker should not wait for its next turn."""
        self.source, self.rate_hz, self.sensor = source, rate_hz, sensor
        self.closed = False
        self.drops = 0
        """How often audio was lost, by the sound card or because analysis fell behind, or was no number."""
        self.health = SignalHealth(rate_hz, clock.monotonic_s())
        self._clock, self._hurry = clock, hurry
        self._ring = SampleRing(int(CAPACITY_S * rate_hz))
        self._stretches: deque[Stretch] = deque(maxlen=MAX_STRETCHES)
        self._taken = 0
        self._opened_s = clock.monotonic_s()
        self._stall: _Stall | None = None
        self._lock = threading.Lock()

    def write(self, samples: Samples, *, after_overflow: bool = False) -> None:
        length_s = len(samples) / self.rate_hz
        with self._lock:
            now = Stretch(
                self._ring.end, self._clock.now_s() - length_s, self._clock.monotonic_s() - length_s
            )
            self.drops += after_overflow
            if stretch := self._new_stretch(now, after_overflow):
                self._begin(stretch)
            elif self._stall:
                self._catch_up(self._stall, now)
            self._ring.write(samples)
        if self._ring.end - self._taken > BACKLOG_S * self.rate_hz:
            self._hurry()

    def close(self) -> None:
        self.closed = True
        self._hurry()

    def take(self) -> list[Piece]:
        """All that was written since the last call, cut at each gap."""
        pieces = []
        with self._lock:
            if self._stall and (self.closed or self._clock.monotonic_s() - self._stall.moved_s >= SETTLE_S):
                self._stall = None
            if not self._stretches:
                return []
            dated_end = self._stretches[-1].first if self._stall else self._ring.end
            oldest = min(max(self._ring.start, self._stretches[0].first), dated_end)
            overrun = oldest > self._taken
            self.drops += overrun
            ends = [*(stretch.first for stretch in self._stretches), dated_end][1:]
            for stretch, end in zip(self._stretches, ends, strict=True):
                first = max(stretch.first, self._taken, oldest)
                if first < end:
                    start_s = stretch.start_s + (first - stretch.first) / self.rate_hz
                    pieces.append(
                        Piece(self._ring.read(first, end), start_s, overrun or first == stretch.first)
                    )
            self._taken = dated_end
            while len(self._stretches) > (2 if self._stall else 1):
                self._stretches.popleft()
        for piece in pieces:
            self.health.observe(piece.samples, self._clock.monotonic_s())
        return pieces

    def _begin(self, stretch: Stretch) -> None:
        earliest_s = self._dated(stretch.first) if self._stretches else self._opened_s
        late = stretch.start_monotonic_s - earliest_s > SETTLE_S
        self._stall = _Stall(earliest_s, self._clock.monotonic_s()) if late else None
        self._stretches.append(stretch)

    def _catch_up(self, stall: _Stall, now: Stretch) -> None:
        """No sample was taken after it arrived, so audio that comes too fast began earlier."""
        first, start_s, start_monotonic_s = self._stretches[-1]
        gap_s = start_monotonic_s - stall.earliest_s
        ahead_s = min(self._dated(now.first) - now.start_monotonic_s, gap_s)
        if ahead_s < JITTER_S:
            return
        stall.moved_s = self._clock.monotonic_s()
        self._stretches[-1] = Stretch(first, start_s - ahead_s, start_monotonic_s - ahead_s)
        if gap_s - ahead_s < JITTER_S:
            self._stall = None

    def _dated(self, index: int) -> float:
        """The monotonic time of that sample of the newest stretch."""
        current = self._stretches[-1]
        return current.start_monotonic_s + (index - current.first) / self.rate_hz

    def _new_stretch(self, now: Stretch, after_overflow: bool) -> Stretch | None:
        if not self._stretches:
            return now
        current = self._stretches[-1]
        audio_s = (now.first - current.first) / self.rate_hz
        elapsed_s = now.start_monotonic_s - current.start_monotonic_s
        stepped = abs(now.start_s - current.start_s - elapsed_s) > CLOCK_STEP_S
        behind_s = elapsed_s - audio_s
        card_ran_ahead = behind_s < -DRIFT_S and audio_s < FASTEST_CARD * elapsed_s
        if stepped or behind_s > DRIFT_S or card_ran_ahead:
            return now
        if after_overflow:
            ahead_s = max(0, -behind_s)
            return Stretch(now.first, now.start_s + ahead_s, now.start_monotonic_s + ahead_s)
        return None
