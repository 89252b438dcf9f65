"""The stage that turns voicing frames into minutes, days, alerts and calibrations."""

import math
from collections.abc import Callable
from zoneinfo import ZoneInfo

from edge_monitor.core.commands import CalibrateCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.voice import VoiceCalibration
from edge_monitor.core.person import Person
from edge_monitor.core.timestamps import AHEAD_S, MINUTE_S
from edge_monitor.voice.dose.alerts import Alerts
from edge_monitor.voice.dose.calibration import Line, Listening
from edge_monitor.voice.dose.day import OpenDay
from edge_monitor.voice.dose.minute import CAPACITY_FRAMES, OpenMinute
from edge_monitor.voice.settings import VoiceSettings
from edge_monitor.voice.stage import FRAME_S, HOP_SAMPLES, Frames, Run

SUMMARY_EVERY_S = 10 * MINUTE_S


class Dosimeter:
    """Use it from one thread."""

    def __init__(
        self,
        settings: VoiceSettings,
        person: Person,
        zone: ZoneInfo,
        past: Past | None = None,
        now_s: float = math.inf,
        is_checking: Callable[[], bool] = lambda: False,
    ) -> None:
        self._is_checking = is_checking
        self._minute = OpenMinute(person)
        self._day = OpenDay(zone, past)
        self.alerts = Alerts(settings, zone, past)
        self._lines: dict[str, Line] = {}
        self._source = ""
        self._listening: Listening | None = None
        self._minute_end_s = self._summarised_s = self._closed_s = 0.0
        # One made while the clock ran ahead gives way to any other.
        calibrations = past.read(VoiceCalibration) if past else ()
        for calibration in sorted(calibrations, key=lambda each: each.time <= now_s + AHEAD_S):
            self._adopt(calibration)

    @property
    def calibrating(self) -> bool:
        return self._listening is not None

    def request(self, command: CalibrateCommand) -> None:
        if self._listening:
            raise InputError("a calibration is already listening; wait for its result")
        self._listening = Listening(command)

    def level_db_spl(self, level_dbfs: float) -> float | None:
        """At 50 cm, if the current source is calibrated."""
        line = self._lines.get(self._source)
        return line.db_spl(level_dbfs) if line else None

    def close_day(self, now_s: float) -> list[Event]:
        """The final summary of an earlier day, if it has had none. Call it between runs."""
        return self._day.close(now_s)

    def process(self, run: Run, frames: Frames) -> list[Event]:
        events = self._begin(run) if frames.first == 0 else []
        count = len(frames.f0_hz)
        if self._listening and self._listening.hear(run, frames):
            events.append(self._conclude(self._listening, run, run.known_at_s(frames.first + count - 1)))
        # A check brings the microphone close to the mouth, so its level says nothing of loudness.
        judged = frames._replace(level_dbfs=frames.level_dbfs - math.inf) if self._is_checking() else frames
        events += self.alerts.process(run, judged, self._lines.get(run.source))
        at = 0
        while at < count:
            first = frames.first + at
            start_s = run.time_s(first * HOP_SAMPLES)
            if start_s >= self._minute_end_s or self._minute.frames + count > CAPACITY_FRAMES:
                events += self._turn_minute(start_s)
            stop = min(count, at + max(1, math.ceil((self._minute_end_s - start_s) / FRAME_S - 1e-3)))
            self._minute.add(run, frames.part(at, stop))
            at = stop
        return events

    def finish(self, run: Run) -> list[Event]:
        if run.resumes:
            return []
        events: list[Event] = []
        if self._listening:
            events.append(self._conclude(self._listening, run, run.time_s(run.audio.end)))
        return events + self._close_minute() + self._summarise()

    def _begin(self, run: Run) -> list[Event]:
        events: list[Event] = []
        if not self._minute.frames or run.source != self._source or run.start_s < self._minute.end_s - 1:
            events = self._turn_minute(run.start_s)
        self._source = run.source
        self.alerts.begin(run.start_s)
        return events

    def _turn_minute(self, start_s: float) -> list[Event]:
        events = self._close_minute()
        if final := self._day.close(start_s):
            events += final
            self._summarised_s = self._closed_s
        elif events and start_s // SUMMARY_EVERY_S != self._minute.start_s // SUMMARY_EVERY_S:
            events += self._summarise()
        self._minute_end_s = (start_s // MINUTE_S + 1) * MINUTE_S
        return events

    def _close_minute(self) -> list[Event]:
        if not self._minute.frames:
            return []
        minute = self._minute.close(self._source, self._lines.get(self._source))
        self._day.add(minute)
        self._closed_s = minute.time
        return [minute]

    def _summarise(self) -> list[Event]:
        if self._summarised_s == self._closed_s:
            return []
        self._summarised_s = self._closed_s
        return [self._day.so_far()]

    def _conclude(self, listening: Listening, run: Run, time_s: float) -> VoiceCalibration:
        self._listening = None
        calibration = listening.conclude(run, time_s)
        self._adopt(calibration)
        return calibration

    def _adopt(self, calibration: VoiceCalibration) -> None:
        if calibration.accepted and calibration.slope and calibration.intercept_db is not None:
            self._lines[calibration.source] = Line(calibration.slope, calibration.intercept_db)
