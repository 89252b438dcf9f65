"""The stage that turns voicing frames into `voice.encoding` and `voice.load` events."""

from typing import Any

import numpy as np

from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.encodings import VoiceEncoding
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.voice.encoding.encoder import SEGMENT_SAMPLES, Encoder
from edge_monitor.voice.encoding.segments import Segmenter
from edge_monitor.voice.hyperfunction.scorer import LiveScorer
from edge_monitor.voice.load.reporter import LoadReporter
from edge_monitor.voice.load.wear import Span
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, Frames, Run

# Each unit has a spread of about 1, so two decimals lose nothing that matters.
DECIMALS = 2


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
        self._load.meter.add(Span(start_s, end_s, len(voiced) * FRAME_S, np.count_nonzero(voiced) * FRAME_S))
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
                encoding=self._encoder.encode(segment).astype(float).round(DECIMALS).tolist(),
                model=self._encoder.name,
                research=self._scorer.score(start, segment, run.sensor) if self._scorer else None,
            )
            self._load.hear(event)
            events.append(event)
        return events
