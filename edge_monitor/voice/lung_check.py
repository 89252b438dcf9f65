"""The lung check: the maximum phonation time of one or more tries, from recordings or live."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from edge_monitor.core.commands import LungCheckCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.lung import (
    HIGHEST_FVC_L,
    LOWEST_FVC_L,
    LungCheck,
    LungTrend,
    LungTry,
    Refusal,
)
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.person import Person
from edge_monitor.core.samples import Samples
from edge_monitor.voice.fvc import FvcEstimator, reference_fvc
from edge_monitor.voice.phonation import trend
from edge_monitor.voice.phonation.segments import Vowel, find_segments
from edge_monitor.voice.phonation.sound import Listener, Sound, running_median, within_octave
from edge_monitor.voice.settings import LungSettings
from edge_monitor.voice.stage import FRAME_S, Frames, Run

LONGEST_VOWEL_S = 60
SHORTEST_TRY_S = 1
SHORTEST_VOICE_S = 0.2
SHORTEST_SPEECH_S = 0.8
MAX_SLIP_SEMITONES = 4
MIN_NOTABLE_SHARE = 0.2

FIRST_TRY_WAIT_S = 20
REST_WAIT_S = 45
OVERTIME_S = 2

GUIDANCE = (
    'Sit upright, take your deepest breath, and hold "ah" at a comfortable pitch and loudness '
    "for as long as you can."
)
ADVICE: dict[Refusal, str] = {
    "silence": 'Only silence was heard. Check that the microphone is on and near you, then hold "ah".',
    "no_voice": 'There was noise or music, but no held vowel. Find a quiet place, and hold "ah" aloud.',
    "speech": 'This sounds like running speech, not a held vowel. Hold one "ah" on one note, with no words.',
    "too_short": 'The vowel was too short. Take your deepest breath, and hold "ah" for as long as you can.',
    "clipping": "The recording is clipping: it is too loud. Move the microphone away, or lower its gain.",
    "too_long": (
        f"A steady sound lasted over {LONGEST_VOWEL_S} s, which suggests a machine. Move somewhere quiet."
    ),
}
NO_MODEL = "FVC is not estimated: no model is shipped, and none that you trained is configured."
IMPLAUSIBLE = "FVC is not estimated: the model's answer for this vowel is not a possible lung volume."
CUT_OFF = "The audio ended during the vowel, so you may have held it for longer."
_COMPARED: dict[str | None, Literal["shorter", "usual", "longer"]] = {
    "lower": "shorter",
    "usual": "usual",
    "higher": "longer",
}


class Tries:
    """Judges each held vowel. It keeps the audio of the best one alone."""

    def __init__(self, min_phonation_s: float) -> None:
        self.listener = Listener()
        self.judged: list[LungTry] = []
        self.best: Vowel | None = None
        self._min_phonation_s = min_phonation_s
        self._held_s = self._speech_s = 0.0
        self._droning = False
        """A steady sound outlasted the listener's memory. Its remainder must not pass for a vowel."""

    def add(self, sounds: Iterable[Sound]) -> None:
        for sound in sounds:
            vowels, _, speech_s = find_segments(sound)
            held_s = sum(vowel.duration_s for vowel in vowels)
            self._held_s += held_s
            self._speech_s += speech_s
            # A drawn-out word among others is no attempt, and should not use up a try.
            shortest_s = SHORTEST_TRY_S if held_s > speech_s else self._min_phonation_s
            for vowel in vowels:
                if vowel.duration_s >= shortest_s and not (self._droning and vowel.first == 0):
                    self._judge(vowel)
            self._droning = any(vowel.cut_off and vowel.duration_s > LONGEST_VOWEL_S for vowel in vowels)

    def refusal(self) -> Refusal:
        """What stood in the way, when no try was accepted."""
        for one in reversed(self.judged):
            if one.refusal in ("clipping", "too_long"):
                return one.refusal
        if self._speech_s > max(SHORTEST_SPEECH_S, self._held_s):
            return "speech"
        if self._held_s + self._speech_s > SHORTEST_VOICE_S:
            return "too_short"
        return "no_voice" if self.listener.heard_sound else "silence"

    def _judge(self, vowel: Vowel) -> None:
        refusal: Refusal | None = None
        if vowel.duration_s < self._min_phonation_s:
            refusal = "too_short"
        elif vowel.duration_s > LONGEST_VOWEL_S:
            refusal = "too_long"
        elif vowel.sound.is_clipped:
            refusal = "clipping"
        elif self.best is None or vowel.duration_s > self.best.duration_s:
            self.best = vowel
        self.judged.append(
            LungTry(accepted=refusal is None, refusal=refusal, phonation_s=round(vowel.duration_s, 2))
        )


