"""Who is enrolled: takes new samples, gates a microphone's frames, and notices when it recognises nobody."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edge_monitor.core.commands import EnrolCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.events.voice import VoiceEnrolment, VoiceMinute
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.timestamps import DAY_S, MINUTE_S
from edge_monitor.voice.own_voice.enrolment import WANTED_SPEECH_S, Sample
from edge_monitor.voice.own_voice.network import SILENCE, WAIT_BLOCKS, Network
from edge_monitor.voice.own_voice.voiceprint import STATUS_SOURCE, STORED, Voiceprint, read_voiceprint
from edge_monitor.voice.stage import BLOCK_FRAMES, HOP_SAMPLES, Frames, Run
from edge_monitor.voice.voicing.tracker import DELAY_FRAMES, Block

WAIT_SAMPLES = ((WAIT_BLOCKS + 1) * BLOCK_FRAMES - 1) * HOP_SAMPLES
"""How much further than the tracker the gate hears past a block's first frame."""

UNRECOGNISED_S, OWN_WEIGHT = 5 * MINUTE_S, 8
"""So much voicing by others, less OWN_WEIGHT times the wearer's, calls the voiceprint into doubt."""

UNRECOGNISED = "there has been much talk, and almost none of it was recognised as yours"
UNUSABLE = "your voiceprint is damaged or was made with another model, so every voice counts"
ENROL_AGAIN = "give a new voice sample, on the page under Voice or with `edge-monitor enrol`"
NECK_SENSOR = "a neck sensor hears only you, so it needs no enrolment"

Passed = list[tuple[Run, Frames]]


class Gate:
    """For one stream. It moves the voicing that is not the wearer's from `f0_hz` to `other_hz`."""

    def __init__(self, network: Network, voiceprint: Voiceprint) -> None:
        self._recogniser = network.recogniser(voiceprint)
        self._waiting: deque[Frames | None] = deque([None] * WAIT_BLOCKS)

    def push(self, frames: Frames, block: Block) -> list[Frames]:
        self._recogniser.hear(block)
        kept = frames.f0_hz.copy(), frames.level_dbfs.copy(), frames.periodicity.copy()
        self._waiting.append(Frames(frames.first, *kept))
        return self._release()

    def finish(self) -> list[Frames]:
        """Decide what is waiting, as if silence followed."""
        decided = []
        while self._waiting:
            self._recogniser.hear(SILENCE)
            decided += self._release()
        return decided

    def _release(self) -> list[Frames]:
        if (frames := self._waiting.popleft()) is None:
            return []
        row = (frames.first + DELAY_FRAMES) % BLOCK_FRAMES
        other_hz = self._recogniser.other_hz[row : row + len(frames.f0_hz)].copy()
        return [
            Frames(frames.first, frames.f0_hz - other_hz, frames.level_dbfs, frames.periodicity, other_hz)
        ]


@dataclass(frozen=True)
class OwnVoiceState:
    """What the page shows live."""

    recognising: bool
    """Whether only the wearer is being counted."""
    other_voice: bool
    """Whether the newest decided quarter second was mostly someone else's."""
    sample_s: float | None
    """The speech that an enrolment has heard so far. None unless one is listening."""
    wanted_s: float


