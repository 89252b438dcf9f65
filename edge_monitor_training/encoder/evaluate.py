"""Sets the autoencoder beside PCA of the same size, on speakers that neither was fitted to.

A trained model is written with those scores in its manifest.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.decomposition import PCA

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.voice.encoder import (
    HIGHEST_HZ,
    KIND,
    MEL_SETTINGS,
    OUTPUT_NAME,
    SEGMENT_SAMPLES,
    Encoder,
    Float32s,
    log_mel,
)
from edge_monitor_training.encoder.corpus import Corpus, SpeechRecording
from edge_monitor_training.encoder.train import DECODER_FILE
from edge_monitor_training.installing import Provenance

TILT_DB_PER_OCTAVE = 3
QUIETER_DB = 20
_BATCH_IMAGES = 64
_PLOTTED_PER_FOLDER = 3


class Codec(NamedTuple):
    encode: Callable[[Float32s], Float32s]
    decode: Callable[[Float32s], Float32s]

    def reconstruct(self, images: Float32s) -> Float32s:
        return self.decode(self.encode(images))


def _batched(function: Callable[[Float32s], Float32s]) -> Callable[[Float32s], Float32s]:
    return lambda rows: np.concatenate(
        [function(rows[at : at + _BATCH_IMAGES]) for at in range(0, len(rows), _BATCH_IMAGES)]
    )


def _segments(recordings: Sequence[SpeechRecording]) -> list[Samples]:
    return [segment for recording in recordings for segment in recording.segments()]


def _images(segments: Sequence[Samples]) -> Float32s:
    return np.array([log_mel(segment) for segment in segments])


def codecs(model: ModelFolder, corpus: Corpus) -> dict[str, Codec]:
    """The model, and PCA fitted to the seen speakers' segments."""
    encoder, decoder = Encoder(model), model.onnx_session(DECODER_FILE)
    corpus.require_segments(encoder.units)
    seen = _images(_segments(corpus.seen))
    pca = PCA(encoder.units, whiten=True, random_state=0).fit(seen.reshape(len(seen), -1))
    return {
        "autoencoder": Codec(
            _batched(encoder.encode_images), _batched(lambda rows: decoder.run(None, {OUTPUT_NAME: rows})[0])
        ),
        "pca": Codec(
            lambda images: pca.transform(images.reshape(len(images), -1)),
            lambda rows: pca.inverse_transform(rows).reshape(-1, *seen.shape[1:]).clip(0, 1),
        ),
    }


def _tilted(segment: Samples, db_per_octave: float) -> Samples:
    octaves = np.log2(np.maximum(np.fft.rfftfreq(SEGMENT_SAMPLES, 1 / AUDIO_RATE_HZ), 50) / 500)
    return np.fft.irfft(np.fft.rfft(segment) * 10 ** (db_per_octave * octaves / 20)).astype(np.float32)


def _quieter(segment: Samples) -> Samples:
    """Rounded to 16 bits, as a recorder would."""
    return (np.round(segment * 10 ** (-QUIETER_DB / 20) * 2**15) / 2**15).astype(np.float32)


def _shift(before: Float32s, after: Float32s) -> float:
    """How far an encoding moves, where 1 is the distance between two different segments."""
    return float(np.median(np.linalg.norm(after - before, axis=1)) / np.sqrt(2 * before.var(axis=0).sum()))


def compare(methods: dict[str, Codec], unseen: Sequence[SpeechRecording]) -> dict[str, Any]:
    segments = _segments(unseen)
    folders = np.array([recording.folder for recording in unseen for _ in recording.segments()])
    images = _images(segments)
    quieter = _images([_quieter(segment) for segment in segments])
    tilted = _images([_tilted(segment, TILT_DB_PER_OCTAVE * (-1) ** i) for i, segment in enumerate(segments)])
    scores: dict[str, Any] = {
        "unseen_speakers": len({(recording.folder, recording.speaker) for recording in unseen}),
        "unseen_segments": len(segments),
    }
    for name, codec in methods.items():
        encodings, tilted_encodings = codec.encode(images), codec.encode(tilted)
        errors = np.mean((codec.decode(encodings) - images) ** 2, axis=(1, 2))
        figures = {
            "mse": errors.mean(),
            **{f"mse_{folder}": errors[folders == folder].mean() for folder in dict.fromkeys(folders)},
            "mse_from_tilted": np.mean((codec.decode(tilted_encodings) - images) ** 2),
            "shift_by_tilt": _shift(encodings, tilted_encodings),
            "shift_by_gain": _shift(encodings, codec.encode(quieter)),
        }
        scores[name] = {key: round(float(value), 5) for key, value in figures.items()}
    return scores


def plot_reconstructions(methods: dict[str, Codec], unseen: Sequence[SpeechRecording], path: Path) -> None:
    """A few segments from each folder, evenly spread, above what each method makes of them."""
    from matplotlib.figure import Figure

    titles, segments = [], []
    for folder in dict.fromkeys(recording.folder for recording in unseen):
        found = _segments([recording for recording in unseen if recording.folder == folder])
        for index in np.linspace(0, len(found) - 1, _PLOTTED_PER_FOLDER).astype(int):
            titles.append(folder)
            segments.append(found[index])
    images = _images(segments)
    rows = {"input": images} | {name: codec.reconstruct(images) for name, codec in methods.items()}
    figure = Figure(figsize=(1.2 * len(images), 2.2 * len(rows)), layout="constrained")
    figure.suptitle(f"Unseen speakers. Each image spans 0.74 s and 0 to {HIGHEST_HZ} Hz.")
    for panels, (name, row) in zip(figure.subplots(len(rows), len(images)), rows.items(), strict=True):
        panels[0].set_ylabel(name)
        for panel, image, title in zip(panels, row, titles, strict=True):
            panel.imshow(image, origin="lower", aspect="auto", cmap="magma", vmin=0, vmax=1)
            panel.set(xticks=[], yticks=[])
            panel.set_title(title if name == "input" else "", parse_math=False)
    figure.savefig(path, format="png")


def install(
    files: dict[str, bytes], units: int, corpus: Corpus, provenance: Provenance, out: Path
) -> ModelFolder:
    manifest = provenance.manifest(KIND, MEL_SETTINGS, {"units": units}, scores={})
    # Written before it is scored, so that a fault in scoring loses no training.
    model = ModelFolder.write(out, manifest, files)
    scores = compare(codecs(model, corpus), corpus.unseen)
    return ModelFolder.write(out, manifest.model_copy(update={"scores": scores}), files)
