"""Fits the sound-type network, and scores it on people and tunes that it was not fitted to."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from sklearn.neural_network import MLPClassifier

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.core.samples import Samples
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.phonation import sound_type
from edge_monitor.voice.phonation.pitch import Values
from edge_monitor.voice.phonation.sound import Sound, frames_in
from edge_monitor.voice.phonation.sound_type import SoundType, run_network, window_features
from edge_monitor.voice.stage import HOP_SAMPLES
from edge_monitor_training.installing import Provenance
from edge_monitor_training.sound_type.examples import Examples, Recordings, held_part, long_notes
from edge_monitor_training.synthesis.music import play_pieces

FOLDERS = ("vowels", "speech", "disorders", "children", "noise")
SHARES = {
    SoundType.VOWEL: 0.38,
    SoundType.SPEECH: 0.17,
    SoundType.SINGING: 0.06,
    SoundType.MUSIC: 0.3,
    SoundType.NOISE: 0.09,
}
EXAMPLES_PER_PIECE = 20
TEST_EVERY = 10
"""One person, piece and example in this many is kept for the scores."""
KEPT_WINDOWS = slice(4, -4, 3)
MIN_SOUNDING_FRAMES = frames_in(0.25)
HIDDEN_UNITS = (96, 48)
EPOCHS = 12
FEATURE_NOISE_SD = 0.5
"""Without it the network learns these recordings' microphones, and fails on any other."""

Labels = NDArray[np.intp]


def train(
    data_dir: Path,
    count: int,
    seed: int,
    provenance: Provenance,
    out: Path,
    progress: Callable[[float], None],
) -> ModelFolder:
    rng = np.random.default_rng(seed)
    training, test = read_recordings(data_dir, count // EXAMPLES_PER_PIECE, rng)
    layers = fit(*draw_windows(Examples(training, rng), count, rng, progress), seed)
    features, labels = draw_windows(Examples(test, rng), count // TEST_EVERY, rng, lambda _: None)
    found = run_network(layers, features).argmax(axis=1)
    scores = {
        f"{kind.name.lower()}_recall": round(float(np.mean(found[labels == kind] == kind)), 3)
        for kind in map(SoundType, np.unique(labels))
    }
    manifest = provenance.manifest(sound_type.KIND, sound_type.FEATURE_SETTINGS, {}, scores)
    weights = npz_bytes(**{f"layer_{index}": layer for index, layer in enumerate(layers)})
    return ModelFolder.write(out, manifest, {sound_type.WEIGHTS_FILE: weights})


def read_recordings(data_dir: Path, pieces: int, rng: Generator) -> tuple[Recordings, Recordings]:
    """Those to train on, and those of other people. The few recorded noises serve both."""
    paths = {name: sorted((data_dir / name).glob("*.flac")) for name in FOLDERS}
    if missing := [name for name, found in paths.items() if not found]:
        raise InputError(f"{data_dir}: found no FLAC files in {', '.join(missing)}")
    noise = [load_audio(path) for path in paths.pop("noise")]
    training, test = (
        Recordings(
            [], [], noise, play_pieces(rng, count // 4 + 1) + play_pieces(rng, count * 3 // 4 + 1, long_notes)
        )
        for count in (pieces, pieces // TEST_EVERY)
    )
    for name, files in paths.items():
        people = sorted({_person(path) for path in files})[::TEST_EVERY]
        for path in files:
            part = test if _person(path) in people else training
            if name != "vowels":
                part.speech.append(load_audio(path))
            elif (vowel := held_part(path)) is not None:
                part.vowels.append(vowel)
    if not all(part.vowels and part.speech for part in (training, test)):
        raise InputError(f"{data_dir}: it takes clear vowels and speech from at least two people")
    return training, test


def _person(path: Path) -> str:
    return path.stem.replace("-", "_").split("_")[0]


def draw_windows(
    examples: Examples, count: int, rng: Generator, progress: Callable[[float], None]
) -> tuple[Values, Labels]:
    features, labels = [], []
    for done, kind in enumerate(rng.choice(list(SHARES), count, p=list(SHARES.values()))):
        heard, made = examples.draw(SoundType(kind))
        rows = window_features(Sound.of(heard))
        usable = _is_sounding(made, len(rows)) | (kind in (SoundType.MUSIC, SoundType.NOISE))
        features.append(rows[KEPT_WINDOWS][usable[KEPT_WINDOWS]])
        labels += [kind] * len(features[-1])
        progress(done / count)
    return np.vstack(features), np.array(labels)


def _is_sounding(made: Samples, windows: int) -> NDArray[np.bool_]:
    """A window that holds only the pause beside a voice says nothing of that voice."""
    power = np.resize(made, (len(made) // HOP_SAMPLES, HOP_SAMPLES)).var(axis=1)
    counts = np.pad(np.cumsum(power > power.max() / 300), (1, 0))
    centres = np.arange(windows) * sound_type.STEP_FRAMES
    before, after = (
        counts.take(centres + way * sound_type.WINDOW_FRAMES // 2, mode="clip") for way in (-1, 1)
    )
    sounding: NDArray[np.bool_] = after - before >= MIN_SOUNDING_FRAMES
    return sounding


def fit(features: Values, labels: Labels, seed: int) -> list[Values]:
    """The layers that `run_network` takes, with the features' scaling folded into the first."""
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-6
    network = MLPClassifier(HIDDEN_UNITS, alpha=0.1, batch_size=256, random_state=seed)
    rng = np.random.default_rng(seed)
    for _ in range(EPOCHS):
        noise = FEATURE_NOISE_SD * rng.standard_normal(features.shape, np.float32)
        network.partial_fit((features - mean) / spread + noise, labels, classes=list(SoundType))
    weights, biases = network.coefs_, network.intercepts_
    weights[0] /= spread[:, None]
    biases[0] -= mean @ weights[0]
    return [np.vstack(pair).astype(np.float32) for pair in zip(weights, biases, strict=True)]
