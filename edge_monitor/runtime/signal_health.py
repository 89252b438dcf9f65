"""Tells from the samples whether an audio input is alive, dead or overloaded."""

import numpy as np

from edge_monitor.core.events.status import SourceState
from edge_monitor.core.samples import Samples

FIRST_SIGNAL_S = 2
# A noise gate gives exact zeros between words, so only a longer flat stretch means a dead input.
FLAT_S = 10
NOTHING_ARRIVES_S = 5
CLIPPED_LEVEL = 0.99
CLIPPED_SHARE = 0.005
CLIPPING_SHOWN_S = 60

Health = tuple[SourceState, str | None, str | None]
"""State, reason and remedy."""


class SignalHealth:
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
