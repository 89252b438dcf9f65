"""Streaming conversion of any sample rate to the one that the analysers use."""

import numpy as np
import soxr

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples

_NOTHING: Samples = np.zeros(0, np.float32)


class Resampler:
    """Joined up, the output is the same however the input is cut, and it is not shifted in time."""

    def __init__(self, rate_hz: float) -> None:
        self._stream = None if rate_hz == AUDIO_RATE_HZ else soxr.ResampleStream(rate_hz, AUDIO_RATE_HZ, 1)

    def push(self, samples: Samples) -> Samples:
        samples = np.ascontiguousarray(samples, np.float32)
        if self._stream is None:
            return samples
        if not np.isfinite(samples).all():  # the filter would smear one bad sample over thousands
            samples = np.nan_to_num(samples, posinf=0, neginf=0)
        converted: Samples = self._stream.resample_chunk(samples)
        return converted

    def flush(self) -> Samples:
        """Return what the filter still holds. A new stream may follow."""
        if self._stream is None:
            return _NOTHING
        rest: Samples = self._stream.resample_chunk(_NOTHING, last=True)
        self._stream.clear()
        return rest
