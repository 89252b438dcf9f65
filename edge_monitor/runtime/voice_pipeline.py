"""The chain of voice stages: one run of audio after another in, events out. It loads the voice models."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from edge_monitor.config import Config
from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import (
    CalibrateCommand,
    Command,
    EnrolCommand,
    LungCheckCommand,
    VoiceCheckCommand,
)
from edge_monitor.core.errors import StorageError
from edge_monitor.core.events.base import Event
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.voice import VoiceDay, VoiceEncoding, VoiceEnrolment, VoiceLoad
from edge_monitor.core.resample import Resampler
from edge_monitor.core.samples import AudioSensor, Samples
from edge_monitor.store.log_reader import LogReader
from edge_monitor.store.lung_audio import keep_audio
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.dose.dosimeter import Dosimeter
from edge_monitor.voice.hyperfunction.scorer import score_day
from edge_monitor.voice.load.regressor import STATE_KEY as LOAD_STATE_KEY
from edge_monitor.voice.load.retraining import retrain
from edge_monitor.voice.load.stage import EncodingStage
from edge_monitor.voice.lung_check import LungStage
from edge_monitor.voice.own_voice import voiceprint
from edge_monitor.voice.own_voice.recognition import Recognition
from edge_monitor.voice.voice_check import VoiceCheckStage

# Encodings come about once a second in speech. Writing them together spares the SD card.
LONGEST_BATCH_S = 60
# Some hours of speech, held while the disk is full.
MAX_UNWRITTEN_EVENTS = 5000

Append = Callable[[Sequence[Event], dict[str, Any]], object]
"""Stores events and state in the log that the pipeline reads, or raises StorageError."""

logger = logging.getLogger(__name__)


class VoicePipeline:
    """Not thread-safe."""

    def __init__(self, config: Config, log: LogReader, append: Append, clock: Clock | None = None) -> None:
        self._log, self._append = log, append
        self._score_model = config.model("voice-score") if config.voice.research_score else None
        self.dosimeter = Dosimeter(
            config.voice, config.person, config.zone, log, (clock or Clock()).now_s(), self._is_checking
        )
        self.encoding = EncodingStage(config.model("voice-encoder"), self._score_model, log)
        self.lung = LungStage(config.lung, config.person, config.fvc_model(), log)
        self.voice_check = VoiceCheckStage(log)
        self.recognition = Recognition(config.model("own-voice"), log)
        self.analyser = VoiceAnalyser(
            config.model("voicing"),
            [self.lung, self.voice_check],
            self.recognition,
            [self.encoding, self.dosimeter],
        )
        self.dropped_events = 0
        self.write_fault: StorageError | None = None
        """Why the last write failed, until one succeeds."""
        self._resampler: Resampler | None = None
        self._unwritten: deque[Event] = deque()
        self._unwritten_state: dict[str, Any] = {}
        self._waited_s = 0.0
        self._rate_hz = 0.0

    @property
    def running(self) -> bool:
        return self._resampler is not None

    @property
    def unwritten_events(self) -> int:
        return len(self._unwritten)

    def start(self, source: str, sensor: AudioSensor, rate_hz: float, start_s: float) -> None:
        self._resampler, self._rate_hz = Resampler(rate_hz), rate_hz
        self.analyser.start(source, sensor, start_s)

    def request(self, command: Command) -> None:
        """Have the command's stage listen."""
        match command:
            case LungCheckCommand():
                self.lung.request(command)
            case VoiceCheckCommand():
                self.voice_check.request(command)
            case EnrolCommand():
                self.recognition.request(command)
            case CalibrateCommand():
                self.dosimeter.request(command)
            case _:
                raise TypeError(f"no stage takes the command {command.NAME!r}")

    def add_samples(self, samples: Samples) -> None:
        """Take the run's next samples, at the rate that `start` was given."""
        assert self._resampler, "start a run first"
        if self._unwritten:
            self._waited_s += len(samples) / self._rate_hz
        self._store(self.analyser.add_samples(self._resampler.push(samples)))

    def finish(self, *, resumes: bool = False) -> None:
        """End the run. With `resumes`, the same source starts again at once, and its minute stays open."""
        if self._resampler:
            tail, self._resampler = self._resampler.flush(), None
            self._store(self.analyser.add_samples(tail) + self.analyser.finish(resumes=resumes))
        if not resumes:
            self.flush()

    def close_day(self, now_s: float) -> None:
        """Give yesterday its final summary, even though no audio has come since."""
        self._store(self.dosimeter.close_day(now_s))

    def train_load(self, now_s: float) -> dict[str, Any] | None:
        """Fit the wearer's vocal load regressor. It only reads the log, so any thread may call it."""
        return retrain(self._log, now_s)

    def adopt_load(self, state: dict[str, Any] | None) -> None:
        if state:
            self._append([], {LOAD_STATE_KEY: state})
            self.encoding.adopt(state)

    def flush(self) -> None:
        """Write what is waiting. If that fails, it waits on."""
        self._waited_s = 0
        try:
            if self._unwritten or self._unwritten_state:
                self._append(list(self._unwritten), self._unwritten_state)
            self._unwritten.clear()
            self._unwritten_state, self.write_fault = {}, None
        except StorageError as error:
            self.write_fault = error
            while len(self._unwritten) > MAX_UNWRITTEN_EVENTS:
                self._unwritten.popleft()
                self.dropped_events += 1

    def _is_checking(self) -> bool:
        return self.lung.progress.listening or self.voice_check.progress.listening

    def _store(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, LungCheck):
                self._keep_audio(event)
            elif isinstance(event, VoiceEnrolment) and event.accepted and self.recognition.voiceprint:
                self._unwritten_state = voiceprint.STORED.change(self.recognition.voiceprint.model_dump())
            self._unwritten.append(self._scored(event) if isinstance(event, VoiceDay) else event)
        urgent = any(not isinstance(event, VoiceEncoding | VoiceLoad) for event in events)
        if urgent or self._waited_s >= LONGEST_BATCH_S:
            self.flush()

    def _scored(self, day: VoiceDay) -> VoiceDay:
        if self._score_model is None:
            return day
        self.flush()  # the score is read from the day's logged encodings
        score = score_day(self._log, day.start, day.time + 0.001, score_model=self._score_model)
        return day.model_copy(update={"research_score": score})

    def _keep_audio(self, check: LungCheck) -> None:
        samples = self.lung.take_audio(check)
        if samples is not None and self._log.path:
            try:
                keep_audio(self._log.path.parent, check, samples)
            except (StorageError, OSError) as error:
                logger.error("the lung check's audio was not kept: %s", error)
