"""What the autoencoder learns from: recordings split by speaker, and the images made from them.

Segments are shifted, sped up and made noisy, then coloured as sensors would colour them.
"""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy.signal import lfilter

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.files.audio import is_audio, load_audio
from edge_monitor.files.table import read_table
from edge_monitor.voice.encoder import (
    MEL_BANDS,
    MEL_FRAMES,
    SEGMENT_SAMPLES,
    Float32s,
    cut_segment,
    mel_db,
    onsets,
    segment_starts,
    to_image,
)
from edge_monitor.voice.stage import HOP_SAMPLES
from edge_monitor.voice.voicing.tracker import track
from edge_monitor_training.subjects import INDEX_NAME

UNSEEN_SHARE = 1 / 8

MAX_SPEED = 1.2
MAX_SHIFT_SAMPLES = 3 * HOP_SAMPLES
NOISY_SHARE = 0.2
NOISE_BELOW_DB = (10, 40)
NECK_LIKE_SHARE = 0.15
MAX_NECK_FALL_DB = 35
MAX_COLOURING_DB = 5

_BAND = np.linspace(0, 1, MEL_BANDS, dtype=np.float32)
# A tilt in dB per octave, and ever finer ripples.
_COLOURS = np.array([np.log2(_BAND + 0.05) / 1.5, *(np.cos(np.pi * k * _BAND) / k for k in (1, 2, 3, 4))])

logger = logging.getLogger(__name__)


class SpeechRecording(NamedTuple):
    folder: str
    speaker: str
    samples: Samples
    voiced: NDArray[np.bool_]

    def segments(self) -> list[Samples]:
        """Those that the daemon would encode."""
        return [cut_segment(self.samples, start) for start in segment_starts(self.voiced)]


class Corpus(NamedTuple):
    seen: list[SpeechRecording]
    unseen: list[SpeechRecording]

    def require_segments(self, units: int) -> None:
        count = sum(len(segment_starts(recording.voiced)) for recording in self.seen)
        if count <= units:
            raise InputError(
                f"the recordings hold {count} voiced segments to train on: too few for {units} units"
            )


def _name_start(path: Path) -> str:
    return re.split("[-_]", path.stem)[0]


def list_speakers(folder: Path) -> dict[Path, str]:
    """Each file's speaker: from the index if there is one, or else the start of the file's name."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    if (folder / INDEX_NAME).exists():
        rows = read_table(folder / INDEX_NAME, ["file"], ["subject"])
        return {row.file("file"): row.text("subject") or _name_start(row.file("file")) for row in rows}
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and path.stat().st_size]
    return {path: _name_start(path) for path in files if is_audio(path)}


def load_corpus(folders: Sequence[Path], voicing: ModelFolder, progress: Callable[[float], None]) -> Corpus:
    """An eighth of each folder's speakers are unseen, the same ones at every call."""
    corpus = Corpus([], [])
    for done, folder in enumerate(folders):
        speakers = list_speakers(folder)
        names = sorted(set(speakers.values()))
        if len(names) < 2:
            raise InputError(f"{folder}: needs recordings of two speakers or more, and has {len(names)}")
        unseen = set(np.random.default_rng(0).permutation(names)[: math.ceil(UNSEEN_SHARE * len(names))])
        for index, (path, speaker) in enumerate(speakers.items()):
            samples = load_audio(path)
            voiced = track(samples, voicing).f0_hz > 0
            if segment_starts(voiced):
                side = corpus.unseen if speaker in unseen else corpus.seen
                side.append(SpeechRecording(folder.resolve().name, speaker, samples, voiced))
            progress((done + index / len(speakers)) / len(folders))
        if silent := len(speakers) - sum(r.folder == folder.resolve().name for side in corpus for r in side):
            logger.warning("%s: skipped %d recordings with no voicing", folder, silent)
    if not (corpus.seen and corpus.unseen):
        raise InputError(f"{', '.join(map(str, folders))}: too few of the recordings hold any voicing")
    return corpus


def spectrogram_bank(
    recordings: Sequence[SpeechRecording],
    count: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> NDArray[np.float16]:
    """In dB. A folder's share grows with the root of its size, so that small ones are heard too."""
    sizes = np.array([len(segment_starts(recording.voiced)) for recording in recordings])
    totals: Counter[str] = Counter()
    for recording, size in zip(recordings, sizes, strict=True):
        totals[recording.folder] += size
    weights = sizes / np.sqrt([totals[recording.folder] for recording in recordings])
    starts = [onsets(recording.voiced) for recording in recordings]
    bank = np.empty((count, MEL_BANDS, MEL_FRAMES), np.float16)
    for row, chosen in enumerate(rng.choice(len(recordings), count, p=weights / weights.sum())):
        bank[row] = mel_db(_varied(recordings[chosen].samples, rng.choice(starts[chosen]), rng))
        progress(row / count)
    return bank


def _varied(samples: Samples, onset: int, rng: np.random.Generator) -> Samples:
    start = max(0, onset + int(rng.integers(-MAX_SHIFT_SAMPLES, MAX_SHIFT_SAMPLES)))
    speed = MAX_SPEED ** rng.uniform(-1, 1)
    stretch = samples[start : start + round(SEGMENT_SAMPLES * speed)]
    segment = cut_segment(soxr.resample(stretch, AUDIO_RATE_HZ * speed, AUDIO_RATE_HZ, "QQ"), 0)
    if rng.random() < NOISY_SHARE:
        noise = lfilter([1], [1, -rng.uniform(0, 0.98)], rng.standard_normal(SEGMENT_SAMPLES))
        segment += noise * segment.std() / noise.std() * 10 ** (-rng.uniform(*NOISE_BELOW_DB) / 20)
    return segment


def coloured_pairs(decibels: NDArray[np.float16], rng: np.random.Generator) -> tuple[Float32s, Float32s]:
    """Inputs and targets. Only the input is coloured, so the encoder learns to look past colouring.

    Some of both lose their high bands first, as at the neck, which no network could undo.
    """
    count = len(decibels)
    fall_db = rng.uniform(0, MAX_NECK_FALL_DB, (count, 1)) * (rng.random((count, 1)) < NECK_LIKE_SHARE)
    neck_db = -fall_db * np.maximum(_BAND - rng.uniform(0.1, 0.4, (count, 1)), 0)
    strength_db = rng.uniform(0, MAX_COLOURING_DB, (count, 1))
    colour_db = strength_db * rng.standard_normal((count, len(_COLOURS))) @ _COLOURS
    targets = decibels.astype(np.float32) + neck_db.astype(np.float32)[..., np.newaxis]
    return to_image(targets + colour_db.astype(np.float32)[..., np.newaxis]), to_image(targets)
