"""Every comparison, on people who were left out."""

import logging
from collections.abc import Callable, Iterator, Sequence

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor_training.meals.cohort import MIN_PEOPLE, Recording, sensors_of
from edge_monitor_training.meals.papers.inverse_models import inverse_model_findings
from edge_monitor_training.meals.papers.responses import responses_of
from edge_monitor_training.meals.papers.sparse_coding import sparse_coding_findings
from edge_monitor_training.meals.streaming import run_trials
from edge_monitor_training.meals.streaming_tables import streaming_findings
from edge_monitor_training.meals.tables import Findings

logger = logging.getLogger(__name__)


def evaluate_streaming(
    recordings: Sequence[Recording], folds: int, progress: Callable[[float], None]
) -> Findings:
    return streaming_findings(run_trials(recordings, folds, progress))


def record_scores(findings: Findings, folds: int, models: Sequence[ModelFolder]) -> None:
    """Put each table into the manifest of the model that it measures, in place of the training's scores."""
    for model in models:
        tables = {table.title: table.rows for table in findings.tables if table.model == model.manifest.kind}
        scores = {"method": f"`evaluate meals`: {folds} folds by person, through the analyser", **tables}
        ModelFolder.write(model.path, model.manifest.model_copy(update={"scores": scores}), model.files)


def evaluate_papers(
    recordings: Sequence[Recording], window_min: int, progress: Callable[[float], None]
) -> Iterator[Findings]:
    """On the first cohort."""
    recordings = [each for each in recordings if each.cohort == recordings[0].cohort]
    sensors = sensors_of(recordings)
    for done, sensor in enumerate(sensors):
        responses = responses_of([each for each in recordings if each.sensor == sensor], window_min)
        if responses is None or len(responses.by_person()) < MIN_PEOPLE:
            logger.warning(
                "%s is left out: under %d people have a weighed meal and %d minutes of readings after it",
                *(sensor, MIN_PEOPLE, window_min),
            )
            continue

        def report(share: float, done: int = done) -> None:
            progress((done + (1 + share) / 2) / len(sensors))

        yield sparse_coding_findings(sensor, responses)
        yield inverse_model_findings(sensor, responses, report)
