"""The streaming voicing and pitch tracker."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import Samples
from edge_monitor.voice.stage import BLOCK_FRAMES, BLOCK_SAMPLES, HOP_SAMPLES, Frames
from edge_monitor.voice.voicing.decision import STATE, decide_block
from edge_monitor.voice.voicing.features import LAG_ROWS
from edge_monitor.voice.voicing.jit import bound_kernel
from edge_monitor.voice.voicing.network import DELAY_ROWS, load_weights
from edge_monitor.voice.voicing.primitives import new_record

DELAY_FRAMES = LAG_ROWS + DELAY_ROWS
LARGEST_SAMPLE = 1e6


class Block(NamedTuple):
    """BLOCK_FRAMES rows. A stream's first block opens with DELAY_FRAMES of silence."""

    f0_hz: Samples
    level_dbfs: Samples
    periodicity: Samples
    spectra: Samples
    """Fourth roots of the power in the tracker's bins."""


def without_faults(samples: Samples) -> tuple[Samples, int]:
    """Zero the samples that are not a number or would overflow the arithmetic, and count them."""
    usable = np.abs(samples) <= LARGEST_SAMPLE
    faults = len(samples) - int(np.count_nonzero(usable))
    return np.where(usable, samples, np.float32(0)) if faults else samples, faults


class VoicingTracker:
    """Yields frames a block at a time. Their arrays are reused for the next block."""

    def __init__(self, model: ModelFolder) -> None:
        self._weights = load_weights(model)
        self._state = new_record(STATE)
        self._decide_block = bound_kernel(decide_block, self._weights, self._state)
        self._input = self._state["front"]["block"][0]
        self._columns = [self._state[name][0] for name in ("f0_hz", "level_dbfs", "periodicity")]
        self.block = Block._make([*self._columns, self._state["spectra"][0, :BLOCK_FRAMES]])
        """The whole of the block whose frames were last yielded."""
        self._filled, self._next = 0, -DELAY_FRAMES

    def push(self, samples: Samples) -> Iterator[Frames]:
        at = 0
        while at < len(samples):
            piece = samples[at : at + BLOCK_SAMPLES - self._filled]
            self._input[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            at += len(piece)
            if self._filled == BLOCK_SAMPLES:
                yield self._step(BLOCK_FRAMES)

    def finish(self) -> Iterator[Frames]:
        """Yield the remaining frames. A new stream may follow."""
        end = self._next + DELAY_FRAMES + -(-self._filled // HOP_SAMPLES)
        while max(self._next, 0) < end:
            # Holding the last sample keeps a sensor's offset from ending in a step.
            self._input[self._filled :] = self._input[self._filled - 1]
            yield self._step(min(BLOCK_FRAMES, end - self._next))
        self._state.view(np.uint8).fill(0)
        self._filled, self._next = 0, -DELAY_FRAMES

    def _step(self, count: int) -> Frames:
        self._decide_block()
        first = max(0, self._next)
        if first == self._next and count == BLOCK_FRAMES:
            frames = Frames(first, *self._columns)
        else:
            frames = Frames(first, *(column[first - self._next : count] for column in self._columns))
        self._filled, self._next = 0, self._next + BLOCK_FRAMES
        return frames


def track_stream(pieces: Iterable[Samples], model: ModelFolder) -> Iterator[Frames]:
    """The frames of one recording at 11025 Hz, a block at a time."""
    tracker = VoicingTracker(model)
    for samples in pieces:
        yield from tracker.push(without_faults(samples)[0])
    yield from tracker.finish()


def track(samples: Samples, model: ModelFolder) -> Frames:
    """Every frame of a whole recording at 11025 Hz."""
    columns = np.zeros((3, -(-len(samples) // HOP_SAMPLES)), np.float32)
    for frames in track_stream([samples], model):
        span = slice(frames.first, frames.first + len(frames.f0_hz))
        columns[:, span] = frames.f0_hz, frames.level_dbfs, frames.periodicity
    return Frames(0, *columns)
