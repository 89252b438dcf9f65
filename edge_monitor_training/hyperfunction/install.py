"""Fits the classifier to everybody, and writes its model folder."""

from pathlib import Path

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AudioSensor
from edge_monitor.voice.hyperfunction.domain import Domain
from edge_monitor.voice.hyperfunction.features import FEATURE_SETTINGS
from edge_monitor.voice.hyperfunction.scorer import KIND
from edge_monitor_training.credits import Provenance
from edge_monitor_training.hyperfunction.classifier import fit_classifier
from edge_monitor_training.hyperfunction.corpus import Corpus
from edge_monitor_training.hyperfunction.evaluate import cross_validate
from edge_monitor_training.hyperfunction.export import export
from edge_monitor_training.hyperfunction.methods import SHIPPED

CAVEAT = "A research figure, not a diagnosis. Trained on {recordings}; another room or device can shift it."


def install(
    corpus: Corpus, recordings: str, sensor: AudioSensor, seed: int, provenance: Provenance, out: Path
) -> ModelFolder:
    """`recordings` says what kind they are, in words for the score's readers."""
    classifier = fit_classifier(corpus.subjects, [voice.quality for voice in corpus.voices], seed)
    domain = Domain.of([profile for voice in corpus.voices for profile in voice.profiles], sensor)
    parameters = {
        "caveat": CAVEAT.format(recordings=recordings),
        "people": len(corpus.subjects),
        "trained_on": domain.model_dump(),
    }
    manifest = provenance.manifest(KIND, FEATURE_SETTINGS, parameters, cross_validate(SHIPPED, corpus, seed))
    return ModelFolder.write(out, manifest, export(classifier))
