"""Builds a food model's folder: the knowledge of foods, the tagger, and the calibration of both together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge_monitor.core.model_folder import Manifest, ModelFolder, npz_bytes
from edge_monitor.foods.reader import CALIBRATION_FILE, INPUTS, KIND, KNOWLEDGE_FILE, TAGGER_FILE, FoodReader
from edge_monitor_training.foods import knowledge, tagger
from edge_monitor_training.foods.calibration import (
    UNFITTED,
    DescribedMeal,
    Examples,
    labelled_meals,
    read_logs,
)
from edge_monitor_training.foods.evaluate import held_out_scores
from edge_monitor_training.foods.teacher import Teacher
from edge_monitor_training.installing import Provenance


def train_foods(
    data: Path,
    teacher: Teacher,
    out: Path,
    provenance: Provenance,
    seed: int = 0,
    progress: Callable[[float], None] = lambda share: None,
) -> ModelFolder:
    meals = read_logs(data)
    arrays, table_scores = knowledge.train(data, teacher, seed)
    progress(0.5)
    networks = {KNOWLEDGE_FILE: npz_bytes(**arrays), TAGGER_FILE: tagger.train(data, seed)}
    progress(0.95)
    scores: dict[str, Any] = {"table rows, held out by food": table_scores}
    return calibrate(networks, meals, out, provenance.manifest(KIND, INPUTS, {"seed": seed}, scores))


def calibrate(
    networks: Mapping[str, bytes], meals: Sequence[DescribedMeal], out: Path, manifest: Manifest
) -> ModelFolder:
    """Writes the folder, with portions and intervals fitted to how these networks read the meals."""
    files = {**networks, CALIBRATION_FILE: npz_bytes(**asdict(UNFITTED))}
    reader = FoodReader(ModelFolder(out, manifest, files))
    scores = manifest.scores | {"words alone, each person left out in turn": held_out_scores(reader, meals)}
    files[CALIBRATION_FILE] = npz_bytes(**asdict(Examples(reader, [*meals, *labelled_meals()]).fit()))
    return ModelFolder.write(out, manifest.model_copy(update={"scores": scores}), files)
