"""The stage that turns voicing frames into `voice.encoding` and `voice.load` events.

Vocal load is the voiced share of the last ten minutes. It is measured from the frames, and also predicted
from the newest encodings.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.voice import VoiceEncoding, VoiceLoad, VoiceMinute, Whose, whose_of
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.voice.encoder import SEGMENT_SAMPLES, Encoder, Segmenter
from edge_monitor.voice.hyperfunction.scorer import LiveScorer
from edge_monitor.voice.load.regressor import LOAD_WINDOW_S, STORED, WINDOW_ENCODINGS, parse_state
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, Frames, Run

# The regressor is validated at moments of speech, and cannot hear the rest that follows one.
MAX_SILENCE_S = 2 * MINUTE_S

UNTRAINED = "not enough wear yet: the regressor needs about three hours with some talk in them"
TOO_QUIET = "too little recent speech to predict from"

# Each unit has a spread of about 1, so two decimals lose nothing that matters.
DECIMALS = 2


class Span(NamedTuple):
    start_s: float
    end_s: float
    monitored_s: float
    voiced_s: float
    whose: Whose = "wearer"


class LoadMeter:
    def __init__(self) -> None:
        self._spans: deque[Span] = deque()

    def add(self, span: Span) -> None:
        # After the clock is set back, or a recording replayed, what lies ahead no longer counts.
        while self._spans and self._spans[-1].start_s >= span.start_s:
            self._spans.pop()
        self._spans.append(span)
        while self._spans[0].end_s <= span.end_s - LOAD_WINDOW_S:
            self._spans.popleft()

    @property
    def whose(self) -> Whose:
        return whose_of((span.whose, span.voiced_s) for span in self._spans)

    def measure(self) -> tuple[float, float]:
        """The voiced share and the monitored seconds, up to the end of the newest span."""
        opens_s = self._spans[-1].end_s - LOAD_WINDOW_S
        monitored_s = voiced_s = 0.0
        for span in self._spans:
            inside = 1.0 if span.start_s >= opens_s else (span.end_s - opens_s) / (span.end_s - span.start_s)
            monitored_s += inside * span.monitored_s
            voiced_s += inside * span.voiced_s
        return voiced_s / monitored_s, min(monitored_s, LOAD_WINDOW_S)


class LoadReporter:
    def __init__(self, encoder_name: str, units: int, past: Past | None) -> None:
        self.meter = LoadMeter()
        self._encoder = (encoder_name, units)
        self._recent: deque[VoiceEncoding] = deque(maxlen=WINDOW_ENCODINGS)
        self.adopt(STORED.read(past.state) if past else None)
        if past and (newest := past.latest(VoiceMinute)):
            since_s = newest.time - LOAD_WINDOW_S
            for minute in past.read(VoiceMinute, since_s):
                self.meter.add(
                    Span(minute.start, minute.time, minute.monitored_s, minute.phonation_s, minute.whose)
                )
            for event in past.read(VoiceEncoding, since_s):
                if event.model == encoder_name:
                    self.hear(event)

    def adopt(self, state: Any) -> None:
        self._stored = parse_state(state, *self._encoder)

    def hear(self, event: VoiceEncoding) -> None:
        if self._recent and self._recent[-1].time >= event.time:
            self._recent.clear()
        self._recent.append(event)

    def report(self, time_s: float) -> VoiceLoad:
        fraction, monitored_s = self.meter.measure()
        fields: dict[str, Any] = {"predicted_fraction": None, "whose": self.meter.whose}
        stored = self._stored
        if stored is None or stored.wear_until_s > time_s:
            fields["reason"] = UNTRAINED
        else:
            fields |= {"r_squared": stored.r_squared, "model": stored.name}
            if self._heard_enough(time_s):
                encodings = np.array([event.encoding for event in self._recent], np.float32)
                predicted = stored.regressor.predict(encodings, np.arange(WINDOW_ENCODINGS)[np.newaxis])
                fields["predicted_fraction"] = round(float(predicted[0]), 4)
            else:
                fields["reason"] = TOO_QUIET
        return VoiceLoad(
            time=time_s, measured_fraction=round(fraction, 4), monitored_s=round(monitored_s, 2), **fields
        )

    def _heard_enough(self, time_s: float) -> bool:
        if len(self._recent) < WINDOW_ENCODINGS:
            return False
        first_s, last_s = self._recent[0].time, self._recent[-1].time
        return last_s - first_s <= LOAD_WINDOW_S and 0 <= round(time_s, 3) - last_s <= MAX_SILENCE_S


class EncodingStage:
    """Give `score_model` only if the wearer opted in to the research score."""

    def __init__(
        self, encoder_model: ModelFolder, score_model: ModelFolder | None, past: Past | None
    ) -> None:
        self._encoder = Encoder(encoder_model)
        self.units = self._encoder.units
        self._scorer = LiveScorer(score_model) if score_model else None
        self._load = LoadReporter(self._encoder.name, self._encoder.units, past)
        self._segmenter = Segmenter()
        self._unreported_minute: float | None = None
        self._encoded_s: float | None = None

    def adopt(self, state: Any) -> None:
        """Use the regressor that `retrain` returned. Any thread may call this."""
        self._load.adopt(state)

    def process(self, run: Run, frames: Frames) -> list[Event]:
        if self._scorer:
            self._scorer.hear(frames)
        voiced = frames.f0_hz > 0
        other = None if frames.other_hz is None else frames.other_hz > 0
        events = self._encode(run, self._segmenter.push(voiced, other))
        end = frames.first + len(voiced)
        start_s, end_s = run.time_s(frames.first * HOP_SAMPLES), run.time_s(end * HOP_SAMPLES)
        self._load.meter.add(
            Span(start_s, end_s, len(voiced) * FRAME_S, np.count_nonzero(voiced) * FRAME_S, run.whose)
        )
        if self._unreported_minute is None:
            self._unreported_minute = start_s // MINUTE_S
        # A block at the very end of a run is left to `finish`, which would report at the same time.
        known_s = run.known_at_s(end - 1)
        if end_s // MINUTE_S != self._unreported_minute and end * HOP_SAMPLES < run.audio.end:
            events.append(self._report(known_s))
        return events

    def finish(self, run: Run) -> list[Event]:
        events = self._encode(run, self._segmenter.flush())
        self._segmenter = Segmenter()
        if self._unreported_minute is not None and not run.resumes:
            events.append(self._report(run.time_s(run.audio.end)))
        return events

    def _report(self, time_s: float) -> Event:
        self._unreported_minute = None
        return self._load.report(time_s)

    def _encode(self, run: Run, starts: list[int]) -> list[Event]:
        events: list[Event] = []
        for start in starts:
            time_s = run.time_s(min(start + SEGMENT_SAMPLES + run.wait_samples, run.audio.end))
            # The end of a gated run can settle a last scrap of a segment together with the one before.
            if time_s == self._encoded_s:
                continue
            self._encoded_s = time_s
            segment = run.audio.read(start, start + SEGMENT_SAMPLES)
            event = VoiceEncoding(
                time=time_s,
                whose=run.whose,
                encoding=self._encoder.encode(segment).astype(float).round(DECIMALS).tolist(),
                model=self._encoder.name,
                research=self._scorer.score(start, segment, run.sensor) if self._scorer else None,
            )
            self._load.hear(event)
            events.append(event)
        return events
