"""What the lung check accepts and refuses, on real vowels and on sounds that are not one.

Usage: python -m benchmarks.lung_check DATA_DIR
DATA_DIR holds the folders vowels, speech, disorders, neck and noise.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

from edge_monitor.recordings import load_audio
from edge_monitor.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.lung.check import find_tries
from edge_monitor.voice.lung.settings import LungSettings
from tests.support.voices import at_level, harmonics, noise

CLIP_SAMPLES = 5 * AUDIO_RATE_HZ
SAME_TIME_S = 0.5
HUM_SHAPES = ([1], [1, 0.5, 0.3, 0.2], [1, 0, 0.6, 0, 0.4, 0, 0.2], 1 / np.arange(1, 21))


def outcome(samples: Samples) -> float | str:
    """The phonation time, or the refusal."""
    tally = find_tries([[samples.astype(np.float32)]], LungSettings().min_phonation_s)
    return tally.best.sound.duration_s if tally.best else tally.refusal()


def show(name: str, outcomes: Iterable[float | str], remark: str = "") -> None:
    counts = Counter(each if isinstance(each, str) else "accepted" for each in outcomes)
    refused = ", ".join(f"{count} {cause}" for cause, count in counts.most_common() if cause != "accepted")
    print(f"| {name} | {counts.total()} | {counts['accepted']}{remark} | {refused} |", flush=True)


def load(folder: Path, pattern: str = "*.flac") -> Iterator[Samples]:
    return map(load_audio, sorted(folder.rglob(pattern)))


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


def main(data_dir: Path) -> None:
    print("| Input | Files | Accepted | Refused |\n|---|---|---|---|")
    vowels = [(vowel, outcome(vowel)) for vowel in load(data_dir / "vowels")]
    show("Vowels", (found for _, found in vowels))
    show("Read speech", map(outcome, load(data_dir / "speech")))
    show("Sentences, healthy and disordered", map(outcome, load(data_dir / "disorders")))
    show("Sentences at the neck", map(outcome, load(data_dir / "neck", "*_neck.flac")))
    clips = (np.array_split(kind, len(kind) // CLIP_SAMPLES) for kind in load(data_dir / "noise"))
    show("Noise", (outcome(clip) for kind in clips for clip in kind))
    show("Mains hum", map(outcome, hums()))
    accepted = [(vowel, found) for vowel, found in vowels if not isinstance(found, str)][::2]
    for name, change in changes(next(load(data_dir / "speech"))[:CLIP_SAMPLES]).items():
        pairs = [(outcome(change(vowel)), before) for vowel, before in accepted]
        same = sum(not isinstance(now, str) and abs(now - before) <= SAME_TIME_S for now, before in pairs)
        show(name, (now for now, _ in pairs), f" ({same})")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