class Recognition:
    """With nobody enrolled, or a neck sensor, frames pass at once and unchanged. Use it from one thread."""

    def __init__(self, model: ModelFolder, past: Past | None = None) -> None:
        self._network = Network(model)
        self.voiceprint = read_voiceprint(past) if past else None
        if self.voiceprint and not self._network.fits(self.voiceprint):
            self.voiceprint = None
        self.status: SourceStatus | None = None
        """The newest that `review` returned."""
        self._unusable = bool(past and not self.voiceprint and STORED.read(past.state))
        self._sample: Sample | None = None
        self._gated: tuple[Run, Gate] | None = None
        self._other_voice = self._unrecognised = False
        self._unrecognised_s = 0.0
        if past and self.voiceprint and (newest := past.latest(VoiceMinute)):
            for minute in past.read(VoiceMinute, max(self.voiceprint.time_s, newest.time - DAY_S)):
                self._weigh(minute)

    @property
    def state(self) -> OwnVoiceState:
        speech_s = round(self._sample.speech_s, 1) if self._sample else None
        return OwnVoiceState(self._gated is not None, self._other_voice, speech_s, WANTED_SPEECH_S)

    def request(self, command: EnrolCommand) -> None:
        """Start or cancel a sample."""
        if command.action == "start":
            if self._sample:
                raise InputError("an enrolment is already listening; wait for its result")
            self._sample = Sample()
        elif self._sample:
            self._sample.cancelled = True
        else:
            raise InputError("no enrolment is listening")

    def process(self, run: Run, frames: Frames, block: Block) -> tuple[list[Event], Passed]:
        """An accepted `voice.enrolment` means that `voiceprint` is new, and should be stored."""
        if not self._gated and self.voiceprint and run.sensor == "microphone":
            self._gated = replace(run, wait_samples=WAIT_SAMPLES), Gate(self._network, self.voiceprint)
        passed = [(run, frames)]
        if self._gated:
            passed = [(self._gated[0], each) for each in self._gated[1].push(frames, block)]
            for _, each in passed:
                self._other_voice = bool(each.other_frames > np.count_nonzero(each.f0_hz))
        if self._sample and (run.sensor != "microphone" or self._sample.hear(run, block)):
            return [self._conclude(self._sample, run)], passed + self._drain()
        return [], passed

    def finish(self, run: Run) -> tuple[list[Event], Passed]:
        """A sample carries on across a dropout."""
        return [self._conclude(self._sample, run)] if self._sample and not run.resumes else [], self._drain()

    def review(self, minute: VoiceMinute) -> list[Event]:
        """A status, if this minute changes it."""
        self._weigh(minute)
        reason = UNUSABLE if self._unusable else UNRECOGNISED if self._unrecognised else None
        if reason == (self.status and self.status.reason):
            return []
        remedy = (
            f"if you were the one talking, {ENROL_AGAIN}" if self._unrecognised else reason and ENROL_AGAIN
        )
        self.status = SourceStatus(
            time=minute.time,
            source=STATUS_SOURCE,
            kind="system",
            state="stale" if reason else "live",
            reason=reason,
            remedy=remedy,
        )
        return [self.status]

    def _weigh(self, minute: VoiceMinute) -> None:
        if minute.other_voicing_s is not None and self.voiceprint:
            change_s = minute.other_voicing_s - OWN_WEIGHT * minute.phonation_s
            self._unrecognised_s = min(max(self._unrecognised_s + change_s, 0), UNRECOGNISED_S)
            self._unrecognised = self._unrecognised_s >= UNRECOGNISED_S / (2 if self._unrecognised else 1)

    def _drain(self) -> Passed:
        if not self._gated:
            return []
        (run, gate), self._gated, self._other_voice = self._gated, None, False
        return [(run, frames) for frames in gate.finish()]

    def _conclude(self, sample: Sample, run: Run) -> VoiceEnrolment:
        self._sample, time_s = None, run.time_s(run.audio.end)
        found = sample.conclude(self._network, time_s) if run.sensor == "microphone" else NECK_SENSOR
        common: dict[str, Any] = {"time": time_s, "source": run.source, "speech_s": round(sample.speech_s, 1)}
        if isinstance(found, str):
            return VoiceEnrolment(accepted=False, enrolled=bool(self.voiceprint), reason=found, **common)
        self.voiceprint = found
        self._unusable, self._unrecognised, self._unrecognised_s = False, False, 0
        measured = found.model_dump(include={"level_dbfs", "f0_hz", "model"})
        return VoiceEnrolment(accepted=True, enrolled=True, **common, **measured)
