"""Holds each block of frames back until it knows whose voice is in it."""

from collections import deque

from edge_monitor.voice.own_voice.network import SILENCE, WAIT_BLOCKS, Network
from edge_monitor.voice.own_voice.voiceprint import Voiceprint
from edge_monitor.voice.stage import BLOCK_FRAMES, HOP_SAMPLES, Frames
from edge_monitor.voice.voicing.tracker import DELAY_FRAMES, Block

WAIT_SAMPLES = ((WAIT_BLOCKS + 1) * BLOCK_FRAMES - 1) * HOP_SAMPLES
"""How much further than the tracker the gate hears past a block's first frame."""


class Gate:
    """For one stream. It moves the voicing that is not the wearer's from `f0_hz` to `other_hz`."""

    def __init__(self, network: Network, voiceprint: Voiceprint) -> None:
        self._recogniser = network.recogniser(voiceprint)
        self._waiting: deque[Frames | None] = deque([None] * WAIT_BLOCKS)

    def push(self, frames: Frames, block: Block) -> list[Frames]:
        self._recogniser.hear(block)
        kept = frames.f0_hz.copy(), frames.level_dbfs.copy(), frames.periodicity.copy()
        self._waiting.append(Frames(frames.first, *kept))
        return self._release()

    def finish(self) -> list[Frames]:
        """Decide what is waiting, as if silence followed."""
        decided = []
        while self._waiting:
            self._recogniser.hear(SILENCE)
            decided += self._release()
        return decided

    def _release(self) -> list[Frames]:
        if (frames := self._waiting.popleft()) is None:
            return []
        row = (frames.first + DELAY_FRAMES) % BLOCK_FRAMES
        other_hz = self._recogniser.other_hz[row : row + len(frames.f0_hz)].copy()
        return [
            Frames(frames.first, frames.f0_hz - other_hz, frames.level_dbfs, frames.periodicity, other_hz)
        ]
