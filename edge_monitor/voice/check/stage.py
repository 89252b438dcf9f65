"""The guided voice check on live audio."""

from dataclasses import dataclass, field
from typing import NamedTuple

from edge_monitor.core.commands import VoiceCheckCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.voice_check import Task
from edge_monitor.voice.check.measure import ADVICE, Attempt
from edge_monitor.voice.stage import FRAME_S, Frames, Run

STEP_S = 28
"""Two steps stay under a minute."""
TASKS: tuple[Task, ...] = ("vowel", "speech")
SENTENCE = "Every morning we walk along the narrow lane, and talk about the day ahead."
PROMPTS: dict[Task, str] = {
    "vowel": 'Hold "ah" for about five seconds at your usual pitch and loudness, then stop cleanly.',
    "speech": f'Say in one go, in your usual voice: "{SENTENCE}"',
}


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
