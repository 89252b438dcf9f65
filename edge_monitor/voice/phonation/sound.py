"""A stretch of audio with its pitch and level, and the listener that cuts such stretches from a stream."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge_monitor.core.samples import Samples
from edge_monitor.voice.phonation.pitch import Values, track_pitch
from edge_monitor.voice.stage import BLOCK_FRAMES, BLOCK_SAMPLES, FRAME_S, HOP_SAMPLES, Frames, Run

Indexes = NDArray[np.intp]

FULL_SCALE = 0.98
FLAT_TOP_SAMPLES = 3
FLAT_TOP_SHARE_OF_PEAK = 0.999
MAX_CLIPPED_SHARE = 0.005
LARGEST_SAMPLE = 1e6

BLOCK_S = BLOCK_FRAMES * FRAME_S
PAUSE_BLOCKS = 4
LONGEST_SOUND_S = 70
MIN_VOICED_FRAMES_IN_BLOCK = 6
SILENCE_DBFS = -60
ABOVE_BACKGROUND_DB = 3
CLEAR_OF_BACKGROUND_DB = 12
# Too short to breathe in, so a vowel goes on.
BRIDGED_DROPOUT_S = 0.5


def frames_in(seconds: float) -> int:
    return round(seconds / FRAME_S)


def running_median(values: Values, width: int) -> Values:
    padded = np.pad(values, (width // 2, (width - 1) // 2), mode="symmetric")
    medians: Values = np.median(sliding_window_view(padded, width), axis=1)
    return medians


def within_octave(semitones: Values) -> Values:
    """Fold pitch differences into -6..6, so that a slip of an octave counts as no change."""
    folded: Values = (semitones + 6) % 12 - 6
    return folded


@dataclass(frozen=True, slots=True)
class Sound:
    """Frame k is centred on sample k * HOP_SAMPLES."""

    samples: Samples
    f0_hz: Values
    """0 where unvoiced."""
    periodicity: Values
    level_dbfs: Values

    @classmethod
    def of(cls, samples: Samples) -> Self:
        return cls(samples, *track_pitch(samples))

    def cut(self, first: int, stop: int) -> Self:
        samples, span = self.samples[first * HOP_SAMPLES : stop * HOP_SAMPLES], slice(first, stop)
        return type(self)(samples, self.f0_hz[span], self.periodicity[span], self.level_dbfs[span])

    @property
    def duration_s(self) -> float:
        return len(self.f0_hz) * FRAME_S

    @property
    def voiced(self) -> Indexes:
        """The indexes of the voiced frames."""
        return np.flatnonzero(self.f0_hz)

    @property
    def is_clipped(self) -> bool:
        """Many samples are at full scale or, if the gain was lowered after the clipping, on a flat top."""
        size = np.abs(self.samples)
        at_peak = size >= FLAT_TOP_SHARE_OF_PEAK * size.max()
        flat_tops = sliding_window_view(at_peak, FLAT_TOP_SAMPLES).all(axis=1)
        return bool(max(np.mean(size >= FULL_SCALE), flat_tops.mean()) > MAX_CLIPPED_SHARE)


class Listener:
    """Gives each stretch of voicing with a second of the pause on either side, in bounded memory.

    It works in whole blocks, so the way that its input is cut changes nothing.
    """

    def __init__(self) -> None:
        self.heard_sound = False
        """Anything louder than silence, voiced or not."""
        self._blocks: list[Samples] = []
        self._levels_dbfs: list[float] = []
        self._rest: Samples = np.zeros(0, np.float32)
        self._quiet_blocks, self._held_blocks = PAUSE_BLOCKS, 0
        self._dropout_s: float | None = None

    @property
    def held_s(self) -> float:
        """How long the voice under way has sounded."""
        return (self._held_blocks + len(self._rest) / BLOCK_SAMPLES) * BLOCK_S if self._held_blocks else 0

    def hear_recording(self, recording: Iterable[Samples]) -> Iterator[Sound]:
        """Take a whole recording, in pieces at 11025 Hz. Another may follow."""
        for samples in recording:
            yield from self._add_samples(np.where(np.abs(samples) <= LARGEST_SAMPLE, samples, np.float32(0)))
        yield from self.finish()

    def hear_live(self, run: Run, frames: Frames) -> list[Sound]:
        """Take the audio of these frames, whatever the all-day tracker made of it."""
        interrupted = self._dropout_s is not None and run.start_s - self._dropout_s > BRIDGED_DROPOUT_S
        self._dropout_s = None
        samples = run.audio.read(frames.first * HOP_SAMPLES, (frames.first + len(frames.f0_hz)) * HOP_SAMPLES)
        return (self.finish() if interrupted else []) + self._add_samples(samples)

    def drop_out(self, time_s: float) -> None:
        self._dropout_s = time_s

    def under_way(self) -> Sound | None:
        if self._quiet_blocks >= PAUSE_BLOCKS or not self._blocks:
            return None
        return Sound.of(np.concatenate([*self._blocks, self._rest]))

    def finish(self) -> list[Sound]:
        sound = self.under_way()
        self._blocks, self._levels_dbfs, self._rest = [], [], self._rest[:0]
        self._quiet_blocks, self._held_blocks = PAUSE_BLOCKS, 0
        return [sound] if sound else []

    def _add_samples(self, samples: Samples) -> list[Sound]:
        joined = np.concatenate([self._rest, samples])
        *blocks, self._rest = np.split(joined, range(BLOCK_SAMPLES, len(joined) + 1, BLOCK_SAMPLES))
        return [sound for block in blocks if (sound := self._add_block(block))]

    def _add_block(self, samples: Samples) -> Sound | None:
        block = Sound.of(samples)
        self._blocks.append(samples)
        self._levels_dbfs.append(float(np.quantile(block.level_dbfs, 0.75)))
        self.heard_sound |= self._levels_dbfs[-1] > SILENCE_DBFS
        voiced = len(block.voiced) >= MIN_VOICED_FRAMES_IN_BLOCK
        sounding = self._is_sounding(voiced=voiced)
        self._held_blocks = self._held_blocks + 1 if sounding else 0
        self._quiet_blocks = 0 if sounding else self._quiet_blocks + 1
        ended = self._quiet_blocks == PAUSE_BLOCKS or len(self._blocks) * BLOCK_S > LONGEST_SOUND_S
        sound = Sound.of(np.concatenate(self._blocks)) if ended else None
        if ended or self._quiet_blocks > PAUSE_BLOCKS:
            # The pause also opens the next stretch. Nothing with a pitch may be heard twice.
            over = slice(None if voiced else -PAUSE_BLOCKS)
            del self._blocks[over], self._levels_dbfs[over]
        return sound

    def _is_sounding(self, *, voiced: bool) -> bool:
        """A hoarse voice may lose its pitch and go on. A hum has a pitch, and would never pause."""
        above_db = np.array(self._levels_dbfs) - max(self._levels_dbfs[: PAUSE_BLOCKS // 2])
        clear = above_db > CLEAR_OF_BACKGROUND_DB
        if voiced:
            return bool(abs(above_db[-1]) > ABOVE_BACKGROUND_DB or clear.sum() < PAUSE_BLOCKS)
        return bool(
            self._held_blocks and clear[-1] and above_db[-1] > above_db.max() - CLEAR_OF_BACKGROUND_DB
        )
