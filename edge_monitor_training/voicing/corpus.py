"""The recordings that the voicing network learns from, each with a pitch for every frame."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.files.audio import is_audio, load_audio
from edge_monitor.files.table import read_table

UNKNOWN = -1.0
SPOKEN_SILENCE, HELD_SILENCE = 0.004, 0.0002
"""Shares of a recording's peak. A phone's noise suppression can leave very little of a held vowel."""
SUNG_EVERY, SUNG_SAMPLES = 2, 6 * AUDIO_RATE_HZ
"""One in so many recordings of speech is also made into a song, and into held vowels."""

Values = NDArray[np.floating]


@dataclass(frozen=True)
class Voice:
    samples: Samples
    times_s: Values
    f0_hz: Values
    """0 where unvoiced, and negative where unknown."""


@dataclass(frozen=True)
class Unlabelled:
    """Recordings whose pitch Praat found, in groups that are drawn from equally often."""

    spoken: list[list[Voice]]
    held: list[list[Voice]]
    sung: list[Voice]


def nearest(times_s: Values, values: Values, at_s: Values) -> Values:
    return values[np.searchsorted((times_s[1:] + times_s[:-1]) / 2, at_s)]


def audio_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if path.is_file() and is_audio(path))


def required_files(folder: Path) -> list[Path]:
    if not (paths := audio_files(folder)):
        raise InputError(f"{folder} holds no audio files; docs/voice.md describes the layout")
    return paths


def read_references(data_dir: Path, folder: str = "pitch") -> dict[str, Voice]:
    """One speaker to a file, with the true pitch in a CSV file of the same name."""
    voices = {}
    for path in required_files(data_dir / folder):
        table = path.with_suffix(".csv")
        rows = [(row.number("time_s"), row.number("f0_hz")) for row in read_table(table, ["time_s", "f0_hz"])]
        times_s, f0_hz = np.array(sorted(rows)).T
        if not (f0_hz > 0).any():
            raise InputError(f"{table} has no voiced frame")
        voices[path.stem] = Voice(load_audio(path), times_s, f0_hz)
    return voices


def read_noises(data_dir: Path) -> dict[str, Samples]:
    """One kind of noise to a file of noise/."""
    return {path.stem: load_audio(path) for path in required_files(data_dir / "noise")}


def label_with_praat(samples: Samples, silence: float) -> Voice:
    """Label only the frames that leave no doubt. The edges of voicing are learned from true references."""
    import parselmouth

    sound = parselmouth.Sound(samples.astype(np.float64), AUDIO_RATE_HZ)
    pitch = sound.to_pitch_ac(0.01, 60, silence_threshold=silence, voicing_threshold=0.35, pitch_ceiling=800)
    found_hz, strength = pitch.selected_array["frequency"], pitch.selected_array["strength"]
    f0_hz = np.full(len(found_hz), UNKNOWN)
    f0_hz[np.convolve(found_hz > 0, np.ones(3), "same") == 0] = 0
    smooth = np.abs(np.diff(found_hz, prepend=0)) < 0.1 * found_hz
    sure = (strength > 0.6) & smooth & np.roll(smooth, -1)
    if sure.any():
        ratio = found_hz / np.median(found_hz[strength >= np.median(strength[sure])])
        sure &= (ratio > 0.62) & (ratio < 1.75)
    f0_hz[sure] = found_hz[sure]
    return Voice(samples, pitch.xs(), f0_hz)


def _label_folders(data_dir: Path, folders: tuple[str, ...], silence: float) -> list[list[Voice]]:
    groups = []
    for folder in folders:
        recordings = (load_audio(path) for path in audio_files(data_dir / folder))
        voices = (
            label_with_praat(samples, silence) for samples in recordings if len(samples) > AUDIO_RATE_HZ
        )
        groups.append([voice for voice in voices if (voice.f0_hz > 0).mean() > 0.2])
    return [group for group in groups if group]


def read_unlabelled(data_dir: Path, rng: Generator) -> Unlabelled:
    """Clean speech from speech/, disorders/ and children/, and held vowels from vowels/."""
    from edge_monitor_training.synthesis.voices import Speaker

    required_files(data_dir / "speech")
    if not (spoken := _label_folders(data_dir, ("speech", "disorders", "children"), SPOKEN_SILENCE)):
        raise InputError(f"{data_dir / 'speech'} holds no recording of over a second with a voice in it")
    speakers = [Speaker(voice.samples[:SUNG_SAMPLES]) for voice in spoken[0][::SUNG_EVERY]]
    sung = [label_with_praat(speaker.singing(rng), SPOKEN_SILENCE) for speaker in speakers]
    held = [label_with_praat(speaker.holding(rng), SPOKEN_SILENCE) for speaker in speakers]
    return Unlabelled(spoken, [held, *_label_folders(data_dir, ("vowels",), HELD_SILENCE)], sung)