def find_tries(recordings: Iterable[Iterable[Samples]], min_phonation_s: float) -> Tries:
    """Each recording comes in pieces at 11025 Hz, and every held vowel in any of them is a try."""
    tries = Tries(min_phonation_s)
    for recording in recordings:
        tries.add(tries.listener.hear_recording(recording))
    return tries


class Examiner:
    """Turns the tries into a `lung.check` event."""

    def __init__(self, person: Person, fvc_model: ModelFolder | None, past: Past | None) -> None:
        self._person = person
        self._estimator = FvcEstimator(fvc_model) if fvc_model else None
        self._past = past

    def conclude(self, tries: Tries, time_s: float) -> LungCheck:
        reference = reference_fvc(self._person)
        if (vowel := tries.best) is None:
            refusal = tries.refusal()
            return LungCheck(
                time=time_s,
                accepted=False,
                reason=ADVICE[refusal],
                refusal=refusal,
                phonation_s=None,
                tries=tuple(tries.judged),
                fvc_l=None,
                reference_fvc_l=reference.fvc_l,
                reference_fvc_lower_limit_l=reference.lower_limit_l,
            )
        phonation_s, core = round(vowel.duration_s, 2), vowel.core
        estimator = self._estimator
        fvc_l = estimator.estimate(vowel.sound.samples) if estimator else None
        if fvc_l is not None and not LOWEST_FVC_L <= fvc_l <= HIGHEST_FVC_L:
            fvc_l = None
        notes = [
            CUT_OFF if vowel.cut_off else None,
            None if fvc_l else IMPLAUSIBLE if estimator else NO_MODEL,
            reference.reason,
        ]
        return LungCheck(
            time=time_s,
            accepted=True,
            reason=" ".join(filter(None, notes)) or None,
            phonation_s=phonation_s,
            cut_off=vowel.cut_off,
            f0_hz=round(float(np.median(core.f0_hz[core.voiced])), 1),
            pitch_sd_semitones=round(_pitch_sd_semitones(core), 2),
            level_sd_db=round(_level_sd_db(core), 1),
            tries=tuple(tries.judged),
            trend=lung_trend(self._past, round(time_s, 3), phonation_s, cut_off=vowel.cut_off)
            if self._past
            else None,
            fvc_l=round(fvc_l, 2) if fvc_l else None,
            fvc_error_l=round(estimator.error_l, 2) if estimator and fvc_l else None,
            model=estimator.name if estimator else None,
            reference_fvc_l=reference.fvc_l,
            reference_fvc_lower_limit_l=reference.lower_limit_l,
        )


def _pitch_sd_semitones(core: Sound) -> float:
    f0_hz = running_median(core.f0_hz[core.voiced], 3)
    offsets = within_octave(12 * np.log2(f0_hz / np.quantile(f0_hz, 0.5, method="nearest")))
    return float(offsets[np.abs(offsets) < MAX_SLIP_SEMITONES].std())


def _level_sd_db(core: Sound) -> float:
    """About a straight line, because every voice fades as the breath runs out."""
    frames, levels = core.voiced, core.level_dbfs[core.voiced]
    return float((levels - np.polyval(np.polyfit(frames, levels, 1), frames)).std())


