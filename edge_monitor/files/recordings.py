"""Audio files at the analysers' rate, for commands and training."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from edge_monitor.core.resample import Resampler
from edge_monitor.core.samples import Samples
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.files.audio import AudioFile

MAX_LOADED_S = 30 * MINUTE_S

logger = logging.getLogger(__name__)


def stream_audio(path: Path, progress: Callable[[float], None] | None = None) -> Iterator[Samples]:
    """Blocks at 11025 Hz. What had to be skipped is logged as a warning at the end."""
    with AudioFile(path) as audio:
        yield from _resampled(audio, progress)


def load_audio(path: Path) -> Samples:
    """The whole of a short recording, at 11025 Hz."""
    with AudioFile(path, MAX_LOADED_S) as audio:
        return np.concatenate(list(_resampled(audio, None)))


def _resampled(audio: AudioFile, progress: Callable[[float], None] | None) -> Iterator[Samples]:
    resampler = Resampler(audio.rate_hz)
    frames_done = 0
    for block in audio.blocks():
        yield resampler.push(block)
        frames_done += len(block)
        if progress:
            progress(min(frames_done / audio.frames, 1))
    yield resampler.flush()
    for fault in audio.faults():
        logger.warning("%s: %s", audio.path, fault)
