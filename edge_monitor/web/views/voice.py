"""A day's voice use, beside the wearer's usual day."""

from collections.abc import Iterable
from datetime import timedelta
from statistics import median

from edge_monitor.events.encodings import VoiceLoad
from edge_monitor.events.voice import VoiceAlert, VoiceCalibration, VoiceDay, VoiceMinute
from edge_monitor.outputs.report.period import Period
from edge_monitor.store.log_reader import LogReader
from edge_monitor.store.voice import voice_days
from edge_monitor.timestamps import HOUR_S, midnight_s
from edge_monitor.voice.dose.day import add_up, minutes_between
from edge_monitor.voice.own_voice.voiceprint import read_voiceprint
from edge_monitor.web.views.calendar import View

USUAL_DAYS = 28
USUAL_MIN_DAYS = 3
USUAL_MIN_MONITORED_S = HOUR_S
_DOSES = ("monitored_s", "phonation_s", "cycles", "distance_m")


def voice_view(log: LogReader, day: Period) -> View:
    dose = next(iter(voice_days(log, day.start_s, day.end_s, day.zone)), None)
    by_hour: dict[int, list[VoiceMinute]] = {}
    for minute in minutes_between(log, day.start_s, day.end_s):
        by_hour.setdefault(int((minute.start - day.start_s) // HOUR_S), []).append(minute)
    load, voiceprint = log.latest(VoiceLoad, day.end_s), read_voiceprint(log)
    return {
        "start_s": day.start_s,
        "end_s": day.end_s,
        "dose": _figures(dose, (*_DOSES, "mean_f0_hz", "level_db_spl", "other_voicing_s")) if dose else None,
        "usual": _usual_day(log, day),
        "hours": [
            {"start_s": day.start_s + hour * HOUR_S} | _figures(add_up(within, day.days[0]), _DOSES[:2])
            for hour, within in by_hour.items()
        ],
        "load": load if load and load.time >= day.start_s else None,
        "alerts": list(log.read(VoiceAlert, day.start_s, day.end_s)),
        "calibration": log.latest(VoiceCalibration),
        "enrolment": voiceprint and voiceprint.model_dump(include={"time_s", "level_dbfs", "f0_hz"}),
        "research_score": dose and dose.research_score,
    }


def _figures(dose: VoiceDay, names: Iterable[str]) -> View:
    return {name: getattr(dose, name) for name in names}


def _usual_day(log: LogReader, day: Period) -> View | None:
    """The median of the earlier days that were monitored for long enough to count."""
    today = day.days[0]
    earlier = voice_days(log, midnight_s(today - timedelta(USUAL_DAYS), day.zone), day.start_s, day.zone)
    worn = [summary for summary in earlier if summary.monitored_s >= USUAL_MIN_MONITORED_S]
    if len(worn) < USUAL_MIN_DAYS:
        return None
    usual: View = {"days": len(worn)}
    for name in _DOSES:
        known = [value for summary in worn if (value := getattr(summary, name)) is not None]
        usual[name] = median(known) if len(known) >= USUAL_MIN_DAYS else None
    return usual
