"""Biofeedback: notices a voice that stays too loud, or has gone on too long without a rest.

Too loud is above a configured level, or too far above the wearer's usual one, which is learnt here.
"""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.voice import VoiceAlert, VoiceMinute
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S, midnight_s
from edge_monitor.voice.dose.calibration import Line
from edge_monitor.voice.own_voice.voiceprint import read_voiceprint
from edge_monitor.voice.settings import VoiceSettings
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, Frames, Run

USUAL_DAYS = 7
LEAST_VOICING_S = 5 * MINUTE_S

LOUD_PAUSE_S = 3
"""This long with nothing too loud ends a loud spell."""
ENROLLED_ABOVE_USUAL_DB = 8
LOUD_THIRD_DB = 3
"""Speech is too loud once a third of its voicing passes the limit, which is with its mean this far below."""
WORD_S = 0.2
"""Less voicing than this, such as a cough or a knock taken for voice, does not end a rest."""
WORD_FADE = 0.25
NIGHT_S = 6 * HOUR_S
"""A gap in the audio only pauses the talking time, unless it is as long as this."""


class UsualLevel:
    """From earlier days only, so that a loud day cannot raise its own limit."""

    def __init__(self, zone: ZoneInfo, past: Past | None) -> None:
        self._zone, self._past = zone, past
        self._asked: tuple[date, str, bool, float] | None = None
        self._of_days_dbfs: float | None = None

    def dbfs(self, run: Run, now_s: float) -> float | None:
        """The median over this source's last week or, if that has too little voicing, the enrolment's."""
        if self._past is None:
            return None
        voiceprint = read_voiceprint(self._past) if run.is_gated else None
        # People enrol again when the microphone or its gain has changed.
        since_s = voiceprint.time_s if voiceprint and voiceprint.time_s <= now_s else 0
        today = datetime.fromtimestamp(now_s, self._zone).date()
        if (asked := (today, run.source, run.is_gated, since_s)) != self._asked:
            start_s, end_s = (midnight_s(today - timedelta(days), self._zone) for days in (USUAL_DAYS, 0))
            minutes = self._past.read(VoiceMinute, max(start_s, since_s), end_s)
            levels = [
                (each.level_dbfs, each.phonation_s)
                for each in minutes
                if each.level_dbfs is not None
                and (each.source, each.other_voicing_s is not None) == (run.source, run.is_gated)
            ]
            self._asked, self._of_days_dbfs = asked, _weighted_median(levels)
        if self._of_days_dbfs is None and voiceprint:
            return voiceprint.level_dbfs
        return self._of_days_dbfs


def _weighted_median(levels: list[tuple[float, float]]) -> float | None:
    levels_dbfs, voicing_s = np.reshape(levels, (-1, 2)).T
    if voicing_s.sum() < LEAST_VOICING_S:
        return None
    return float(np.quantile(levels_dbfs, 0.5, weights=voicing_s, method="inverted_cdf"))


@dataclass(frozen=True)
class AlertState:
    """What the page shows live."""

    loud_dbfs: float | None
    """The lowest of the limits that apply."""
    usual_dbfs: float | None
    """None unless a limit rests on it."""
    rest_due_s: float | None
    """The talking time that is left. None with no limit."""


