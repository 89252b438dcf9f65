"""Fits one regressor to a whole cohort, and writes its model folder."""

from pathlib import Path

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.load.stored import KIND
from edge_monitor_training.credits import Provenance
from edge_monitor_training.load.export import export
from edge_monitor_training.load.study import Study, evaluate_shared, fit_cohort


def install(
    study: Study, encoder_name: str, length: int, seed: int, provenance: Provenance, out: Path
) -> ModelFolder:
    scores = evaluate_shared(study, length, seed)
    del scores["r_squared"]  # it names people
    manifest = provenance.manifest(KIND, {"encoder": encoder_name, "encodings": length}, {}, scores)
    return ModelFolder.write(out, manifest, export(fit_cohort(study.wears, length, seed), length))
