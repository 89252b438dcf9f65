"""Finds segments that begin where phonation does."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.samples import Samples
from edge_monitor.voice.encoding.encoder import SEGMENT_SAMPLES
from edge_monitor.voice.stage import HOP_SAMPLES, LOOK_AHEAD_SAMPLES

SEGMENT_FRAMES = math.ceil(SEGMENT_SAMPLES / HOP_SAMPLES)
MIN_VOICED_FRAMES = 15
# A frame's decision hears a little past its centre, so the last ones would reach beyond the segment.
JUDGED_FRAMES = (SEGMENT_SAMPLES - LOOK_AHEAD_SAMPLES) // HOP_SAMPLES
_ONSET = bytes([False, True, True, True])


def _is_voiced_enough(voiced: bytes | bytearray, onset: int) -> bool:
    return voiced.count(True, onset, onset + JUDGED_FRAMES) >= MIN_VOICED_FRAMES


class Segmenter:
    """Takes one run's voicing decisions, and gives the first sample of each segment once it is whole.

    Segments do not overlap. One with under 0.15 s of voicing is passed over, and so is one with that much
    of someone else's.
    """

    def __init__(self) -> None:
        # Starts one frame before the earliest possible onset. A run that opens voiced opens with one.
        self._voiced = bytearray([False])
        self._other = bytearray([False])
        self._first_frame = -1

    def push(self, voiced: NDArray[np.bool_], other: NDArray[np.bool_] | None = None) -> list[int]:
        self._voiced += voiced.tobytes()
        self._other += bytes(len(voiced)) if other is None else other.tobytes()
        starts: list[int] = []
        while (before := self._voiced.find(_ONSET)) >= 0:
            self._drop(before)
            if len(self._voiced) <= SEGMENT_FRAMES + 1:
                return starts
            if _is_voiced_enough(self._voiced, 1) and not _is_voiced_enough(self._other, 1):
                starts.append((self._first_frame + 1) * HOP_SAMPLES)
                self._drop(SEGMENT_FRAMES)
            else:
                self._drop(1)
        self._drop(max(0, len(self._voiced) - len(_ONSET)))
        return starts

    def flush(self) -> list[int]:
        """End the run as if silence followed."""
        return self.push(np.zeros(SEGMENT_FRAMES, np.bool_))

    def _drop(self, frames: int) -> None:
        del self._voiced[:frames], self._other[:frames]
        self._first_frame += frames


def segment_starts(voiced: NDArray[np.bool_]) -> list[int]:
    """The segments of a whole recording."""
    segmenter = Segmenter()
    return segmenter.push(voiced) + segmenter.flush()


def onsets(voiced: NDArray[np.bool_]) -> list[int]:
    """Every sample of a recording at which a segment could start, were overlap allowed."""
    padded = np.pad(voiced, (1, JUDGED_FRAMES)).tobytes()
    befores = (found.start() for found in re.finditer(_ONSET, padded))
    return [before * HOP_SAMPLES for before in befores if _is_voiced_enough(padded, before + 1)]


def cut_segment(samples: Samples, start: int) -> Samples:
    """Silence fills what the recording lacks."""
    piece = samples[start : start + SEGMENT_SAMPLES]
    return np.pad(piece, (0, SEGMENT_SAMPLES - len(piece)))
