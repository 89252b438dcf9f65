"""A preallocated ring of audio samples, addressed by their running index."""

import numpy as np

from edge_monitor.core.samples import Samples


class SampleRing:
    """Holds the newest `capacity` samples. Not thread-safe."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.end = 0
        """Index of the next sample to be written."""
        self._samples = np.zeros(capacity, np.float32)

    @property
    def start(self) -> int:
        """Index of the oldest sample still held."""
        return max(0, self.end - self.capacity)

    def clear(self) -> None:
        self.end = 0

    def write(self, samples: Samples) -> None:
        kept = samples[-self.capacity :]
        self.end += len(samples)
        at = (self.end - len(kept)) % self.capacity
        first = min(len(kept), self.capacity - at)
        self._samples[at : at + first] = kept[:first]
        self._samples[: len(kept) - first] = kept[first:]

    def read_into(self, start: int, out: Samples) -> Samples:
        """Fill `out` from index `start` on. Before sample 0 and past the end it gets zeros."""
        low, high = max(start, 0), min(start + len(out), self.end)
        if low < min(self.start, high):
            raise IndexError(f"sample {low} is overwritten; the oldest is {self.start}")
        if high - low < len(out):
            out[:] = 0
        if low < high:
            held = out[low - start : high - start]
            at = low % self.capacity
            first = min(len(held), self.capacity - at)
            held[:first] = self._samples[at : at + first]
            held[first:] = self._samples[: len(held) - first]
        return out

    def read(self, start: int, stop: int) -> Samples:
        return self.read_into(start, np.empty(stop - start, np.float32))
