"""How far the voice score moves with gain and padding, and which kinds of sound get one.

Usage: python -m benchmarks.voice_score DATA_DIR
DATA_DIR holds the folders disorders, speech, rated, neck, voiced, vowels, singing, music and noise.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.hyperfunction.scorer import Scorer, prepare

VOICING, SCORER = ModelFolder.open("voicing"), Scorer(ModelFolder.open("voice-score"))
EVERY_NTH_FILE = 16
KINDS = {
    "disorders/*": 4,
    "speech/*": 5,
    "rated/*_speech": 1,
    "neck/*_air": 1,
    "neck/*_neck": 1,
    "voiced/*": 2,
    "rated/*_vowel": 1,
    "vowels/*": 5,
    "singing/*": 1,
    "music/*": 1,
}
"""Of each, every so many files are tried."""
CLIP_SAMPLES = 5 * AUDIO_RATE_HZ
RNG = np.random.default_rng(0)


def score(samples: Samples) -> float:
    """NaN if it is refused."""
    value = SCORER.score_recording(prepare(samples.astype(np.float32), VOICING)).score
    return np.nan if value is None else value


def quieter(decibels: float) -> Callable[[Samples], Samples]:
    return lambda samples: np.round(samples * 10 ** (-decibels / 20) * 2**15) / 2**15


def padded(noise_dbfs: float) -> Callable[[Samples], Samples]:
    def pad(samples: Samples) -> Samples:
        before, after = (RNG.normal(0, 10 ** (noise_dbfs / 20), RNG.integers(CLIP_SAMPLES)) for _ in range(2))
        return np.concatenate([before, samples, after])

    return pad


def main(data: Path) -> None:
    sentences = [load_audio(path) for path in sorted((data / "disorders").glob("*.flac"))[::EVERY_NTH_FILE]]
    plain = np.array([score(samples) for samples in sentences])
    changes = {f"{db} dB quieter, in 16 bits": quieter(db) for db in (12, 20, 30)}
    changes |= {"padded with silence": padded(-np.inf), "padded with noise at -70 dBFS": padded(-70)}
    for name, change in changes.items():
        moves = np.abs([score(change(samples)) for samples in sentences] - plain)
        print(f"{name}: {np.isfinite(moves).sum()} scores move by at most {np.nanmax(moves):.3f}")
    for pattern, step in KINDS.items():
        scores = [score(load_audio(path)) for path in sorted(data.glob(f"{pattern}.flac"))[::step]]
        print(f"{pattern}: {np.isfinite(scores).sum()} of {len(scores)} files get a score")
    for path in sorted((data / "noise").glob("*.flac")):
        noise = load_audio(path)
        scores = [
            score(noise[at : at + CLIP_SAMPLES]) for at in range(0, len(noise) - AUDIO_RATE_HZ, CLIP_SAMPLES)
        ]
        print(f"{path.stem}: {np.isfinite(scores).sum()} of {len(scores)} clips get a score")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
