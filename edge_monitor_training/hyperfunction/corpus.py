"""What each method is given of a person's recordings."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.encoder import Float32s, onsets
from edge_monitor.voice.hyperfunction.domain import Profile
from edge_monitor.voice.hyperfunction.features import Segment
from edge_monitor.voice.hyperfunction.scorer import prepare
from edge_monitor_training.subjects import Subject, read_cohort, traits_known, with_whole_pairs

MIN_PAIRS = 10
MAX_SEGMENTS_PER_PERSON = 100

logger = logging.getLogger(__name__)


class Voice(NamedTuple):
    quality: Float32s
    """The voice-quality measures of overlapping segments, a row for each."""
    segments: list[Segment]
    """Those that begin where phonation does."""
    shortcuts: Float32s
    """The duration and level of each recording. No real method may see them."""
    profiles: Sequence[Profile] = ()


class Corpus(NamedTuple):
    subjects: list[Subject]
    voices: list[Voice]


def _hear(files: Sequence[Path], voicing: ModelFolder) -> Voice | None:
    segments: list[Segment] = []
    quality, shortcuts, profiles = [], [], []
    for path in files:
        samples = load_audio(path)
        recording = prepare(samples, voicing)
        starts = onsets(recording.frames.f0_hz > 0)
        step = len(starts) * len(files) // MAX_SEGMENTS_PER_PERSON + 1
        segments += map(recording.segment, starts[::step])
        if rows := recording.quality():
            quality += rows
            profiles.append(Profile.of(recording.samples))
        shortcuts.append((len(samples) / AUDIO_RATE_HZ, np.log10(samples.var() + 1e-12)))
    return (
        Voice(np.array(quality), segments, np.array(shortcuts, np.float32), profiles)
        if quality and segments
        else None
    )


def load_corpus(folder: Path, voicing: ModelFolder, progress: Callable[[float], None]) -> Corpus:
    listed = read_cohort(folder)
    subjects, voices = [], []
    for done, subject in enumerate(listed, 1):
        if voice := _hear(subject.files, voicing):
            subjects.append(subject)
            voices.append(voice)
        progress(done / len(listed))
    if skipped := len(listed) - len(subjects):
        logger.warning("%s: skipped %d people whose recordings hold too little voicing", folder, skipped)
    if not traits_known(subjects) and not all(subject.pair for subject in subjects):
        logger.warning("%s: some ages or sexes are missing, so people outside the pairs are not used", folder)
    return Corpus(with_whole_pairs(subjects, MIN_PAIRS, folder), voices)
