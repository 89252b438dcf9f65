"""The voice check: a held vowel and a sentence, from recordings or guided live.

Each task gets the clinic's acoustic measures, and is set beside the wearer's earlier ones.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from edge_monitor.core.commands import VoiceCheckCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.voice_check import Disturbance, Task, VoiceCheck, VoiceRefusal, VoiceTrend
from edge_monitor.core.samples import AudioSensor, Samples
from edge_monitor.voice.phonation import acoustics, trend
from edge_monitor.voice.phonation.pitch import Values
from edge_monitor.voice.phonation.segments import Vowel, find_segments
from edge_monitor.voice.phonation.sound import Indexes, Listener, Sound, frames_in
from edge_monitor.voice.phonation.surroundings import Surroundings
from edge_monitor.voice.stage import FRAME_S, Frames, Run

SHORTEST_VOWEL_S = 1
CLEAR_VOWEL_S = 2
WORDS_BESIDE_VOWEL = 3
# A voice worsens as the breath runs out, so a long vowel would not compare with a short one.
MEASURED_VOWEL_FRAMES = frames_in(5)
SHORTEST_SPEECH_S = 0.7
LONGEST_SPEECH_FRAMES = frames_in(120)
SHORTEST_VOICE_S = 0.2
PAUSE_BELOW_TOP_DB = 15
MIN_NOTABLE_CHANGE_DB = 1

ADVICE: dict[VoiceRefusal, str] = {
    "silence": "Only silence was heard. Check that the microphone is on and near you.",
    "no_voice": "This sounds like noise, music, song or a whisper. Try again aloud, somewhere quiet.",
    "too_short": 'That was too short. Hold "ah" for about five seconds, or say a whole sentence.',
    "clipping": "The recording is clipping: it is too loud. Lower the microphone's gain.",
    "wrong_task": "That was not what this step asks for. Follow the prompt, and try again.",
}
TOO_MUCH: dict[Disturbance, str] = {
    "noise": "The background is loud enough to lower these figures. Try a quieter place.",
    "echo": "The sound dies away slowly, as in an echo, which lowers these figures. Try a furnished room.",
}
UNLIKE: dict[Disturbance, str] = {
    "noise": "The background noise is unlike that of your recent checks, so the figures do not compare.",
    "echo": "The echo is unlike that of your recent checks, so the figures do not compare.",
}
NO_PAUSE = "Noise was not measured, because the recording has no pause."
NO_ENDING = "Echo was not measured, because the voice never falls away into quiet."
NO_CYCLES = "The voice had too few regular cycles to measure jitter and shimmer."

STEP_S = 28
"""Two steps stay under a minute."""
TASKS: tuple[Task, ...] = ("vowel", "speech")
SENTENCE = "Every morning we walk along the narrow lane, and talk about the day ahead."
PROMPTS: dict[Task, str] = {
    "vowel": 'Hold "ah" for about five seconds at your usual pitch and loudness, then stop cleanly.',
    "speech": f'Say in one go, in your usual voice: "{SENTENCE}"',
}


class Attempt:
    """Gathers the longest vowel and the speech from the sounds of one recording, or of one live step."""

    def __init__(self) -> None:
        self.listener = Listener()
        self._vowel: Vowel | None = None
        self._speech: list[tuple[Sound, Indexes]] = []
        self._speech_s = 0.0

    def add(self, sounds: Iterable[Sound]) -> None:
        for sound in sounds:
            vowels, speech, speech_s = find_segments(sound)
            self._vowel = max(
                [*vowels, *filter(None, [self._vowel])], key=lambda one: one.duration_s, default=None
            )
            self._speech_s += speech_s
            kept_frames = sum(len(kept.f0_hz) for kept, _ in self._speech)
            if len(speech) and speech_s > SHORTEST_VOICE_S and kept_frames < LONGEST_SPEECH_FRAMES:
                self._speech.append((sound, speech))

    @property
    def task(self) -> Task | None:
        """What it mostly holds. A few words beside a vowel do not make it speech."""
        vowel_s = self._vowel.duration_s if self._vowel else 0
        if vowel_s > self._speech_s / (WORDS_BESIDE_VOWEL if vowel_s >= CLEAR_VOWEL_S else 1):
            return "vowel"
        return "speech" if self._speech else None

    def refusal(self, task: Task | None) -> VoiceRefusal | None:
        if self.task is None:
            return "no_voice" if self.listener.heard_sound else "silence"
        if (
            task == "vowel"
            and self._vowel
            and self._vowel.duration_s >= (SHORTEST_VOWEL_S if self.task == task else CLEAR_VOWEL_S)
        ):
            return "clipping" if self._vowel.sound.is_clipped else None
        if task == "speech" and self._speech and self._speech_s >= SHORTEST_SPEECH_S:
            return "clipping" if any(sound.is_clipped for sound, _ in self._speech) else None
        return "too_short" if task == self.task else "wrong_task"

    def conclude(
        self, command: VoiceCheckCommand, sensor: AudioSensor, time_s: float, past: Past | None
    ) -> VoiceCheck:
        task = command.task or self.task
        check = VoiceCheck(
            time=time_s,
            accepted=False,
            reason=None,
            task=task,
            effort=command.effort,
            sensor=sensor,
            distance_cm=command.distance_cm,
        )
        if refusal := self.refusal(task):
            return check.model_copy(update={"refusal": refusal, "reason": ADVICE[refusal]})
        measures = (
            _measure_vowel(self._vowel) if self._vowel and task == "vowel" else _measure_speech(self._speech)
        )
        rounded = {
            name: None if value is None else round(float(value), 2) for name, value in measures.items()
        }
        check = check.model_copy(update={"accepted": True, **rounded})
        earlier = past.read(VoiceCheck, max(0, time_s - trend.HISTORY_S), check.time) if past else ()
        return _beside(check, [one for one in earlier if same_setup(one, check)][-trend.MAX_CHECKS :])


def hear_recording(recording: Iterable[Samples]) -> Attempt:
    """The recording comes in pieces at 11025 Hz."""
    attempt = Attempt()
    attempt.add(attempt.listener.hear_recording(recording))
    return attempt


def same_setup(earlier: VoiceCheck, check: VoiceCheck) -> bool:
    """Whether `earlier` was accepted, and made in the same way."""
    setup = {(one.task, one.sensor, one.distance_cm) for one in (earlier, check)}
    return earlier.accepted and len(setup) == 1


def _measure_vowel(vowel: Vowel) -> dict[str, float | None]:
    core = vowel.core.cut(0, MEASURED_VOWEL_FRAMES)
    jitter, shimmer = acoustics.jitter_and_shimmer_percent(core.samples, core.f0_hz)
    return {
        "duration_s": core.duration_s,
        "f0_hz": float(np.median(core.f0_hz[core.voiced])),
        "cpps_db": acoustics.cepstral_prominence_db(core.samples).mean(),
        "hnr_db": acoustics.hnr_db(core.samples),
        "jitter_percent": jitter,
        "shimmer_percent": shimmer,
        **Surroundings.around(vowel.around, np.arange(vowel.first, vowel.stop), "vowel")._asdict(),
    }


def _measure_speech(parts: list[tuple[Sound, Indexes]]) -> dict[str, float | None]:
    """Pauses and consonants are left out by their level, since a failing voice has no pitch to go by."""
    top_dbfs = np.quantile(np.concatenate([sound.level_dbfs[frames] for sound, frames in parts]), 0.95)
    loud = [
        (sound, frames[sound.level_dbfs[frames] > top_dbfs - PAUSE_BELOW_TOP_DB]) for sound, frames in parts
    ]
    f0_hz: Values = np.concatenate([sound.f0_hz[frames] for sound, frames in loud])
    prominence_db = [acoustics.cepstral_prominence_db(sound.samples)[frames] for sound, frames in loud]
    return {
        "duration_s": len(f0_hz) * FRAME_S,
        "f0_hz": float(np.median(f0_hz[f0_hz > 0])) if f0_hz.any() else None,
        "cpps_db": np.concatenate(prominence_db).mean(),
        **Surroundings.around(*max(loud, key=lambda part: len(part[1])), "speech")._asdict(),
    }


def _beside(check: VoiceCheck, earlier: list[VoiceCheck]) -> VoiceCheck:
    surroundings = Surroundings.of(check)
    too_much, unlike = (
        surroundings.too_much(check.task),
        surroundings.differences(Surroundings.usual(earlier)),
    )
    warnings = sorted(too_much | unlike, reverse=True)
    notes = [
        *(UNLIKE[warning] if warning in unlike else TOO_MUCH[warning] for warning in warnings),
        NO_PAUSE if check.snr_db is None else None,
        NO_ENDING if check.echo_db is None else None,
        NO_CYCLES
        if check.task == "vowel" and None in (check.jitter_percent, check.shimmer_percent)
        else None,
    ]
    alike = [one for one in earlier if not surroundings.differences(Surroundings.of(one))]
    reason = " ".join(filter(None, notes)) or None
    return check.model_copy(
        update={"warnings": tuple(warnings), "reason": reason, "trend": _trend(check, alike)}
    )


def _trend(check: VoiceCheck, earlier: list[VoiceCheck]) -> VoiceTrend | None:
    *before, (_, cpps_db) = points = [
        (one.time, one.cpps_db) for one in (*earlier, check) if one.cpps_db is not None
    ]
    if not (earlier_db := [value for _, value in before]):
        return None
    return VoiceTrend(
        earlier_checks=len(earlier_db),
        usual_cpps_db=round(median(earlier_db), 2),
        change_db=round(cpps_db - median(earlier_db), 2),
        compared=trend.compare(cpps_db, earlier_db, MIN_NOTABLE_CHANGE_DB),
        slope_db_per_month=trend.slope_per_month(points),
    )


class VoiceCheckProgress(NamedTuple):
    """What the page shows while a check listens."""

    listening: bool = False
    task: Task | None = None
    step: int = 0
    """From 1."""
    steps: int = 0
    prompt: str | None = None
    hint: str | None = None
    """What was wrong with the last attempt at this step. The wearer may try again at once."""
    held_s: float = 0
    left_s: int = 0
    """Until the step gives up."""


@dataclass(slots=True)
class _Step:
    command: VoiceCheckCommand
    task: Task
    attempt: Attempt = field(default_factory=Attempt)
    left_s: float = STEP_S


class VoiceCheckStage:
    """Does nothing until asked, then gives one result for each task. Use it from one thread."""

    def __init__(self, past: Past | None) -> None:
        self.progress = VoiceCheckProgress()
        """Another thread may read it."""
        self._past = past
        self._steps: list[_Step] = []
        self._count = 0

    def request(self, command: VoiceCheckCommand) -> None:
        if self._steps:
            raise InputError("a voice check is already listening; wait for its result")
        tasks = [command.task] if command.task else TASKS
        self._steps = [_Step(command.model_copy(update={"task": task}), task) for task in tasks]
        self._count = len(tasks)
        self._show()

    def process(self, run: Run, frames: Frames) -> list[Event]:
        if not self._steps:
            return []
        step = self._steps[0]
        step.attempt.add(step.attempt.listener.hear_live(run, frames))
        step.left_s -= len(frames.f0_hz) * FRAME_S
        events = []
        if step.attempt.refusal(step.task) in (None, "clipping") or step.left_s <= 0:
            events.append(self._conclude(run, run.known_at_s(frames.first + len(frames.f0_hz) - 1)))
        self._show()
        return events

    def finish(self, run: Run) -> list[Event]:
        if not self._steps:
            return []
        if run.resumes:
            self._steps[0].attempt.listener.drop_out(run.time_s(run.audio.end))
            return []
        # Each step gets its answer, at a time of its own, since the log keeps one check for each time.
        end_s = run.time_s(run.audio.end)
        events = [self._conclude(run, end_s + index / 1000) for index in range(len(self._steps))]
        self._show()
        return events

    def _conclude(self, run: Run, time_s: float) -> Event:
        step = self._steps.pop(0)
        step.attempt.add(step.attempt.listener.finish())
        return step.attempt.conclude(step.command, run.sensor, time_s, self._past)

    def _show(self) -> None:
        if not self._steps:
            self.progress = VoiceCheckProgress()
            return
        step = self._steps[0]
        refusal = step.attempt.refusal(step.task)
        self.progress = VoiceCheckProgress(
            listening=True,
            task=step.task,
            step=self._count - len(self._steps) + 1,
            steps=self._count,
            prompt=PROMPTS[step.task],
            hint=ADVICE[refusal] if refusal in ("too_short", "wrong_task") else None,
            held_s=round(step.attempt.listener.held_s, 1),
            left_s=round(step.left_s),
        )
