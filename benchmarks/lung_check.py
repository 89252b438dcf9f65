"""What the lung check accepts and refuses, on real vowels and on sounds that are not one.

Usage: python -m benchmarks.lung_check DATA_DIR [SOUND_FONT]
DATA_DIR holds the folders voiced, rated, vowels, speech, disorders, talkers, neck, singing, music and noise.
The held notes need fluidsynth, and a font that was not trained on: by default Debian's timgm6mb-soundfont.
"""

import csv
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.lung_check import find_tries
from edge_monitor.voice.settings import LungSettings
from edge_monitor_training.sound_type.examples import long_notes
from edge_monitor_training.synthesis.music import play_pieces
from tests.support.voices import at_level, harmonics, noise

CLIP_SAMPLES = 5 * AUDIO_RATE_HZ
SAME_TIME_S = 0.5
SEVERE = 60
OTHER_FONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
HUM_SHAPES = ([1], [1, 0.5, 0.3, 0.2], [1, 0, 0.6, 0, 0.4, 0, 0.2], 1 / np.arange(1, 21))


def outcome(samples: Samples) -> float | str:
    """The phonation time, or the refusal."""
    tally = find_tries([[samples.astype(np.float32)]], LungSettings().min_phonation_s)
    return tally.best.sound.duration_s if tally.best else tally.refusal()


def show(name: str, outcomes: Iterable[float | str], remark: str = "") -> None:
    counts = Counter(each if isinstance(each, str) else "accepted" for each in outcomes)
    refused = ", ".join(f"{count} {cause}" for cause, count in counts.most_common() if cause != "accepted")
    print(f"| {name} | {counts.total()} | {counts['accepted']}{remark} | {refused} |", flush=True)


def load(folder: Path, pattern: str = "*.flac", step: int = 1) -> Iterator[Samples]:
    return map(load_audio, sorted(folder.rglob(pattern))[::step])


def indexed(folder: Path, pattern: str) -> list[tuple[dict[str, str], float | str]]:
    """Each file's row of the index, and its outcome."""
    with (folder / "index.csv").open() as index:
        rows = [row for row in csv.DictReader(index) if Path(row["file"]).match(pattern)]
    return [(row, outcome(load_audio(folder / row["file"]))) for row in rows]


def clinic_vowels(data_dir: Path) -> None:
    """Thresholds were set on every other person, starting with the first."""
    voiced, rated = indexed(data_dir / "voiced", "*"), indexed(data_dir / "rated", "*_vowel.flac")
    for name, rows in (("VOICED, disordered", voiced), ("The held-out half of those", voiced[1::2])):
        show(name, (found for row, found in rows if row["diagnosis"] != "healthy"))
    show("VOICED, healthy", (found for row, found in voiced if row["diagnosis"] == "healthy"))
    show("PVQD, mild or moderate", (found for row, found in rated if float(row["capev_severity"]) < SEVERE))
    show("PVQD, severe", (found for row, found in rated if float(row["capev_severity"]) >= SEVERE))


def hums() -> Iterator[Samples]:
    for f0_hz, shape, level_dbfs in product((50, 60, 100, 120), HUM_SHAPES, (-20, -45)):
        yield harmonics(10, f0_hz, shape, level_dbfs) + noise(10, level_dbfs - 25)


def changes(speech: Samples) -> dict[str, Callable[[Samples], Samples]]:
    def under(vowel: Samples, background: Callable[[float], Samples]) -> Samples:
        padded = np.pad(vowel, 2 * AUDIO_RATE_HZ)
        return padded + background(len(padded) / AUDIO_RATE_HZ) * vowel.std() / 10

    low_pass = butter(2, 500, fs=AUDIO_RATE_HZ, output="sos")
    pause = np.zeros(AUDIO_RATE_HZ // 2, np.float32)
    return {
        "20 dB quieter": lambda vowel: vowel / 10,
        "Over white noise, 20 dB down": lambda vowel: under(vowel, lambda seconds: noise(seconds, 0)),
        "Over 100 Hz hum, 20 dB down": lambda vowel: under(
            vowel, lambda seconds: harmonics(seconds, 100, HUM_SHAPES[1], 0)
        ),
        "Low-passed at 500 Hz, as by the neck": lambda vowel: sosfilt(low_pass, vowel),
        "Between sentences": lambda vowel: np.concatenate([speech, pause, vowel, pause, speech]),
        "Overdriven and clipped": lambda vowel: at_level(vowel, 0).clip(-1, 1),
    }


def main(data_dir: Path, font: Path = OTHER_FONT) -> None:
    print("| Input | Files | Accepted | Refused |\n|---|---|---|---|")
    clinic_vowels(data_dir)
    vowels = [(vowel, outcome(vowel)) for vowel in load(data_dir / "vowels", step=2)]
    show("Vowels on phones", (found for _, found in vowels))
    show("Read speech", map(outcome, [*load(data_dir / "speech", step=5), *load(data_dir / "talkers")]))
    show("Sentences, healthy and disordered", map(outcome, load(data_dir / "disorders", step=4)))
    show("PVQD sentences", map(outcome, load(data_dir / "rated", "*_speech.flac")))
    show("Sentences at the neck", map(outcome, load(data_dir / "neck", "*_neck.flac")))
    show("Music", map(outcome, load(data_dir / "music")))
    show("Singing", map(outcome, load(data_dir / "singing")))
    notes = play_pieces(np.random.default_rng(2), 60, long_notes, font)
    show("Long notes from another sound font", (outcome(piece / 20) for piece in notes))
    clips = (np.array_split(kind, len(kind) // CLIP_SAMPLES) for kind in load(data_dir / "noise"))
    show("Noise", (outcome(clip) for kind in clips for clip in kind))
    show("Mains hum", map(outcome, hums()))
    accepted = [(vowel, found) for vowel, found in vowels if not isinstance(found, str)][::3]
    for name, change in changes(next(load(data_dir / "speech"))[:CLIP_SAMPLES]).items():
        pairs = [(outcome(change(vowel)), before) for vowel, before in accepted]
        same = sum(not isinstance(now, str) and abs(now - before) <= SAME_TIME_S for now, before in pairs)
        show(name, (now for now, _ in pairs), f" ({same})")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:3]))
