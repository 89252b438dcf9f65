"""Runs the trained classifier on segments, and pools its verdicts into one person's score."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.encodings import ResearchScore, SegmentScore
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import AudioSensor
from edge_monitor.voice.encoding.mel import Floats
from edge_monitor.voice.hyperfunction.domain import Domain, Profile
from edge_monitor.voice.hyperfunction.features import FEATURE_SETTINGS, FEATURES, Segment, describe
from edge_monitor.voice.hyperfunction.recording import Recording

KIND = "voice-score"
WEIGHTS_FILE = "classifier.onnx"
INPUT_NAME = "features"
OUTPUT_NAME = "log_odds"

TOO_LITTLE_VOICE = "too little voiced sound to score; say a whole sentence"


def pool(log_odds: ArrayLike) -> float:
    return float(1 + np.tanh(np.mean(np.asarray(log_odds)) / 2)) / 2


def research_score(model: ModelFolder, score: float | None, reason: str | None = None) -> ResearchScore:
    """A score, with what its reader must know of the model."""
    return ResearchScore.model_validate(
        {
            "score": None if score is None else round(score, 3),
            "reason": reason,
            "auc": model.manifest.scores.get("auc"),
            "caveat": model.manifest.parameters.get("caveat"),
            "model": model.name,
        }
    )


class Scorer:
    def __init__(self, model: ModelFolder) -> None:
        model.require_inputs(FEATURE_SETTINGS)
        self._model, self._name = model, model.name
        self._session = model.onnx_session(WEIGHTS_FILE)
        try:
            self._domain = Domain.model_validate(model.manifest.parameters.get("trained_on", {}))
            trial = research_score(model, pool(self.log_odds(np.zeros((1, len(FEATURES)), np.float32))))
        except ValidationError as error:
            raise InputError(
                f"model {model.path}: gives no score, or has no usable caveat or trained_on"
            ) from error
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(f"model {model.path}: {WEIGHTS_FILE} does not take these features") from error
        if trial.auc is None:
            raise InputError(f"model {model.path}: its manifest states no auc")

    def log_odds(self, features: Floats) -> Floats:
        log_odds: Floats = self._session.run([OUTPUT_NAME], {INPUT_NAME: features})[0]
        return log_odds

    def score_segment(self, segment: Segment, sensor: AudioSensor) -> SegmentScore | None:
        if self._domain.unlike_in_sensor(sensor) or (features := describe(segment)) is None:
            return None
        # A segment may hold no consonant, so how much its treble varies says nothing.
        profile = Profile.of(segment.samples)
        if self._domain.unlike_in_sound(profile) or not self._domain.has_treble_of(profile):
            return None
        return SegmentScore(log_odds=round(self.log_odds(features[np.newaxis]).item(), 2), model=self._name)

    def score_recording(self, recording: Recording, sensor: AudioSensor | None = None) -> ResearchScore:
        """With no `sensor`, only the sound itself can show that it is of another kind."""
        if unlike := self._domain.unlike_in_sensor(sensor):
            return research_score(self._model, None, unlike)
        if not (features := recording.quality()):
            return research_score(self._model, None, TOO_LITTLE_VOICE)
        profile = Profile.of(recording.samples)
        if unlike := self._domain.unlike_in_sound(profile) or self._domain.unlike_in_treble(profile):
            return research_score(self._model, None, unlike)
        return research_score(self._model, pool(self.log_odds(np.array(features))))
