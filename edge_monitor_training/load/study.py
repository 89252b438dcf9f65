"""Asks whether patients' voices tell their recent load better than their controls' do."""

import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import ttest_rel

from edge_monitor.core.events.base import Event
from edge_monitor.core.events.voice import VoiceEncoding, VoiceLoad
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import Samples
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.files.audio import stream_audio
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.load.regressor import Regressor, fit
from edge_monitor.voice.load.retraining import Indexes, LabelledEncodings, fit_and_validate, label, r_squared
from edge_monitor.voice.load.stage import EncodingStage
from edge_monitor_training.subjects import NO_FOLD, Subject, assign_folds, paired_rows, with_whole_pairs

WINDOW_LENGTHS = (1, 3, 10, 30)
WINDOWS_PER_PERSON = 1000
MIN_WINDOWS = 20
MIN_PAIRS = 3

# Only the spacing of times matters. A day between recordings keeps their labels apart.
_START_S = 1e9
_BETWEEN_RECORDINGS_S = DAY_S

logger = logging.getLogger(__name__)


class Study(NamedTuple):
    subjects: list[Subject]
    people: list[LabelledEncodings]
    """In the order of `subjects`."""


def listen(
    recordings: Iterable[Iterable[Samples]], voicing: ModelFolder, encoder: ModelFolder
) -> LabelledEncodings:
    """The labelled encodings of one person's recordings, each a stream of blocks at 11025 Hz."""
    stage = EncodingStage(encoder, None, None)
    analyser = VoiceAnalyser(voicing, [stage])
    events: list[Event] = []
    for blocks in recordings:
        analyser.start("file", "microphone", events[-1].time + _BETWEEN_RECORDINGS_S if events else _START_S)
        for block in blocks:
            events += analyser.add_samples(block)
        events += analyser.finish()
    encodings = (event for event in events if isinstance(event, VoiceEncoding))
    return label(encodings, (event for event in events if isinstance(event, VoiceLoad)), stage.units)


def listen_to_cohort(
    subjects: Sequence[Subject], voicing: ModelFolder, encoder: ModelFolder, progress: Callable[[float], None]
) -> list[LabelledEncodings]:
    files = [path for subject in subjects for path in subject.files]

    def stream(path: Path) -> Iterable[Samples]:
        done = files.index(path)
        return stream_audio(path, lambda share: progress((done + share) / len(files)))

    return [listen(map(stream, subject.files), voicing, encoder) for subject in subjects]


def enrol(subjects: Sequence[Subject], people: Sequence[LabelledEncodings], source: Path) -> Study:
    """Keep the patients and controls who have enough wear to be scored at every window length."""
    usable = [
        at
        for at, labelled in enumerate(people)
        if subjects[at].group != "other" and len(labelled.windows(max(WINDOW_LENGTHS))) >= MIN_WINDOWS
    ]
    if skipped := len(subjects) - len(usable):
        logger.warning(
            "%s: skipped %d people of another group, or with too little talk after a recording's first "
            "eight minutes",
            source,
            skipped,
        )
    return Study(
        with_whole_pairs([subjects[at] for at in usable], MIN_PAIRS, source), [people[at] for at in usable]
    )


def _sampled_windows(labelled: LabelledEncodings, length: int, rng: np.random.Generator) -> Indexes:
    return rng.permutation(labelled.windows(length))[:WINDOWS_PER_PERSON]


def fit_cohort(people: Sequence[LabelledEncodings], length: int, seed: int) -> Regressor:
    """One regressor for everybody."""
    rng = np.random.default_rng(seed)
    offsets = np.cumsum([0, *(len(labelled.times_s) for labelled in people[:-1])])
    windows = np.concatenate(
        [
            _sampled_windows(labelled, length, rng) + offset
            for labelled, offset in zip(people, offsets, strict=True)
        ]
    )
    everybody = LabelledEncodings.joined(people)
    return fit(everybody.encodings, windows, everybody.labels_of(windows), seed)


def _on_unseen_pairs(study: Study, length: int, seed: int) -> list[float | None]:
    rng = np.random.default_rng(seed)
    folds = assign_folds(study.subjects, rng)
    scores: list[float | None] = [None] * len(folds)
    for fold in sorted(set(folds) - {NO_FOLD}):
        regressor = fit_cohort([study.people[at] for at in np.flatnonzero(folds != fold)], length, seed)
        for at in np.flatnonzero(folds == fold):
            scores[at] = r_squared(
                regressor, study.people[at], _sampled_windows(study.people[at], length, rng)
            )
    return scores


def _on_later_hours(study: Study, length: int, seed: int) -> list[float | None]:
    results = (fit_and_validate(labelled, length, seed) for labelled in study.people)
    return [result.r_squared if result else None for result in results]


def summarise(subjects: Sequence[Subject], scores: Sequence[float | None]) -> dict[str, Any]:
    """Each person's R squared, and the two-sided paired t-test of patients against controls."""
    pairs = np.array(scores, float)[paired_rows(subjects)]
    controls, patients = pairs[np.isfinite(pairs).all(axis=1)].T
    summary: dict[str, Any] = {"pairs": len(controls)}
    if len(controls) >= MIN_PAIRS and np.ptp(patients - controls) > 0:
        test = ttest_rel(patients, controls)
        summary |= {
            "mean_r_squared_patients": round(float(patients.mean()), 3),
            "mean_r_squared_controls": round(float(controls.mean()), 3),
            "t": round(float(test.statistic), 2),
            "p": float(f"{test.pvalue:.2g}"),
        }
    else:
        summary |= {"t": None, "p": None, "reason": "too few pairs have enough wear for the test"}
    summary["r_squared"] = {
        subject.name: None if score is None else round(score, 3)
        for subject, score in zip(subjects, scores, strict=True)
    }
    return summary


def evaluate_shared(study: Study, length: int, seed: int) -> dict[str, Any]:
    return summarise(study.subjects, _on_unseen_pairs(study, length, seed))


def evaluate(study: Study, seed: int, progress: Callable[[float], None]) -> list[dict[str, Any]]:
    """For each window length: one regressor on unseen pairs, and each wearer's own on their later wear."""
    results = []
    for done, length in enumerate(WINDOW_LENGTHS, 1):
        own = summarise(study.subjects, _on_later_hours(study, length, seed))
        results.append({"encodings": length, "shared": evaluate_shared(study, length, seed), "own": own})
        progress(done / len(WINDOW_LENGTHS))
    return results
