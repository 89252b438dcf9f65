"""Runs the trained classifier on segments, and pools its verdicts into a recording's or a day's score."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.voice import ResearchScore, SegmentScore, VoiceEncoding
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.ring import SampleRing
from edge_monitor.core.samples import AudioSensor, Samples
from edge_monitor.voice.encoder import JUDGED_FRAMES, SEGMENT_FRAMES, Float32s, cut_segment
from edge_monitor.voice.hyperfunction.domain import Domain, Profile
from edge_monitor.voice.hyperfunction.features import FEATURE_SETTINGS, FEATURES, Segment, describe
from edge_monitor.voice.stage import BLOCK_FRAMES, FRAME_S, HOP_SAMPLES, Frames
from edge_monitor.voice.voicing.tracker import track

PEAK = 0.5
SILENCE_BELOW_PEAK_DB = 30
STEP_FRAMES = 8
MIN_VOICED_S = 0.6

KIND = "voice-score"
WEIGHTS_FILE = "classifier.onnx"
INPUT_NAME = "features"
OUTPUT_NAME = "log_odds"

TOO_LITTLE_VOICE = "too little voiced sound to score; say a whole sentence"

MIN_SEGMENTS = 10
# A few notes in hours of music pass for speech.
MIN_SCORED_SHARE = 0.25
TOO_LITTLE_SPEECH = "too little speech so far to score"
UNLIKE = "most of the day's sound is unlike the speech and the sensor that the model was trained on"
UNMEASURED = "How well a day's score tells patients from others has not been measured."
_HELD_FRAMES = SEGMENT_FRAMES + 2 * BLOCK_FRAMES


class TrackedRecording(NamedTuple):
    samples: Samples
    frames: Frames

    def segment(self, start: int) -> Segment:
        span = slice(start // HOP_SAMPLES, start // HOP_SAMPLES + JUDGED_FRAMES)
        return Segment(
            cut_segment(self.samples, start), self.frames.f0_hz[span], self.frames.level_dbfs[span]
        )

    def quality(self) -> list[Float32s]:
        """A sentence holds only two or three of the daemon's segments, so these overlap, and hear it all."""
        if np.count_nonzero(self.frames.f0_hz) * FRAME_S < MIN_VOICED_S:
            return []
        last = max(len(self.frames.f0_hz) - JUDGED_FRAMES + STEP_FRAMES, 1)
        described = (describe(self.segment(frame * HOP_SAMPLES)) for frame in range(0, last, STEP_FRAMES))
        return [features for features in described if features is not None]


def prepare(samples: Samples, voicing: ModelFolder) -> TrackedRecording:
    """Scale to one peak, and trim to the first and last sound."""
    if peak := np.abs(samples).max(initial=0):
        samples = samples * np.float32(PEAK / peak)
        sounding = np.flatnonzero(np.abs(samples) > PEAK * 10 ** (-SILENCE_BELOW_PEAK_DB / 20))
        samples = samples[sounding[0] : sounding[-1] + 1]
    return TrackedRecording(samples, track(samples, voicing))


def pool(log_odds: ArrayLike) -> float:
    return float(1 + np.tanh(np.mean(np.asarray(log_odds)) / 2)) / 2


class RecordingScore(ResearchScore):
    auc: float | None
    """Measured on recordings of people that the model was not trained on. Chance is 0.5."""


def research_score(model: ModelFolder, score: float | None, reason: str | None = None) -> RecordingScore:
    """A score, with what its reader must know of the model."""
    return RecordingScore.model_validate(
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

    def log_odds(self, features: Float32s) -> Float32s:
        log_odds: Float32s = self._session.run([OUTPUT_NAME], {INPUT_NAME: features})[0]
        return log_odds

    def score_segment(self, segment: Segment, sensor: AudioSensor) -> SegmentScore | None:
        if self._domain.unlike_in_sensor(sensor) or (features := describe(segment)) is None:
            return None
        # A segment may hold no consonant, so how much its treble varies says nothing.
        profile = Profile.of(segment.samples)
        if self._domain.unlike_in_sound(profile) or not self._domain.has_treble_of(profile):
            return None
        return SegmentScore(log_odds=round(self.log_odds(features[np.newaxis]).item(), 2), model=self._name)

    def score_recording(
        self, recording: TrackedRecording, sensor: AudioSensor | None = None
    ) -> RecordingScore:
        """With no `sensor`, only the sound itself can show that it is of another kind."""
        if unlike := self._domain.unlike_in_sensor(sensor):
            return research_score(self._model, None, unlike)
        if not (features := recording.quality()):
            return research_score(self._model, None, TOO_LITTLE_VOICE)
        profile = Profile.of(recording.samples)
        if unlike := self._domain.unlike_in_sound(profile) or self._domain.unlike_in_treble(profile):
            return research_score(self._model, None, unlike)
        return research_score(self._model, pool(self.log_odds(np.array(features))))


class LiveScorer:
    def __init__(self, model: ModelFolder) -> None:
        self._scorer = Scorer(model)
        self._tracks = SampleRing(_HELD_FRAMES), SampleRing(_HELD_FRAMES)

    def hear(self, frames: Frames) -> None:
        for ring, values in zip(self._tracks, (frames.f0_hz, frames.level_dbfs), strict=True):
            if frames.first == 0:
                ring.clear()
            ring.write(values)

    def score(self, start: int, samples: Samples, sensor: AudioSensor = "microphone") -> SegmentScore | None:
        """Of the segment that begins at sample `start`, whose frames have been heard."""
        first = start // HOP_SAMPLES
        tracks = (track.read(first, min(first + JUDGED_FRAMES, track.end)) for track in self._tracks)
        return self._scorer.score_segment(Segment(samples, *tracks), sensor)


def score_day(past: Past, start_s: float, end_s: float, score_model: ModelFolder) -> ResearchScore:
    """It has no AUC: the model's was measured on short recordings, cut into other segments."""
    parts = [event.research for event in past.read(VoiceEncoding, start_s, end_s)]
    name = score_model.name
    log_odds = [part.log_odds for part in parts if part and part.model == name]
    if len(log_odds) < max(MIN_SEGMENTS, MIN_SCORED_SHARE * len(parts)):
        score = research_score(
            score_model, None, TOO_LITTLE_SPEECH if len(parts) < 2 * MIN_SEGMENTS else UNLIKE
        )
    else:
        score = research_score(score_model, pool(log_odds))
    return ResearchScore(
        score=score.score, reason=score.reason, caveat=f"{score.caveat} {UNMEASURED}", model=name
    )