class Alerts:
    def __init__(self, settings: VoiceSettings, zone: ZoneInfo, past: Past | None) -> None:
        self._settings, self._past = settings, past
        self._usual = UsualLevel(zone, past)
        self._limits_for: tuple[float, str, bool, Line | None] | None = None
        self._limit_dbfs = self._set_limit_dbfs = math.inf
        self._usual_dbfs: float | None = None
        self._alerted_s: dict[str, float] = {}
        self._heard_s: float | None = None
        self._loud_s = self._since_loud_s = self._word_s = self._talk_s = 0.0
        self._quiet_s = math.inf

    @property
    def state(self) -> AlertState:
        limit_min = self._settings.talk_limit_min
        rest_due_s = None if limit_min is None else round(max(0, limit_min * MINUTE_S - self._talk_s), 1)
        return AlertState(
            self._limit_dbfs if self._limit_dbfs < math.inf else None, self._usual_dbfs, rest_due_s
        )

    def begin(self, start_s: float) -> None:
        """Call at the start of each run."""
        if self._heard_s is None and self._past:
            self._resume(self._past, start_s)
        gap_s = math.inf if self._heard_s is None else abs(start_s - self._heard_s)
        if gap_s > LOUD_PAUSE_S:
            self._loud_s = 0
        if gap_s >= NIGHT_S:
            self._talk_s, self._quiet_s = 0, math.inf
        # After a clock was set back, an alert in the future must not hold back all others.
        self._alerted_s = {kind: min(time_s, start_s) for kind, time_s in self._alerted_s.items()}

    def process(self, run: Run, frames: Frames, line: Line | None) -> list[Event]:
        now_s = run.time_s(frames.first * HOP_SAMPLES)
        if (wanted := (now_s // MINUTE_S, run.source, run.is_gated, line)) != self._limits_for:
            self._limits_for = wanted
            self._set_limits(run, now_s, line)
        self._heard_s = run.known_at_s(frames.first + len(frames.f0_hz) - 1)
        levels_dbfs = frames.level_dbfs.tolist()
        if (
            not self._loud_s
            and max(levels_dbfs) <= self._limit_dbfs
            and self._settings.talk_limit_min is None
        ):
            return []
        events: list[Event] = []
        pairs = zip(frames.f0_hz.tolist(), levels_dbfs, strict=True)
        for frame, (f0_hz, level_dbfs) in enumerate(pairs, frames.first):
            too_loud = self._stays_loud(f0_hz > 0, level_dbfs > self._limit_dbfs)
            if too_loud and (alert := self._alert("too_loud", run.known_at_s(frame))):
                events.append(alert)
                self._loud_s = 0
            if self._talks_on(f0_hz > 0) and (alert := self._alert("needs_rest", run.known_at_s(frame))):
                events.append(alert)
                self._talk_s = 0
        return events

    def _set_limits(self, run: Run, now_s: float, line: Line | None) -> None:
        settings = self._settings
        set_dbfs = line.dbfs(settings.loud_db_spl) if line and settings.loud_db_spl else settings.loud_dbfs
        above_db = settings.loud_above_usual_db
        if above_db is None and set_dbfs is None and run.is_gated:
            above_db = ENROLLED_ABOVE_USUAL_DB
        self._usual_dbfs = self._usual.dbfs(run, now_s) if above_db else None
        self._limit_dbfs = self._set_limit_dbfs = math.inf if set_dbfs is None else set_dbfs
        if above_db and self._usual_dbfs is not None:
            self._limit_dbfs = min(self._limit_dbfs, round(self._usual_dbfs + above_db + LOUD_THIRD_DB, 2))

    def _stays_loud(self, voiced: bool, loud: bool) -> bool:
        """Voicing above the limit counts up, and voicing below it counts down at half the rate."""
        if voiced and loud:
            self._loud_s, self._since_loud_s = min(self._loud_s + FRAME_S, self._settings.loud_for_s), 0
            return self._loud_s >= self._settings.loud_for_s
        self._since_loud_s += FRAME_S
        if self._since_loud_s > LOUD_PAUSE_S:
            self._loud_s = 0
        elif voiced:
            self._loud_s = max(0, self._loud_s - FRAME_S / 2)
        return False

    def _talks_on(self, voiced: bool) -> bool:
        self._word_s = min(max(0, self._word_s + (FRAME_S if voiced else -WORD_FADE * FRAME_S)), WORD_S)
        talking = self._word_s >= WORD_S
        self._quiet_s = 0 if talking else self._quiet_s + FRAME_S
        self._talk_s = 0 if self._quiet_s >= self._settings.rest_s else self._talk_s + FRAME_S
        return talking and self._talk_s >= (self._settings.talk_limit_min or math.inf) * MINUTE_S

    def _alert(self, kind: Literal["too_loud", "needs_rest"], time_s: float) -> VoiceAlert | None:
        if time_s - self._alerted_s.get(kind, -math.inf) < self._settings.alert_gap_min * MINUTE_S:
            return None
        self._alerted_s[kind] = time_s
        if kind == "too_loud" and self._limit_dbfs < self._set_limit_dbfs:
            message = "Your voice has stayed much louder than your usual voice."
        elif kind == "too_loud":
            message = "Your voice has stayed above the level that you set."
        else:
            message = f"You have talked for {self._settings.talk_limit_min:g} min or more without a rest."
        return VoiceAlert(time=time_s, kind=kind, message=message)

    def _resume(self, past: Past, start_s: float) -> None:
        """Carry on from before a restart, with the talking time right to within a minute."""
        since_s = max(0, start_s - DAY_S)
        self._alerted_s = {alert.kind: alert.time for alert in past.read(VoiceAlert, since_s, start_s)}
        if self._settings.talk_limit_min is None:
            return
        for minute in past.read(VoiceMinute, since_s, start_s + FRAME_S):
            if self._heard_s is None or minute.start - self._heard_s >= NIGHT_S:
                self._talk_s, self._quiet_s = 0, math.inf
            self._heard_s = minute.time
            self._quiet_s = 0 if minute.phonation_s >= 1 else self._quiet_s + minute.monitored_s
            rested = max(minute.longest_rest_s, self._quiet_s) >= self._settings.rest_s
            alerted = minute.start <= self._alerted_s.get("needs_rest", -1)
            self._talk_s = 0 if rested or alerted else self._talk_s + minute.monitored_s