def lung_trend(past: Past, time_s: float, phonation_s: float, *, cut_off: bool) -> LungTrend | None:
    """None for a first check."""
    earlier = [
        (check.time, check.phonation_s)
        for check in past.read(LungCheck, max(0, time_s - trend.HISTORY_S), time_s)
        if check.accepted and check.phonation_s is not None
    ][-trend.MAX_CHECKS :]
    if not earlier:
        return None
    durations_s = [duration_s for _, duration_s in earlier]
    usual_s = median(durations_s)
    compared = trend.compare(phonation_s, durations_s, MIN_NOTABLE_SHARE * usual_s)
    return LungTrend(
        earlier_checks=len(earlier),
        usual_phonation_s=round(usual_s, 2),
        change_s=round(phonation_s - usual_s, 2),
        compared=None if cut_off and compared == "lower" else _COMPARED.get(compared),
        slope_s_per_month=trend.slope_per_month([*earlier, (time_s, phonation_s)]),
    )


class LungProgress(NamedTuple):
    """What the page shows while a check listens."""

    listening: bool = False
    try_number: int = 0
    """From 1."""
    tries: int = 0
    held_s: float = 0


@dataclass(slots=True)
class _Request:
    wanted: int
    tries: Tries
    wait_s: float = FIRST_TRY_WAIT_S
    """Audio time left in which to begin the next try."""


class LungStage:
    """Does nothing until asked, then listens until it has one result. Use it from one thread."""

    def __init__(
        self, settings: LungSettings, person: Person, fvc_model: ModelFolder | None, past: Past | None
    ) -> None:
        self.progress = LungProgress()
        """Another thread may read it."""
        self._settings = settings
        self._examiner = Examiner(person, fvc_model, past)
        self._request: _Request | None = None
        self._kept: dict[float, Samples] = {}

    def request(self, command: LungCheckCommand) -> None:
        if self._request:
            raise InputError("a lung check is already listening; wait for its result")
        self._request = _Request(command.tries, Tries(self._settings.min_phonation_s))
        self.progress = LungProgress(True, 1, command.tries)

    def take_audio(self, check: LungCheck) -> Samples | None:
        """The vowel of the newest check, once, if it was accepted and the wearer opted in."""
        return self._kept.pop(check.time, None)

    def process(self, run: Run, frames: Frames) -> list[Event]:
        if not (request := self._request):
            return []
        tries, listener = request.tries, request.tries.listener
        done_before = len(tries.judged)
        tries.add(listener.hear_live(run, frames))
        done = len(tries.judged)
        request.wait_s -= len(frames.f0_hz) * FRAME_S
        if done > done_before:
            request.wait_s = REST_WAIT_S
        elif request.wait_s <= 0 and _is_holding(listener.under_way()):
            request.wait_s = OVERTIME_S
        if done >= request.wanted or request.wait_s <= 0:
            return self._conclude(tries, run.known_at_s(frames.first + len(frames.f0_hz) - 1))
        self.progress = LungProgress(True, done + 1, request.wanted, round(listener.held_s, 1))
        return []

    def finish(self, run: Run) -> list[Event]:
        if not (request := self._request):
            return []
        if run.resumes:
            request.tries.listener.drop_out(run.time_s(run.audio.end))
            return []
        return self._conclude(request.tries, run.time_s(run.audio.end))

    def _conclude(self, tries: Tries, time_s: float) -> list[Event]:
        self._request, self.progress = None, LungProgress()
        tries.add(tries.listener.finish())
        check = self._examiner.conclude(tries, time_s)
        self._kept = (
            {check.time: tries.best.sound.samples} if tries.best and self._settings.keep_audio else {}
        )
        return [check]


def _is_holding(sound: Sound | None) -> bool:
    """Whether a vowel is under way, or a sound too young to tell."""
    if sound is None:
        return False
    ends_s = (vowel.stop * FRAME_S for vowel in find_segments(sound).vowels)
    return sound.duration_s < OVERTIME_S or any(end_s > sound.duration_s - SHORTEST_TRY_S for end_s in ends_s)
