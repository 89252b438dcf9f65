"""Writes the autoencoder's model folder."""

from pathlib import Path

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.encoding.encoder import KIND
from edge_monitor.voice.encoding.mel import MEL_SETTINGS
from edge_monitor_training.credits import Provenance
from edge_monitor_training.encoder.corpus import Corpus
from edge_monitor_training.encoder.evaluate import codecs, compare


def install(
    files: dict[str, bytes], units: int, corpus: Corpus, provenance: Provenance, out: Path
) -> ModelFolder:
    manifest = provenance.manifest(KIND, MEL_SETTINGS, {"units": units}, scores={})
    # Written before it is scored, so that a fault in scoring loses no training.
    model = ModelFolder.write(out, manifest, files)
    scores = compare(codecs(model, corpus), corpus.unseen)
    return ModelFolder.write(out, manifest.model_copy(update={"scores": scores}), files)
