"""Scores a run's segments as they come, and pools a day of them."""

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.encodings import ResearchScore, SegmentScore, VoiceEncoding
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.ring import SampleRing
from edge_monitor.core.samples import AudioSensor, Samples
from edge_monitor.voice.encoding.segments import JUDGED_FRAMES, SEGMENT_FRAMES
from edge_monitor.voice.hyperfunction.features import Segment
from edge_monitor.voice.hyperfunction.scorer import Scorer, pool, research_score
from edge_monitor.voice.stage import BLOCK_FRAMES, HOP_SAMPLES, Frames

MIN_SEGMENTS = 10
# A few notes in hours of music pass for speech.
MIN_SCORED_SHARE = 0.25
TOO_LITTLE_SPEECH = "too little speech so far to score"
UNLIKE = "most of the day's sound is unlike the speech and the sensor that the model was trained on"
UNMEASURED = "How well a day's score tells patients from others has not been measured."
_HELD_FRAMES = SEGMENT_FRAMES + 2 * BLOCK_FRAMES


class LiveScorer:
    def __init__(self, model: ModelFolder) -> None:
        self._scorer = Scorer(model)
        self._tracks = SampleRing(_HELD_FRAMES), SampleRing(_HELD_FRAMES)

    def hear(self, frames: Frames) -> None:
        for track, values in zip(self._tracks, (frames.f0_hz, frames.level_dbfs), strict=True):
            if frames.first == 0:
                track.clear()
            track.write(values)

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
    return score.model_copy(update={"auc": None, "caveat": f"{score.caveat} {UNMEASURED}"})
